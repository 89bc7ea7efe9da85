"""Searching among the choices of upgrades, by the estimates alone."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from swmmopt.design.front.estimates import Estimate, Estimates
from swmmopt.design.front.upgrades import Upgrades
from swmmopt.hydraulics.capacity import capacity
from swmmopt.numerics.arrays import Floats, Ints

_MOST_STEPS = 120  # of a descent; beyond that, it takes several cuts at a time
_GENERATION = 50
_TRIES_FOR_A_NEW_CHOICE = 8
_LONGEST_RUN = 12  # of pipes that are enlarged together

Cut = Callable[[Ints], Ints]  # from a choice to a cheaper one

BEYOND_THE_LAST = 1.1  # times the last point's cost, up to which `area_gained` counts a gain


def undominated(cost: Floats, flooding: Floats) -> Ints:
    """Find the indices of the choices that flood less than any cheaper one, cheapest first."""
    order = np.lexsort((flooding, cost))
    least_before = np.minimum.accumulate(np.append(np.inf, flooding[order]))[:-1]
    return np.asarray(order[flooding[order] < least_before])


def ample(estimates: Estimates, upgrades: Upgrades, in_place: bool = False) -> Ints:
    """Choose upgrades that carry the unflooded peaks, and larger ones while floods remain."""
    network = upgrades.network
    needed = np.nan_to_num(upgrades.load / capacity(network, network.original))[upgrades.link]
    choice = np.minimum((upgrades.table("capacity") < needed[:, None]).sum(axis=1), upgrades.last)
    choices = (
        np.minimum(choice + more, upgrades.last) for more in range(upgrades.last.max(initial=0) + 1)
    )
    found = [estimates(upgrades.in_place(one) if in_place else one) for one in choices]
    least = min(one.flooding for one in found)
    return next(one.choice for one in found if one.flooding <= least * 1.01)


def descent(
    estimates: Estimates, upgrades: Upgrades, start: Ints, effort: int, whole: bool
) -> list[Ints]:
    """Cut a choice down to nothing, each time by the cut that adds least flooding for its saving.

    A cut makes an upgrade smaller or, with `whole`, takes it out. It may take all above it too,
    since those are of little use without it.
    """
    cuts = list(_cuts(upgrades, start, whole))
    steps = np.count_nonzero(start) if whole else start.sum()
    stride, ratios = math.ceil(steps / _MOST_STEPS), np.full(len(cuts), -np.inf)
    each, now, chain = (
        max(effort // (2 * max(min(steps, _MOST_STEPS), 1)), 3),
        estimates(start),
        [start],
    )
    while now.choice.any():
        results = [upgrades.completed(cut(now.choice)) for cut in cuts]
        live = [k for k in np.argsort(ratios, kind="stable") if results[k].sum() < now.choice.sum()]
        if not live:  # its pipes can only be relaid all together
            return [*chain, upgrades.nothing]
        # A ratio is worked out again only while it is among the best.
        fresh = live[: max(effort // 2 if len(chain) == 1 else each, stride)]
        for k in fresh:
            then = estimates(results[k])
            saving = now.cost - then.cost
            ratios[k] = (then.trouble - now.trouble) / saving if saving > 0 else np.inf
        best, *next_best = sorted(fresh, key=ratios.__getitem__)[:stride]
        choice = results[best]
        for k in next_best:
            choice = min(choice, upgrades.completed(cuts[k](choice)), key=np.sum)
        now = estimates(choice)
        chain.append(choice)
    return chain


def least_that_is_dry(estimates: Estimates, upgrades: Upgrades, choice: Ints, effort: int) -> Ints:
    """Take back, dearest first, each upgrade on the existing levels that averts no flood."""
    limit = len(estimates.all) + effort
    for upgrade in np.argsort(-upgrades.costs(choice), kind="stable").tolist():
        while choice[upgrade] and len(estimates.all) < limit:
            smaller = choice.copy()
            smaller[upgrade] -= 1
            if estimates(smaller := upgrades.in_place(smaller, step=-1)).flooding:
                break
            choice = smaller
    return choice


def _cuts(upgrades: Upgrades, start: Ints, whole: bool) -> Iterator[Cut]:
    def cut(these: Ints, by: int) -> Cut:
        def apply(choice: Ints) -> Ints:
            smaller = choice.copy()
            smaller[these] = np.maximum(choice[these] - by, 0)
            return smaller

        return apply

    most = int(start.max(initial=0))
    for upgrade in np.flatnonzero(start).tolist():
        yield cut(np.array([upgrade]), most if whole else 1)
        if np.count_nonzero(start[above := upgrades.above(upgrade)]) > 1 or (
            start[upgrade] > 1 and not whole
        ):
            yield cut(above, most)


class Breeder:
    """Varies the best choices so far. Its random numbers are the same in every run."""

    def __init__(self, estimates: Estimates, upgrades: Upgrades) -> None:
        self._estimates, self._upgrades = estimates, upgrades
        # By node, the link that takes most of its water.
        self._outlets = [
            max(one, key=upgrades.load.__getitem__, default=-1) for one in upgrades.network.leaving
        ]
        self._random = np.random.default_rng(0)
        self._moves = (self._resize, self._resize, self._swap, self._enlarge_a_run, self._borrow)

    def breed(self, effort: int) -> None:
        parents = self.best(self._estimates.all)
        for _ in range(math.ceil(effort / _GENERATION) if len(self._upgrades) else 0):
            children = [child for _ in range(_GENERATION) if (child := self._child(parents))]
            parents = self.best(parents + children)

    def best(self, among: list[Estimate]) -> list[Estimate]:
        cost, nearness = (np.array([estimate[k] for estimate in among]) for k in (1, 3))
        return [among[k] for k in undominated(cost, self._estimates.corrected(among) + nearness)]

    def _child(self, parents: list[Estimate]) -> Estimate | None:
        for _ in range(_TRIES_FOR_A_NEW_CHOICE):
            place = int(self._random.integers(len(parents)))
            choice = parents[place].choice.copy()
            for _ in range(1 + (self._random.random() < 0.25)):
                self._moves[self._random.integers(len(self._moves))](choice, parents, place)
            if (choice := np.clip(choice, 0, self._upgrades.last)) not in self._estimates:
                return self._estimates(choice)
        return None

    def _built_or_any(self, choice: Ints) -> int:
        built = np.flatnonzero(choice)
        is_built = len(built) and self._random.random() < 0.6
        return int(self._random.choice(built) if is_built else self._random.integers(len(choice)))

    def _resize(self, choice: Ints, *_: object) -> None:
        upgrade = self._built_or_any(choice)
        steps = (-1, -1, 1, 1, 2, -choice[upgrade]) if choice[upgrade] else (1, 1, 2, 3)
        choice[upgrade] += steps[self._random.integers(len(steps))]

    def _swap(self, choice: Ints, *_: object) -> None:
        """Trade one upgrade for another that is near it in the network."""
        upgrade = self._built_or_any(choice)
        choice[upgrade] -= self._random.integers(1, 3)
        choice[(upgrade + self._random.choice((-3, -2, -1, 1, 2, 3))) % len(choice)] += 1

    def _enlarge_a_run(self, choice: Ints, parents: list[Estimate], place: int) -> None:
        """Enlarge a run of links that starts at a flooded node, or a little below one."""
        network, parts = self._upgrades.network, parents[place].parts
        if len(parts) == len(network.nodes) and parts.any():
            node = int(self._random.choice(len(parts), p=parts / parts.sum()))
        else:
            node = int(self._random.choice(self._upgrades.node))
        skipped, option = self._random.geometric(0.6) - 1, self._random.integers(1, 4)
        is_alike = self._random.random() < 0.5
        for step in range(skipped + min(self._random.geometric(0.3), _LONGEST_RUN)):
            if step >= skipped and (here := self._upgrades.at_node[node]):
                upgrade = here[self._random.integers(len(here))]
                choice[upgrade] = max(choice[upgrade], option) if is_alike else choice[upgrade] + 1
            if (link := self._outlets[node]) < 0:
                break
            node = int(network.links.down[link])

    def _borrow(self, choice: Ints, parents: list[Estimate], place: int) -> None:
        """Copy a stretch of upgrades, such as a branch, from a choice of about the same cost."""
        other = round(place + self._random.normal() * (2 + len(parents) / 6))
        donor = parents[min(max(other, 0), len(parents) - 1)].choice
        if len(differs := np.flatnonzero(donor != choice)):
            first, last = np.sort(self._random.choice(differs, 2))
            choice[first : last + 1] = donor[first : last + 1]


def area_gained(
    stairs: list[tuple[float, float]], end: float, cost: Floats, flooding: Floats
) -> Floats:
    """Compute the area that each candidate would cut from under the front, up to the cost `end`."""
    at, height = np.array(stairs).T
    steps = undominated(at, height)
    edges = np.minimum(np.append(at[steps], np.inf), end)
    widths = np.maximum(edges[1:] - np.maximum(edges[:-1], cost[:, None]), 0)
    areas = (np.maximum(height[steps] - flooding[:, None], 0) * widths).sum(axis=1)
    return np.asarray(areas / max(end, 1e-9))
