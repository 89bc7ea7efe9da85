"""Adding storage units to a model, each with an orifice, a pump or a staged outlet.

The storage unit takes the junction's name, so that whatever drained there now drains into it. The
junction lives on under a new name, below that outlet.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Literal, NamedTuple

import numpy as np

from converters.inp import vortex
from converters.inp.conform import order_sections
from converters.inp.document import Document, Editor, format_row, row_at
from converters.inp.map import ALONG_THE_PIPE, link_vertices, node_positions
from converters.inp.parts import with_memberships
from converters.inp.remarks import remark
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold, unused_name
from converters.inp.side_files import drop_hot_start
from converters.inp.tables import Tables

_STARTS_AT, _STOPS_AT = 0.2, 0.1  # of the depth over which a pump comes up to speed
_STANDBY_STARTS_AT = 1.25  # likewise; it stops at 1
_SECTIONS = (
    "STORAGE", "PUMPS", "ORIFICES", "WEIRS", "OUTLETS", "XSECTIONS", "CURVES", "COORDINATES",
    "VERTICES",
)  # fmt: skip
MOST_STAGES = 4  # of an outlet, beside its spillway

_SQUARE_EDGE = "1"  # the engine's culvert code for a concrete pipe in a headwall

OpeningKind = Literal["circular orifice", "rectangular orifice", "vortex", "weir", "spillway"]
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
    """One part of an outlet.

    A weir's height reaches to the top of the bank. That of a vortex control is its design head.
    """

    kind: OpeningKind
    crest: float  # above the floor
    width: float
    height: float
    coefficient: float  # a weir's is in metres and seconds

    @property
    def is_weir(self) -> bool:
        return self.kind in ("weir", "spillway")

    @classmethod
    def of_a_vortex(cls, flow: float, head: float) -> "Opening":
        return cls("vortex", 0.0, vortex.vortex_diameter(flow, head), head, vortex.COEFFICIENT)


class Pool(NamedTuple):
    """A storage unit to add at a junction, in SI. `node` and `link` are rows of the tables."""

    node: int
    link: int
    floor: float
    ground: float
    area: float | list[tuple[float, float]]  # or by depth
    outlet: Orifice | Pump | list[Opening]
    remark: Mapping[str, object]  # what a later check must know, and SWMM has no field for


class _Names(NamedTuple):
    """Of the objects that a pool adds."""

    junction: str
    curve: str
    links: list[str]  # its outlets, the lowest first


def _names(name: str, outlet: Orifice | Pump | list[Opening], taken: set[str]) -> _Names:
    def unused(ending: str) -> str:
        numbered = (f"{name}_{ending}{number if number > 1 else ''}" for number in count(1))
        return unused_name(next(one for one in numbered if fold(one) not in taken), taken)

    endings = (
        ["pump", *["standby"] * outlet.has_standby] if isinstance(outlet, Pump) else ["orifice"]
    )
    if isinstance(outlet, list):
        endings = ["vortex" if outlet[0].kind == "vortex" else "orifice"]
        endings += [
            f"stage{k}" if part.kind != "spillway" else "spillway"
            for k, part in enumerate(outlet[1:], 2)
        ]
    return _Names(unused("out"), unused("curve"), list(map(unused, endings)))


def with_pools(
    document: Document, tables: Tables, pools: Sequence[Pool], invert_down: Sequence[float]
) -> Document:
    """`document` is that of the tables, rewritten so that its links end at these inverts."""
    if not pools:
        return document
    editor, links, metres = Editor(document), tables.links, tables.units.in_si("length")
    taken = {fold(name) for frame in (tables.nodes, links) for name in frame["name"]}
    taken |= {fold(row.fields[0]) for row in document.rows("CURVES", "SUBCATCHMENTS")}
    floors = {pool.node: pool.floor for pool in pools}
    for link in np.flatnonzero(links["down"].isin(floors) & (links["kind"] == "conduit")).tolist():
        offset = invert_down[link] - (
            0 if tables.offsets_are_levels else floors[links["down"][link]]
        )
        column = 5 if links["is_backward"][link] else 6
        editor.set_number(links["position"][link], column, offset / metres)

    rows: defaultdict[str, list[str]] = defaultdict(list)
    positions, vertices = node_positions(tables), link_vertices(tables)
    nodes, outlets = dict[str, list[str]](), dict[str, list[str]]()
    for pool in pools:
        added = _names(name := tables.nodes["name"][pool.node], pool.outlet, taken)
        nodes[name], pipe = [name, added.junction], links["name"][pool.link]
        outlets[pipe] = [added.links[0], pipe]
        editor.set_field(tables.nodes["position"][pool.node], 0, added.junction)
        column = 2 if links["is_backward"][pool.link] else 1
        editor.set_field(links["position"][pool.link], column, added.junction)
        if "riser" in pool.remark:  # so that the engine checks its barrel for inlet control
            position = links["section_position"][pool.link]
            editor.set_field(position, 6, row_at(document, position).get(6, "1"))
            editor.set_field(position, 7, _SQUARE_EDGE)
        rows["STORAGE"].append(remark("built", name, pool.remark))
        for section, fields in _rows(tables, pool, added):
            rows[section].append(format_row(*fields))
        here = positions[pool.node]
        there = np.array(vertices.get(pool.link, [positions[links["down"][pool.link]]])[0])
        if not np.isnan(here).any():
            x, y = here + (way := np.nan_to_num(there - here) * ALONG_THE_PIPE)
            rows["COORDINATES"].append(f"{added.junction:<10} {x:.3f} {y:.3f}")
            others = added.links[1:] if isinstance(pool.outlet, list) else []
            for number, other in enumerate(others, 1):  # side by side, so that each can be picked
                x, y = here + way / 2 + way[::-1] * (1, -1) * number / 4
                rows["VERTICES"].append(f"{other:<10} {x:.3f} {y:.3f}")
    for section in _SECTIONS:
        kin = NODE_SECTIONS if section in NODE_SECTIONS else LINK_SECTIONS
        editor.insert(section, rows[section], after=(*kin, *["XSECTIONS"] * (section == "CURVES")))
    drop_hot_start(editor)
    document = with_memberships(order_sections(editor.finish()), "NODE", nodes)
    return with_memberships(document, "LINK", outlets)


def _rows(tables: Tables, pool: Pool, added: _Names) -> Rows:
    name, metres = tables.nodes["name"][pool.node], tables.units.in_si("length")
    storage = [name, pool.floor / metres, (pool.ground - pool.floor) / metres, 0]
    if isinstance(pool.area, list):
        yield "STORAGE", [*storage, "TABULAR", added.curve, 0, 0]
        for k, (depth, area) in enumerate(pool.area):
            yield "CURVES", [added.curve, "" if k else "Storage", depth / metres, area / metres**2]
    else:
        yield "STORAGE", [*storage, "FUNCTIONAL", 0, 0, round(pool.area / metres**2, 3), 0, 0]
    if isinstance(outlet := pool.outlet, Pump):
        yield from _pump_rows(tables, outlet, name, added)
    elif isinstance(outlet, Orifice):
        yield from _opening_rows(tables, pool, _as_opening(outlet), added.links[0], added.junction)
    else:
        for opening, link in zip(outlet, added.links, strict=True):
            rows = _vortex_rows if opening.kind == "vortex" else _opening_rows
            yield from rows(tables, pool, opening, link, added.junction)


def _pump_rows(tables: Tables, pump: Pump, pool: str, added: _Names) -> Rows:
    ramp = pump.full_speed_depth / tables.units.in_si("length")
    common = [pool, added.junction, added.curve, "OFF"]
    yield "PUMPS", [added.links[0], *common, ramp * _STARTS_AT, ramp * _STOPS_AT]
    if pump.has_standby:
        yield "PUMPS", [added.links[1], *common, ramp * _STANDBY_STARTS_AT, ramp]
    yield "CURVES", [added.curve, "Pump4", 0, 0]
    yield "CURVES", [added.curve, "", ramp, pump.capacity / tables.units.in_si("flow")]


def _as_opening(orifice: Orifice) -> Opening:
    area, height, coefficient = orifice
    if (diameter := np.sqrt(4 * area / np.pi)) < height:
        return Opening("circular orifice", 0, diameter, diameter, coefficient)
    return Opening("rectangular orifice", 0, area / height, height, coefficient)


def _vortex_rows(tables: Tables, pool: Pool, one: Opening, link: str, junction: str) -> Rows:
    units, curve = tables.units, f"{link}_curve"
    crest = pool.floor * tables.offsets_are_levels / units.in_si("length")
    described = {"kind": one.kind, "head": units.written(one.height, "length")}
    yield "OUTLETS", [remark("built", link, described)]
    yield (
        "OUTLETS",
        [link, tables.nodes["name"][pool.node], junction, crest, "TABULAR/HEAD", curve, "NO"],
    )
    head, flow = one.height / units.in_si("length"), vortex.vortex_flow(one.width, one.height)
    for k, (x, y) in enumerate(zip(vortex.HEADS, vortex.FLOWS, strict=True)):
        yield (
            "CURVES",
            [curve, "" if k else "Rating", x * head, f"{y * flow / units.in_si('flow'):.7g}"],
        )


def _opening_rows(tables: Tables, pool: Pool, one: Opening, link: str, junction: str) -> Rows:
    metres, ends = tables.units.in_si("length"), [link, tables.nodes["name"][pool.node], junction]
    crest = (one.crest + pool.floor * tables.offsets_are_levels) / metres
    height, width = round(one.height / metres, 4), round(one.width / metres, 4)
    if one.is_weir:
        coefficient = round(one.coefficient / metres**0.5, 2)
        if one.kind == "spillway":
            yield "WEIRS", [remark("built", link, {"kind": one.kind})]
        yield "WEIRS", [*ends, "TRANSVERSE", crest, coefficient, "NO", 0, 0, "YES"]
        yield "XSECTIONS", [link, "RECT_OPEN", height, width, 0, 0]
        return
    yield "ORIFICES", [*ends, "SIDE", crest, one.coefficient, "NO", 0]
    is_round = one.kind == "circular orifice"
    yield (
        "XSECTIONS",
        [link, "CIRCULAR" if is_round else "RECT_CLOSED", height, width * (not is_round), 0, 0],
    )
