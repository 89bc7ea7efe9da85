"""A front of cost against spills with no wide gaps, and the phases that lead to one point."""

from itertools import pairwise

import numpy as np

from swmmopt.design.front.measure import Measure
from swmmopt.design.front.points import efficient
from swmmopt.design.works.estimates import Estimate
from swmmopt.design.works.evolution import Goal
from swmmopt.design.works.spill_search import SpillSearch
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.assessment import Assessment

# Parts of today's spill that are left. The engine's runs of one batch correct the next.
_BATCHES = ((0.5, 0.1), (0.8, 0.3), (0.9, 0.7, 0.6, 0.4), (0.95, 0.2, 0.05, 0.0))
WIDEST_GAP = 0.12
_ATTEMPTS = 2
# Parts of the way from one point to the next, by attempt.
_BETWEEN = ((1 / 2,), (1 / 3, 2 / 3))
_FRESH_STARTS = 2
_NEARLY_ALL = 0.9999  # of a budget, since a file rounds its sizes


class SpillFront:
    def __init__(self, search: SpillSearch, measure: Measure, before: Assessment) -> None:
        self._search, self._measure, self._before = search, measure, before
        self._asked: set[float] = set()
        if len(search.catalogue):
            estimates, node = search.estimates, search.pools.node
            estimates.hold_limits_at_today()
            self._weights: Floats = estimates.is_overflow.astype(float)
            if measure.kind == "flooding":
                self._weights = estimates.is_street * measure.weights[node]
            self._today = max(
                float(estimates(search.catalogue.nothing).spilled @ self._weights), 1e-9
            )

    def _left(self, one: Estimate) -> float:
        return float(one.spilled @ self._weights) / self._today

    def _goal(self, left: float) -> Goal:
        return lambda one: self._left(one) - left

    @property
    def runs(self) -> list[Assessment]:
        """The engine's runs that may be points. Against flooding, some nodes may get worse."""
        search, is_strict = self._search, self._measure.kind == "overflow"
        return [
            one
            for one in list(search.tried.values())[1:]
            if not is_strict or search.is_harmless(one)
        ]

    def explore(self) -> None:
        for batch in _BATCHES if len(self._search.catalogue) else ():
            self._run(list(batch))

    def fill_gaps(self, others: list[Assessment]) -> None:
        """Aim between any two points that are far apart, and below the last."""
        if not len(self._search.catalogue):
            return
        for _ in range(_ATTEMPTS):
            left = [part for part, _ in self._points(others)]
            wanted = [
                round(float(part), 3)
                for more, less in pairwise([*left, 0])
                for part in np.linspace(more, less, int((more - less) / WIDEST_GAP) + 2)[1:-1]
            ]
            if wanted:
                self._run(wanted)
        for parts in _BETWEEN:
            self._run_between(self._points(others), parts)

    def _points(self, others: list[Assessment]) -> list[tuple[float, Assessment]]:
        """The front so far: each point, after the part of today's spill that it leaves."""
        points = efficient(self._measure, [self._before, *others, *self.runs])
        return [(self._measure(one) / self._measure(self._before), one) for one in points]

    def _run_between(
        self, points: list[tuple[float, Assessment]], parts: tuple[float, ...]
    ) -> None:
        """Size every work between its sizes in the two points that lie beside a gap.

        The cheapest design in a gap may set off a surge that the estimates cannot see.
        The engine has found the two points harmless, so a design between them is likely to be too.
        """
        search = self._search
        choice_of = {id(one): np.frombuffer(key, np.int64) for key, one in search.tried.items()}
        between = [
            search.estimates(np.rint(first + part * (second - first)).astype(np.int64))
            for (more, one), (less, other) in pairwise(points)
            if more - less > WIDEST_GAP
            and (first := choice_of.get(id(one))) is not None
            and (second := choice_of.get(id(other))) is not None
            for part in parts
        ]
        search.run([one.choice for one in between])

    def spend(self, budget: float) -> None:
        """Add the point that leaves the least within a budget."""
        search, most = self._search, budget / (1 + self._before.bill.contingency) * _NEARLY_ALL
        if len(search.catalogue) and most:

            def goal(one: Estimate) -> float:
                return self._left(one) + (one.cost > most) * one.cost / most

            found = search.evolution.cheapest(goal, search.effort // 2, _FRESH_STARTS)
            search.run([found.choice] * (not found.harm))

    def _run(self, parts: list[float]) -> None:
        search, choices = self._search, []
        for left in parts:
            fresh = _FRESH_STARTS * all(abs(left - one) > WIDEST_GAP for one in self._asked)
            found = search.evolution.cheapest(
                self._goal(left), search.effort // (2 if fresh else 8), fresh
            )
            choices += [found.choice] * (not found.harm)
            self._asked.add(left)
        search.run(choices)

    def phases(self, last: Assessment, most: int) -> list[Assessment]:
        """Build a point's works in the order of their worth, each once and at its full size."""
        search = self._search
        keys = [key for key, one in search.tried.items() if one is last]
        if not keys or last is next(iter(search.tried.values())):
            return [self._before]
        chain = self._in_order(np.frombuffer(keys[0], np.int64))
        places = np.unique(np.linspace(0, len(chain) - 1, most + 1)[1:].round().astype(int))
        search.run(choices := [chain[k] for k in places])
        found = (search.tried.get(choice.tobytes()) for choice in choices)
        harmless = [one for one in found if any(one is run for run in self.runs)]
        return efficient(self._measure, [self._before, *filter(None, harmless)])

    def _in_order(self, whole: Ints) -> list[Ints]:
        """Take the works out one by one, each time that which does least for its cost."""
        estimates, nothing = self._search.estimates, self._search.catalogue.nothing
        estimates.only, chain, now = whole, [whole], estimates(whole)
        while len(built := estimates.built(now.choice)):
            without = [
                estimates(np.where(np.arange(len(whole)) == k, nothing, now.choice)) for k in built
            ]
            ranks = [
                (one.harm, (self._left(one) - self._left(now)) / max(now.cost - one.cost, 1e-9))
                for one in without
            ]
            now = without[ranks.index(min(ranks))]
            # A pipe that a later phase does without is left out of the earlier ones too.
            choice = np.where(chain[-1] == nothing, nothing, now.choice)
            chain += [choice] * (not now.harm)
        estimates.only = None
        return chain[::-1]
