"""Multiplying the numbers and the curves that give an object its capacity."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from converters.inp.document import Document, Editor, number_or, row_at
from converters.inp.sections import fold, unused_name
from converters.inp.side_files import drop_hot_start
from converters.units import NUMBER


class Scaling(NamedTuple):
    """One field of one row, and the factor on it. If it names a curve, the curve's y is scaled."""

    position: int
    column: int
    factor: float
    names_a_curve: bool = False
    default: float = 0.0  # where the row ends before that field
    added: float = 0.0  # to the number, once it is scaled


class Curve(NamedTuple):
    kind: str  # in capitals
    x: list[float]
    y: list[float]


def read_curves(document: Document) -> dict[str, Curve]:
    """By folded name, in the model's units. A curve without a whole point is left out."""
    kinds: dict[str, str] = {}
    numbers: defaultdict[str, list[float]] = defaultdict(list)
    for row in document.rows("CURVES"):
        kinds.setdefault(name := fold(row.fields[0]), fold(row.get(1)))
        numbers[name] += [float(field) for field in row.fields[1:] if NUMBER.fullmatch(field)]
    return {
        name: Curve(kinds[name], points[:-1:2], points[1::2])
        for name, points in numbers.items()
        if len(points) > 1
    }


def with_scalings(document: Document, scalings: Sequence[Scaling]) -> tuple[Document, list[str]]:
    """The document, whose rows keep their positions, and the rows that [CURVES] must gain.

    A curve is copied before it is scaled, since other objects may share it.
    """
    if not scalings:
        return document, []
    editor, curves, added = Editor(document), read_curves(document), []
    taken = {fold(row.fields[0]) for row in document.rows("CURVES")}
    for position, column, factor, names_a_curve, default, more in scalings:
        row = row_at(document, position)
        if not names_a_curve:
            editor.set_number(position, column, number_or(row.get(column), default) * factor + more)
            continue
        kind, xs, ys = curves[fold(row.get(column))]
        editor.set_field(position, column, name := unused_name(f"{row.fields[0]}_resized", taken))
        for point, (x, y) in enumerate(zip(xs, ys, strict=True)):
            label = "" if point else kind.capitalize()
            added.append(f"{name:<16} {label:<10} {x:<10.12g} {y * factor:.9g}")
    drop_hot_start(editor)
    return editor.finish(), added


def with_rows(document: Document, section: str, rows: list[str]) -> Document:
    (editor := Editor(document)).insert(section, rows)
    return editor.finish()
