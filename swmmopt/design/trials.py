"""The designs that one district has tried, and the choice of what it tries next.

A cure lowers no design flow, and so only answers the last run's trouble. A lean design also
follows the engine's peaks down, which saves money but may bring new trouble.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from swmmopt.criteria.demands import Demands
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.score import Score, first_among

# The least saving, as a part of the cost, that is worth another run of the engine.
_WORTH_A_RUN = 0.0007
# While there is still trouble, lowering flows risks more of it, and must save more.
_WORTH_A_SETBACK = 0.005
LARGE_DISTRICT = 350  # links
_ROUNDS_OF_GRACE, _PROGRESS = 3, 0.93


class Proposal(NamedTuple):
    design: Design
    demands: Demands


class Candidate(NamedTuple):
    proposal: Proposal
    costs: Floats  # by district


@dataclass(frozen=True)
class Trials:
    district: int
    links: Ints
    most_runs: int
    tried: Mapping[bytes, tuple[Score, Proposal]] = field(default_factory=dict)
    settled: tuple[Score, ...] = ()  # those with no trouble left that a design could cure
    leanest: float = math.inf  # the cost of the last lean design, until it has settled
    cost_of_curing: float = 0.0  # what settling added to that
    is_finished: bool = False

    @property
    def best(self) -> Proposal:
        scores, proposals = zip(*self.tried.values(), strict=True)
        best: Proposal = proposals[first_among(scores)]
        return best

    def with_result(self, proposal: Proposal, score: Score) -> Self:
        earlier = self.tried.get(key := proposal.design.key(self.links))
        if earlier and earlier[0].conserves_water:
            return self
        return replace(self, tried={**self.tried, key: (score, proposal)})

    def next(
        self, last: Score, cure: Candidate | None, lean: Candidate | None
    ) -> tuple["Trials", Proposal]:
        """The proposal to run next. A district that is finished proposes its best."""
        if self.is_finished:
            return self, self.best
        new = self
        if cure is None:
            added, settled = max(last.objective - self.leanest, 0), (*self.settled, last)
            new = replace(self, settled=settled, cost_of_curing=added, leanest=math.inf)
        if new._has_stalled or (chosen := new._choose(cure, lean)) is None:
            return replace(new, is_finished=True), new.best
        leanest = chosen.costs[self.district] if chosen is lean else new.leanest
        return replace(new, leanest=leanest), chosen.proposal

    @property
    def _has_stalled(self) -> bool:
        """Rounds of a large district are slow, so they end once they no longer make it drier."""
        tried = [score for score, _ in self.tried.values()]
        earlier, latest = tried[:-_ROUNDS_OF_GRACE], tried[-_ROUNDS_OF_GRACE:]
        if len(self.links) < LARGE_DISTRICT or self.settled or not earlier:
            return False
        flooding = min(one.flood_volume for one in earlier) * _PROGRESS
        trouble = min(one.trouble_count for one in earlier) * _PROGRESS
        return all(one.flood_volume >= flooding and one.trouble_count >= trouble for one in latest)

    def _choose(self, cure: Candidate | None, lean: Candidate | None) -> Candidate | None:
        if lean is None:
            return cure
        runs, to_beat, lean_cost = len(self.tried), math.inf, lean.costs[self.district]
        if self.settled:
            # A leaner design is likely to need as many runs to settle as the last ones did.
            expected_runs = max(1 + runs - len(self.settled), 1)
            best = self.settled[first_among(self.settled)]
            to_beat = best.objective * (1 - _WORTH_A_RUN * expected_runs)
        if cure and (cure_cost := cure.costs[self.district]) < to_beat:
            has_time = self.settled or runs < self.most_runs / 3
            return lean if has_time and lean_cost < cure_cost * (1 - _WORTH_A_SETBACK) else cure
        is_repeat = cure is None and lean.proposal.design.key(self.links) in self.tried
        return lean if lean_cost + self.cost_of_curing < to_beat and not is_repeat else None
