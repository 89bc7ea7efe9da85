"""One district's way through the rounds: what it has tried, and what is worth trying next."""

import math
from typing import NamedTuple

from swmmopt.arrays import Floats, Ints
from swmmopt.network import Design
from swmmopt.search.demands import Demands
from swmmopt.verdict.standing import Standing, first_among

# The least saving, as a part of the cost, that is worth another run of the engine.
_WORTH_A_RUN = 0.0007
# While there is still trouble, lowering flows risks more of it, and must save more.
_WORTH_A_SETBACK = 0.005
LARGE_DISTRICT = 350  # links
_ROUNDS_OF_GRACE, _PROGRESS = 3, 0.93


class Proposal(NamedTuple):
    design: Design
    demands: Demands


class Offer(NamedTuple):
    proposal: Proposal
    costs: Floats  # by district


class Course:
    def __init__(self, district: int, links: Ints, most_runs: int) -> None:
        self.district, self._links, self._most_runs = district, links, most_runs
        self.is_finished = False
        self.settled: list[Standing] = []  # with no trouble left that a design could cure
        self._tried: dict[bytes, tuple[Standing, Proposal]] = {}
        self._leanest = math.inf  # the cost of the last lean design, until it has settled
        self._cost_of_curing = 0.0  # what that added to it

    @property
    def best(self) -> Proposal:
        standings, proposals = zip(*self._tried.values(), strict=True)
        best: Proposal = proposals[first_among(standings)]
        return best

    def record(self, proposal: Proposal, standing: Standing) -> None:
        earlier = self._tried.get(key := proposal.design.key(self._links))
        if earlier is None or not earlier[0].conserves_water:
            self._tried[key] = (standing, proposal)

    def next(self, last: Standing, cure: Offer | None, lean: Offer | None) -> Proposal:
        """A cure lowers no flow; a lean design follows the engine's peaks down as well."""
        if cure is None:
            self.settled.append(last)
            self._cost_of_curing, self._leanest = max(last.objective - self._leanest, 0), math.inf
        chosen = None if self._has_stalled else self._choose(cure, lean)
        if lean and chosen is lean:
            self._leanest = lean.costs[self.district]
        self.is_finished = chosen is None
        return chosen.proposal if chosen else self.best

    @property
    def _has_stalled(self) -> bool:
        """Rounds of a large district are slow, so they end once they no longer make it drier."""
        tried = [standing for standing, _ in self._tried.values()]
        earlier, latest = tried[:-_ROUNDS_OF_GRACE], tried[-_ROUNDS_OF_GRACE:]
        if len(self._links) < LARGE_DISTRICT or self.settled or not earlier:
            return False
        flooding = min(one.flood_volume for one in earlier) * _PROGRESS
        trouble = min(one.trouble_count for one in earlier) * _PROGRESS
        return all(one.flood_volume >= flooding and one.trouble_count >= trouble for one in latest)

    def _choose(self, cure: Offer | None, lean: Offer | None) -> Offer | None:
        if lean is None:
            return cure
        runs, to_beat, lean_cost = len(self._tried), math.inf, lean.costs[self.district]
        if self.settled:
            # A leaner design is likely to need as many runs to settle as the last ones did.
            expected_runs = max(1 + runs - len(self.settled), 1)
            best = self.settled[first_among(self.settled)]
            to_beat = best.objective * (1 - _WORTH_A_RUN * expected_runs)
        if cure and (cure_cost := cure.costs[self.district]) < to_beat:
            has_time = self.settled or runs < self._most_runs / 3
            return lean if has_time and lean_cost < cure_cost * (1 - _WORTH_A_SETBACK) else cure
        is_repeat = cure is None and lean.proposal.design.key(self._links) in self._tried
        return lean if lean_cost + self._cost_of_curing < to_beat and not is_repeat else None
