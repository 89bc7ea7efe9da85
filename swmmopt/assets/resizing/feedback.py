"""Which parts the engine's runs blame, and how far each climbs its ladder in answer.

Parts only grow here, and in long strides, so that few runs are needed. design/trimming.py then
takes back what was too much.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from swmmopt.assets.bracket import Bracket
from swmmopt.assets.feedback import Caution, Feedback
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

_FIRST_STEP = 0.18  # in the logarithm of the capacity: two rungs of a ladder
_MOST_GROWTH = 4.0  # times the capacity, in one round
_RUNS_TO_SUSPECT = 3  # in trouble, after which the parts beside the trouble are tried too


@dataclass(frozen=True, kw_only=True)
class LadderFeedback(Feedback):
    resizer: "Resizer"
    rungs: Rungs
    capacities: Bracket  # of the logarithm of each part's capacity, in the resizer's order
    growing: tuple[Part, ...] = ()  # since the last run, or waiting to
    held_diameter: Floats  # by link: a pipe that gains barrels on suspicion keeps its size
    more_flow: Floats
    runs_high: Ints  # by node: for how many runs in a row the water has been too high there
    runs_full: Ints  # by link: likewise
    has_run: bool = False

    @classmethod
    def before_any_run(cls, resizer: "Resizer") -> Self:
        nodes, links = (
            np.zeros(len(x), np.int64) for x in (resizer.network.nodes, resizer.network.links)
        )
        return cls(
            resizer=resizer,
            rungs={},
            capacities=Bracket.unknown(len(resizer.parts)),
            held_diameter=np.zeros(len(links)),
            more_flow=np.zeros(len(links)),
            runs_high=nodes,
            runs_full=links,
        )

    @property
    def extra_flow(self) -> Floats:
        return self.more_flow

    def curable(self, network: Network, design: Design) -> Flags:
        return network.nodes_above(
            np.isin(np.arange(len(network.links)), [one.link for one in self.growing])
        )

    def asks(self, demands: Demands, caution: Caution) -> Demands:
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
        old, held, rises = resizer.own(design), self.held_diameter.copy(), dict[int, float]()
        needs = {
            part: resizer.needs(part, design, water)
            for part, given_up in zip(resizer.parts, self.capacities.given_up, strict=True)
            if part in at_fault and resizer.can_grow(part, design) and not given_up
        }
        capacities, grown = self._grown(design, {p: need for p, need in needs.items() if need})
        for part, rung in grown.items():
            climb = (resizer.ladder(part), old.get(part, 0), rung)
            rises[part.link] = rise_in_flow(basis.network, water.run, part, *climb)
            if part not in traced and basis.scope.can_change[part.link] and part.node < 0:
                held[part.link] = design.diameter[part.link]
        return replace(
            new,
            rungs={**old, **grown},
            capacities=capacities,
            has_run=True,
            growing=(*grown, *waiting),
            held_diameter=held,
            more_flow=passed_down(basis.network, water.run, rises),
        )

    def _urgent(self, assessment: Assessment, runs_full: Ints) -> list[Violation]:
        """List the misses to answer now. The pipes first get one run to cure a new surcharge."""
        basis = assessment.basis
        new = set(basis.network.links.name[(runs_full == 1) & basis.scope.can_change])
        if not (self.has_run and new):
            return assessment.violations
        return [
            miss
            for miss in assessment.violations
            if miss.rule == "flooding" or (miss.kind == "conduit" and miss.name not in new)
        ]

    def _grown(self, design: Design, needs: dict[Part, float]) -> tuple[Bracket, Rungs]:
        """Choose the next rung of each part that needs this multiple of its capacity."""
        parts, ladder = list(self.resizer.parts), self.resizer.ladder
        rungs = {part: design.resized.get(part, 0) for part in needs}
        had = np.log([ladder(p).capacity[rungs[p]] if p in needs else 1.0 for p in parts])
        capacities = self.capacities.after(had, np.array([p in needs for p in parts], dtype=bool))
        wanted = capacities.next(_FIRST_STEP, had + np.log([needs.get(p, 1.0) for p in parts]))
        wanted = np.exp(np.minimum(wanted, had + np.log(_MOST_GROWTH)))
        return capacities, {
            part: max(ladder(part).rung_for(capacity), rungs[part] + 1)
            for part, capacity in sorted(zip(parts, wanted.tolist(), strict=True))
            if part in needs
        }

    def _counted(self, assessment: Assessment) -> tuple[Self, Water]:
        """Count for how many runs each trouble has lasted."""
        network, run = assessment.basis.network, envelope_of(assessment.runs)
        is_high, is_full = np.zeros(len(network.nodes), bool), np.zeros(len(network.links), bool)
        for miss in assessment.violations:
            if miss.concern is Concern.WATER and miss.kind == "node":
                is_high[network.nodes.index[miss.name]] = True
            elif miss.concern in (Concern.WATER, Concern.STRUCTURE) and miss.kind == "conduit":
                is_full[network.links.index[miss.name]] = True
        runs_high, runs_full = (self.runs_high + 1) * is_high, (self.runs_full + 1) * is_full
        stays_high = runs_high >= _RUNS_TO_SUSPECT
        water = replace(
            Water.of(assessment.basis, assessment.design, run),
            stays_high=stays_high,
            keeps_flooding=stays_high & run.flooded,
            is_full=is_full,
            stays_full=runs_full >= _RUNS_TO_SUSPECT,
        )
        return replace(self, runs_high=runs_high, runs_full=runs_full), water
