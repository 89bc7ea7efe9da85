"""The basins, ponds and wet wells of a file that swmmopt delivered, as they stand in it now, in SI.

Sizes are read from the objects themselves, since the user may have edited them.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from converters.inp.document import number_or, row_at
from converters.inp.remarks import Remark, built_remarks
from converters.inp.scaling import read_curves
from converters.inp.sections import fold
from converters.inp.structures import Opening
from converters.inp.tables import Tables
from converters.inp.volumes import storage_area
from converters.problems import InputError
from converters.units import Dimension

_DEPTHS = 201


class Built(NamedTuple):
    kind: str
    type: str
    node: int
    links: list[int]  # that leave it, the lowest first
    floor: float
    depths: NDArray[np.float64]  # from the floor to the ground
    areas: NDArray[np.float64]
    water_depth: float  # to the top water level
    head: float
    flow: float  # its release, or the capacity of one pump
    openings: list[Opening]

    def volume_to(self, depth: float) -> float:
        slices = np.diff(self.depths) * (self.areas[1:] + self.areas[:-1]) / 2
        return float(np.interp(depth, self.depths, np.append(0, slices.cumsum())))


def read_built(tables: Tables) -> Iterator[Built]:
    """A description whose storage unit is gone, or has no outlet, is passed over."""
    if not (remarks := {fold(one.name): one for one in built_remarks(tables.document)}):
        return
    nodes, links, curves = tables.nodes, tables.links, read_curves(tables.document)
    metres = tables.units.in_si("length")
    for node in np.flatnonzero(nodes["kind"] == "storage").tolist():
        leaving = links[links["up"] == node].sort_values("invert_up", kind="stable")
        if not (remark := remarks.get(fold(nodes["name"].iat[node]))) or leaving.empty:
            continue
        depths = np.linspace(0, nodes["max_depth"].iat[node], _DEPTHS)
        row, floor = row_at(tables.document, nodes["position"].iat[node]), nodes["invert"].iat[node]
        areas = storage_area(row, depths / metres, curves) * metres**2
        if not (depths[-1] > 0 and (areas[1:] > 0).all()):
            fault = f"storage {remark.name} has no usable depth or shape"
            raise InputError(tables.document.problem(row.position, fault, "Correct it"))
        pumps = [
            row_at(tables.document, at) for at in leaving["position"][leaving["kind"] == "pump"]
        ]
        capacities = [max(curves[name].y) for row in pumps if (name := fold(row.get(3))) in curves]
        yield Built(
            remark.values.get("kind", ""),
            remark.values.get("type", ""),
            node,
            leaving.index.tolist(),
            floor,
            depths,
            areas,
            _figure(tables, remark, "water_depth", "length"),
            _figure(tables, remark, "head", "length"),
            max(capacities) * tables.units.in_si("flow")
            if capacities
            else _figure(tables, remark, "flow", "flow"),
            [
                _opening(tables, link, floor, remark)
                for link in leaving.index[leaving["kind"].isin(("orifice", "weir"))]
            ],
        )


def _figure(tables: Tables, remark: Remark, key: str, dimension: Dimension) -> float:
    try:
        if (
            value := tables.units.parse(remark.values.get(key, ""), dimension)
        ) > 0 or key == "head":
            return value
    except ValueError:
        pass
    fault = f"the description of storage {remark.name} has no usable {key}"
    remedy = "Correct it, or remove the description"
    raise InputError(tables.document.problem(remark.position, fault, remedy))


def _opening(tables: Tables, index: int, floor: float, remark: Remark) -> Opening:
    link, metres = tables.links.loc[index].to_dict(), tables.units.in_si("length")
    coefficient = number_or(row_at(tables.document, link["position"]).get(5))
    width = number_or(row_at(tables.document, link["section_position"]).get(3)) * metres
    kind: Literal["circular orifice", "rectangular orifice", "weir", "spillway"]
    if link["kind"] == "weir":
        is_spillway = fold(link["name"]).startswith(fold(f"{remark.name}_spillway"))
        kind, coefficient = "spillway" if is_spillway else "weir", coefficient * metres**0.5
    elif link["shape"] == "CIRCULAR":
        kind, width = "circular orifice", link["height"]
    else:
        kind = "rectangular orifice"
    return Opening(kind, link["invert_up"] - floor, width, link["height"], coefficient)
