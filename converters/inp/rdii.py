"""The sewersheds of [RDII], and the part of each that lining has taken away. Figures are in SI."""

from collections.abc import Mapping
from typing import NamedTuple

from converters.inp.document import Document, Editor, number_or
from converters.inp.remarks import remarks_by_name, with_remarks
from converters.inp.sections import fold
from converters.units import Units


class Sewershed(NamedTuple):
    node: str
    area: float  # before any lining
    removed: float  # the part of its RDII that has gone
    position: int


def read_sewersheds(document: Document, units: Units) -> dict[str, Sewershed]:
    """By the folded name of the node. As in the engine, a node's last row counts."""
    rows = {fold(row.fields[0]): row for row in document.rows("RDII")}
    lined, found = remarks_by_name(document, "lined", "nodes") if rows else {}, {}
    for name, row in rows.items():
        area = whole = number_or(row.get(2)) * units.in_si("land")
        if name in lined:
            whole = max(lined[name].figure(document, units, "sewershed", "land"), area)
        if whole > 0:
            found[name] = Sewershed(row.fields[0], whole, round(1 - area / whole, 4), row.position)
    return found


def with_less_rdii(document: Document, units: Units, removed: Mapping[str, float]) -> Document:
    """Cut each named node's RDII by this part of what it was before any lining.

    RDII is in proportion to the sewershed's area, so the area is cut, and its old value described.
    """
    sheds, editor, described = read_sewersheds(document, units), Editor(document), {}
    for name, share in removed.items():
        shed = sheds[fold(name)]
        editor.set_field(shed.position, 2, f"{shed.area * (1 - share) / units.in_si('land'):.7g}")
        described[name] = {"sewershed": units.written(shed.area, "land")}
    return with_remarks(editor.finish(), "lined", "nodes", described)
