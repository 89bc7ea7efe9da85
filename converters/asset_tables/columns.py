"""Which column of a sheet holds what: by its heading, by its values, or as the user says."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from converters.asset_tables.records import (
    GEOMETRY,
    LINK_COLUMNS,
    NODE_COLUMNS,
    PROFILE_COLUMNS,
)
from converters.asset_tables.sections import shape_named
from converters.asset_tables.source_rules import SourceRules
from converters.asset_tables.vocabulary import meant_by, reading_of
from converters.inp.sections import fold
from converters.problems import Problem, suggest
from converters.sheets.headings import Column, Heading, known_unit, recognise, squeezed
from converters.sheets.numbers import roughly
from converters.sheets.sheet import ROWS_SEARCHED_FOR_A_HEADER, Cell, Sheet, text_of
from converters.sheets.table import NO_VALUE, Table

# A table of nodes may also describe the pipe that leaves each.
OF_THE_PIPE_LEAVING = [
    Column("pipe", "pipe name, pipe id"),
    *(LINK_COLUMNS[key] for key in ("to_node", "length", "diameter", "design_flow")),
    replace(LINK_COLUMNS["roughness"], synonyms="manning n, mannings n, manning"),
]
# On a design sheet, a pipe's row also holds what drains to its upper node.
OF_THE_UPPER_NODE = [
    *(
        NODE_COLUMNS[key]
        for key in ("area", "runoff_coefficient", "imperviousness", "curve_number", "population")
    ),
    replace(NODE_COLUMNS["inlet_time"], synonyms="time of entry, entry time"),
    replace(NODE_COLUMNS["inflow"], synonyms="local inflow"),
]
_LEVEL = NODE_COLUMNS["invert"]
COLUMNS = {
    "nodes": [
        replace(_LEVEL, key="level", synonyms="elevation, elev, z"),
        *NODE_COLUMNS.values(),
        *OF_THE_PIPE_LEAVING,
        replace(
            _LEVEL,
            key="invert_in",
            synonyms="inv in, il in, ie in, in invert, inlet invert, incoming invert",
        ),
    ],
    "pipes": [
        replace(LINK_COLUMNS["diameter"], key="height", synonyms="geom1"),
        *LINK_COLUMNS.values(),
        *OF_THE_UPPER_NODE,
        GEOMETRY,
        Column("slope", "", "ratio"),
        Column("map_length", "", "length"),
        *(replace(_LEVEL, key=f"offset_{end}", synonyms="") for end in ("up", "down")),
    ],
    "profiles": list(PROFILE_COLUMNS),
    "catchments": [
        Column("name", "id"),
        Column("outlet", "node, drains to, outlet node, manhole, to node, to, mh"),
        *(
            NODE_COLUMNS[key]
            for key in ("runoff_coefficient", "imperviousness", "curve_number", "inlet_time")
        ),
        GEOMETRY,
    ],
}
_BY_KEY = {role: {one.key: one for one in columns} for role, columns in COLUMNS.items()}
NEVER_A_LEVEL = (-99999, -9999, -9998, -999, -999.9, -999.99, -99.99, 9999, 99999)
# What a GIS exports under the heading Shape.
_GEOMETRY_TYPE = re.compile(r"(MULTI)?(POINT|POLYLINE|POLYGON|LINE(STRING)?) ?Z?M?|.*BINARY.*")
_MOST_CODES = 12
_SAMPLE = 2000  # rows, spread over the sheet
_AS_LISTED = 100  # the score of a heading that is one of a column's own spellings
_BY_VALUES_ALONE = 20  # below that of any heading that says so


class _Candidate(NamedTuple):
    score: float
    column: int
    heading: Heading


def find_table(sheet: Sheet, role: str, rules: SourceRules, named: Collection[str] = ()) -> Table:
    """`named` are the folded names that the other table uses, which these will match."""
    if not sheet.rows:
        return Table.find(sheet, COLUMNS[role])
    left_out, given = set(map(squeezed, rules.ignore)), rules.columns.get(role, {})
    table = _with_header(sheet, role, [one for wanted in given.values() for one in wanted])
    titles = table.titles
    candidates = [*_as_given(titles, role, rules)]
    for index, title in enumerate(titles):
        if isinstance(title, str) and title and squeezed(title) not in left_out:
            found = (
                one
                for one in _by_heading(index, title, role, sheet)
                if one.heading.column.key not in given
            )
            candidates += _by_values(list(found), table, named)
            if role == "pipes" and "shape" not in given and _names_shapes(table, index):
                heading = Heading(LINK_COLUMNS["shape"], 0, "")
                candidates.append(_Candidate(_BY_VALUES_ALONE, index, heading))
    headings: dict[int, Heading] = {}
    best: dict[str, float] = {}
    for score, index, heading in sorted(candidates, key=lambda one: (-one.score, one.column)):
        # Two typed headings that say just the same are an error, which reading reports.
        is_twin = score == best.get(key := heading.column.key) and score > 99 and not sheet.geometry
        if index not in headings and (key not in best or is_twin):
            headings[index], best[key] = heading, score
    table = replace(table, headings=dict(sorted(headings.items()))).with_row_of_units()
    return _decoded(_with_gaps_filled(table, role, rules), rules)


def is_unknown(cell: Cell) -> bool:
    """Whether a cell is empty, or holds what a survey writes for a value that it lacks."""
    return str(cell).lower() in NO_VALUE or roughly(cell) in (0, *NEVER_A_LEVEL)


def are_codes(cells: Collection[Cell]) -> bool:
    """Whether these are a few small whole numbers, or a few single or double letters."""
    texts = {text_of(cell) for cell in cells if str(cell).lower() not in NO_VALUE}
    return 0 < len(texts) <= _MOST_CODES and all(re.fullmatch(r"\w\w?", text) for text in texts)


def _names_shapes(table: Table, index: int) -> bool:
    cells = [row[index] for _, row in table.rows[:_SAMPLE] if index < len(row) and row[index] != ""]
    named = [cell for cell in cells if len(str(cell)) > 2 and shape_named(str(cell))]
    is_a_name = str(table.titles[index]).startswith("#") or len(set(named)) > _MOST_CODES
    has_digits = any(re.search(r"\d", str(cell)) for cell in named)
    return len(named) > 0.8 * len(cells) and not (is_a_name or has_digits)


def _with_gaps_filled(table: Table, role: str, rules: SourceRules) -> Table:
    """Where the design file lists several headings for a key, the later ones fill the gaps."""
    for key, wanted in rules.columns.get(role, {}).items():
        found = [_located(one, table.titles, _BY_KEY[role][key]) for one in wanted]
        for index, unit in list(filter(None, found))[1:] if key in table else ():
            cells = [
                f"{text_of(new)} {unit}".strip() if is_unknown(old) and not is_unknown(new) else old
                for old, new in zip(table.cells(key), table.column(index), strict=True)
            ]
            table = table.with_column(table.index_of(key), cells)
    return table


def _decoded(table: Table, rules: SourceRules) -> Table:
    for key in (key for key in rules.codes if key in table):
        meanings = {fold(code): meaning for code, meaning in rules.codes[key].items()}
        cells = [meanings.get(fold(text_of(cell)), cell) for cell in table.cells(key)]
        table = table.with_column(table.index_of(key), cells)
    return table


def is_guessed(table: Table) -> bool:
    """Whether any heading is more than one of its column's usual spellings."""
    headings = table.headings.items()
    return any(not recognise(str(table.titles[i]), [one.column], False) for i, one in headings)


def _with_header(sheet: Sheet, role: str, given: Collection[str]) -> Table:
    """The header is the row with the most known headings, perhaps joined to the row above it."""
    if sheet.geometry:
        return Table(sheet, 0, {}, 1)

    def known(cells: list[Cell]) -> int:
        found = (
            _by_heading(0, cell, role, sheet) for cell in cells if isinstance(cell, str) and cell
        )
        return len(
            {max(one, key=lambda c: c.score).heading.column.key for one in map(list, found) if one}
        )

    rows = sheet.rows[:ROWS_SEARCHED_FOR_A_HEADER]
    named = [sum(bool(_located(one, cells, GEOMETRY)) for one in given) for _, cells in rows]
    counts = [known(cells) + count for (_, cells), count in zip(rows, named, strict=True)]
    header = counts.index(max(counts))
    if counts[header] < 2:  # which may be a value, such as a node that is called C
        words = [sum(one != "" and roughly(one) is None for one in cells) for _, cells in rows]
        header = words.index(max(words))
    for below in (one for one in (header, header + 1) if 0 < one < len(rows)):
        joined = _joined(rows[below - 1][1], rows[below][1], lambda text: known([text]) > 0)
        is_text = all(roughly(cell) is None for cell in rows[below][1])
        if is_text and known(joined) > counts[header] + 1:
            rows = [*sheet.rows[:below], (rows[below][0], joined), *sheet.rows[below + 1 :]]
            return Table(replace(sheet, rows=rows), below, {}, below + 1)
    return Table(sheet, header, {}, header + 1)


def _joined(above: list[Cell], below: list[Cell], is_known: Callable[[str], bool]) -> list[Cell]:
    """A heading that spans several columns stands in the first of them."""
    joined: list[Cell] = []
    spanning: Cell = ""
    for top, cell in zip_longest(above, below, fillvalue=""):
        spanning = top or (spanning if cell else "")
        both = f"{spanning} {cell}".strip()
        joined.append(both if top or is_known(both) else cell)
    return joined


def _by_heading(index: int, title: str, role: str, sheet: Sheet) -> Iterator[_Candidate]:
    if title.startswith("#"):
        return
    if listed := recognise(title, COLUMNS[role], by_first_word=False):
        is_vague = listed.column.key == "level"
        yield _Candidate((55 if is_vague else _AS_LISTED) - listed.rank / 100, index, listed)
    reading = reading_of(title)
    # In a table that someone typed, a word that is not known may change the meaning.
    if role == "profiles" or reading.strangers > bool(sheet.geometry or title.isupper()):
        return
    for key, score in meant_by(title, role):
        if (column := _BY_KEY[role].get(key)) and not (listed and listed.column is column):
            unit = reading.unit if column.dimension else ""
            if (
                not unit
                or column.dimension == "ratio"
                or known_unit(unit, column.dimension or "ratio")
            ):
                yield _Candidate(score, index, Heading(column, 0, unit))


def _by_values(
    found: list[_Candidate], table: Table, named: Collection[str]
) -> Iterator[_Candidate]:
    """The candidates for one column that its values bear out."""
    if not found:
        return
    rows, index = table.rows[:: max(len(table.rows) // _SAMPLE, 1)], found[0].column
    cells = [row[index] if index < len(row) else "" for _, row in rows]
    filled = [cell for cell in cells if str(cell).lower() not in NO_VALUE]
    texts, reading = [fold(text_of(cell)) for cell in filled], reading_of(str(table.titles[index]))
    for one in found:
        column, score = one.heading.column, one.score
        is_of_nodes = column is NODE_COLUMNS["name"] or column.key in ("from_node", "to_node")
        if is_of_nodes and (matches := sum(text in named for text in set(texts))):
            score += 100 + 100 * matches / len(set(texts))
        is_trusted = one.score > 99 and not table.sheet.geometry
        if column.key == "name":  # A street names a pipe only if its values never repeat.
            is_trusted &= "other" not in reading.meanings
        elif column.key == "shape" and all(map(_GEOMETRY_TYPE.fullmatch, texts)) and texts:
            continue
        elif are_codes(filled) and not reading.strangers:
            is_numbered = all(map(str.isdigit, texts))
            if column.key == "shape" or (column.key == "kind" and is_numbered):
                yield one._replace(score=_BY_VALUES_ALONE - 1)
        if not filled:
            if one.score > 99:
                yield one._replace(score=score if is_trusted else 1)
        elif is_trusted or _fits(column, filled, texts, len(cells), one.score == _AS_LISTED):
            is_blank = not (is_trusted or any(roughly(cell) != 0 for cell in filled))
            yield one._replace(score=1 if is_blank else score)


def _fits(column: Column, filled: list[Cell], texts: list[str], rows: int, is_key: bool) -> bool:
    """`is_key` if the heading is the column's very name."""
    if column.key == "name":
        return is_key or (len(set(texts)) >= 0.8 * len(texts) and len(texts) >= 0.6 * rows)
    if column.key in ("from_node", "to_node"):
        return is_key or len(set(texts)) >= max(0.15 * len(texts), min(len(texts), 2))
    if column.key == "shape":
        return sum(bool(shape_named(text)) for text in texts) >= (0.01 if is_key else 0.3) * len(
            texts
        )
    if column.key == "kind":
        is_key |= set(texts) <= {"Y", "N", "YES", "NO", "TRUE", "FALSE", "0", "1"}
        return is_key or any(
            re.search("OUTF|OUTLET|DISCH|HEADW|STOR|POND|TANK", text) for text in texts
        )
    if column.dimension is None:
        return True
    numbers = [number for cell in filled if (number := roughly(cell)) is not None]
    if len(numbers) < 0.3 * len(filled):
        return False
    if column.key == "roughness":
        return is_key or all(number < 1 for number in numbers)
    if column.dimension in ("land", "flow") and not is_key:  # or it may be a code
        return any(number != round(number) for number in numbers) or len(set(numbers)) > rows / 2
    return is_key or any(numbers) or column.key in ("level", "invert")


def _as_given(titles: list[Cell], role: str, rules: SourceRules) -> Iterator[_Candidate]:
    for key, wanted in rules.columns.get(role, {}).items():
        places = (_located(one, titles, _BY_KEY[role][key]) for one in wanted)
        if found := next(filter(None, places), None):
            yield _Candidate(1000, found[0], Heading(_BY_KEY[role][key], 0, found[1]))


def _located(wanted: str, titles: list[Cell], column: Column) -> tuple[int, str] | None:
    """The heading's place and its unit, which may be the user's own addition."""
    places = {str(title).casefold(): index for index, title in reversed(list(enumerate(titles)))}
    if wanted and (index := places.get(wanted.casefold())) is not None:
        return index, reading_of(wanted).unit if column.dimension else ""
    if found := re.fullmatch(r"(.+?) *[(\[]([^()\[\]]+)[)\]]|(.+) (\S+)", wanted):
        name, unit = found[1] or found[3], found[2] or found[4]
        if name.casefold() in places:
            return places[name.casefold()], unit
    return None


def faults_in_rules(rules: SourceRules, sheets: list[Sheet]) -> Iterator[Problem]:
    rows = (
        row
        for one in sheets
        for _, row in one.rows[: 1 if one.geometry else ROWS_SEARCHED_FOR_A_HEADER]
    )
    titles = [cell for row in rows for cell in row if isinstance(cell, str) and cell]
    lacking: list[tuple[tuple[str, ...], str]] = [
        (("source", "ignore"), one)
        for one in rules.ignore
        if squeezed(one) not in map(squeezed, titles)
    ]
    for role, given in rules.columns.items():
        for key, wanted in given.items():
            if key not in _BY_KEY[role]:
                remedy = suggest(key, _BY_KEY[role], "Use a column's name from the page on formats")
                yield rules.problem(("columns", role, key), f"the {role} have no {key}", remedy)
            absent = (one for one in wanted if one and not _located(one, [*titles], GEOMETRY))
            lacking += [(("columns", role, key), one) for one in absent]
    for place, one in lacking:
        remedy = suggest(one, titles, "Use one of its headings")
        yield rules.problem(place, f"the source has no column {one}", remedy)
