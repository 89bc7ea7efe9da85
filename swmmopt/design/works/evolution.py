"""Searching the estimates for the cheapest choice that reaches a goal.

It keeps the choices that nothing beats in both cost and shortfall, and varies those near the goal.
Its random numbers are the same in every run.
"""

from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from swmmopt.design.works.estimates import Estimate, Estimates
from swmmopt.engine.workers import Workers
from swmmopt.numerics.arrays import Ints

# How far an estimate is from the goal, as a part of today's spill. At 0 or less it is reached.
Goal = Callable[[Estimate], float]

_HARM = 10  # weighs it against the shortfall
_NOT_WORTH_IT = 0.003  # of the shortfall, where the goal is out of reach
_MOST_SEEDS = 400


class _Archive:
    """Ascending in cost, and descending in shortfall."""

    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self.costs, self.shortfalls, self.members = list[float](), list[float](), list[Estimate]()

    def shortfall(self, one: Estimate) -> float:
        short = self._goal(one)
        return max(short, 0) + _HARM * one.harm if one.harm else short

    def offer(self, one: Estimate) -> None:
        short, end = self.shortfall(one), bisect_right(self.costs, one.cost)
        if end and self.shortfalls[end - 1] <= short:
            return
        start = end - bool(end and self.costs[end - 1] == one.cost)
        while end < len(self.costs) and self.shortfalls[end] >= short:
            end += 1
        self.costs[start:end], self.shortfalls[start:end] = [one.cost], [short]
        self.members[start:end] = [one]

    @property
    def best(self) -> int:
        least = self.shortfalls[-1]
        enough = least + _NOT_WORTH_IT if least > 0 else 0
        return next(k for k, short in enumerate(self.shortfalls) if short <= enough)


class Evolution:
    def __init__(self, estimates: Estimates, workers: Workers) -> None:
        self._estimates, self._workers = estimates, workers
        self._nothing, self._costs = estimates.catalogue.nothing, estimates.catalogue.costs
        self._random, self._seeds = np.random.default_rng(0), [self._nothing]
        self._moves = (
            self._resize,
            self._resize,
            self._drop,
            self._shift,
            self._shift,
            self._scale,
            self._borrow,
        )

    def cheapest(self, goal: Goal, effort: int, fresh_starts: int = 0) -> Estimate:
        """Search from what earlier searches found, and from nothing so many times.

        Works have fixed costs, so a search tends to keep to those that it found first.
        """
        whole, each = _Archive(goal), effort // (fresh_starts + 1)
        for seed in self._seeds:
            whole.offer(self._estimate(seed))
        for _ in range(fresh_starts):
            (own := _Archive(goal)).offer(self._estimate(self._nothing))
            self._evolve(own, each)
            self._trim(own)
            for member in own.members:
                whole.offer(member)
        self._evolve(whole, each)
        self._trim(whole)
        places = np.linspace(0, len(whole.members) - 1, _MOST_SEEDS // 2).round().astype(int)
        kept = [whole.members[k].choice for k in sorted({*places.tolist(), whole.best})]
        self._seeds = [self._nothing, *kept, *self._seeds[1:]][:_MOST_SEEDS]
        return whole.members[whole.best]

    def _estimate(self, choice: Ints) -> Estimate:
        self._workers.require_time()
        bounds = self._estimates.bounds
        return self._estimates(np.clip(choice, bounds[:, 0], bounds[:, 1]))

    def _evolve(self, archive: _Archive, effort: int) -> None:
        for done in range(effort if len(self._estimates.free) else 0):
            cost = archive.costs[archive.best]
            # At first any member may be a parent, and at last only those of nearly the best cost.
            wanted = cost * np.exp(self._random.normal() * 0.02 ** (done / effort))
            place = max(bisect_right(archive.costs, wanted) - 1, 0)
            choice = archive.members[place].choice.copy()
            for _ in range(self._random.geometric(0.55)):
                self._moves[self._random.integers(len(self._moves))](choice, archive)
            archive.offer(self._estimate(choice))

    def _trim(self, archive: _Archive) -> None:
        """Make each work of the best choice as small as it may be, with the others as they are."""
        for work in self._estimates.built(archive.members[archive.best].choice).tolist():
            choice = archive.members[archive.best].choice.copy()
            enough = max(archive.shortfalls[archive.best], 0)
            fails, passes, tried = self._nothing[work], choice[work], self._nothing[work]
            while True:
                choice[work] = tried
                archive.offer(found := self._estimate(choice))
                fails, passes = (
                    (tried, passes) if archive.shortfall(found) > enough else (fails, tried)
                )
                if abs(passes - fails) <= 1:
                    break
                tried = (fails + passes) // 2

    def _any(self, choice: Ints, built_chance: float) -> int:
        built = self._estimates.built(choice)
        among = (
            built if len(built) and self._random.random() < built_chance else self._estimates.free
        )
        return int(among[self._random.integers(len(among))])

    def _resize(self, choice: Ints, _: _Archive) -> None:
        work = self._any(choice, 0.6)
        count = len(self._costs[work])
        if choice[work] == self._nothing[work] and self._random.random() < 0.5:
            choice[work] = self._random.integers(count)
        else:
            step = int(max(count / 3, 2) ** self._random.random()) * (
                1 if self._random.random() < 0.5 else -1
            )
            choice[work] = min(max(choice[work] + step, 0), count - 1)

    def _drop(self, choice: Ints, _: _Archive) -> None:
        work = self._any(choice, 1)
        choice[work] = self._nothing[work]

    def _shift(self, choice: Ints, _: _Archive) -> None:
        """Move some or all of one work's money to another."""
        giver, taker = self._any(choice, 1), self._any(choice, 0.6)
        had = self._costs[giver][choice[giver]]
        self._spend(choice, giver, had * max(1 - 1.5 * 0.01 ** self._random.random(), 0))
        self._spend(
            choice,
            taker,
            self._costs[taker][choice[taker]] + had - self._costs[giver][choice[giver]],
        )

    def _scale(self, choice: Ints, _: _Archive) -> None:
        """Spend more or less on one work, or on all of them."""
        factor = np.exp(self._random.normal() * 0.02 ** self._random.random())
        for work in (
            self._estimates.built(choice) if self._random.random() < 0.5 else [self._any(choice, 1)]
        ):
            if choice[work] > self._nothing[work] and not self._nothing[work]:
                self._spend(choice, work, self._costs[work][choice[work]] * factor)

    def _spend(self, choice: Ints, work: int, money: float) -> None:
        present = self._nothing[work]
        choice[work] = present + max(
            np.searchsorted(self._costs[work][present:], money, "right") - 1, 0
        )

    def _borrow(self, choice: Ints, archive: _Archive) -> None:
        other = archive.members[self._random.integers(len(archive.members))].choice
        np.copyto(choice, other, where=self._random.random(len(choice)) < 0.25)
