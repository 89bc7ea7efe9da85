"""The conduits that a design has enlarged where they lie, each with what it was before.

Such a conduit is excused from a rule that it missed all along, but not from missing it by more.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

from converters.inp.document import Document
from converters.inp.remarks import remarks_by_name, with_remarks
from converters.inp.sections import fold
from converters.inp.tables import Tables
from converters.units import Dimension, Units

_KIND = "replaced"


class FormerConduit(NamedTuple):
    """In SI."""

    height: float
    width: float
    barrels: float
    invert_up: float
    invert_down: float


def former_conduits(tables: Tables) -> Iterator[tuple[int, FormerConduit]]:
    """Each with its row of the tables."""
    described = remarks_by_name(tables.document, _KIND, "conduits")
    for link, name in enumerate(tables.links["name"] if described else ()):
        if one := described.get(fold(name)):
            figure = partial(one.figure, tables.document, tables.units)
            figures = (figure(key, _dimension(key)) for key in FormerConduit._fields)
            yield link, FormerConduit(*figures)


def with_former_conduits(
    document: Document, units: Units, conduits: Mapping[str, FormerConduit]
) -> Document:
    values = {
        name: {
            key: units.written(value, _dimension(key)).strip()
            for key, value in one._asdict().items()
        }
        for name, one in conduits.items()
    }
    return with_remarks(document, _KIND, "conduits", values)


def _dimension(key: str) -> Dimension:
    return "ratio" if key == "barrels" else "length"
