"""Columns whose values mean nothing as they stand: codes, and figures of another kind or unit."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median

from converters.asset_tables.columns import are_codes
from converters.asset_tables.draft import Draft
from converters.asset_tables.meanings import ends_of
from converters.asset_tables.records import Link
from converters.asset_tables.sections import shape_named
from converters.asset_tables.source_rules import SourceRules, toml_line
from converters.asset_tables.vocabulary import reading_of
from converters.problems import Problem, some_of
from converters.sheets.table import Table
from converters.units import IN_SI

_HIGHEST_MANNING, _STRICKLER = 0.2, (20, 115)  # above that lies Hazen and Williams' C
_STRICKLERS_FACTOR = 26  # n is the sixth root of a roughness height in metres, over this


def doubts_in_values(draft: Draft, rules: SourceRules) -> Iterator[Problem]:
    """Settle what can be told from the values, and yield what only the user can say."""
    for role, table in draft.tables:
        links = [one for one, _ in draft.records_in(table, draft.links) if one.kind == "conduit"]
        if role == "nodes" and "kind" in table and "kind" not in rules.codes:
            yield from _coded_kinds(draft, table)
        if links and "shape" in table:
            yield from _coded_shapes(table, links)
        if links and "roughness" in table:
            yield from _other_roughness(draft, role, table, links)
        for key in ("diameter", "height") if links else ():
            if key in table and key not in rules.columns.get(role, {}) and key not in rules.codes:
                yield from _sizes_that_do_not_fit(draft, role, table, key, links)


def _code_lines(key: str, meanings: dict[str, str]) -> tuple[str, ...]:
    lines = (toml_line(json.dumps(code), meanings[code]) for code in sorted(meanings))
    return f"[source.codes.{key}]", *lines


def _coded_kinds(draft: Draft, table: Table) -> Iterator[Problem]:
    """Outfalls are found by where the pipes end, so only a tank makes the codes matter."""
    nodes, heading = [one for one, _ in draft.records_in(table, draft.nodes)], table.written("kind")
    codes = {node.kind for node in nodes if node.kind}
    if len(codes) < 2 or not (are_codes(codes) and all(map(str.isdigit, codes))):
        return
    left, meanings = {link.from_node for link in draft.links}, {}
    for code in codes:
        own = [node for node in nodes if node.kind == code]
        is_tank, is_end = all(n.plan_area for n in own), all(n.name not in left for n in own)
        meanings[code] = "storage" if is_tank else "outfall" if is_end else "manhole"
    fault = f"the column '{heading}' holds codes, which mean nothing until they are mapped"
    problem = table.place.problem(fault, "Check these guesses, and add them to the design file")
    problem = replace(problem, paste=_code_lines("kind", meanings))
    if any(node.plan_area for node in nodes):
        yield problem
    else:
        draft.unclear.append(problem)


def _coded_shapes(table: Table, links: Sequence[Link]) -> Iterator[Problem]:
    strange = [link for link in links if link.shape and not shape_named(link.shape)]
    codes = {link.shape for link in strange}
    if len(strange) > len(links) / 2 and are_codes(codes) and codes != {"0"}:
        wide = {link.shape for link in strange if link.width and link.width != link.diameter}
        meanings = {k.shape: "RECT_CLOSED" if k.shape in wide else "CIRCULAR" for k in strange}
        fault = f"the column '{table.written('shape')}' holds codes, and not the names of shapes"
        remedy = "Check these guesses against the source's list, and add them to the design file"
        yield replace(table.place.problem(fault, remedy), paste=_code_lines("shape", meanings))


def _other_roughness(draft: Draft, role: str, table: Table, links: list[Link]) -> Iterator[Problem]:
    """Turn Strickler's coefficient, or a roughness height in mm, into Manning's n."""
    if not (values := [link.roughness for link in links if link.roughness]):
        return
    heading, usual = table.written("roughness"), median(values)
    is_a_height = table.unit_of("roughness").lower() == "mm"
    if is_a_height or _STRICKLER[0] <= usual <= _STRICKLER[1]:
        for link in links:
            if value := link.roughness:
                height_as_n = (value / 1000) ** (1 / 6) / _STRICKLERS_FACTOR
                link.roughness = round(height_as_n if is_a_height else min(1 / value, value), 6)
        what = (
            "a height k in mm, and n as k^(1/6) / 82"
            if is_a_height
            else "Strickler's k, and n as 1/k"
        )
        draft.notes.append(f"The roughness under '{heading}' is taken as {what}.")
    elif usual > _HIGHEST_MANNING:
        fault = f"the roughness under '{heading}', such as {usual:g}, is no Manning n"
        remedy = 'If it is a height in mm, add this to the design file; or else give it as ""'
        paste = (f"[columns.{role}]", toml_line("roughness", f"{heading} (mm)"))
        yield replace(table.place.problem(fault, remedy), paste=paste)


def _sizes_that_do_not_fit(
    draft: Draft, role: str, table: Table, key: str, links: Sequence[Link]
) -> Iterator[Problem]:
    """Sizes whose unit was guessed must fit under the ground, and must be no mere classes."""
    heading, unit, own = table.written(key), table.unit_of(key), set(map(id, links))
    is_stated = reading_of(heading).unit or table.first > table.header + 1
    cells = [str(cell) for cell in table.cells(key) if cell != ""]
    if is_stated or not unit or any(re.search(r"[a-z\"']", cell) for cell in cells):
        return
    sizes = [link.diameter for link in links if link.diameter]
    is_in_the_air = [
        link.diameter > 1.2 * (node.ground - floor) > 0
        for link, side, node in ends_of(draft)
        if id(link) in own and link.diameter and node.ground is not None
        if (floor := getattr(link, f"invert_{side}") or node.invert)
    ]
    figures = sorted({size / IN_SI["diameter"][unit] for size in sizes})
    shown = some_of([f"{one:g}" for one in figures])
    if unit == "m" and len(figures) > 1 and all(one == round(one) for one in figures):
        fault = f"the sizes under '{heading}', such as {shown}, could be metres, feet or codes"
        remedy = "Add this to the design file, or the same with (ft), or [source.codes.diameter]"
        paste = (f"[columns.{role}]", toml_line(key, f"{heading} (m)"))
        yield replace(table.place.problem(fault, remedy), paste=paste)
    elif sum(is_in_the_air) > 0.8 * len(is_in_the_air) > 0:
        fault = f"the sizes under '{heading}', such as {shown}, would leave the ground in {unit}"
        smaller = {"m": "ft", "ft": "in", "in": "cm"}.get(unit, "mm")
        paste = (f"[columns.{role}]", toml_line(key, f"{heading} ({smaller})"))
        yield replace(table.place.problem(fault, "Give their unit in the design file"), paste=paste)
