"""Where a model draws its nodes and links, and what it calls itself."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from converters.inp.document import Document, Row
from converters.inp.sections import fold
from converters.inp.tables import Tables
from converters.units import NUMBER

Point = tuple[float, float]


def node_positions(tables: Tables) -> NDArray[np.float64]:
    """x and y by node; NaN for one that is not on the map."""
    known = {fold(row.fields[0]): _point(row) for row in tables.document.rows("COORDINATES")}
    return np.array([known.get(fold(name)) or (np.nan, np.nan) for name in tables.nodes["name"]])


def link_vertices(tables: Tables) -> dict[int, list[Point]]:
    index = {fold(name): link for link, name in enumerate(tables.links["name"])}
    vertices = defaultdict(list)
    for row in tables.document.rows("VERTICES"):
        if (link := index.get(fold(row.fields[0]))) is not None and (point := _point(row)):
            vertices[link].append(point)
    is_backward = tables.links["is_backward"].tolist()
    return {link: bends[::-1] if is_backward[link] else bends for link, bends in vertices.items()}


def title_lines(document: Document) -> list[str]:
    return [document.lines[row.position].text.strip() for row in document.rows("TITLE")]


def _point(row: Row) -> Point | None:
    """The engine ignores the map, so a bad row must not stop anything."""
    if not (NUMBER.fullmatch(row.get(1)) and NUMBER.fullmatch(row.get(2))):
        return None
    point = float(row.fields[1]), float(row.fields[2])
    # The GUI gives an object without a position a huge negative one.
    return point if max(map(abs, point)) < 1e9 else None
