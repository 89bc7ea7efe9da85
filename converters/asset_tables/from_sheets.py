"""From a source's sheets to its nodes and links, as they stand in it."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from pathlib import Path

from converters.asset_tables.bare_units import bare_numbers, system_of, with_units
from converters.asset_tables.columns import (
    NEVER_A_LEVEL,
    OF_THE_PIPE_LEAVING,
    faults_in_rules,
    is_guessed,
)
from converters.asset_tables.draft import Draft, Row
from converters.asset_tables.geometry import Plane, parse_line, plane_of, reprojection
from converters.asset_tables.layers import Layer, Layers, find_layers
from converters.asset_tables.records import Link, Node
from converters.asset_tables.repairs import Repair
from converters.asset_tables.source_rules import SourceRules
from converters.asset_tables.unread import unread_columns
from converters.inp.map import Point
from converters.problems import InputError, Problem, raise_if_any, some_of
from converters.sheets.headings import squeezed
from converters.sheets.numbers import roughly
from converters.sheets.sheet import Sheet
from converters.sheets.table import Table, Unknown
from converters.units import IN_SI, Units

# In published data, a word or an impossible figure in one of these stands for "not known".
_OFTEN_UNKNOWN = (
    "ground", "invert", "level", "invert_in", "depth", "length", "diameter", "height", "width",
    "invert_up", "invert_down", "ground_up", "ground_down", "roughness", "barrels",
)  # fmt: skip
_ONLY_HINTS = ("slope", "map_length")
_GO_WITHOUT_SAYING = ("x", "y", "geometry", "map_length")
_NODE_FIELDS, _LINK_FIELDS = ({one.name for one in fields(kind)} for kind in (Node, Link))


def read_sheets(
    source: Path, sheets: list[Sheet], given: Units | None, rules: SourceRules
) -> Draft:
    raise_if_any(faults_in_rules(rules, sheets))
    notes, unclear, crs = list[str](), list[Problem](), rules.crs
    layers = find_layers(source, sheets, rules, notes, unclear)
    is_our_own = any(map(_is_our_own, layers.nodes))
    own_crs = next(
        (one.table.sheet.crs for one in (*layers.pipes, *layers.nodes) if one.table.sheet.crs), ""
    )
    try:
        plane = plane_of(crs or own_crs, _some_points(layers), str(source))
    except InputError:
        if not is_our_own:  # which states every length and unit
            raise
        plane = Plane(math.nan)
    units = system_of(layers.tables, given, plane, rules, unclear)
    notes[:0] = _taken_as(layers, units) + list(
        dict.fromkeys(n for one in sheets for n in one.notes)
    )
    layers = Layers(
        *(
            [
                one._replace(table=with_units(one.table, units, plane, notes, unclear))
                for one in role
            ]
            for role in layers
        )
    )
    written = layers.nodes[0].table.unit_of("x") if layers.nodes else ""
    map_unit = IN_SI["length"].get(written, units.in_si("length"))
    is_published = any(
        t.sheet.geometry or "geometry" in t or (is_guessed(t) and "invert_up" in t)
        for t, _ in layers.pipes
    )
    draft = Draft(
        source=str(source),
        units=units,
        crs=crs or own_crs,
        plane=replace(plane, unit=map_unit) if math.isnan(plane.unit) else plane,
        is_our_own=is_our_own,
        is_published=is_published and not is_our_own,
        notes=notes + list(_columns_taken(layers, units, is_our_own)),
        unread=list(
            unread_columns([one.table for one in (*layers.nodes, *layers.pipes)], rules.ignore)
        ),
        unclear=unclear,
        tables=[(role, one.table) for role in ("nodes", "pipes") for one in getattr(layers, role)],
    )
    _Reader(draft, layers, rules, "" if crs else own_crs).read()
    return draft


def _is_our_own(layer: Layer) -> bool:
    table = layer.table
    if not all(key in table for key in ("name", "ground", "inflow")):
        return False
    headings = " ".join(table.written(key) for key in ("name", "ground", "inflow"))
    return bool(re.fullmatch(r"name ground_(m|ft) inflow_[a-z]{3}", headings))


def _some_points(layers: Layers) -> list[Point]:
    for table, _ in layers.pipes:
        if "geometry" in table:
            cells = table.cells("geometry")
            lines = (
                parse_line(str(one), table.place) for one in cells[:: max(len(cells) // 200, 1)]
            )
            if points := [point for line in lines for point in line.points]:
                return points
    for table, _ in layers.nodes:
        if "x" in table and "y" in table:
            pairs = zip(*(map(roughly, table.cells(key)) for key in "xy"), strict=True)
            return [(x, y) for x, y in pairs if x is not None and y is not None]
    return []


def _taken_as(layers: Layers, units: Units) -> list[str]:
    bare = {
        column.label: units.label(column.dimension)
        for table in layers.tables
        for column, _, _ in table.headings.values()
        if column.dimension in ("length", "flow", "land")
        and not (
            table.unit_of(column.key)
            or table.sheet.geometry
            or column.key in ("x", "y", *_ONLY_HINTS)
        )
    }
    taken = ", ".join(f"{label} in {unit}" for label, unit in bare.items())
    return [f"Headings without a unit are taken as: {taken}."] * bool(bare)


def _columns_taken(layers: Layers, units: Units, is_our_own: bool) -> Iterator[str]:
    for role, found in zip(Layers._fields, layers, strict=True):
        for table, _ in found:
            name = role if len(found) == 1 else f"{role} in {table.sheet.title}"
            is_landxml = table.place.counted_in in ("Struct", "Pipe")
            keys = [one.column.key for one in table.headings.values()]
            if is_landxml:  # whose headings are our own
                keys = [key for key in keys if key == "diameter" and table.unit_of(key)]
            parts = [_described(table, key, units) for key in keys if key not in _GO_WITHOUT_SAYING]
            if parts and not is_our_own and (table.sheet.geometry or is_guessed(table)):
                yield f"Read from the {name}: {', '.join(parts)}."
            if ignored := list(dict.fromkeys([*table.ignored_numbers, *table.ignored])):
                yield f"Columns of the {name} that are not used: {some_of(ignored, 6)}."
            kept = {number for number, _ in table.rows}
            rest = table.sheet.rows[table.first :]
            if rows := [str(n) for n, cells in rest if n not in kept and str(cells[0])[:1] != "#"]:
                yield f"Rows of the {name} that are taken for totals or notes: {some_of(rows, 6)}."


def _described(table: Table, key: str, units: Units) -> str:
    column, written = table.headings[table.index_of(key)].column, table.written(key)
    unit = table.unit_of(key) or units.label(column.dimension or "ratio")
    has_unit = not unit or written.lower().rstrip(")]").endswith((f"_{unit}", f"({unit}"))
    meaning = f" as {column.label}" * (not squeezed(written).startswith(squeezed(key)))
    return f"{written}{meaning}{f' in {unit}' * (not has_unit)}"


class _Reader:
    def __init__(self, draft: Draft, layers: Layers, rules: SourceRules, crs: str) -> None:
        """Layers in another system than `crs` are brought into it."""
        self._draft, self._layers, self._crs, self._problems = draft, layers, crs, list[Problem]()
        unknown = NEVER_A_LEVEL if rules.unknown is None else rules.unknown
        forgiven = (*_ONLY_HINTS, *_OFTEN_UNKNOWN * draft.is_published)
        self._unknown = Unknown(unknown, forgiven)

    def read(self) -> None:
        draft, layers = self._draft, self._layers
        for layer in layers.nodes:
            self._read_nodes(layer)
        for layer in layers.pipes:
            self._read_links(layer)
        draft.profiles = [row for table, _ in layers.profiles for row in self._rows(table)]
        for table, _ in layers.catchments:
            moved = self._into_our_system(table)
            draft.catchments += [
                (place, row | {"moved": moved}) for place, row in self._rows(table)
            ]
        raise_if_any(self._problems)

    def _rows(self, table: Table) -> list[Row]:
        try:
            rows = table.read(self._draft.units, self._unknown)
        except InputError as error:
            self._problems += error.problems
            return []
        names = {place.row: row.get("name", "") for place, row in rows}
        for key, one in self._unknown.found:
            if key not in _ONLY_HINTS:
                place = table.place._replace(row=one.line)
                self._draft.repairs.append(
                    Repair("value", "taken as unknown", names.get(one.line, ""), place, one.fault)
                )
        self._unknown.found.clear()
        if (parts := bare_numbers(table, "imperviousness")) and max(parts) <= 1:
            self._draft.notes.append(
                "The imperviousness has no unit, and is taken to be in parts of one."
            )
            for _, row in rows:
                row |= {key: row[key] * 100 for key in ("imperviousness",) if key in row}
        return rows

    def _into_our_system(self, table: Table) -> Callable[[float, float], Point]:
        return reprojection(table.sheet.crs, self._crs, self._draft.source)

    def _read_nodes(self, layer: Layer) -> None:
        draft, (table, kind), moved = self._draft, layer, self._into_our_system(layer.table)
        map_unit = IN_SI["length"].get(table.unit_of("x"), draft.units.in_si("length"))
        says_yes = "kind" in table and "outfall" in squeezed(table.written("kind"))
        is_like_swmm = "depth" in table and squeezed(table.written("depth")).startswith("maxdep")
        for place, values in self._rows(table):
            pipe = {c.key: values.pop(c.key) for c in OF_THE_PIPE_LEAVING if c.key in values}
            node = Node(place, **{key: values.pop(key) for key in _NODE_FIELDS & set(values)})
            if node.x is None or node.y is None:
                node.x = node.y = None
            else:
                node.x, node.y = moved(round(node.x / map_unit, 9), round(node.y / map_unit, 9))
            if node.kind.lower() in ("yes", "y", "true", *["1"] * says_yes):
                node.kind = "outfall" * (says_yes or not table.sheet.geometry)
            node.kind = kind if kind in ("outfall", "storage") else node.kind
            draft.nodes.append(node)
            draft.extras[id(node)] = values | {"layer": kind, "is_like_swmm": is_like_swmm}
            if self._layers.pipes and "design_flow" in pipe:
                if not any("design_flow" in one.table for one in self._layers.pipes):
                    fault = "a node has a design flow, which is not used beside a table of pipes"
                    draft.unread.append(
                        place.problem(fault, "Move it to the pipes, or head it inflow")
                    )
            elif pipe.get("to_node", "-") not in ("-", "–"):
                draft.links.append(Link(place, pipe.pop("pipe", ""), from_node=node.name, **pipe))

    def _read_links(self, layer: Layer) -> None:
        draft, (table, kind), moved = self._draft, layer, self._into_our_system(layer.table)
        is_percent = "slope" in table and "%" in str(table.cells("slope")) + table.unit_of("slope")
        for place, values in self._rows(table):
            if len(values) == 1 and "geometry" not in table and "name" not in values:
                continue  # the title of a group of rows
            line = parse_line(values.pop("geometry", ""), place)
            height = values.pop("height", None)
            link = Link(place, **{key: values.pop(key) for key in _LINK_FIELDS & set(values)})
            link.kind, link.diameter = kind or link.kind, link.diameter or height or link.diameter
            if link.width and height:  # beside which a diameter is only an equivalent
                link.diameter = height
            if kind == "weir" and not link.width:
                link.width, link.length = link.length, None
            if link.length is None and not line.points:
                link.length = values.get("map_length")
            draft.links.append(link)
            draft.lines[id(link)] = line._replace(points=tuple(moved(*one) for one in line.points))
            draft.extras[id(link)] = values | {"is_slope_sure": is_percent}
