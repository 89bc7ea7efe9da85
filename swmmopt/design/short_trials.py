"""Trial runs that end early: once a design has failed and the peaks have passed, the rest is idle.

Up to that moment such a run is the whole run, step for step. A design that has not failed by then
runs on to the end, and so is verified by the same run.
"""

import math

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.design.flows import DesignFlows
from swmmopt.engine.job import Cut
from swmmopt.engine.results import Runs
from swmmopt.hydraulics.routing.peaks import Loads

_LEAST_EFFORT = 100_000  # links times routing steps; a quicker run is not worth a cut
# A node's inflow has peaked once it is this near its greatest, since a plateau can last for days.
_NEAR_THE_PEAK = 0.99
_STILL_RAINING = 0.6  # of the range of the total inflow


def cuts_for(flows: DesignFlows) -> dict[str, Cut]:
    """By the name of each storm, the conditions under which its trial may end early."""
    shapes = flows.basis.network.original.sections.shape
    force_mains = int((shapes == "FORCE_MAIN").sum())
    return {
        storm.name: Cut(
            storm_end(loads),
            math.inf if storm.allows_surcharge else force_mains,
            _LEAST_EFFORT // len(shapes),
        )
        for storm, loads in flows.loads.items()
        if not (storm.rain and storm.rain.others)  # whose patterns peak at other times
    }


def may_mislead(basis: DesignBasis, runs: Runs) -> bool:
    """Whether these runs show that an early end hides late peaks, or a loss of water."""
    most = basis.settings.engine.max_continuity_error
    return any(
        run.has_late_peaks or (run.is_cut_short and not abs(run.continuity_error) <= most / 2)
        for run in runs.values()
    )


def storm_end(loads: Loads) -> float:
    """Find the second by which every node has had its peak inflow, and the total has fallen."""
    inflow, total = loads.inflow, loads.inflow.sum(axis=0)
    peaks = (inflow >= inflow.max(axis=1, keepdims=True) * _NEAR_THE_PEAK).argmax(axis=1)
    is_high = total >= total.min() + _STILL_RAINING * np.ptp(total)
    return float((max(peaks.max(), np.flatnonzero(is_high)[-1]) + 1) * loads.step)
