"""Columns that look like a level, a size or a load, and that no reader has taken."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from converters.problems import Problem
from converters.sheets.headings import words_of
from converters.sheets.table import Table


class _Kind(NamedTuple):
    what: str
    words: str  # that suggest it in a heading
    keys: tuple[str, ...]  # the columns that supply it
    adds_up: bool = False  # a second column of this kind would add to the first


_INVERTS = ("invert", "invert_up", "invert_down")
_KINDS = (
    _Kind("an invert", "inv invert inverts il ie flowline", _INVERTS),
    _Kind("a ground level", "rim ground", ("ground", "ground_up")),
    _Kind("a level", "elev elevation level", _INVERTS),
    _Kind("a size", "dia diam diameter size", ("diameter",)),
    _Kind(
        "a load",
        "flow inflow q discharge population area catchment",
        ("inflow", "area", "population", "design_flow"),
        adds_up=True,
    ),
)
# Words for figures that were computed from a design, and that no design starts from.
_RESULTS = """
    result results computed calculated old original full capacity total cum cumulative ratio depth
    velocity time hgl egl water shape section direction dir id no name
"""


def unread_columns(tables: Sequence[Table]) -> Iterator[Problem]:
    for table in tables:
        for heading in table.ignored_numbers:
            words = {re.sub(r"\d+$", "", word) for word in words_of(heading)}
            kinds = (kind for kind in _KINDS if words & set(kind.words.split()))
            if words & set(_RESULTS.split()) or not (kind := next(kinds, None)):
                continue
            if kind.adds_up or not any(key in one for one in tables for key in kind.keys):
                yield table.place.problem(
                    f"the column '{heading}' looks like {kind.what}, and is not used",
                    f"Head it {' or '.join(kind.keys)}; or put # before its heading to omit it",
                )
