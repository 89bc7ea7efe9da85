"""Adding storage units to a model, each with an orifice or a pump.

The storage unit takes the junction's name, so that whatever drained there now drains into it. The
junction lives on under a new name, below the orifice or pump.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from converters.inp.conform import order_sections
from converters.inp.document import Document, Editor, format_number
from converters.inp.map import link_vertices, node_positions
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold
from converters.inp.side_files import drop_hot_start
from converters.inp.tables import Tables

_STARTS_AT, _STOPS_AT = 0.2, 0.1  # of the depth over which a pump comes up to speed
_STANDBY_STARTS_AT = 1.25  # likewise; it stops at 1
_ALONG_THE_PIPE = 0.15  # where the junction goes on the map


class Orifice(NamedTuple):
    area: float
    max_height: float
    coefficient: float


class Pump(NamedTuple):
    """A pump whose speed follows the depth in its pool."""

    capacity: float
    full_speed_depth: float
    has_standby: bool = False


class Pool(NamedTuple):
    """A storage unit to add at a junction, in SI. `node` and `link` are rows of the tables."""

    node: int
    link: int
    floor: float
    ground: float
    area: float
    outlet: Orifice | Pump


class AddedNames(NamedTuple):
    junction: str
    link: str
    curve: str
    standby: str


def added_names(tables: Tables, pools: Sequence[tuple[int, bool]]) -> list[AddedNames]:
    """Unused names for a pool's parts, given each one's node and whether it is pumped."""
    if not pools:
        return []
    taken = {fold(name) for frame in (tables.nodes, tables.links) for name in frame["name"]}
    taken |= {fold(row.fields[0]) for row in tables.document.rows("CURVES", "SUBCATCHMENTS")}

    def unused(wanted: str) -> str:
        name, number = wanted, 1
        while fold(name) in taken:
            name = f"{wanted}{(number := number + 1)}"
        return name

    names = tables.nodes["name"].tolist()
    return [
        AddedNames(
            *(unused(f"{names[node]}_{word}") for word in ("out", outlet, "curve", "standby"))
        )
        for node, is_pumped in pools
        for outlet in ["pump" if is_pumped else "orifice"]
    ]


def with_pools(
    document: Document, tables: Tables, pools: Sequence[Pool], invert_down: Sequence[float]
) -> Document:
    """`document` is that of the tables, rewritten so that its links end at these inverts."""
    if not pools:
        return document
    editor, links, metres = Editor(document), tables.links, tables.units.in_si("length")
    names = added_names(tables, [(pool.node, isinstance(pool.outlet, Pump)) for pool in pools])
    floors = {pool.node: pool.floor for pool in pools}
    for link in np.flatnonzero(links["down"].isin(floors) & (links["kind"] == "conduit")).tolist():
        offset = invert_down[link] - (
            0 if tables.offsets_are_levels else floors[links["down"][link]]
        )
        column = 5 if links["is_backward"][link] else 6
        editor.set_number(links["position"][link], column, offset / metres)

    rows: defaultdict[str, list[str]] = defaultdict(list)
    positions, vertices = node_positions(tables), link_vertices(tables)
    for pool, added in zip(pools, names, strict=True):
        editor.set_field(tables.nodes["position"][pool.node], 0, added.junction)
        column = 2 if links["is_backward"][pool.link] else 1
        editor.set_field(links["position"][pool.link], column, added.junction)
        for section, fields in _rows(tables, pool, added):
            words = (word if isinstance(word, str) else format_number(word) for word in fields)
            rows[section].append(" ".join(word.ljust(10) for word in words).rstrip())
        here = positions[pool.node]
        there = np.array(vertices.get(pool.link, [positions[links["down"][pool.link]]])[0])
        if not np.isnan(here).any():
            x, y = here + np.nan_to_num(there - here) * _ALONG_THE_PIPE
            rows["COORDINATES"].append(f"{added.junction:<10} {x:.3f} {y:.3f}")
    for section in ("STORAGE", "PUMPS", "ORIFICES", "XSECTIONS", "CURVES", "COORDINATES"):
        kin = NODE_SECTIONS if section in NODE_SECTIONS else LINK_SECTIONS
        editor.insert(section, rows[section], after=(*kin, *["XSECTIONS"] * (section == "CURVES")))
    drop_hot_start(editor)
    return order_sections(editor.finish())


def _rows(tables: Tables, pool: Pool, added: AddedNames) -> list[tuple[str, list[str | float]]]:
    name, metres = tables.nodes["name"][pool.node], tables.units.in_si("length")
    floor, depth = pool.floor / metres, (pool.ground - pool.floor) / metres
    storage = [name, floor, depth, 0, "FUNCTIONAL", 0, 0, round(pool.area / metres**2, 3), 0, 0]
    ends = [added.link, name, added.junction]
    if isinstance(outlet := pool.outlet, Pump):
        ramp = outlet.full_speed_depth / metres
        capacity = outlet.capacity / tables.units.in_si("flow")
        standby: list[str | float] = [
            added.standby,
            *ends[1:],
            added.curve,
            "OFF",
            ramp * _STANDBY_STARTS_AT,
            ramp,
        ]
        return [
            ("STORAGE", storage),
            ("PUMPS", [*ends, added.curve, "OFF", ramp * _STARTS_AT, ramp * _STOPS_AT]),
            *[("PUMPS", standby)] * outlet.has_standby,
            ("CURVES", [added.curve, "Pump4", 0, 0]),
            ("CURVES", [added.curve, "", ramp, capacity]),
        ]
    height = min(np.sqrt(4 * outlet.area / np.pi), outlet.max_height)
    section: list[str | float] = ["CIRCULAR", round(height / metres, 4), 0]
    if height == outlet.max_height:
        section = ["RECT_CLOSED", height / metres, round(outlet.area / height / metres, 4)]
    crest = floor if tables.offsets_are_levels else 0
    return [
        ("STORAGE", storage),
        ("ORIFICES", [*ends, "SIDE", crest, outlet.coefficient, "NO", 0]),
        ("XSECTIONS", [added.link, *section, 0, 0]),
    ]
