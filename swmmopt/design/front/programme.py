"""A programme of phases that leads to the driest design, run by the engine in its order."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from swmmopt.design.front.choices import ample, least_that_is_dry
from swmmopt.design.front.dry_end import mended
from swmmopt.design.front.points import Project, area_lost_without, efficient
from swmmopt.design.front.projects import area_under, phases, ranked
from swmmopt.design.front.tried import Tried
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.assessment import Assessment

_MUCH_SOONER, _MENDS = 0.8, 3  # for a programme on the existing levels


def programme(tried: Tried, most_runs: int) -> tuple[list[Assessment], list[Project]]:
    """The phases that the engine ran, and the projects that they are made of."""
    runs_before, choices = len(tried.own), _steps(tried)
    most_runs = max(most_runs - (len(tried.own) - runs_before), most_runs // 2, 1)
    found = list(map(tried.estimates, choices))
    cost, flooding = np.array([one.cost for one in found]), tried.estimates.corrected(found)
    ends = list(range(len(choices)))
    while (is_new := np.array([choices[k] not in tried for k in ends])).sum() > most_runs:
        loss = area_lost_without(cost[ends], flooding[ends])
        ends.pop(1 + int(np.where(is_new[1:-1], loss, np.inf).argmin()))
    tried.run([choices[k] for k in ends])
    kept = efficient(tried.measure, [tried[choices[k]] for k in ends])
    ends = [k for k in ends if any(tried[choices[k]] is one for one in kept)]
    expected = np.minimum.accumulate(tried.estimates.corrected(found))
    projects = [
        project
        for start, end in pairwise(ends)
        for steps in [slice(start, end + 1)]
        for project in _projects(tried, choices[steps], cost[steps], expected[steps])
    ]
    return kept, ranked(tried.upgrades.network, projects)


def _projects(
    tried: Tried, choices: list[Ints], cost: Floats, flooding: Floats
) -> Iterator[Project]:
    """Yield the projects of one phase, which share the engine's result in proportion to their
    estimates.
    """
    first, last = tried[choices[0]], tried[choices[-1]]
    spent, removed = last.bill.total - first.bill.total, tried.measure(first) - tried.measure(last)
    prices, gains = np.diff(cost) + 1e-9, -np.diff(flooding) + 1e-9
    for (then, now), price, gain in zip(pairwise(choices), prices, gains, strict=True):
        parts = frozenset(tried.upgrades.all[k].part for k in np.flatnonzero(now - then))
        shares = (spent * price / prices.sum(), removed * gain / gains.sum())
        yield Project(parts, *shares, is_measured=len(choices) == 2)


def _steps(tried: Tried) -> list[Ints]:
    """Find nested choices that lead to the driest design.

    If that design's pipes must all be relaid at once, they may lead to a dry one on the existing
    levels.
    """
    estimates, upgrades, effort = tried.estimates, tried.upgrades, tried.estimates.effort // 8
    driest = efficient(tried.measure, [tried[one.choice] for one, _ in tried.sound])[-1]
    whole = next(one.choice for one, _ in tried.sound if tried[one.choice] is driest)
    best = phases(estimates, upgrades, whole, effort)
    if not upgrades.is_relaid(whole).any() or tried.measure.is_damage:
        return best
    choice = least_that_is_dry(
        estimates, upgrades, ample(estimates, upgrades, in_place=True), effort
    )
    area = area_under(estimates, phases(estimates, upgrades, choice, effort))
    if estimates(choice).flooding or area > _MUCH_SOONER * area_under(estimates, best):
        return best
    for _ in range(_MENDS):
        tried.run([choice])
        if tried.is_dry(choice):
            return phases(estimates, upgrades, choice, effort)
        choice = upgrades.in_place(mended(upgrades, choice, tried[choice])[0])
    return best
