"""The works of one design as projects that can be built by themselves, the best buy first."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from swmmopt.design.front.choices import descent
from swmmopt.design.front.estimates import Estimates
from swmmopt.design.front.points import Project
from swmmopt.design.front.upgrades import Upgrades
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats, Ints

_OF_USE = 1e-4  # of today's flooding; a project that removes less goes with the next


def phases(estimates: Estimates, upgrades: Upgrades, whole: Ints, effort: int) -> list[Ints]:
    """List choices from nothing to `whole`, each with one project more than the last."""
    chain = descent(estimates, upgrades, whole, effort, whole=True)[::-1]
    found = [estimates(choice) for choice in chain]
    corners = _lower_hull(np.array([one.cost for one in found]), estimates.corrected(found))
    built = [upgrades.nothing]

    def removed(choice: Ints) -> tuple[float, float]:
        """Estimate the flooding that this next choice removes: per unit of cost, and in all."""
        then, now = estimates(built[-1]), estimates(choice)
        less = then.trouble - now.trouble
        return less / max(now.cost - then.cost, 1e-9), less

    for start, end in pairwise(corners):
        waiting, choice = list(_adjoining(upgrades, chain[end] - chain[start])), built[-1]
        while waiting:
            best = int(np.argmax([removed(choice + one)[0] for one in waiting]))
            choice = choice + waiting.pop(best)
            is_whole = (upgrades.completed(choice) == choice).all()
            if (is_whole and removed(choice)[1] > _OF_USE) or not waiting:
                built.append(choice)
    return built


def area_under(estimates: Estimates, choices: list[Ints]) -> float:
    """Compute the area under the phases' curve of flooding against cost; less pays sooner."""
    found = list(map(estimates, choices))
    return float(np.diff([one.cost for one in found]) @ estimates.corrected(found)[:-1])


def ranked(network: Network, projects: list[Project]) -> list[Project]:
    """Order the projects by flooding removed for their cost.

    A project that beats the one ahead of it overtakes that one or, on the same line of flow, joins
    it.
    """

    def reach(one: Project) -> tuple[set[int], set[int]]:
        nodes = {int(network.links.down[part.link]) for part in one.parts}
        return nodes, set(network.above(nodes))

    found: list[Project] = []
    for one in projects:
        place = len(found)
        while place and (ahead := found[place - 1]).worth < one.worth:
            place -= 1
            (own, above_it), (others, above_them) = reach(one), reach(ahead)
            if own & above_them or others & above_it:
                sums = (one.cost + ahead.cost, one.removes + ahead.removes)
                one = Project(
                    one.parts | found.pop(place).parts, *sums, one.is_measured and ahead.is_measured
                )
        found.insert(place, one)
    # One that was joined on its way may have fallen behind those that it had overtaken.
    return sorted(found, key=lambda one: -one.worth)


def _lower_hull(cost: Floats, flooding: Floats) -> list[int]:
    """Find the corners of the lower convex hull. Between two, upgrades pay only together."""
    corners = [0]
    while (last := corners[-1]) < len(cost) - 1:
        slopes = (flooding[last + 1 :] - flooding[last]) / np.maximum(
            cost[last + 1 :] - cost[last], 1e-9
        )
        corners.append(last + 1 + int(slopes.argmin()))
    return corners


def _adjoining(upgrades: Upgrades, choice: Ints) -> Iterator[Ints]:
    """Group the upgrades of a choice that meet at a node, or have only one link between them."""
    network = upgrades.network
    touched = {
        upgrade: {int(upgrades.node[upgrade]), int(network.links.down[upgrades.link[upgrade]])}
        for upgrade in np.flatnonzero(choice).tolist()
    }
    for nodes in touched.values():
        nodes |= {int(network.links.down[link]) for node in nodes for link in network.leaving[node]}
    while touched:
        group, nodes = [first := min(touched)], touched.pop(first)
        while near := [upgrade for upgrade, own in touched.items() if own & nodes]:
            group += near
            nodes = nodes.union(*map(touched.pop, near))
        yield choice * np.isin(np.arange(len(choice)), group)
