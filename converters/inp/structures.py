"""Adding storage units to a model, each with an orifice, a pump or a staged outlet.

The storage unit takes the junction's name, so that whatever drained there now drains into it. The
junction lives on under a new name, below that outlet.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from converters.inp.conform import order_sections
from converters.inp.document import Document, Editor, format_number
from converters.inp.map import link_vertices, node_positions
from converters.inp.remarks import built_remark
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold
from converters.inp.side_files import drop_hot_start
from converters.inp.tables import Tables

_STARTS_AT, _STOPS_AT = 0.2, 0.1  # of the depth over which a pump comes up to speed
_STANDBY_STARTS_AT = 1.25  # likewise; it stops at 1
_ALONG_THE_PIPE = 0.15  # where the junction goes on the map
_SECTIONS = (
    "STORAGE", "PUMPS", "ORIFICES", "WEIRS", "XSECTIONS", "CURVES", "COORDINATES", "VERTICES",
)  # fmt: skip
MOST_STAGES = 4  # of an outlet, beside its spillway

Rows = Iterator[tuple[str, list[str | float]]]  # each with its section


class Orifice(NamedTuple):
    area: float
    max_height: float
    coefficient: float


class Pump(NamedTuple):
    """A pump whose speed follows the depth in its pool."""

    capacity: float
    full_speed_depth: float
    has_standby: bool = False


class Opening(NamedTuple):
    """One part of a staged outlet. A weir's height reaches to the top of the bank."""

    kind: Literal["circular orifice", "rectangular orifice", "weir", "spillway"]
    crest: float  # above the floor
    width: float
    height: float
    coefficient: float  # a weir's is in metres and seconds

    @property
    def is_weir(self) -> bool:
        return self.kind in ("weir", "spillway")


class Pool(NamedTuple):
    """A storage unit to add at a junction, in SI. `node` and `link` are rows of the tables."""

    node: int
    link: int
    floor: float
    ground: float
    area: float | list[tuple[float, float]]  # or by depth
    outlet: Orifice | Pump | list[Opening]
    remark: Mapping[str, str]  # what a later check must know, and SWMM has no field for


class AddedNames(NamedTuple):
    junction: str
    link: str
    curve: str
    standby: str
    spillway: str
    upper_stages: list[str]

    def of_openings(self, count: int) -> list[str]:
        return [self.link, *self.upper_stages[: count - 2], self.spillway]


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

    def for_pool(name: str, outlet: str) -> AddedNames:
        words = ("out", outlet, "curve", "standby", "spillway")
        junction, link, curve, standby, spillway = (unused(f"{name}_{word}") for word in words)
        stages = [unused(f"{name}_stage{number + 1}") for number in range(1, MOST_STAGES)]
        return AddedNames(junction, link, curve, standby, spillway, stages)

    return [for_pool(names[node], "pump" if is_pumped else "orifice") for node, is_pumped in pools]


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
        rows["STORAGE"].append(built_remark(tables.nodes["name"][pool.node], pool.remark))
        for section, fields in _rows(tables, pool, added):
            words = (word if isinstance(word, str) else format_number(word) for word in fields)
            rows[section].append(" ".join(word.ljust(10) for word in words).rstrip())
        here = positions[pool.node]
        there = np.array(vertices.get(pool.link, [positions[links["down"][pool.link]]])[0])
        if not np.isnan(here).any():
            x, y = here + (way := np.nan_to_num(there - here) * _ALONG_THE_PIPE)
            rows["COORDINATES"].append(f"{added.junction:<10} {x:.3f} {y:.3f}")
            others = (
                added.of_openings(len(pool.outlet))[1:] if isinstance(pool.outlet, list) else []
            )
            for number, name in enumerate(others, 1):  # side by side, so that each can be picked
                x, y = here + way / 2 + way[::-1] * (1, -1) * number / 4
                rows["VERTICES"].append(f"{name:<10} {x:.3f} {y:.3f}")
    for section in _SECTIONS:
        kin = NODE_SECTIONS if section in NODE_SECTIONS else LINK_SECTIONS
        editor.insert(section, rows[section], after=(*kin, *["XSECTIONS"] * (section == "CURVES")))
    drop_hot_start(editor)
    return order_sections(editor.finish())


def _rows(tables: Tables, pool: Pool, added: AddedNames) -> Rows:
    name, metres = tables.nodes["name"][pool.node], tables.units.in_si("length")
    storage = [name, pool.floor / metres, (pool.ground - pool.floor) / metres, 0]
    if isinstance(pool.area, list):
        yield "STORAGE", [*storage, "TABULAR", added.curve, 0, 0]
        for k, (depth, area) in enumerate(pool.area):
            point = [round(depth / metres, 4), round(area / metres**2, 2)]
            yield "CURVES", [added.curve, "" if k else "Storage", *point]
    else:
        yield "STORAGE", [*storage, "FUNCTIONAL", 0, 0, round(pool.area / metres**2, 3), 0, 0]
    if isinstance(outlet := pool.outlet, Pump):
        yield from _pump_rows(tables, outlet, name, added)
    elif isinstance(outlet, Orifice):
        yield from _opening_rows(tables, pool, _as_opening(outlet), added.link, added.junction)
    else:
        for opening, link in zip(outlet, added.of_openings(len(outlet)), strict=True):
            yield from _opening_rows(tables, pool, opening, link, added.junction)


def _pump_rows(tables: Tables, pump: Pump, pool: str, added: AddedNames) -> Rows:
    ramp = pump.full_speed_depth / tables.units.in_si("length")
    common = [pool, added.junction, added.curve, "OFF"]
    yield "PUMPS", [added.link, *common, ramp * _STARTS_AT, ramp * _STOPS_AT]
    if pump.has_standby:
        yield "PUMPS", [added.standby, *common, ramp * _STANDBY_STARTS_AT, ramp]
    yield "CURVES", [added.curve, "Pump4", 0, 0]
    yield "CURVES", [added.curve, "", ramp, pump.capacity / tables.units.in_si("flow")]


def _as_opening(orifice: Orifice) -> Opening:
    area, height, coefficient = orifice
    if (diameter := np.sqrt(4 * area / np.pi)) < height:
        return Opening("circular orifice", 0, diameter, diameter, coefficient)
    return Opening("rectangular orifice", 0, area / height, height, coefficient)


def _opening_rows(tables: Tables, pool: Pool, one: Opening, link: str, junction: str) -> Rows:
    metres, ends = tables.units.in_si("length"), [link, tables.nodes["name"][pool.node], junction]
    crest = (one.crest + pool.floor * tables.offsets_are_levels) / metres
    height, width = round(one.height / metres, 4), round(one.width / metres, 4)
    if one.is_weir:
        coefficient = round(one.coefficient / metres**0.5, 2)
        yield "WEIRS", [*ends, "TRANSVERSE", crest, coefficient, "NO", 0, 0, "YES"]
        yield "XSECTIONS", [link, "RECT_OPEN", height, width, 0, 0]
        return
    yield "ORIFICES", [*ends, "SIDE", crest, one.coefficient, "NO", 0]
    is_round = one.kind == "circular orifice"
    yield (
        "XSECTIONS",
        [link, "CIRCULAR" if is_round else "RECT_CLOSED", height, width * (not is_round), 0, 0],
    )
