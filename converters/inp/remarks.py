"""What SWMM has no field for, kept in the descriptions of objects, which the GUI keeps too.

A description reads `;swmmopt KIND NAME: key = value, ...`. It belongs to the row below it, since
the GUI renames an object without changing its description. docs/formats.md lists the kinds.
"""

import json
import re
import tomllib
from bisect import bisect
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from converters.inp.document import Document, Editor, number_or
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold
from converters.problems import InputError
from converters.units import Dimension, Units

_REMARK = re.compile(r"[ \t]*;[ \t]*swmmopt (\w+) ([^ \t]+): (.*)")
_NOT_SURVEYED = re.compile(r"[ \t]*;[ \t]*Assumed for (node|conduit) ([^ \t]+): (.*)")
_GROUND_OF_VERSION_1 = re.compile(r";;swmmopt assumes the ground at (\S+) ([-\d.]+) m")
_SECTIONS = {"nodes": NODE_SECTIONS, "conduits": LINK_SECTIONS, "areas": ("SUBCATCHMENTS",)}


class Remark(NamedTuple):
    position: int
    kind: str
    table: str  # "nodes", "conduits" for any link, or "areas"
    name: str  # that its object has now
    written_for: str  # the name that the object had then
    text: str

    def values(self, document: Document) -> dict[str, Any]:
        try:
            return dict(tomllib.loads(f"keys = {{{self.text}}}")["keys"])
        except (tomllib.TOMLDecodeError, RecursionError):
            fault = f"the description of {self.table[:-1]} {self.name} cannot be read"
            remedy = 'Write keys of the design file, such as ground = "12.5 m", area = "2 ha"'
            raise InputError(document.problem(self.position, fault, remedy)) from None

    def figure(
        self,
        document: Document,
        units: Units,
        key: str,
        dimension: Dimension,
        default: float | None = None,
    ) -> float:
        """One of its values, in SI."""
        if key not in (values := self.values(document)) and default is not None:
            return default
        try:
            return units.parse(str(values.get(key, "")), dimension)
        except ValueError:
            raise self.unusable(document, key) from None

    def unusable(self, document: Document, key: str) -> InputError:
        fault = f"the description of {self.table[:-1]} {self.name} has no usable {key}"
        remedy = "Correct it, or remove the description"
        return InputError(document.problem(self.position, fault, remedy))


def remark(kind: str, name: str, values: Mapping[str, object]) -> str:
    pairs = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items())
    return f";swmmopt {kind} {name}: {', '.join(pairs)}"


def remarks(document: Document, *kinds: str) -> list[Remark]:
    """The descriptions of these kinds, or of every kind."""
    return [one for one in _described(document, _REMARK) if one.kind in kinds or not kinds]


def remarks_by_name(document: Document, kind: str, table: str) -> dict[str, Remark]:
    """By the folded name of the object that each describes."""
    return {fold(one.name): one for one in remarks(document, kind) if one.table == table}


def _described(document: Document, pattern: re.Pattern[str]) -> Iterator[Remark]:
    """Descriptions that stand in a block, or above no row of their kind, go by their own names."""
    found, starts = [], [section.start for section in document.sections]
    table_of = {name: table for table, names in _SECTIONS.items() for name in names}
    for position, line in enumerate(document.lines):
        if ";" in line.text and (words := pattern.match(line.text)):
            section = document.sections[max(bisect(starts, position) - 1, 0)]
            row = next(document.rows_of(section._replace(start=position)), None)
            found.append((position, words, table_of.get(section.name or "", ""), row))
    sharing = Counter((words[1], row.position) for _, words, _, row in found if row)
    # A storage unit that is built takes its junction's name, and with that the junction's keys.
    storage = {
        fold(words[2]): row.fields[0]
        for _, words, table, row in found
        if row and (words[1], table) == ("built", "nodes")
    }
    for position, words, table, row in found:
        kind, written_for, text = words.groups()
        own_table = f"{kind}s" if kind in ("node", "conduit") else table
        is_tied = row and table == own_table and sharing[kind, row.position] == 1
        name = row.fields[0] if row and is_tied else written_for
        name = storage.get(fold(written_for), name) if kind == "node" else name
        yield Remark(position, kind, own_table, name, written_for, text.strip())


def with_remarks(
    document: Document, kind: str, table: str, values: Mapping[str, Mapping[str, object]]
) -> Document:
    """Gives each named object this description, in place of any that it has of the same kind."""
    if not values:
        return document
    editor, present = Editor(document), remarks_by_name(document, kind, table)
    wanted = {fold(name): own for name, own in values.items()}
    for position, (name, *_) in document.rows(*_SECTIONS[table]):
        if fold(name) not in wanted:
            continue
        line, old = remark(kind, name, wanted[fold(name)]), present.get(fold(name))
        if not (old and line.endswith(f": {old.text}")):
            editor.insert_above(position, line)
            if old:
                editor.remove(old.position)
    return editor.finish()


def not_surveyed_remark(kind: str, name: str, fields: Sequence[str]) -> str:
    return f";Assumed for {kind} {name}: {', '.join(fields).replace('_', ' ')}"


def not_surveyed(document: Document) -> dict[tuple[str, str], str]:
    """By kind and name, the values that were assumed when the model was built from a survey."""
    return {(one.kind, one.name): one.text for one in _described(document, _NOT_SURVEYED)}


def assumed_grounds(document: Document, units: Units) -> dict[str, float]:
    """By folded name, the ground in metres that an earlier design assumed at a node."""
    lines = (_GROUND_OF_VERSION_1.match(line.text) for line in document.lines if ";;s" in line.text)
    return {fold(words[1]): number_or(words[2]) for words in lines if words} | {
        name: one.figure(document, units, "ground", "length")
        for name, one in remarks_by_name(document, "assumed", "nodes").items()
    }
