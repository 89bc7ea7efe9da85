"""A layer or table that describes the objects of another is joined to it, and not added."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from converters.asset_tables.columns import find_table, is_unknown
from converters.asset_tables.geometry import parse_line
from converters.asset_tables.source_rules import SourceRules
from converters.asset_tables.vocabulary import reading_of
from converters.inp.map import Point
from converters.inp.sections import fold
from converters.sheets.numbers import roughly
from converters.sheets.sheet import Cell, Sheet, text_of
from converters.sheets.table import Table

# Of the shorter table's rows, so many must match for the two to describe the same objects.
_LEAST_BY_KEY, _LEAST_BY_PLACE = 0.5, 0.8
_REACH, _REACH_IN_DEGREES = 0.5, 5e-6  # in the map's unit; about half a metre
# Such a table has a row for each object too, but its flows and depths are not the network's.
_NO_PART = re.compile(r"(?i)result|output|inspect|cctv|repair|cost|price|complain")
_NOT_JOINED = ("name", "geometry")


class Match(NamedTuple):
    base: Table
    other: Table
    rows: dict[int, int]  # for each row of the base that has one, its row in the other table
    by: str

    @property
    def rank(self) -> tuple[int, float]:
        """Nodes and pipes may both be numbered from 1, so the other table's headings decide."""
        return len(self.other.headings), len(self.rows) / len(self.base.rows)


def best_match(
    sheet: Sheet, bases: Sequence[tuple[str, Table]], rules: SourceRules
) -> Match | None:
    """Find the table, among these with their roles, whose objects the sheet describes."""
    found = []
    for role, base in bases:
        if _NO_PART.search(sheet.title) or sheet.geometry not in ("", base.sheet.geometry):
            continue
        other = find_table(sheet, role, rules)
        has_places = sheet.geometry and sheet.crs == base.sheet.crs
        least = _LEAST_BY_PLACE if has_places else _LEAST_BY_KEY
        for match in _by_place(base, other) if has_places else _by_key(base, other):
            found += [match] * (len(match.rows) >= least * min(len(base.rows), len(other.rows)) > 0)
    return max(found, key=lambda match: match.rank, default=None)


def _by_key(base: Table, other: Table) -> Iterator[Match]:
    """Match by the base's names, or by a column of names that both tables head alike."""
    for (index, heading), (theirs, title) in product(_keys(base), _keys(other)):
        is_name = "name" in base and index == base.index_of("name")
        if is_name or (fold(heading) == fold(title) and index not in base.headings):
            row_of = {fold(text_of(cell)): row for row, cell in enumerate(other.column(theirs))}
            names = (fold(text_of(cell)) for cell in base.column(index))
            rows = {row: row_of[name] for row, name in enumerate(names) if name and name in row_of}
            yield Match(base, other, rows, title)


def _keys(table: Table) -> Iterator[tuple[int, str]]:
    """The columns that could name objects. A GIS numbers the rows of every layer alike."""
    for index, heading in enumerate(map(str, table.titles)):
        cells = [cell for cell in table.column(index) if cell != ""]
        is_figure = any(re.fullmatch(r"-?\d+[.,]\d+", text_of(cell)) for cell in cells[:20])
        is_unique = len(set(cells)) > 0.9 * len(table.rows)
        if is_unique and not is_figure and "row" not in reading_of(heading).meanings:
            yield index, heading


def _by_place(base: Table, other: Table) -> Iterator[Match]:
    ours, theirs = _ends(base), _ends(other)
    points = [point for ends in ours for point in ends]
    is_in_degrees = all(abs(x) <= 180 and abs(y) <= 90 for x, y in points) and all(
        math.dist(point, points[0]) < 2 for point in points
    )
    reach = _REACH_IN_DEGREES if is_in_degrees else _REACH
    cells: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for row, ends in enumerate(ours):
        for x, y in ends:
            cells[int(x // reach), int(y // reach)].append(row)
    rows: dict[int, int] = {}
    for own, ends in ((row, ends) for row, ends in enumerate(theirs) if ends):
        x, y = (int(value // reach) for value in ends[0])
        near = {
            row
            for cell in product(range(x - 1, x + 2), range(y - 1, y + 2))
            for row in cells.get(cell, ())
            if row not in rows
            and any(max(map(math.dist, ends, way)) <= reach for way in (ours[row], ours[row][::-1]))
        }
        # Of twin pipes, the one that shares the most values, such as a name.
        values = set(other.rows[own][1])
        shared = {row: len(values & set(base.rows[row][1])) for row in sorted(near)}
        rows |= {max(shared, key=shared.__getitem__): own} if near else {}
    yield Match(base, other, rows, "their places on the map")


def _ends(table: Table) -> list[tuple[Point, ...]]:
    """By row, the first and last point of a line, or the one point."""
    if table.sheet.geometry == "line" and "geometry" in table:
        lines = (parse_line(str(cell), table.place).points for cell in table.cells("geometry"))
        return [points[:1] + points[-1:] for points in lines]
    if not ("x" in table and "y" in table):
        return [()] * len(table.rows)
    pairs = zip(*(map(roughly, table.cells(key)) for key in "xy"), strict=True)
    return [() if x is None or y is None else ((x, y),) for x, y in pairs]


def joined(match: Match) -> tuple[Sheet, Sheet | None]:
    """The base with the other table's columns, and that table's rows that matched nothing.

    A column that both have fills the base's gaps, unless the two contradict each other.
    """
    base, other, titles = match.base, match.other, list(match.base.titles)
    columns = [base.column(index) for index in range(len(titles))]
    for index, title in enumerate(other.titles):
        key = other.headings[index].column.key if index in other.headings else ""
        if key in _NOT_JOINED or title == match.by:
            continue
        cells = other.column(index)
        own = [cells[match.rows[row]] if row in match.rows else "" for row in range(len(base.rows))]
        if key in base or title in titles:
            twin = base.index_of(key) if key in base else titles.index(title)
            if key not in base or base.unit_of(key) == other.unit_of(key):
                columns[twin] = _filled(columns[twin], own)
        else:
            unit = other.unit_of(key) if other.first > other.header + 1 else ""
            titles, columns = [*titles, f"{title} ({unit})" if unit else title], [*columns, own]
    rows = base.sheet.rows[: base.first]
    rows[base.header] = (rows[base.header][0], titles)
    rows += [(row[0], cells) for row, *cells in zip(base.rows, *columns, strict=True)]
    taken = set(match.rows.values())
    rest = [row for number, row in enumerate(other.rows) if number not in taken]
    left = replace(other.sheet, rows=other.sheet.rows[: other.first] + rest)
    return replace(base.sheet, rows=rows), left if rest else None


def _filled(ours: list[Cell], theirs: list[Cell]) -> list[Cell]:
    pairs = list(zip(ours, theirs, strict=True))
    known = (pair for pair in pairs if not any(map(is_unknown, pair)))
    if any((roughly(one) or one) != (roughly(two) or two) for one, two in known):
        return ours
    return [two if is_unknown(one) and not is_unknown(two) else one for one, two in pairs]
