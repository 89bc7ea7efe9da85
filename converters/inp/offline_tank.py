"""Adding a tank beside a manhole: a weir fills it, and it empties back once the sewer has room."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from converters.inp.conform import order_sections
from converters.inp.document import Document, Editor, format_row, number_or
from converters.inp.map import node_positions
from converters.inp.remarks import remark
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold, unused_name
from converters.inp.side_files import drop_hot_start
from converters.inp.tables import Tables

WEIR_COEFFICIENT, ORIFICE_COEFFICIENT = 1.7, 0.65  # in metres and seconds
PUMP_RAMP = 0.1  # of the tank's depth of water, over which its pump comes up to speed
_SLOWS_FROM = 0.7  # of the height of the weir's crest, from which the pump slows to a stop
_ASIDE = 0.02  # of the map's size, at which the tank is drawn


class OfflineTank(NamedTuple):
    """Levels and sizes are in SI."""

    manhole: str
    type: str  # "gravity" empties through an orifice with a flap, and any other by a pump
    floor: float
    top: float  # water level
    rim: float
    area: float
    crest: float
    weir_length: float
    weir_height: float
    release: float  # when it is full
    head: float  # on the orifice, or the pump's lift

    @property
    def volume(self) -> float:
        return self.area * (self.top - self.floor)

    @property
    def opening(self) -> float:
        """The area of its orifice; 0 if it has a pump."""
        speed = ORIFICE_COEFFICIENT * (2 * 9.81 * self.head) ** 0.5
        return float(self.release / speed) if self.type == "gravity" else 0.0


def with_offline_tanks(
    document: Document, tables: Tables, tanks: Sequence[OfflineTank]
) -> Document:
    """`tables` are of a document with the same manholes, map and units."""
    if not tanks:
        return document
    editor, rows = Editor(document), defaultdict[str, list[str]](list)
    floors = {fold(row.fields[0]): number_or(row.get(1)) for row in document.rows(*NODE_SECTIONS)}
    sections = (*NODE_SECTIONS, *LINK_SECTIONS, "CURVES", "SUBCATCHMENTS")
    taken = {fold(row.fields[0]) for row in document.rows(*sections)}
    taken |= {fold(row.get(1)) for row in document.rows("CONTROLS")}
    positions = dict(zip(tables.nodes["name"], on_the_map := node_positions(tables), strict=True))
    on_the_map = on_the_map[~np.isnan(on_the_map[:, 0])]
    for tank in tanks:
        names = [unused_name(f"{tank.manhole}_{one}", taken) for one in _ENDINGS]
        for section, fields in _rows(tables, tank, floors[fold(tank.manhole)], names):
            rows[section].append(format_row(*fields))
        if not np.isnan(here := positions[tank.manhole]).any():
            step = _ASIDE * np.ptp(on_the_map, axis=0).max()
            rows["COORDINATES"].append(format_row(names[0], *(here + step)))
            rows["VERTICES"].append(format_row(names[2], here[0] + step, here[1]))
    for section, new in rows.items():
        kin = NODE_SECTIONS if section in NODE_SECTIONS else LINK_SECTIONS
        editor.insert(section, new, after=(*kin, *["XSECTIONS"] * (section not in sections[:-2])))
    drop_hot_start(editor)
    return order_sections(editor.finish())


_ENDINGS = ("tank", "fill", "return", "pump_curve", "return_speed")


def _rows(
    tables: Tables, tank: OfflineTank, manhole_floor: float, names: list[str]
) -> Iterator[tuple[str, list[str | float]]]:
    (name, weir, back, curve, speed), units = names, tables.units
    metres, depth, written = units.in_si("length"), tank.top - tank.floor, units.written
    described = {"kind": "basin", "type": tank.type, "water_depth": written(depth, "length")}
    described |= {"head": written(tank.head, "length"), "flow": written(tank.release, "flow")}
    yield "STORAGE", [remark("built", name, described)]
    levels = (tank.floor / metres, (tank.rim - tank.floor) / metres)
    yield "STORAGE", [name, *levels, 0, "FUNCTIONAL", 0, 0, round(tank.area / metres**2, 3), 0, 0]
    sill = tank.crest / metres - manhole_floor
    crest = tank.crest / metres if tables.offsets_are_levels else sill
    coefficient = round(WEIR_COEFFICIENT / metres**0.5, 2)
    yield "WEIRS", [weir, tank.manhole, name, "TRANSVERSE", crest, coefficient, "NO", 0, 0, "YES"]
    yield (
        "XSECTIONS",
        [weir, "RECT_OPEN", tank.weir_height / metres, tank.weir_length / metres, 0, 0],
    )
    if tank.opening:
        offset = tank.floor / metres * tables.offsets_are_levels
        yield "ORIFICES", [back, name, tank.manhole, "SIDE", offset, ORIFICE_COEFFICIENT, "YES", 0]
        yield (
            "XSECTIONS",
            [back, "CIRCULAR", round((4 * tank.opening / np.pi) ** 0.5 / metres, 4), 0, 0, 0],
        )
        return
    yield "PUMPS", [back, name, tank.manhole, curve, "ON", 0, 0]
    yield "CURVES", [curve, "Pump4", 0, 0]
    yield "CURVES", [curve, "", PUMP_RAMP * depth / metres, tank.release / units.in_si("flow")]
    for kind, *point in (("Control", 0.0, 1), ("", _SLOWS_FROM * sill, 1), ("", sill, 0)):
        yield "CURVES", [speed, kind, *point]
    yield "CONTROLS", [f"RULE {back}"]
    yield "CONTROLS", [f"IF NODE {tank.manhole} DEPTH >= 0"]
    yield "CONTROLS", [f"THEN PUMP {back} SETTING = CURVE {speed}"]
