"""Searching among the choices of works, by the estimates alone."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from swmmopt.design.front.estimates import Estimate, Estimates
from swmmopt.design.front.works import Works
from swmmopt.hydraulics.capacity import capacity
from swmmopt.numerics.arrays import Floats, Ints

_MOST_STEPS = 120  # of a descent; beyond that, it takes several cuts at a time
_GENERATION = 50
_TRIES_FOR_A_NEW_CHOICE = 8
_LONGEST_RUN = 12  # of pipes that are enlarged together

Cut = Callable[[Ints], Ints]  # from a choice to a cheaper one


def undominated(cost: Floats, flooding: Floats) -> Ints:
    """The places of those that flood less than any cheaper one, cheapest first."""
    order = np.lexsort((flooding, cost))
    least_before = np.minimum.accumulate(np.append(np.inf, flooding[order]))[:-1]
    return np.asarray(order[flooding[order] < least_before])


def ample(estimates: Estimates, works: Works, in_place: bool = False) -> Ints:
    """Works for the peak that no flood has shaved, and larger ones while that is not enough."""
    network = works.network
    needed = np.nan_to_num(works.load / capacity(network, network.original))[works.link]
    choice = np.minimum((works.table("capacity") < needed[:, None]).sum(axis=1), works.last)
    choices = (
        np.minimum(choice + more, works.last) for more in range(works.last.max(initial=0) + 1)
    )
    found = [estimates(works.in_place(one) if in_place else one) for one in choices]
    least = min(one.flooding for one in found)
    return next(one.choice for one in found if one.flooding <= least * 1.01)


def descent(
    estimates: Estimates, works: Works, start: Ints, effort: int, whole: bool
) -> list[Ints]:
    """From `start` down to nothing, each time by the cut that floods least for what it saves.

    A cut makes a work smaller or, with `whole`, takes it out. It may take all above it too, since
    those are of little use without it.
    """
    cuts = list(_cuts(works, start, whole))
    steps = np.count_nonzero(start) if whole else start.sum()
    stride, ratios = math.ceil(steps / _MOST_STEPS), np.full(len(cuts), -np.inf)
    each, now, chain = (
        max(effort // (2 * max(min(steps, _MOST_STEPS), 1)), 3),
        estimates(start),
        [start],
    )
    while now.choice.any():
        results = [works.completed(cut(now.choice)) for cut in cuts]
        live = [k for k in np.argsort(ratios, kind="stable") if results[k].sum() < now.choice.sum()]
        if not live:  # its pipes can only be relaid all together
            return [*chain, works.nothing]
        # A ratio is worked out again only while it is among the best.
        fresh = live[: max(effort // 2 if len(chain) == 1 else each, stride)]
        for k in fresh:
            then = estimates(results[k])
            saving = now.cost - then.cost
            ratios[k] = (then.trouble - now.trouble) / saving if saving > 0 else np.inf
        best, *next_best = sorted(fresh, key=ratios.__getitem__)[:stride]
        choice = results[best]
        for k in next_best:
            choice = min(choice, works.completed(cuts[k](choice)), key=np.sum)
        now = estimates(choice)
        chain.append(choice)
    return chain


def least_that_is_dry(estimates: Estimates, works: Works, choice: Ints, effort: int) -> Ints:
    """Takes back, dearest first, each step of works on the existing levels that floods nothing."""
    limit = len(estimates.all) + effort
    for work in np.argsort(-works.costs(choice), kind="stable").tolist():
        while choice[work] and len(estimates.all) < limit:
            smaller = choice.copy()
            smaller[work] -= 1
            if estimates(smaller := works.in_place(smaller, step=-1)).flooding:
                break
            choice = smaller
    return choice


def _cuts(works: Works, start: Ints, whole: bool) -> Iterator[Cut]:
    def cut(these: Ints, by: int) -> Cut:
        def apply(choice: Ints) -> Ints:
            smaller = choice.copy()
            smaller[these] = np.maximum(choice[these] - by, 0)
            return smaller

        return apply

    most = int(start.max(initial=0))
    for work in np.flatnonzero(start).tolist():
        yield cut(np.array([work]), most if whole else 1)
        if np.count_nonzero(start[above := works.above(work)]) > 1 or (
            start[work] > 1 and not whole
        ):
            yield cut(above, most)


class Breeder:
    """Varies the best choices so far. Its random numbers are the same in every run."""

    def __init__(self, estimates: Estimates, works: Works) -> None:
        self._estimates, self._works = estimates, works
        # By node, the link that takes most of its water.
        self._outlets = [
            max(one, key=works.load.__getitem__, default=-1) for one in works.network.leaving
        ]
        self._random = np.random.default_rng(0)
        self._moves = (self._resize, self._resize, self._swap, self._enlarge_a_run, self._borrow)

    def breed(self, effort: int) -> None:
        parents = self.best(self._estimates.all)
        for _ in range(math.ceil(effort / _GENERATION) if len(self._works) else 0):
            children = [child for _ in range(_GENERATION) if (child := self._child(parents))]
            parents = self.best(parents + children)

    def best(self, among: list[Estimate]) -> list[Estimate]:
        cost, nearness = (np.array([one[k] for one in among]) for k in (1, 3))
        return [among[k] for k in undominated(cost, self._estimates.corrected(among) + nearness)]

    def _child(self, parents: list[Estimate]) -> Estimate | None:
        for _ in range(_TRIES_FOR_A_NEW_CHOICE):
            place = int(self._random.integers(len(parents)))
            choice = parents[place].choice.copy()
            for _ in range(1 + (self._random.random() < 0.25)):
                self._moves[self._random.integers(len(self._moves))](choice, parents, place)
            if (choice := np.clip(choice, 0, self._works.last)) not in self._estimates:
                return self._estimates(choice)
        return None

    def _built_or_any(self, choice: Ints) -> int:
        built = np.flatnonzero(choice)
        is_built = len(built) and self._random.random() < 0.6
        return int(self._random.choice(built) if is_built else self._random.integers(len(choice)))

    def _resize(self, choice: Ints, *_: object) -> None:
        work = self._built_or_any(choice)
        steps = (-1, -1, 1, 1, 2, -choice[work]) if choice[work] else (1, 1, 2, 3)
        choice[work] += steps[self._random.integers(len(steps))]

    def _swap(self, choice: Ints, *_: object) -> None:
        """One work for another that is near it in the order of the network."""
        work = self._built_or_any(choice)
        choice[work] -= self._random.integers(1, 3)
        choice[(work + self._random.choice((-3, -2, -1, 1, 2, 3))) % len(choice)] += 1

    def _enlarge_a_run(self, choice: Ints, parents: list[Estimate], place: int) -> None:
        """From a node that floods, or from one a little below it, some way down."""
        network, parts = self._works.network, parents[place].parts
        if len(parts) == len(network.nodes) and parts.any():
            node = int(self._random.choice(len(parts), p=parts / parts.sum()))
        else:
            node = int(self._random.choice(self._works.node))
        skipped, option = self._random.geometric(0.6) - 1, self._random.integers(1, 4)
        is_alike = self._random.random() < 0.5
        for step in range(skipped + min(self._random.geometric(0.3), _LONGEST_RUN)):
            if step >= skipped and (here := self._works.at_node[node]):
                work = here[self._random.integers(len(here))]
                choice[work] = max(choice[work], option) if is_alike else choice[work] + 1
            if (link := self._outlets[node]) < 0:
                break
            node = int(network.links.down[link])

    def _borrow(self, choice: Ints, parents: list[Estimate], place: int) -> None:
        """A stretch of works from a choice of about the same cost. A branch is such a stretch."""
        other = round(place + self._random.normal() * (2 + len(parents) / 6))
        donor = parents[min(max(other, 0), len(parents) - 1)].choice
        if len(differs := np.flatnonzero(donor != choice)):
            first, last = np.sort(self._random.choice(differs, 2))
            choice[first : last + 1] = donor[first : last + 1]
