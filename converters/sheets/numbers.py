"""Numbers with a decimal point or a decimal comma, and perhaps with their thousands grouped."""

import re
from collections.abc import Iterable

from converters.sheets.sheet import Cell
from converters.units import NUMBER

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_WITH_UNIT = re.compile(r"([-+.,' \d]*[\d.,](?:[eE][-+]?\d+)?) *(.*)", re.ASCII | re.DOTALL)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\xa0\u202f\u2009", "--'   ")


def split_unit(text: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(text := text.translate(_TYPOGRAPHY))
    return (found[1], found[2]) if found else (text, "")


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


def parse_number(digits: str, in_column: set[str], in_sheet: set[str]) -> float:
    """The marks found elsewhere decide whether 1,234 is a little over one, or over a thousand."""
    if ambiguous := _AMBIGUOUS.fullmatch(digits):
        if {ambiguous[1]} == (in_column or in_sheet):
            return float(digits.replace(",", "."))
        if len(in_column) != 1:
            raise ValueError("That mark could separate thousands or decimals; add a 0 or remove it")
    if grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    if not NUMBER.fullmatch(digits := digits.replace(",", ".")):
        raise ValueError("Write a plain number")
    return float(digits)
