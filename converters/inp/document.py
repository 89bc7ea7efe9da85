"""An .inp file as lines and fields. Whatever is not edited is written back byte for byte."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from converters.files import decode
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, SECTION_BY_PREFIX, keyword
from converters.limits import MOST_LINES, MOST_OBJECTS, require_within
from converters.problems import Problem
from converters.units import NUMBER

# Not \s or splitlines: to the engine a no-break space or a form feed is part of a name.
_FIELD = re.compile(r'"[^"\r\n]*"?|[^ \t\r\n]+')
_HEADER = re.compile(r'[ \t\r]*"?\[')
_PLAIN_LINE = re.compile(r"[ \t\r\n!#-:<-~]*")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


class Line(NamedTuple):
    number: int | None  # in the user's file; None for a line that was added
    text: str


class Row(NamedTuple):
    position: int
    fields: list[str]

    def get(self, column: int, default: str = "") -> str:
        return self.fields[column] if column < len(self.fields) else default


class Section(NamedTuple):
    name: str | None  # None if SWMM has no such section
    header: str
    start: int
    stop: int


def split_fields(text: str) -> list[str]:
    if _PLAIN_LINE.fullmatch(text):  # as most are, and several times quicker
        return text.split()
    return [field.strip('"') for field in _FIELD.findall(text.partition(";")[0])]


def number_or(field: str, default: float = 0.0) -> float:
    return float(field) if NUMBER.fullmatch(field) else default


def format_number(value: float) -> str:
    digits = f"{value:.6f}".rstrip("0").rstrip(".")
    return "0" if digits == "-0" else digits


@dataclass(frozen=True)
class Document:
    path: Path
    lines: tuple[Line, ...]
    encoding: str

    @classmethod
    def parse(cls, data: bytes, path: Path) -> "Document":
        require_within(MOST_LINES, max(data.count(b"\n"), data.count(b"\r")), "lines", path)
        text, encoding = decode(data)
        lines = _LINE.findall(text) if "\n" in text else re.findall(r"[^\r]*\r|[^\r]+", text)
        document = cls(path, tuple(map(Line, range(1, len(lines) + 1), lines)), encoding)
        for what, names in (("nodes", NODE_SECTIONS), ("links", LINK_SECTIONS)):
            if len(lines) > MOST_OBJECTS:
                require_within(MOST_OBJECTS, sum(1 for _ in document.rows(*names)), what, path)
        return document

    def to_bytes(self) -> bytes:
        return "".join(line.text for line in self.lines).encode(self.encoding)

    @cached_property
    def newline(self) -> str:
        return "\r\n" if self.lines and self.lines[0].text.endswith("\r\n") else "\n"

    @cached_property
    def sections(self) -> list[Section]:
        starts = [
            i for i, (_, text) in enumerate(self.lines) if "[" in text and _HEADER.match(text)
        ]
        sections = []
        for start, stop in zip(starts, [*starts[1:], len(self.lines)], strict=False):
            header = split_fields(self.lines[start].text)[0]
            prefix = keyword(header[1:], SECTION_BY_PREFIX)
            sections.append(Section(prefix and SECTION_BY_PREFIX[prefix], header, start, stop))
        return sections

    def rows(self, *names: str) -> Iterator[Row]:
        """The data rows of these sections, in the file's order."""
        for section in self.sections:
            if section.name in names:
                yield from self.rows_of(section)

    def rows_of(self, section: Section) -> Iterator[Row]:
        for position in range(section.start + 1, section.stop):
            if fields := split_fields(self.lines[position].text):
                yield Row(position, fields)

    def option_rows(self, name: str) -> list[Row]:
        rows = self.rows("OPTIONS")
        return [row for row in rows if len(row.fields) > 1 and keyword(row.fields[0], [name])]

    def option(self, name: str, default: str = "") -> str:
        rows = self.option_rows(name)
        return rows[-1].fields[1].upper() if rows else default

    def problem(self, position: int | None, fault: str, remedy: str) -> Problem:
        line = None if position is None else self.lines[position].number
        return Problem(self.path, line, fault, remedy)


class Editor:
    """Collects changes to a document. Rows keep their positions until `finish`."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self._texts: dict[int, str] = {}
        self._appended: list[str] = []
        self._inserted: dict[int, list[str]] = {}  # by the position that they follow

    def _text(self, position: int) -> str:
        return self._texts.get(position, self.document.lines[position].text)

    def set_field(self, position: int, column: int, value: str) -> None:
        """Replace one field. A short row is first filled out with zeros, SWMM's defaults."""
        text = self._text(position)
        spans = [field.span() for field in _FIELD.finditer(text.partition(";")[0])]
        if column < len(spans):
            start, stop = spans[column]
        else:
            start = stop = spans[-1][1]
            value = " 0" * (column - len(spans)) + f" {value}"
        self._texts[position] = text[:start] + value + text[stop:]

    def set_fields_from(self, position: int, column: int, values: list[str]) -> None:
        """Replace this field and all that follow it, unless they already say the same."""
        if list(split_fields(text := self._text(position))[column:]) == values:
            return
        spans = [field.span() for field in _FIELD.finditer(text.partition(";")[0])]
        kept = text[: spans[min(column, len(spans)) - 1][1]]
        self._texts[position] = " ".join([kept, *values]) + text[spans[-1][1] :]

    def set_number(self, position: int, column: int, value: float) -> None:
        """Write a number, unless the field already says the same in its own spelling."""
        fields = split_fields(self._text(position))
        written = fields[column] if column < len(fields) else "0"
        if not abs(number_or(written, math.nan) - value) <= 5e-7:
            self.set_field(position, column, format_number(value))

    def set_option(self, name: str, value: str) -> None:
        rows = self.document.option_rows(name)
        for row in rows:
            self.set_field(row.position, 1, value)
        if not rows:
            self.insert("OPTIONS", [f"{name} {value}"])

    def comment_out(self, position: int) -> None:
        # Two semicolons: the GUI takes a single one for the next object's description.
        self._texts[position] = ";;" + self._text(position)

    def remove(self, position: int) -> None:
        self._texts[position] = ""

    def insert_above(self, position: int, text: str) -> None:
        self._inserted.setdefault(position - 1, []).append(text)

    def append(self, section: str, *rows: str) -> None:
        """Add rows at the end of the file. The engine merges a repeated section."""
        self._appended += ["", f"[{section}]", *rows]

    def insert(self, section: str, rows: list[str], after: Collection[str] = ()) -> None:
        """Add rows to a section. A new one follows the last of those named, or ends the file."""
        sections = self.document.sections
        own = [one for one in sections if one.name == section]
        if not rows:
            return
        host = (own or [one for one in sections if one.name in after] or sections)[-1]
        last = max(i for i in range(host.start, host.stop) if self.document.lines[i].text.strip())
        inserted = self._inserted.setdefault(last, [])
        if own:
            inserted[:0] = rows
        else:
            inserted += ["", f"[{section}]", *rows]

    def finish(self) -> Document:
        if not (self._texts or self._appended or self._inserted):
            return self.document
        lines = list(self.document.lines)
        for position, text in self._texts.items():
            lines[position] = Line(lines[position].number, text)
        newline = self.document.newline
        additions = [(len(lines) - 1, self._appended), *sorted(self._inserted.items())[::-1]]
        for position, texts in additions:
            if texts:
                if lines[position].text:
                    lines[position] = terminated(lines[position], newline)
                lines[position + 1 : position + 1] = [Line(None, text + newline) for text in texts]
        return replace(self.document, lines=tuple(line for line in lines if line.text))


def terminated(line: Line, newline: str) -> Line:
    return line if line.text.endswith("\n") else Line(line.number, line.text + newline)


def format_row(*fields: str | float) -> str:
    words = (word if isinstance(word, str) else format_number(word) for word in fields)
    return " ".join(word.ljust(10) for word in words).rstrip()


def row_at(document: Document, position: int) -> Row:
    return Row(position, split_fields(document.lines[position].text))
