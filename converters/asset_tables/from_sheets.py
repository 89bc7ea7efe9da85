"""Finding the nodes, links and ground profiles among a source's sheets."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from converters.asset_tables.geometry import Line, parse_line
from converters.asset_tables.records import (
    GEOMETRY,
    LINK_COLUMNS,
    NODE_COLUMNS,
    PROFILE_COLUMNS,
    Link,
    Node,
)
from converters.asset_tables.unread import unread_columns
from converters.inp.sections import fold
from converters.problems import InputError, Problem, raise_if_any, some_of
from converters.sheets.headings import Column, squeezed
from converters.sheets.sheet import Place, Sheet
from converters.sheets.table import Table
from converters.units import IN_SI, Units

_TITLES = {
    "nodes": "node manhole junction structure point",
    "pipes": "pipe conduit link street line sewer",
    "profiles": "profile",
}
# A table of nodes may also describe the pipe that leaves each.
_OF_THE_PIPE_LEAVING = [
    Column("pipe", "pipe name, pipe id"),
    *(LINK_COLUMNS[key] for key in ("to_node", "length", "diameter", "design_flow")),
    replace(LINK_COLUMNS["roughness"], synonyms="manning n, mannings n, manning"),
]
_INVERT_IN = replace(
    NODE_COLUMNS["invert"],
    key="invert_in",
    synonyms="inv in, il in, ie in, in invert, inlet invert, incoming invert",
)
_COLUMNS = {
    "nodes": [*NODE_COLUMNS.values(), *_OF_THE_PIPE_LEAVING, _INVERT_IN],
    "pipes": [*LINK_COLUMNS.values(), GEOMETRY],
    "profiles": list(PROFILE_COLUMNS),
}
_FLOW_UNITS = {"m3/s": "cms", "l/s": "lps", "ft3/s": "cfs"}
_US_UNITS = ("ft", "in", "ac", "cfs", "ft3/s", "gpm", "mgd")


class Found(NamedTuple):
    nodes: list[Node]
    links: list[tuple[Link, Line]]
    profiles: list[tuple[Place, dict[str, Any]]]
    units: Units
    map_unit: float  # in metres
    notes: list[str]
    unread: list[Problem]


def read_sheets(source: Path, sheets: list[Sheet], units: Units | None) -> Found:
    tables = _tables(source, sheets)
    raise_if_any(_missing_columns(source, tables))
    units, notes = _units(list(tables.values()), units)
    notes += [note for sheet in sheets for note in sheet.notes][:1]
    for role, table in tables.items():
        if ignored := table.ignored:
            notes.append(f"Columns of the {role} that are not used: {some_of(ignored, 6)}.")
    rows = {}
    problems: list[Problem] = []
    for role, table in tables.items():
        try:
            rows[role] = _rescaled(table, table.read(units), units, notes)
        except InputError as error:
            problems += error.problems
    raise_if_any(problems)

    nodes, links, inlets, unread = [], [], {}, list(unread_columns(list(tables.values())))
    for place, values in rows.get("nodes", []):
        pipe = {c.key: values.pop(c.key) for c in _OF_THE_PIPE_LEAVING if c.key in values}
        inlet = values.pop(_INVERT_IN.key, None)
        nodes.append(node := Node(place, **values))
        if inlet is not None:
            inlets[fold(node.name)] = inlet
            node.invert = inlet if node.invert is None else node.invert
        if "pipes" in tables and "design_flow" in pipe and "design_flow" not in tables["pipes"]:
            fault = "a node has a design flow, which is not used beside a table of pipes"
            unread.append(place.problem(fault, "Move it to the pipes, or head it inflow"))
        if "pipes" not in tables and pipe.get("to_node", "-") not in ("-", "–"):
            links.append((Link(place, pipe.pop("pipe", ""), from_node=node.name, **pipe), Line()))
    for place, values in rows.get("pipes", []):
        line = parse_line(values.pop("geometry", ""), place)
        links.append((Link(place, **values), line))
    for link, _ in links:
        if link.invert_down is None:
            link.invert_down = inlets.get(fold(link.to_node))
    written = tables["nodes"].unit_of("x") if "nodes" in tables else ""
    map_unit = IN_SI["length"].get(written, units.in_si("length"))
    return Found(nodes, links, rows.get("profiles", []), units, map_unit, notes, unread)


def _tables(source: Path, sheets: list[Sheet]) -> dict[str, Table]:
    """Finds the tables of nodes and links by their titles or, failing that, their columns."""

    def fits(role: str, table: Table) -> bool:
        if role == "pipes":
            return ("from_node" in table and "to_node" in table) or "geometry" in table
        if role == "profiles":
            return all(column.key in table for column in PROFILE_COLUMNS) and "pipes" in tables
        return "name" in table and ("ground" in table or "invert" in table)

    tables: dict[str, Table] = {}
    for role in ("pipes", "nodes", "profiles"):
        free = [one for one in sheets if all(one is not other.sheet for other in tables.values())]
        named = [
            one for one in free if squeezed(one.title).removesuffix("s") in _TITLES[role].split()
        ]
        named *= len(sheets) > 1 or role == "nodes"
        found = [Table.find(one, _COLUMNS[role]) for one in named or free * (role != "profiles")]
        if len(fitting := [table for table in found if fits(role, table)]) > 1:
            fault = f"{some_of([table.sheet.title for table in fitting])} could each be the {role}"
            raise InputError(
                Problem(source, None, fault, f"Name the right one {role}, and no other")
            )
        if fitting or named:
            tables[role] = (fitting or found)[0]
    if not tables and len(sheets) == 1:
        tables["nodes"] = Table.find(sheets[0], _COLUMNS["nodes"])
    return tables


def _missing_columns(source: Path, tables: dict[str, Table]) -> list[Problem]:
    nodes, pipes, problems = tables.get("nodes"), tables.get("pipes"), []
    if nodes is None and not (pipes and ("geometry" in pipes or "ground_up" in pipes)):
        remedy = (
            "Name the folder or workbook with both nodes and pipes; nodes have a name and a ground"
        )
        return [Problem(source, None, "there is no table of nodes", remedy)]
    has_lines = pipes is not None and "geometry" in pipes
    if nodes is not None:
        if "name" not in nodes and not has_lines:
            problems.append(nodes.lacks(NODE_COLUMNS["name"]))
        if "ground" not in nodes and "invert" not in nodes and not has_lines:
            problems.append(nodes.lacks(NODE_COLUMNS["ground"]))
        if pipes is None and "to_node" not in nodes:
            problems.append(nodes.lacks(LINK_COLUMNS["to_node"], "; or add a table of pipes"))
    if pipes is not None and not has_lines:
        problems += [
            pipes.lacks(LINK_COLUMNS[k]) for k in ("from_node", "to_node") if k not in pipes
        ]
    if (profiles := tables.get("profiles")) is not None:
        problems += [profiles.lacks(one) for one in PROFILE_COLUMNS if one.key not in profiles]
    return problems


def _units(tables: Sequence[Table], given: Units | None) -> tuple[Units, list[str]]:
    """The model's, and a note of the columns that are taken to be in them."""
    written = [
        (column, table.unit_of(column.key))
        for table in tables
        for column, _, _ in table.headings.values()
        if column.dimension in ("length", "flow", "land", "diameter")
    ]
    lengths = [unit for column, unit in written if unit and column.dimension == "length"]
    is_us = (lengths or [unit for _, unit in written if unit] or [""])[-1] in _US_UNITS
    flows = [_FLOW_UNITS.get(unit, unit) for c, unit in written if unit and c.dimension == "flow"]
    fitting = [flow for flow in flows if flow in IN_SI["flow"] and (flow in _US_UNITS) == is_us]
    units = given or Units((fitting or ["cfs" if is_us else "cms"])[0].upper())
    bare = {
        column.label: units.label(column.dimension or "ratio")
        for column, unit in written
        if not unit and column.key not in ("x", "y", "diameter", "width")
    }
    taken = ", ".join(f"{label} in {unit}" for label, unit in bare.items())
    return units, [f"Headings without a unit are taken as: {taken}."] * bool(bare)


def _rescaled(
    table: Table, rows: list[tuple[Place, dict[str, Any]]], units: Units, notes: list[str]
) -> list[tuple[Place, dict[str, Any]]]:
    """Bare columns whose values make sense only in the other usual unit."""
    metres = units.in_si("length") / units.in_si("diameter")
    for keys, most, factor, unit in (
        (("diameter", "width"), 0.1 if units.is_us else 0.02, metres, units.label("length")),
        (("imperviousness",), 1, 100, "parts of one"),
    ):
        values = [row[keys[0]] for _, row in rows if row.get(keys[0])]
        if values and max(values) <= most and not table.unit_of(keys[0]):
            notes.append(f"The {keys[0]} has no unit, and is taken to be in {unit}.")
            for _, row in rows:
                row |= {key: row[key] * factor for key in keys if key in row}
    return rows


def swmm_name(name: str) -> str:
    """SWMM ends a name at a space or a semicolon, and takes a leading bracket for a section."""
    return re.sub(r'[\x00-\x20;"]+|^\[', "_", name)
