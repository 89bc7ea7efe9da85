"""The works of a front's phases as projects that a council can name, and as a programme by year."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from converters.inp.labels import labels
from converters.inp.sections import fold
from converters.problems import some_of
from swmmopt.assets.works import Change
from swmmopt.design.outcome import Outcome
from swmmopt.network.network import Network
from swmmopt.verdict.assessment import Assessment

PROJECT_COLUMNS = [
    "rank", "cost", "removes", "removes_per_cost", "measured", "changes", "works", "name", "phase",
    "first_year", "last_year",
]  # fmt: skip
YEAR_COLUMNS = ["year", "cost", "under_way", "finished", "removed"]
_LONGEST_NAME, MOST_YEARS = 60, 200


class NamedProject(NamedTuple):
    """Works that touch one another."""

    name: str
    changes: list[Change]
    cost: float
    removes: float  # of the front's measure, in SI
    is_measured: bool
    phase: int  # by the end of which all of it is built


def priced_changes(outcome: Outcome, point: Assessment) -> list[Change]:
    """List each work of a point once, with its share of that point's cost."""
    changes = list({_place(one): one for one in outcome.changes(point)}.values())
    bill, up = point.bill, point.basis.network.links.up
    at_nodes = bill.amounts("node") + bill.amounts("structure")
    sharing = Counter(
        one.node if one.node >= 0 else up[one.link] for one in changes if one.cost is None
    )

    def cost(one: Change) -> float:
        if one.cost is not None:
            return one.cost
        node = one.node if one.node >= 0 else up[one.link]
        return float(
            at_nodes[node] / sharing[node] + bill.amounts("link")[one.link] * (one.node < 0)
        )

    costs = np.array([cost(one) for one in changes]) + 1e-9
    costs *= bill.total / (costs.sum() or 1)
    return [one._replace(cost=own) for one, own in zip(changes, costs.tolist(), strict=True)]


def _place(change: Change) -> tuple[str, int, int, str]:
    """What tells one work from another, whatever its size.

    Works at a node that have no link, such as two kinds of LID, differ in their last word.
    """
    has_no_link = change.link < 0 and change.to < 0
    return change.name, change.link, change.node, change.words.split()[-1] * has_no_link


def named_projects(outcome: Outcome) -> list[NamedProject]:
    front = outcome.front
    assert front
    network, changes = outcome.before.basis.network, priced_changes(outcome, front.phases[-1])
    built = [set(map(_place, outcome.changes(phase))) for phase in front.phases]
    phase = {place: next(k for k, own in enumerate(built) if place in own) for place in built[-1]}
    groups = []  # each: its works, its cost, what it removes, and whether the engine ran that
    for project in front.projects:
        parts = {(part.link, part.node) for part in project.parts}
        groups.append(([one for one in changes if (one.link, one.node) in parts], *project[1:]))
    for number, (then, now) in enumerate(pairwise(front.phases), 1):
        taken = {one for works, *_ in groups for one in works}
        new = [one for one in changes if phase[_place(one)] == number and one not in taken]
        if new and not any(phase[_place(one)] == number for one in taken):
            removes = front.measure(then) - front.measure(now)
            groups.append((new, now.bill.total - then.bill.total, removes, True))
    words, seen, found = labels(outcome.model.tables.document), set[Change](), list[NamedProject]()
    for works, cost, removes, is_measured in groups:
        works = [one for one in works if one not in seen]
        seen.update(works)
        if not works and found:  # it only enlarges what is listed already at its full size
            found[-1] = found[-1]._replace(
                cost=found[-1].cost + cost, removes=found[-1].removes + removes
            )
        for piece in (pieces := list(_contiguous(network, works))):
            share = sum(one.cost or 0 for one in piece) / sum(one.cost or 0 for one in works)
            figures = (cost * share, removes * share, is_measured and len(pieces) == 1)
            last = max(phase[_place(one)] for one in piece)
            found.append(NamedProject(_name(network, words, piece), piece, *figures, last))
    counts = Counter(one.name for one in found)
    return [
        one._replace(name=f"{one.name}, {some_of([change.name for change in one.changes], 2)}")
        if counts[one.name] > 1
        else one
        for one in found
    ]


def _nodes(network: Network, change: Change) -> list[int]:
    if change.node >= 0:
        return [change.node, *[change.to] * (change.to >= 0)]
    return [int(network.links.up[change.link]), int(network.links.down[change.link])]


def _contiguous(network: Network, changes: Sequence[Change]) -> Iterator[list[Change]]:
    """Group the works that meet at nodes. The lowest group comes first, as it must be built."""
    place = np.argsort(network.downhill)
    waiting = sorted(changes, key=lambda one: place[_nodes(network, one)[0]])
    while waiting:
        group = [waiting.pop()]
        nodes = set(_nodes(network, group[0]))
        while near := [one for one in waiting if not nodes.isdisjoint(_nodes(network, one))]:
            group, waiting = group + near, [one for one in waiting if one not in near]
            nodes.update(node for one in near for node in _nodes(network, one))
        yield sorted(group, key=lambda one: place[_nodes(network, one)[0]])


def _where(network: Network, changes: Sequence[Change]) -> str:
    place = np.argsort(network.downhill)
    along = (one for one in changes if one.node >= 0 or network.links.is_conduit[one.link])
    nodes = [node for one in along for node in _nodes(network, one)] or _nodes(network, changes[0])[
        :1
    ]
    first, last = (network.nodes.name[pick(nodes, key=place.__getitem__)] for pick in (min, max))
    return f"at {first}" if first == last else f"from {first} to {last}"


def _name(network: Network, words: dict[tuple[str, str], str], changes: Sequence[Change]) -> str:
    """The label that most of the project's cost bears: of the works, or else of their manholes."""
    own, nearby = Counter[str](), Counter[str]()
    for one in changes:
        kinds = ("LINK",) if one.node < 0 else ("NODE", "SUBCATCH")
        found = [words[key] for kind in kinds if (key := (kind, fold(one.name))) in words]
        own.update(
            dict.fromkeys([one.name] if one.to >= 0 else found[:1], round(one.cost or 0) + 1)
        )
        names = network.nodes.name[_nodes(network, one)]
        nearby.update(words[key] for name in names if (key := ("NODE", fold(name))) in words)
    if best := (own or nearby).most_common(1):
        return best[0][0][:_LONGEST_NAME]
    where = _where(network, changes)
    return where[0].upper() + where[1:]


def years_of_work(projects: Sequence[NamedProject], yearly_budget: float) -> list[tuple[int, int]]:
    """The first and the last year of each project, if they are paid for one after the other."""
    paid = np.append(0, np.cumsum([one.cost for one in projects])) / yearly_budget
    return [
        (math.floor(start + 1e-9) + 1, max(math.ceil(end - 1e-9), math.floor(start + 1e-9) + 1))
        for start, end in pairwise(paid)
    ]


def programme_by_year(
    projects: Sequence[NamedProject], yearly_budget: float, unit: float
) -> pd.DataFrame:
    """By year: what is spent, on which projects, and what those finished so far remove."""
    years, whole, rows = (
        years_of_work(projects, yearly_budget),
        sum(one.cost for one in projects),
        [],
    )
    for year in range(1, min(max((last for _, last in years), default=0), MOST_YEARS) + 1):
        spans = list(zip(projects, years, strict=True))
        rows.append(
            (
                year,
                round(min(whole - (year - 1) * yearly_budget, yearly_budget), 2),
                [one.name for one, (first, last) in spans if first <= year <= last],
                [one.name for one, (_, last) in spans if last == year],
                round(sum(one.removes for one, (_, last) in spans if last <= year) / unit, 6),
            )
        )
    return pd.DataFrame(rows, columns=YEAR_COLUMNS)
