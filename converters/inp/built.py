"""The basins, ponds and wet wells of a file that swmmopt delivered, as they stand in it now, in SI.

Sizes are read from the objects themselves, since the user may have edited them.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from converters.inp.document import Row, number_or, row_at
from converters.inp.remarks import Remark, remarks_by_name
from converters.inp.scaling import read_curves
from converters.inp.sections import fold
from converters.inp.structures import Opening, OpeningKind
from converters.inp.tables import Tables
from converters.inp.volumes import storage_area
from converters.problems import InputError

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
    backs_up: bool  # into the pipes above, as planned
    # Of a pond, by the routing that it was designed with; NaN if the description lacks them.
    depth_at_peak_inflow: float
    emptying_time: float
    riser: float  # the inside width of a pond's; 0 if it has none

    @property
    def _volumes(self) -> NDArray[np.float64]:
        slices = np.diff(self.depths) * (self.areas[1:] + self.areas[:-1]) / 2
        return np.append(0, slices.cumsum())

    def volume_to(self, depth: float) -> float:
        return float(np.interp(depth, self.depths, self._volumes))

    def depth_of(self, volume: float) -> float:
        return float(np.interp(volume, self._volumes, self.depths))


def read_built(tables: Tables) -> Iterator[Built]:
    """A description whose storage unit is gone, or has no outlet, is passed over."""
    document, nodes, links = tables.document, tables.nodes, tables.links
    if not len(sites := np.flatnonzero((nodes["kind"] == "storage") & (nodes["built"] != ""))):
        return
    described, curves = remarks_by_name(document, "built", "nodes"), read_curves(document)
    metres = tables.units.in_si("length")
    for node in sites.tolist():
        leaving = links[links["up"] == node].sort_values("invert_up", kind="stable")
        if leaving.empty:
            continue
        remark = described[fold(nodes["name"].iat[node])]
        figure, values = partial(remark.figure, document, tables.units), remark.values(document)
        depths = np.linspace(0, nodes["max_depth"].iat[node], _DEPTHS)
        row, floor = row_at(document, nodes["position"].iat[node]), nodes["invert"].iat[node]
        areas = storage_area(row, depths / metres, curves) * metres**2
        if not (depths[-1] > 0 and (areas[1:] > 0).all()):
            fault = f"storage {remark.name} has no usable depth or shape"
            raise InputError(document.problem(row.position, fault, "Correct it"))
        pumps = [row_at(document, at) for at in leaving["position"][leaving["kind"] == "pump"]]
        capacities = [max(curves[name].y) for row in pumps if (name := fold(row.get(3))) in curves]
        flow = (
            max(capacities) * tables.units.in_si("flow") if capacities else figure("flow", "flow")
        )
        if not min(water_depth := figure("water_depth", "length"), flow) > 0:
            raise remark.unusable(document, "flow" if water_depth > 0 else "water_depth")
        regulators = leaving.index[
            leaving["kind"].isin(("orifice", "weir")) | (leaving["built"] == "vortex")
        ]
        yield Built(
            nodes["built"].iat[node],
            str(values.get("type", "")),
            node,
            leaving.index.tolist(),
            floor,
            depths,
            areas,
            water_depth,
            figure("head", "length"),
            flow,
            [_opening(tables, link, floor, remark) for link in regulators],
            values.get("backwater") is True,
            figure("depth_at_peak_inflow", "length", math.nan),
            figure("emptying_time", "duration", math.nan),
            figure("riser", "length", 0.0),
        )


def _opening(tables: Tables, index: int, floor: float, remark: Remark) -> Opening:
    link, metres = tables.links.loc[index].to_dict(), tables.units.in_si("length")
    if link["kind"] == "outlet":
        return _vortex(tables, row_at(tables.document, link["position"]))
    coefficient = number_or(row_at(tables.document, link["position"]).get(5))
    width = number_or(row_at(tables.document, link["section_position"]).get(3)) * metres
    kind: OpeningKind
    if link["kind"] == "weir":
        # Version 1 of the format tells a spillway only by its name.
        is_named = fold(link["name"]).startswith(fold(f"{remark.written_for}_spillway"))
        kind = "spillway" if is_named or link["built"] == "spillway" else "weir"
        coefficient *= metres**0.5
    elif link["shape"] == "CIRCULAR":
        kind, width = "circular orifice", link["height"]
    else:
        kind = "rectangular orifice"
    return Opening(kind, link["invert_up"] - floor, width, link["height"], coefficient)


def _vortex(tables: Tables, row: Row) -> Opening:
    """A vortex control with the flow that its curve has at the design head."""
    document, units = tables.document, tables.units
    remark = remarks_by_name(document, "built", "conduits")[fold(row.fields[0])]
    head, curve = (
        remark.figure(document, units, "head", "length"),
        read_curves(document).get(fold(row.get(5))),
    )
    flow = np.interp(head / units.in_si("length"), curve.x, curve.y) if curve else 0.0
    if not min(head, flow) > 0:
        fault = f"the vortex control {row.fields[0]} passes nothing at its design head"
        raise InputError(document.problem(row.position, fault, "Give it a rating curve"))
    return Opening.of_a_vortex(float(flow) * units.in_si("flow"), head)
