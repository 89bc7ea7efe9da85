"""A grid of cells, before any of them has a meaning."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NamedTuple

from converters.files import decode, doubtful_letters, read_bytes
from converters.limits import MOST_OBJECTS, MOST_TABLE_BYTES, require_within
from converters.problems import InputError, Problem

ROWS_SEARCHED_FOR_A_HEADER = 40
_DELIMITERS = "\t;|,"


class Unreadable(NamedTuple):
    """A cell that holds neither text nor a number."""

    what: str
    remedy: str


Cell = str | float | Unreadable


def text_of(cell: Cell) -> str:
    """A name that is a number has no decimals: 12, and not 12.0."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


class Place(NamedTuple):
    source: str
    row: int | None = None
    counted_in: str = "row"

    def problem(self, fault: str, remedy: str) -> Problem:
        return Problem(self.source, self.row, fault, remedy, self.counted_in)


@dataclass(frozen=True)
class Sheet:
    title: str
    place: Place
    rows: list[tuple[int, list[Cell]]]  # each with its number; none is empty
    delimiter: str = ""
    notes: Sequence[str] = ()
    # What a GIS or CAD program wrote has its header first, and neither titles nor totals.
    geometry: Literal["", "point", "line", "polygon"] = ""
    crs: str = ""

    def __post_init__(self) -> None:
        require_within(MOST_OBJECTS, len(self.rows), "rows", self.place.source)

    @classmethod
    def of_records(
        cls,
        title: str,
        place: Place,
        records: Iterable[tuple[int, Mapping[str, Cell]]],
        **more: Any,
    ) -> "Sheet":
        records = list(records)
        headings = list(dict.fromkeys(key for _, record in records for key in record))
        rows = [(number, [record.get(key, "") for key in headings]) for number, record in records]
        return cls(title, place, [(0, [*headings]), *rows], **more)


def read_csv(path: Path) -> Sheet:
    text, encoding = decode(read_bytes(path, MOST_TABLE_BYTES))
    text = text.rstrip("\x1a")
    if "\0" in text:
        raise InputError(Problem(path, None, "is not a text file", "Save it as CSV"))
    text = re.sub(r"\r+\n?", lambda ends: "\n" * ("\n" in ends[0] or len(ends[0])), text)
    require_within(MOST_OBJECTS, len(re.findall(r'(?m)^[ \t,;|"]*+.', text)), "rows", path)
    delimiter = max(_DELIMITERS, key=lambda one: _columns_found(text, one))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[int, list[Cell]]] = []
    try:
        for row in reader:
            # The apostrophe is what keeps a spreadsheet from running a name as a formula.
            cells = [re.sub(r"^'(?=[-+=@\d])", "", cell.strip()) for cell in row]
            if any(cells):
                rows.append((reader.line_num, [*cells]))
    except csv.Error as error:
        place = Place(str(path), reader.line_num)
        raise InputError(place.problem(str(error), "Look for a quote that is not closed")) from None
    return Sheet(path.stem, Place(str(path)), rows, delimiter, doubtful_letters(text, encoding))


def _columns_found(text: str, delimiter: str) -> int:
    """Cells that begin with a letter, as headings do, in rows as wide as the next."""
    lines = islice(filter(str.strip, io.StringIO(text)), ROWS_SEARCHED_FOR_A_HEADER)
    rows = [line.split(delimiter) for line in lines]
    return max(
        (
            sum(cell.strip(' "')[:1].isalpha() for cell in row) + min(len(row), len(below))
            for row, below in zip(rows, rows[1:] or rows, strict=False)
            if len(row) > 1 and len(below) > 1
        ),
        default=0,
    )
