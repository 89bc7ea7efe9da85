"""Columns that look like a level, a size or a load, and that no reader has taken."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from converters.asset_tables.vocabulary import reading_of
from converters.problems import Problem
from converters.sheets.headings import squeezed, words_of
from converters.sheets.table import Table


class _Kind(NamedTuple):
    what: str
    words: str  # that suggest it in a heading
    keys: tuple[str, ...]  # the columns that supply it
    adds_up: bool = False  # a second column of this kind would add to the first


_INVERTS = ("invert", "invert_up", "invert_down")
_KINDS = (
    _Kind("an invert", "inv invert inverts il ie flowline", _INVERTS),
    _Kind("a ground level", "rim ground", ("ground", "ground_up", "level")),
    _Kind("a level", "elev elevation level", _INVERTS),
    _Kind("a size", "dia diam diameter size", ("diameter", "height", "width")),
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
    velocity time hgl egl water shape section direction dir id no name cutoff max min init
"""


def unread_columns(tables: Sequence[Table], left_out: Sequence[str]) -> Iterator[Problem]:
    for table in tables:
        for heading in table.ignored_numbers:
            words = {re.sub(r"\d+$", "", word) for word in words_of(heading)}
            words |= (meanings := reading_of(heading).meanings)
            kinds = (kind for kind in _KINDS if words & set(kind.words.split()))
            if words & set(_RESULTS.split()) or not (kind := next(kinds, None)):
                continue
            if squeezed(heading) in map(squeezed, left_out) or {"map", "row"} & meanings:
                continue
            is_of_a_manhole = (
                kind.what == "a size"
                and "from_node" not in table
                and "geometry" not in table
                and len(tables) > 1
            )
            is_supplied = any(key in one for one in tables for key in kind.keys)
            if not is_of_a_manhole and (kind.adds_up or not is_supplied):
                problem = table.place.problem(
                    f"the column '{heading}' looks like {kind.what}, and is not used",
                    f"Head it {' or '.join(kind.keys)}, or name it under [columns]. To omit it, "
                    "put # before its heading, or add this to the design file",
                )
                yield replace(problem, paste=("[source]", f'ignore = ["{heading}"]'))
