"""Which parts the engine's runs blame, and how far each climbs its ladder in answer.

Parts only grow here, and in long strides, so that few runs are needed. design/trimming.py then
takes back what was too much.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from swmmopt.assets.feedback import Feedback
from swmmopt.assets.flow_changes import passed_down, rise_in_flow
from swmmopt.assets.resizing.water import Water
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.engine.results import envelope_of
from swmmopt.network.design import Design, Part, Rungs
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats, Ints
from swmmopt.verdict.assessment import Assessment

if TYPE_CHECKING:
    from swmmopt.assets.resizing.resizer import Resizer

# The least growth in capacity, by the number of times that a part has been at fault before.
_LEAST_GROWTH = (1.2, 1.4, 1.8, 2.0, 2.5, 3.0, 4.0, 4.0)
_MOST_GROWTH = 4.0
_RUNS_TO_SUSPECT = 3  # in trouble, after which the parts beside the trouble are tried too
_RUNS_WITHOUT_GAIN, _GAIN = 5, 0.93


@dataclass(frozen=True, kw_only=True)
class LadderFeedback(Feedback):
    resizer: "Resizer"
    rungs: Rungs
    strikes: Mapping[Part, int]
    growing: tuple[Part, ...] = ()  # since the last run, or waiting to
    held_diameter: Floats  # by link: a pipe that gains barrels on suspicion keeps its size
    more_flow: Floats
    runs_high: Ints  # by node: for how many runs in a row the water has been too high there
    runs_full: Ints  # by link: likewise
    least: tuple[float, float] = (math.inf, math.inf)  # flooding and trouble in any run so far
    runs_without_gain: int = 0

    @classmethod
    def before_any_run(cls, resizer: "Resizer") -> Self:
        nodes, links = (
            np.zeros(len(x), np.int64) for x in (resizer.network.nodes, resizer.network.links)
        )
        return cls(
            resizer=resizer,
            rungs={},
            strikes={},
            held_diameter=np.zeros(len(links)),
            more_flow=np.zeros(len(links)),
            runs_high=nodes,
            runs_full=links,
        )

    @property
    def extra_flow(self) -> Floats:
        return self.more_flow

    def troubled(self, network: Network) -> Flags:
        return network.nodes_above(
            np.isin(np.arange(len(network.links)), [one.link for one in self.growing])
        )

    def asks(self, demands: Demands, is_lean: bool) -> Demands:
        least = np.maximum(demands.least_diameter, self.held_diameter)
        return replace(demands, resized={**demands.resized, **self.rungs}, least_diameter=least)

    def after(self, used: Demands, assessment: Assessment, extra_flow: Floats) -> Self:
        resizer, basis, design = self.resizer, assessment.basis, assessment.design
        new, water = self._counted(assessment)
        traced = resizer.blamed(basis, self._urgent(assessment, new.runs_full))
        waiting = resizer.blamed(basis, assessment.violations) - traced
        suspects = resizer.suspects(water)
        at_fault = traced | {
            part
            for part in resizer.parts
            if (suspects[part.link] if part.node < 0 else water.keeps_flooding[part.node])
        }
        if new.runs_without_gain >= _RUNS_WITHOUT_GAIN:
            at_fault = waiting = set()
        old, held, rises = resizer.own(design), self.held_diameter.copy(), dict[int, float]()
        grown = {
            part: rung for part in sorted(at_fault) if (rung := self._grown(part, design, water))
        }
        for part, rung in grown.items():
            climb = (resizer.ladder(part), old.get(part, 0), rung)
            rises[part.link] = rise_in_flow(basis.network, water.run, part, *climb)
            if part not in traced and basis.scope.can_change[part.link] and part.node < 0:
                held[part.link] = design.diameter[part.link]
        return replace(
            new,
            rungs=old | grown,
            strikes={**self.strikes, **{part: self.strikes.get(part, 0) + 1 for part in grown}},
            growing=(*grown, *waiting),
            held_diameter=held,
            more_flow=passed_down(basis.network, water.run, rises),
        )

    def _urgent(self, assessment: Assessment, runs_full: Ints) -> list[Violation]:
        """The misses to answer now. Pipes, being cheap, get one run to cure a new surcharge."""
        basis, is_first_run = assessment.basis, self.least[1] == math.inf
        new = set(basis.network.links.name[(runs_full == 1) & basis.scope.can_change])
        if is_first_run or not new:
            return assessment.violations
        return [
            one
            for one in assessment.violations
            if one.rule == "flooding" or (one.kind == "conduit" and one.name not in new)
        ]

    def _grown(self, part: Part, design: Design, water: Water) -> int | None:
        """The next rung of a part that is at fault, if it is worth trying one."""
        resizer, times = self.resizer, self.strikes.get(part, 0)
        if times >= len(_LEAST_GROWTH) or not resizer.can_grow(part, design):
            return None
        if not (needed := resizer.needs(part, design, water)):
            return None
        ladder, rung = resizer.ladder(part), design.resized.get(part, 0)
        growth = np.clip(needed, _LEAST_GROWTH[times], _MOST_GROWTH)
        return max(ladder.rung_for(ladder.capacity[rung] * growth), rung + 1)

    def _counted(self, assessment: Assessment) -> tuple[Self, Water]:
        """Counts how long each trouble has lasted, and how long the runs have not improved."""
        network, run = assessment.basis.network, envelope_of(assessment.runs)
        is_high, is_full = np.zeros(len(network.nodes), bool), np.zeros(len(network.links), bool)
        for one in assessment.violations:
            if one.concern is Concern.WATER and one.kind == "node":
                is_high[network.nodes.index[one.name]] = True
            elif one.concern in (Concern.WATER, Concern.STRUCTURE) and one.kind == "conduit":
                is_full[network.links.index[one.name]] = True
        runs_high, runs_full = (self.runs_high + 1) * is_high, (self.runs_full + 1) * is_full
        stays_high = runs_high >= _RUNS_TO_SUSPECT
        water = replace(
            Water.of(assessment.basis, assessment.design, run),
            stays_high=stays_high,
            keeps_flooding=stays_high & run.flooded,
            is_full=is_full,
            stays_full=runs_full >= _RUNS_TO_SUSPECT,
        )
        now = (assessment.flood_volume, assessment.score.trouble_count)
        has_gained = any(one < least * _GAIN for one, least in zip(now, self.least, strict=True))
        least = (min(now[0], self.least[0]), min(now[1], self.least[1]))
        idle = 0 if has_gained or not any(now) else self.runs_without_gain + 1
        return replace(
            self, runs_high=runs_high, runs_full=runs_full, least=least, runs_without_gain=idle
        ), water
