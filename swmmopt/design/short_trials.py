"""Trial runs that end early: once a design has failed and the peaks have passed, the rest is idle.

Up to that moment such a run is the whole run, step for step. A design that has not failed by then
runs on to the end, and so is verified by the same run.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from swmmopt.design.flows import DesignFlows
from swmmopt.engine.job import Cut
from swmmopt.engine.results import Runs
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.network.design import Design

_LEAST_EFFORT = 100_000  # links times routing steps; a quicker run is not worth a cut
_NEAR_THE_PEAK, _STILL_RAINING = 0.99, 0.6

Run = Callable[[Design, float, Mapping[str, Cut]], Runs]


class ShortTrials:
    """Runs each design once. After a sign that an early end misleads, no run is cut short."""

    def __init__(self, run: Run, flows: DesignFlows) -> None:
        self._run, self._flows = run, flows
        self._known: dict[tuple[bytes, float], Runs] = {}
        self.is_trusted = True

    def trial(self, design: Design, step: float) -> Runs:
        if not self.is_trusted:
            return self.whole(design, step)
        if (key := (design.key(), step)) not in self._known:
            self._known[key] = self._run(design, step, self._cuts)
        most = self._flows.basis.settings.engine.max_continuity_error
        for run in self._known[key].values():
            is_doubtful = run.is_cut_short and not abs(run.continuity_error) <= most / 2
            self.is_trusted &= not (is_doubtful or run.has_late_peaks)
        return self._known[key] if self.is_trusted else self.whole(design, step)

    def whole(self, design: Design, step: float) -> Runs:
        known = self._known.get(key := (design.key(), step))
        if not (known and all(run.is_whole for run in known.values())):
            self._known[key] = self._run(design, step, {})
        return self._known[key]

    @cached_property
    def _cuts(self) -> dict[str, Cut]:
        shapes = self._flows.basis.network.original.sections.shape
        force_mains = int((shapes == "FORCE_MAIN").sum())
        return {
            storm.name: Cut(
                storm_end(loads),
                math.inf if storm.allows_surcharge else force_mains,
                _LEAST_EFFORT // len(shapes),
            )
            for storm, loads in self._flows.loads.items()
        }


def storm_end(loads: Loads) -> float:
    """The second by which every node has had its highest inflow, and the total has fallen off."""
    inflow, total = loads.inflow, loads.inflow.sum(axis=0)
    peaks = (inflow >= inflow.max(axis=1, keepdims=True) * _NEAR_THE_PEAK).argmax(axis=1)
    is_high = total >= total.min() + _STILL_RAINING * np.ptp(total)
    return float((max(peaks.max(), np.flatnonzero(is_high)[-1]) + 1) * loads.step)
