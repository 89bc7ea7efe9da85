"""Cross sections, between a table's columns and a row of [XSECTIONS]."""

import re
from functools import cache

from converters.asset_tables.records import AssetTables, Link
from converters.inp.document import Row, number_or
from converters.inp.sections import fold, keyword
from converters.inp.shapes import CODED_SHAPES, SHAPES, length_count
from converters.problems import InputError, suggest
from converters.sheets.headings import squeezed

# A table has no room for a transect or a curve.
_STAND_INS = {"IRREGULAR": "RECT_OPEN", "STREET": "RECT_OPEN", "CUSTOM": "RECT_CLOSED"}
_NAMES = {squeezed(shape): shape for shape in SHAPES} | {"c": "CIRCULAR", "pipe": "CIRCULAR"}
# How the words for a shape begin, in the order in which they are tried.
_BEGINNINGS = {
    "CIRCULAR": "cir round rnd rd kreis rond",
    "HORIZ_ELLIPSE": "hor(iz)?ell horiz herc ell",
    "VERT_ELLIPSE": "vert verc oval oblong",
    "RECT_CLOSED": "box rec rcb squ sq",
    "EGG": "egg ovoid ei(prof|quer|norm|$)",
    "HORSESHOE": "horse",
    "ARCH": "arc pipearch",
    "TRAPEZOIDAL": "trap",
    "TRIANGULAR": "tri",
}


@cache
def shape_named(text: str) -> str | None:
    word = squeezed(text)
    begun = (one for one, words in _BEGINNINGS.items() if re.match(words.replace(" ", "|"), word))
    return _NAMES.get(word) or next(begun, None)


def needs_width(shape: str) -> bool:
    return length_count(_STAND_INS.get(shape, shape)) > 1 and shape not in (
        "FILLED_CIRCULAR",
        "TRAPEZOIDAL",
    )


def section_of(link: Link, assets: AssetTables) -> tuple[str, list[float]]:
    usual = "RECT_OPEN" if link.kind == "weir" else "RECT_CLOSED" if link.width else "CIRCULAR"
    if (shape := shape_named(link.shape or usual)) is None:
        remedy = suggest(link.shape, SHAPES, "Use one of SWMM's shapes")
        raise InputError(link.problem(f"has the shape {link.shape}", remedy))
    if shape in _STAND_INS:
        note = f"{shape.capitalize()} sections became rectangles of the same depth and width."
        assets.notes += [note] * (note not in assets.notes)
        shape = _STAND_INS[shape]
    if shape in CODED_SHAPES and link.geom3 and not link.width:
        return shape, [link.diameter or 1, 1, link.geom3, 0]
    metres, count = assets.units.in_si("length"), length_count(shape)
    if count and not (link.diameter and (link.width or not needs_width(shape))):
        raise InputError(link.problem(f"is {shape}", "Give its height as diameter, and its width"))
    second = link.geom2 if link.width is None else link.width / metres
    return shape, [(link.diameter or 0) / metres, second or 0, link.geom3 or 0, link.geom4 or 0]


def describe_section(
    link: Link, row: Row, metres: float, drawn: dict[str, tuple[float, float]]
) -> None:
    """`drawn` is from `drawn_sections`."""
    link.shape = shape = keyword(row.get(1), SHAPES) or ""
    first, second, third, fourth = (number_or(row.get(column)) for column in range(2, 6))
    count = length_count(shape, has_width=second > 0)
    if shape in ("IRREGULAR", "STREET"):
        (first, second), count, third, fourth = (
            drawn.get(f"{shape} {fold(row.get(2))}", (1, 1)),
            2,
            0,
            0,
        )
    elif shape == "CUSTOM":
        second, count = first * drawn.get(f"SHAPE {fold(row.get(3))}", (1, 1))[1], 2
    elif shape in CODED_SHAPES and (third or not second):
        third, count = third or first, 0
    link.diameter = first * metres if count else None
    if count > 1 and shape != "FILLED_CIRCULAR":
        link.width = second * metres
    elif count:
        link.geom2 = second or None
    link.geom3, link.geom4 = third or None, fourth or None
