"""Subcatchments and their LID, as they stand in a file. Figures are in SI."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from converters.inp.document import Document, Editor, Row, format_row, number_or
from converters.inp.remarks import remarks_by_name, with_remarks
from converters.inp.sections import fold, keyword
from converters.units import Units

TYPES = ("BC", "RG", "PP", "GR", "IT", "RB", "VS", "RD")
_ON_PAVED_GROUND = ("PP", "GR", "RB", "RD")
_ABOVE = ("SUBCATCHMENTS", "SUBAREAS", "INFILTRATION")


class Control(NamedTuple):
    name: str
    type: str  # one of TYPES
    storage: float  # the depth of water that its layers hold

    @property
    def replaces_paving(self) -> bool:
        return self.type in _ON_PAVED_GROUND


class Usage(NamedTuple):
    """A row of [LID_USAGE]."""

    subcatchment: str
    control: Control
    units: int
    unit_area: float
    unit_width: float
    treats: float  # the part of the impervious runoff that is led to it
    drains_to_pervious: bool
    is_placed: bool = True  # by swmmopt, and not by the user
    position: int | None = None  # of its row, if the file has it already

    @property
    def area(self) -> float:
        return self.units * self.unit_area


class Subcatchment(NamedTuple):
    """SWMM applies the imperviousness and the width to the area that the LID leaves."""

    name: str
    outlet: str
    area: float
    impervious: float  # as a part of one
    width: float
    position: int
    lid: tuple[Usage, ...]

    @property
    def lid_area(self) -> float:
        return sum(usage.area for usage in self.lid)

    @property
    def paved_area(self) -> float:
        """The impervious area that no LID covers."""
        return self.impervious * max(self.area - self.lid_area, 0)

    def holding(self, lid: Sequence[Usage], restates: bool) -> "Subcatchment":
        """The subcatchment with this LID, which includes all that it has.

        Pavements, roofs and barrels take paved ground. The rest take pervious ground first.
        """
        new = self._replace(lid=tuple(lid))
        before, left = self.area - self.lid_area, self.area - new.lid_area
        if not restates or left <= 0:
            return new
        paved = self.paved_area - (_on_paving(new.lid) - _on_paving(self.lid))
        impervious = min(max(paved, 0) / left, 1)
        return new._replace(impervious=impervious, width=self.width * left / before)


def _on_paving(lid: Iterable[Usage]) -> float:
    return sum(usage.area for usage in lid if usage.control.replaces_paving)


def controls_in(rows: Iterable[Row], units: Units) -> dict[str, Control]:
    """By folded name, the controls that these rows of [LID_CONTROLS] define."""
    types, depths = {}, defaultdict[str, float](float)
    for row in rows:
        name, (thickness, second, third, fourth) = row.get(0), map(number_or, _figures(row))
        # Storage and pavement have a void ratio, where the other layers have a fraction.
        voids = {
            "SURFACE": 1 - second, "SOIL": second - fourth, "STORAGE": second / (1 + second),
            "PAVEMENT": second / (1 + second) * (1 - third), "DRAINMAT": second,
        }  # fmt: skip
        if kind := keyword(row.get(1), TYPES):
            types[fold(name)] = (name, kind)
        elif layer := keyword(row.get(1), voids):
            is_barrel = types.get(fold(name), ("", ""))[1] == "RB"
            depths[fold(name)] += thickness * (layer == "STORAGE" if is_barrel else voids[layer])
    return {key: Control(*one, depths[key] * units.in_si("rainfall")) for key, one in types.items()}


def _figures(row: Row) -> list[str]:
    return [row.get(column) for column in range(2, 6)]


def read_subcatchments(document: Document, units: Units) -> dict[str, Subcatchment]:
    """By folded name. A row that the engine will refuse is left for the engine to report."""
    controls, metres = controls_in(document.rows("LID_CONTROLS"), units), units.in_si("length")
    rows = defaultdict[str, list[Row]](list)
    for row in document.rows("LID_USAGE"):
        if fold(row.get(1)) in controls and number_or(row.get(2)) >= 1:
            rows[fold(row.get(0))].append(row)
    described, found = remarks_by_name(document, "lid", "areas") if rows else {}, {}
    for row in document.rows("SUBCATCHMENTS"):
        remark = described.get(fold(name := row.fields[0]))
        placed: Any = remark.values(document).get("placed") if remark else []
        if remark and not isinstance(placed, list):
            raise remark.unusable(document, "placed")
        # Where the user has a row of the same control, ours is the last.
        last = {fold(one.get(1)): one.position for one in rows[fold(name)]}
        ours = {last.get(fold(str(control))) for control in placed}
        lid = tuple(
            Usage(
                name,
                controls[fold(one.get(1))],
                int(number_or(one.get(2))),
                number_or(one.get(3)) * metres**2,
                number_or(one.get(4)) * metres,
                number_or(one.get(6)) / 100,
                number_or(one.get(7)) > 0,
                one.position in ours,
                one.position,
            )
            for one in rows[fold(name)]
        )
        area, percent, width = (number_or(row.get(column)) for column in (3, 4, 5))
        figures = (area * units.in_si("land"), min(percent / 100, 1), width * metres)
        found[fold(name)] = Subcatchment(name, row.get(2), *figures, row.position, lid)
    return found


def draining_together(subcatchments: Mapping[str, Subcatchment]) -> list[list[Subcatchment]]:
    """Each subcatchment that drains to a node, followed by all that drain onto it."""
    groups = defaultdict[str, list[Subcatchment]](list)
    for name, one in subcatchments.items():
        last, passed = name, {name}
        while (below := fold(subcatchments[last].outlet)) in subcatchments and below not in passed:
            passed.add(last := below)
        groups[last].insert(0 if last == name else len(groups[last]), one)
    return list(groups.values())


def usage_fields(usage: Usage, units: Units) -> list[str | float]:
    """The fields of a new row that follow its subcatchment's name."""
    metres = units.in_si("length")
    size = (usage.units, usage.unit_area / metres**2, usage.unit_width / metres)
    routing = (0, 100 * usage.treats, int(usage.drains_to_pervious), "*", "*", 0)
    return [usage.control.name, *size, *routing]


def with_controls(document: Document, rows: Iterable[Row]) -> Document:
    editor = Editor(document)
    editor.insert("LID_CONTROLS", [format_row(*row.fields) for row in rows], _ABOVE)
    return editor.finish()


def with_lid(document: Document, units: Units, changed: Sequence[Subcatchment]) -> Document:
    """Write these subcatchments, which were read from the same document, with their LID."""
    editor, new = Editor(document), []
    for one in changed:
        editor.set_number(one.position, 4, 100 * one.impervious)
        editor.set_number(one.position, 5, one.width / units.in_si("length"))
        for usage in (usage for usage in one.lid if usage.is_placed):
            if usage.position is None:
                new.append(format_row(one.name, *usage_fields(usage, units)))
            else:
                editor.set_number(usage.position, 2, usage.units)
                editor.set_number(usage.position, 6, 100 * usage.treats)
    if own := list(document.rows("LID_USAGE")):
        for row in new:  # after the user's rows, by which ours are told from them
            editor.insert_above(own[-1].position + 1, row)
    else:
        editor.insert("LID_USAGE", new, (*_ABOVE, "LID_CONTROLS"))
    placed = {
        one.name: {"placed": [usage.control.name for usage in one.lid if usage.is_placed]}
        for one in changed
    }
    return with_remarks(editor.finish(), "lid", "areas", placed)
