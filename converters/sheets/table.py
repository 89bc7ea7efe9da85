"""A sheet's rows as values in SI, under the columns that a reader asks for."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from converters.problems import InputError, Problem, raise_if_any
from converters.sheets.headings import Column, Heading, known_unit, recognise, unit_in_si
from converters.sheets.numbers import decimal_marks, parse_number, roughly, split_unit
from converters.sheets.sheet import (
    ROWS_SEARCHED_FOR_A_HEADER,
    Cell,
    Place,
    Sheet,
    Unreadable,
    text_of,
)
from converters.units import IN_SI, Units

NO_VALUE = ("", "-", "–", "\u2014", "na", "n/a", "nan", "null", "none")
_TOTAL = re.compile(r"(?i)(grand |sub-? ?)?(totals?|sum)\b(?![-_])")
_FOOTNOTE = re.compile(r"(?i)[*†]|(notes?|sources?|nb|n\.b\.)( ?\d?[:.]| \w+ )|\(?\d\) \w")
_FIGURE = re.compile(r"[-+0.,]*[1-9]")


LOWEST_LEVEL = -12_000  # the bound that marks a column of levels


class _NotSurveyed(ValueError):
    pass


@dataclass(frozen=True)
class Unknown:
    """Which cells stand for a value that was never surveyed."""

    levels: Collection[float] = ()
    if_unreadable: Collection[str] = ()  # the keys of the columns in which any such cell does
    found: list[tuple[str, Problem]] = field(default_factory=list)  # those cells, with their keys


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: int  # its index among the sheet's rows
    headings: dict[int, Heading]
    first: int  # the index of the first row of values

    @classmethod
    def find(cls, sheet: Sheet, columns: Sequence[Column], by_first_word: bool = False) -> "Table":
        """The header is the row with the most headings that are known."""
        found = [
            {
                index: heading
                for index, cell in enumerate(cells)
                if isinstance(cell, str)
                and cell
                and (heading := recognise(cell, columns, by_first_word))
            }
            for _, cells in sheet.rows[:ROWS_SEARCHED_FOR_A_HEADER]
        ] or [{}]
        counts = [len({one.column.key for one in headings.values()}) for headings in found]
        header = counts.index(max(counts))
        best: dict[str, int] = {}
        for heading in found[header].values():
            best[heading.column.key] = min(best.get(heading.column.key, 999), heading.rank)
        headings = {i: one for i, one in found[header].items() if one.rank == best[one.column.key]}
        return cls(sheet, header, headings, header + 1).with_row_of_units()

    def with_row_of_units(self) -> "Table":
        cells = self.sheet.rows[self.first][1] if self.first < len(self.sheet.rows) else []
        written = {
            index: str(cells[index]).strip("()[] ")
            for index, one in self.headings.items()
            if one.column.dimension and index < len(cells)
        }
        units = {index: text for index, text in written.items() if text.lower() not in NO_VALUE}
        if not units or any(split_unit(text)[0][-1:].isdigit() for text in units.values()):
            return self
        if not any(
            known_unit(u, self.headings[i].column.dimension or "ratio") for i, u in units.items()
        ):
            return self
        headings = {
            i: one._replace(unit=units.get(i, one.unit)) for i, one in self.headings.items()
        }
        return replace(self, headings=headings, first=self.first + 1)

    def __contains__(self, key: str) -> bool:
        return any(one.column.key == key for one in self.headings.values())

    @cached_property
    def rows(self) -> list[tuple[int, list[Cell]]]:
        """Those with values: no comments, totals, footnotes or repeats of the header."""
        rows = self.sheet.rows[self.first :]
        if self.sheet.geometry or not rows:
            return rows
        return [row for row in rows if row[1] != self.titles and not _is_remark(row[1])]

    def cells(self, key: str) -> list[Cell]:
        return self.column(self.index_of(key))

    def column(self, index: int) -> list[Cell]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    @property
    def titles(self) -> list[Cell]:
        """The header row, as the source has it."""
        return self.sheet.rows[self.header][1] if self.sheet.rows else []

    def with_column(self, index: int, cells: Sequence[Cell]) -> "Table":
        """This table with these values in one column, one for each of its `rows`."""
        new = {id(row): cell for row, cell in zip(self.rows, cells, strict=True)}
        rows = [
            (row[0], [*(row[1] + [""] * index)[:index], new[id(row)], *row[1][index + 1 :]])
            if id(row) in new
            else row
            for row in self.sheet.rows
        ]
        return replace(self, sheet=replace(self.sheet, rows=rows))

    def index_of(self, key: str) -> int:
        return next(index for index, one in self.headings.items() if one.column.key == key)

    def written(self, key: str) -> str:
        """A column's heading, as the source has it."""
        return str(self.titles[self.index_of(key)])

    def with_unit(self, key: str, unit: str) -> "Table":
        index = self.index_of(key)
        return replace(
            self, headings=self.headings | {index: self.headings[index]._replace(unit=unit)}
        )

    @property
    def place(self) -> Place:
        """Where the header row is, for a message."""
        row = self.sheet.rows[self.header][0] if self.sheet.rows else None
        return self.sheet.place._replace(row=row)

    @property
    def ignored(self) -> list[str]:
        return [str(one) for i, one in enumerate(self.titles) if one and i not in self.headings]

    @property
    def ignored_numbers(self) -> list[str]:
        """The unused headings that stand above figures other than 0, and are not marked with #."""
        rows = [cells for _, cells in self.rows]
        return [
            str(heading)
            for i, heading in enumerate(self.titles)
            if i not in self.headings
            and not str(heading).startswith("#")
            and any(_FIGURE.match(str(cells[i])) for cells in rows if i < len(cells))
        ]

    def unit_of(self, key: str) -> str:
        """The unit in a column's heading; empty if it has none."""
        for column, _, unit in self.headings.values():
            if column.key == key and column.dimension:
                return known_unit(unit, column.dimension) or unit
        return ""

    def lacks(self, column: Column, otherwise: str = "") -> Problem:
        words = [column.label, *map(str.strip, column.synonyms.split(",")[:3])]
        known = ", ".join(f"'{word}'" for word in words if word)
        others = ", ".join(f"'{word}'" for word in self.ignored[:8]) if self.sheet.rows else ""
        return self.place.problem(
            f"there is no column for the {column.label}{f', among {others}' * bool(others)}",
            f"Give it one of the headings {known}{otherwise}",
        )

    def read(
        self, units: Units, unknown: Unknown | None = None
    ) -> list[tuple[Place, dict[str, Any]]]:
        """Each row's values by key, but for its empty cells. Bare numbers are in these units."""
        raise_if_any(self._header_faults())
        header, rows, unknown = self.titles, self.rows, unknown or Unknown()
        marks = {
            index: decimal_marks(cells[index] for _, cells in rows if index < len(cells))
            for index, one in self.headings.items()
            if one.column.dimension
        }
        in_sheet = set().union(*marks.values()) or ({"."} if self.sheet.delimiter != ";" else set())
        scales = {i: _scale(one, one.unit, units) for i, one in self.headings.items() if i in marks}

        def value_of(index: int, cell: Cell) -> str | float | None:
            heading = self.headings[index]
            if isinstance(cell, Unreadable):
                raise ValueError(cell.remedy)
            if index not in marks:
                return text_of(cell) or None
            if heading.column.least == LOWEST_LEVEL and roughly(cell) in unknown.levels:
                raise _NotSurveyed
            if not isinstance(cell, str):
                return _within_bounds(cell * scales[index], heading.column, units)
            if cell.lower() in NO_VALUE:
                return None
            digits, unit = split_unit(cell)
            # No price or population has three decimals.
            is_sure = any(marks.values()) or heading.column.dimension == "ratio"
            value = parse_number(digits, marks[index], in_sheet, is_sure)
            scale = _scale(heading, unit, units) if unit else scales[index]
            return _within_bounds(value * scale, heading.column, units)

        found, problems = [], []
        for number, cells in rows:
            place, values = self.sheet.place._replace(row=number), {}
            if self.sheet.delimiter and any(cells[len(header) :]):
                fault = "the row has more cells than the header"
                problems.append(place.problem(fault, "Remove any commas inside numbers or names"))
                continue
            for index, heading in self.headings.items():
                cell = cells[index] if index < len(cells) else ""
                try:
                    if (value := value_of(index, cell)) is not None:
                        values[heading.column.key] = value
                except ValueError as error:
                    shown = cell.what if isinstance(cell, Unreadable) else f"'{cell}'"
                    problem = place.problem(f"the {heading.column.label} is {shown}", str(error))
                    key = heading.column.key
                    if key in unknown.if_unreadable or isinstance(error, _NotSurveyed):
                        unknown.found.append((key, problem))
                    else:
                        problems.append(problem)
            if values:
                found.append((place, values))
        raise_if_any(problems)
        if not found:
            raise InputError(self.place.problem("no rows follow the header", "Add some"))
        return found

    def _header_faults(self) -> Iterator[Problem]:
        seen: dict[str, Cell] = {}
        for index, (column, _, unit) in self.headings.items():
            written = self.titles[index]
            if column.key in seen:
                fault = f"both '{seen[column.key]}' and '{written}' give the {column.label}"
                yield self.place.problem(fault, "Remove or rename one of them")
            seen[column.key] = written
            if column.dimension not in (None, "ratio") and not _is_usable(unit, column):
                fault = f"the {column.label} is in '{unit}'"
                yield self.place.problem(fault, f"Use {_choice_of_units(column)}")


def _is_remark(cells: list[Cell]) -> bool:
    first, *others = [str(cell) for cell in cells if cell != ""] or [""]
    if str(cells[0]).startswith("#") and (first[1:2] in " #" or not others):
        return True
    if _FOOTNOTE.match(first):  # which the commas in it may have split
        return all(roughly(cell) is None for cell in others)
    return bool(_TOTAL.match(first)) or (first.count(" ") > 3 and not others)


def _is_usable(unit: str, column: Column) -> bool:
    return unit in ("", "-") or bool(known_unit(unit, column.dimension or "ratio"))


def _choice_of_units(column: Column) -> str:
    return ", ".join(IN_SI[column.dimension or "ratio"]) or "no unit"


def _scale(heading: Heading, unit: str, units: Units) -> float:
    dimension = heading.column.dimension
    assert dimension
    if found := known_unit(unit, dimension):
        return unit_in_si(found, dimension)
    if unit != heading.unit:
        raise ValueError(f"Write a plain number, or add a unit: {_choice_of_units(heading.column)}")
    return units.in_si(dimension)


def _within_bounds(value: float, column: Column, units: Units) -> float:
    if not column.least <= value <= column.most:
        bound = column.least if value < column.least else column.most
        shown = units.show(bound, column.dimension or "ratio")
        raise ValueError(
            f"Give {shown} or {'more' if value < bound else 'less'}, and check its unit"
        )
    return value
