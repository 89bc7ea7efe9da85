"""The run of a model as it stands, told in terms of the same model with nodes added."""

from dataclasses import replace
from typing import Any

import numpy as np

from swmmopt.costs.bill import Bill
from swmmopt.engine.results import BY_LINK, BY_NODE
from swmmopt.numerics.arrays import Ints
from swmmopt.verdict.assessment import Assessment


def as_if_rebuilt(before: Assessment, rebuilt: Assessment) -> Assessment:
    """`before` on the network of `rebuilt`, with nothing at the objects that are new."""
    old, new = before.basis.network, rebuilt.basis.network
    nodes = np.array([old.nodes.index.get(name, -1) for name in new.nodes.name])
    links = np.array([old.links.index.get(name, -1) for name in new.links.name])

    def moved(values: Any, places: Ints) -> Any:
        return np.append(values, np.zeros(1, values.dtype))[places]

    runs = {}
    for storm, run in zip(rebuilt.runs, before.runs.values(), strict=True):
        figures = {key: moved(getattr(run, key), nodes) for key in BY_NODE}
        runs[storm] = replace(
            run, **figures, **{key: moved(getattr(run, key), links) for key in BY_LINK}
        )
    items = [
        item._replace(
            amounts=moved(item.amounts, links if item.of == "link" else nodes),
            weighted=moved(item.weighted, nodes),
        )
        for item in before.bill.items
    ]
    return replace(
        rebuilt,
        runs=runs,
        bill=Bill(items),
        damage=moved(before.damage, links),
        violations=before.violations,
        advisories=before.advisories,
    )
