"""How much water each node can hold, in SI."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from converters.inp.document import Row, number_or, row_at
from converters.inp.scaling import Curve, read_curves
from converters.inp.sections import fold, keyword
from converters.inp.tables import Tables
from converters.units import FOOT

DEPTH_STEPS = 50
GEOMETRIC_TANKS = ("CYLINDRICAL", "CONICAL", "PARABOL", "PYRAMIDAL")
_MANHOLE_AREA = 12.566 * FOOT**2  # the engine's default
_LARGEST_MANHOLE_AREA = 5.0  # m2, that of a shaft of 2.5 m or 8 ft


class Volumes(NamedTuple):
    area: NDArray[np.float64]  # by node and equal step of depth; NaN for a shape that is not read
    sealed_depth: NDArray[np.float64]  # that the water may rise above the rim before it spills
    pond_area: NDArray[np.float64]  # 0 where what spills is lost


def read_volumes(tables: Tables) -> Volumes:
    document, metres = tables.document, tables.units.in_si("length")
    index = {fold(name): node for node, name in enumerate(tables.nodes["name"])}
    manhole = number_or(document.option("MIN_SURFAREA")) * metres**2 or _MANHOLE_AREA
    area = np.full((len(index), DEPTH_STEPS), manhole)
    sealed, pond = np.zeros((2, len(index)))
    # The gutters of inlets have rows of their own, and are not among the nodes.
    junctions, tanks = (
        [row for row in document.rows(section) if fold(row.fields[0]) in index]
        for section in ("JUNCTIONS", "STORAGE")
    )
    for row in junctions:
        node = index[fold(row.fields[0])]
        sealed[node], pond[node] = number_or(row.get(4)) * metres, number_or(row.get(5)) * metres**2
    curves = read_curves(document)
    for row in tanks:
        depths = (np.arange(DEPTH_STEPS) + 0.5) / DEPTH_STEPS * number_or(row.get(2))
        area[index[fold(row.fields[0])]] = np.maximum(
            storage_area(row, depths, curves) * metres**2, manhole
        )
    pond *= bool(keyword(document.option("ALLOW_PONDING"), ["YES"]))
    return Volumes(area, np.where(pond > 0, 0, sealed), pond)


def storage_area(
    row: Row, depths: NDArray[np.float64], curves: dict[str, Curve]
) -> NDArray[np.float64]:
    """The plan area of a row of [STORAGE] at these depths, in the model's units; else NaN."""
    shape = keyword(row.get(4), ["FUNCTIONAL", "TABULAR", *GEOMETRIC_TANKS])
    a, b, c = (number_or(row.get(column)) for column in (5, 6, 7))
    if shape == "FUNCTIONAL":
        return np.asarray(c + a * depths**b)
    if shape == "TABULAR" and (curve := curves.get(fold(row.get(5)))):
        # The engine starts a curve at the origin, and carries its last slope on if that rises.
        x, y = ([0.0] * (curve.x[0] > 0) + values for values in (curve.x, curve.y))
        slope = max((y[-1] - y[-2]) / (x[-1] - x[-2]), 0) if len(x) > 1 and x[-1] > x[-2] else 0
        return np.asarray(np.interp(depths, x, y) + slope * np.maximum(depths - x[-1], 0))
    if shape == "PYRAMIDAL":
        return np.asarray((a + 2 * c * depths) * (b + 2 * c * depths))
    if shape == "PARABOL" and c > 0:
        return np.asarray(np.pi / 4 * a * b * depths / c)
    if shape in ("CYLINDRICAL", "CONICAL") and a > 0:
        return np.asarray(np.pi * b / a * (a / 2 + c * depths * (shape == "CONICAL")) ** 2)
    return np.full(len(depths), np.nan)


def storage_manholes(tables: Tables) -> list[int]:
    """The storage units that are only manholes: narrow shafts that nothing but conduits leave."""
    links, curves, found = tables.links, read_curves(tables.document), []
    leaving, devices = set(links["up"]), set(links["up"][links["kind"] != "conduit"])
    for node in np.flatnonzero(tables.nodes["kind"] == "storage").tolist():
        row = row_at(tables.document, tables.nodes["position"].iat[node])
        area = storage_area(row, np.linspace(1e-3, number_or(row.get(2)), 9), curves)
        is_narrow = area.max() * tables.units.in_si("area") <= _LARGEST_MANHOLE_AREA
        if is_narrow and node in leaving and node not in devices:
            found.append(node)
    return found
