"""What SWMM has no field for, kept where the GUI keeps it too: in descriptions and the title."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from converters.inp.document import Document, Editor
from converters.inp.sections import fold
from converters.problems import InputError
from converters.units import NUMBER

_REMARK = re.compile(r"[ \t]*;[ \t]*swmmopt (node|conduit) ([^ \t]+): (.*)")
_BUILT = re.compile(r"[ \t]*;[ \t]*swmmopt built ([^ \t]+): (.*)")
_ASSUMED = re.compile(r"[ \t]*;[ \t]*Assumed for (node|conduit) ([^ \t]+): (.*)")
_PRICED = ";;swmmopt prices: "
_GROUND = ";;swmmopt assumes the ground at "
MADE_UP_LEVELS = ";;swmmopt made up the levels of these pipes, as a start for a design"
_CRS = "Coordinate system: "
# A line holds 1,023 bytes, and other programs take a square bracket for a section.
_CRS_PER_LINE, _BRACKETS, _BRACES = 200, "[];", "{}|"


class Remark(NamedTuple):
    """Keys of the design file, for one node or conduit."""

    position: int
    table: str
    name: str
    values: dict[str, Any]


def remark(kind: str, name: str, values: Mapping[str, object]) -> str:
    pairs = (f"{key} = {json.dumps(value)}" for key, value in values.items())
    return f";swmmopt {kind} {name}: {', '.join(pairs)}"


def remarks(document: Document) -> Iterator[Remark]:
    for position, line in enumerate(document.lines):
        if "swmmopt" in line.text and (found := _REMARK.match(line.text)):
            try:
                values = tomllib.loads(f"keys = {{{found[3].strip()}}}")["keys"]
            except (tomllib.TOMLDecodeError, RecursionError):
                fault = f"the description of {found[1]} {found[2]} cannot be read"
                remedy = 'Write keys of the design file, such as ground = "12.5 m", area = "2 ha"'
                raise InputError(document.problem(position, fault, remedy)) from None
            yield Remark(position, f"{found[1]}s", found[2], values)


def built_remark(name: str, values: Mapping[str, str]) -> str:
    return remark("built", name, values)


def built_remarks(document: Document) -> Iterator[Remark]:
    """The storage units that swmmopt added, each with its `kind` and what SWMM does not hold."""
    for position, line in enumerate(document.lines):
        if "swmmopt" in line.text and (found := _BUILT.match(line.text)):
            values = dict(re.findall(r'(\w+) *= *"([^"]*)"', found[2]))
            yield Remark(position, "nodes", found[1], values)


def assumed_remark(kind: str, name: str, fields: Sequence[str]) -> str:
    return f";Assumed for {kind} {name}: {', '.join(fields).replace('_', ' ')}"


def not_surveyed(document: Document) -> dict[tuple[str, str], str]:
    """By kind and name, the values that were assumed when the model was built from a survey."""
    found = (_ASSUMED.match(line.text) for line in document.lines if "Assumed for" in line.text)
    return {(one[1], one[2]): one[3].strip() for one in found if one}


def has_made_up_levels(document: Document) -> bool:
    return any(line.text.startswith(MADE_UP_LEVELS) for line in document.lines[:100])


def as_designed(document: Document) -> Document:
    """Without the comment that its levels are made up."""
    editor = Editor(document)
    for position, line in enumerate(document.lines[:100]):
        if line.text.startswith(MADE_UP_LEVELS):
            editor.remove(position)
    return editor.finish()


def crs_lines(crs: str) -> list[str]:
    text = " ".join(crs.split()).translate(str.maketrans(_BRACKETS, _BRACES))
    return [_CRS + part for part in re.findall(rf".{{1,{_CRS_PER_LINE}}}(?<! )", text)]


def crs_of(document: Document) -> str:
    lines = (document.lines[row.position].text.strip() for row in document.rows("TITLE"))
    text = "".join(line.removeprefix(_CRS) for line in lines if line.startswith(_CRS))
    return text.translate(str.maketrans(_BRACES, _BRACKETS))


def priced_kinds(document: Document) -> set[str]:
    """The kinds of structure that were in the cost of the design which this file holds."""
    lines = (line.text for line in document.lines if line.text.startswith(_PRICED))
    return {kind.strip() for line in lines for kind in line.removeprefix(_PRICED).split(",")}


def with_priced_kinds(document: Document, kinds: Sequence[str]) -> Document:
    """Records these kinds in a comment, so that the file is later priced as it is now."""
    if not (new := [kind for kind in kinds if kind not in priced_kinds(document)]):
        return document
    (editor := Editor(document)).insert("OPTIONS", [_PRICED + ", ".join(new)])
    return editor.finish()


def assumed_grounds(document: Document) -> dict[str, float]:
    """By folded name, the levels in metres that `with_assumed_grounds` recorded."""
    lines = (line.text for line in document.lines if line.text.startswith(_GROUND))
    pairs = (line.removeprefix(_GROUND).split() for line in lines)
    return {
        fold(one[0]): float(one[1]) for one in pairs if len(one) > 1 and NUMBER.fullmatch(one[1])
    }


def with_assumed_grounds(document: Document, grounds: Mapping[str, float]) -> Document:
    """Records these levels in comments. They come from the old conduits, which are to change."""
    known = assumed_grounds(document)
    rows = [
        f"{_GROUND}{name} {level:.6f} m"
        for name, level in grounds.items()
        if fold(name) not in known
    ]
    (editor := Editor(document)).insert("OPTIONS", rows)
    return editor.finish()
