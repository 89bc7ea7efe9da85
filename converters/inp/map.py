"""Where a model draws its nodes and links."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from converters.inp.document import Row
from converters.inp.sections import fold
from converters.inp.tables import Tables
from converters.units import NUMBER

Point = tuple[float, float]
ALONG_THE_PIPE = 0.15  # of its first stretch, where the junction below built storage is drawn


def node_positions(tables: Tables) -> NDArray[np.float64]:
    """x and y by node; NaN for one that is not on the map."""
    known = {fold(row.fields[0]): _point(row) for row in tables.document.rows("COORDINATES")}
    return np.array([known.get(fold(name)) or (np.nan, np.nan) for name in tables.nodes["name"]])


def link_lines(tables: Tables) -> list[NDArray[np.float64]]:
    """By link, its points on the map from the upstream end down; NaN at a node that is on none.

    The junction below a built storage unit stands at that unit, and is only drawn beside it.
    """
    at, bends, nodes = node_positions(tables), link_vertices(tables), tables.nodes
    storage = nodes.index[(nodes["kind"] == "storage") & (nodes["built"] != "")]
    sites = dict(zip(nodes["name"][storage], at[storage], strict=True))
    wholes = nodes["whole"].tolist()
    lines = []
    for link, (up, down) in enumerate(zip(tables.links["up"], tables.links["down"], strict=True)):
        lines.append(line := np.array([at[up], *bends.get(link, ()), at[down]]))
        if (site := sites.get(wholes[up])) is not None:
            is_as_drawn = np.allclose(line[0], site + (line[1] - site) * ALONG_THE_PIPE, 0, 0.01)
            line[0] = site if is_as_drawn else line[0]
    return lines


def link_vertices(tables: Tables) -> dict[int, list[Point]]:
    index = {fold(name): link for link, name in enumerate(tables.links["name"])}
    vertices = defaultdict(list)
    for row in tables.document.rows("VERTICES"):
        if (link := index.get(fold(row.fields[0]))) is not None and (point := _point(row)):
            vertices[link].append(point)
    is_backward = tables.links["is_backward"].tolist()
    return {link: bends[::-1] if is_backward[link] else bends for link, bends in vertices.items()}


def _point(row: Row) -> Point | None:
    """The engine ignores the map, so a bad row must not stop anything."""
    if not (NUMBER.fullmatch(row.get(1)) and NUMBER.fullmatch(row.get(2))):
        return None
    point = float(row.fields[1]), float(row.fields[2])
    # The GUI gives an object without a position a huge negative one.
    return point if max(map(abs, point)) < 1e9 else None
