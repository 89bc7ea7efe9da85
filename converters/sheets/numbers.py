"""Numbers with a decimal point or a decimal comma, and perhaps with their thousands grouped."""

import re
from collections.abc import Iterable

from converters.sheets.sheet import Cell
from converters.units import NUMBER

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_WITH_UNIT = re.compile(r"([-+.,' \d]*[\d.,](?:[eE][-+]?\d+)?) *(.*)", re.ASCII | re.DOTALL)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\xa0\u202f\u2009", "--'   ")
_CURRENCY = r"(?:[A-Z]{0,3}\$|[€£¥₹]|USD|CAD|AUD|NZD|EUR|GBP|CHF)"
_DECORATION = re.compile(rf"^{_CURRENCY} *| *{_CURRENCY}$|(?<=\d) *[*†]+$")
_MARKS_OF_UNITS = {'"': "in", "\u201d": "in", "\u2033": "in", "\u2032": "ft"}


def split_unit(text: str) -> tuple[str, str]:
    """The digits and their unit, without any currency sign or footnote mark."""
    text = _DECORATION.sub("", text.translate(_TYPOGRAPHY).strip())
    if re.fullmatch(r"[\d.,]+'", text):
        return text[:-1], "ft"
    found = _WITH_UNIT.fullmatch(text)
    return (found[1], _MARKS_OF_UNITS.get(found[2], found[2])) if found else (text, "")


def roughly(cell: Cell) -> float | None:
    """The cell's number, whatever its unit; good enough to tell what a column holds."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) else None
    try:
        return parse_number(split_unit(cell)[0], set(), {"."}) if cell else None
    except ValueError:
        return None


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    marks = set()
    for digits in {split_unit(cell)[0] for cell in cells if isinstance(cell, str)}:
        if _AMBIGUOUS.fullmatch(digits):
            continue
        if grouped := _GROUPED.fullmatch(digits):
            marks.add(grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
        elif NUMBER.fullmatch(digits.replace(",", ".")):
            marks |= set(digits)
    return marks & {".", ","}


def parse_number(
    digits: str, in_column: set[str], in_sheet: set[str], is_sure: bool = True
) -> float:
    """The marks found elsewhere decide whether 1,234 is a little over one, or over a thousand.

    Unless `is_sure`, the sheet's mark is only the usual one for its kind of file.
    """
    if ambiguous := _AMBIGUOUS.fullmatch(digits):
        if {ambiguous[1]} == (in_column or in_sheet):
            return float(digits.replace(",", "."))
        if len(in_column) != 1 and (in_column or in_sheet != {"."} or not is_sure):
            raise ValueError("That mark could separate thousands or decimals; add a 0 or remove it")
    if grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    if not NUMBER.fullmatch(digits := digits.replace(",", ".")):
        raise ValueError("Write a plain number")
    return float(digits)
