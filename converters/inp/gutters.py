"""The street inlets that swmmopt builds, as they stand in a file. Figures are in SI.

Each inlet has a short gutter of its own, which takes its node's runoff, and perhaps a second one
that carries its bypass on. No link joins these gutters to the pipes: SWMM's [INLET_USAGE] does. So
the tables of a model leave them out, and this module reads them.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from converters.inp.document import Document, Row, number_or
from converters.inp.remarks import remarks_by_name
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold, keyword
from converters.problems import InputError
from converters.units import Units

InletType = Literal["curb", "grate", "combination", "area"]
GRATES = (
    "P_BAR-50x100", "P_BAR-50", "P_BAR-30", "CURVED_VANE", "TILT_BAR-45", "TILT_BAR-30",
    "RETICULINE",
)  # fmt: skip
APPROACH, BYPASS = "gutter", "bypass"  # the kinds in the descriptions of the two conduits
# Water reaches a sag from both sides. One gutter that is four times as steep runs as deep.
_FOR_TWO_SIDES = 4


class StreetInlet(NamedTuple):
    """An inlet with its gutter. All but the first and the last two are keys of [inlets]."""

    node: str  # that takes what it captures
    type: InletType
    length: float  # of its curb opening, or else of its grate
    bypass_to: str  # a node; "" in a sag
    clogging: float
    gutter_slope: float
    cross_slope: float
    manning_n: float
    gutter_width: float  # which is also that of a grate, and the length of a combination's
    gutter_depression: float
    local_depression: float  # at a curb opening
    curb_height: float  # which is also that of the opening
    street_width: float  # from the curb to the crown
    grate: str
    street: str = ""  # the conduit that leads to it
    head: str = ""  # the node at the top of that conduit

    @property
    def is_in_a_sag(self) -> bool:
        return not self.bypass_to

    @property
    def slope_in_the_file(self) -> float:
        return self.gutter_slope * (_FOR_TWO_SIDES if self.is_in_a_sag else 1)


class Gutters(NamedTuple):
    """The folded names of the nodes and conduits that make up the gutters."""

    nodes: set[str]
    links: set[str]


def gutters_of(document: Document) -> Gutters:
    rows = [row for kind in (APPROACH, BYPASS) for row in _conduits(document, kind)]
    ends = {fold(row.get(column)) for row in rows for column in (1, 2)}
    return Gutters(ends, {fold(row.fields[0]) for row in rows})


def gutter_heads(document: Document) -> dict[str, str]:
    """By the folded name of each node that has an inlet, the node where its runoff enters."""
    heads = {fold(row.fields[0]): row.get(1) for row in _conduits(document, APPROACH)}
    rows = document.rows("INLET_USAGE")
    return {fold(row.get(2)): heads[name] for row in rows if (name := fold(row.get(0))) in heads}


def engine_numbers(document: Document) -> tuple[dict[str, int], dict[str, int]]:
    """By folded name, the place of each node and each link in the engine's results."""
    nodes, links = (
        {fold(row.fields[0]): number for number, row in enumerate(document.rows(*sections))}
        for sections in (NODE_SECTIONS, LINK_SECTIONS)
    )
    return nodes, links


def _conduits(document: Document, kind: str) -> list[Row]:
    if not any(document.rows("INLET_USAGE")):
        return []
    built = remarks_by_name(document, "built", "conduits")
    names = {name for name, one in built.items() if one.values(document).get("kind") == kind}
    return [row for row in document.rows("CONDUITS") if fold(row.fields[0]) in names]


def approaches(document: Document) -> list[tuple[Row, Row]]:
    """Each inlet's row of [INLET_USAGE], with the row of the conduit that leads to it."""
    streets = {fold(row.fields[0]): row for row in _conduits(document, APPROACH)}
    rows = document.rows("INLET_USAGE")
    return [(row, streets[name]) for row in rows if (name := fold(row.fields[0])) in streets]


def read_inlets(document: Document, units: Units) -> list[StreetInlet]:
    """Read the inlets from their own rows, since the user may have edited them."""
    return list(_Reader(document, units).inlets()) if gutters_of(document).links else []


class _Reader:
    def __init__(self, document: Document, units: Units) -> None:
        self._document, self._metres = document, units.in_si("length")
        self._nodes, self._sections, self._streets, self._usage = (
            {fold(row.fields[0]): row for row in document.rows(*names)}
            for names in (NODE_SECTIONS, ["XSECTIONS"], ["STREETS"], ["INLET_USAGE"])
        )
        self._designs: dict[str, dict[str, Row]] = {}
        for row in document.rows("INLETS"):
            self._designs.setdefault(fold(row.fields[0]), {})[fold(row.get(1))] = row
        self._approaches = approaches(document)
        self._below = {fold(street.get(1)): usage.get(2) for usage, street in self._approaches}
        self._bypasses = {fold(row.get(1)): row for row in _conduits(document, BYPASS)}

    def inlets(self) -> Iterator[StreetInlet]:
        for usage, conduit in self._approaches:
            try:
                yield self._inlet(usage, conduit)
            except (KeyError, ValueError, ZeroDivisionError):
                fault = f"the inlet of {usage.get(2)} is no longer one that swmmopt can compute"
                remedy = "Undo the edit, or remove the descriptions of all the gutters"
                raise InputError(self._document.problem(usage.position, fault, remedy)) from None

    def _inlet(self, usage: Row, conduit: Row) -> StreetInlet:
        parts, metres = self._designs[fold(usage.get(1))], self._metres
        kinds: dict[tuple[str, ...], InletType] = {
            ("CURB",): "curb", ("GRATE",): "grate", ("CURB", "GRATE"): "combination",
            ("DROP_GRATE",): "area",
        }  # fmt: skip
        kind, grate = kinds[tuple(sorted(parts))], parts.get("GRATE") or parts.get("DROP_GRATE")
        section = self._sections[fold(conduit.fields[0])]
        street = Row(0, []) if kind == "area" else self._streets[fold(section.get(2))]
        crown, curb, percent, n, depression, width = (number_or(street.get(k)) for k in range(1, 7))
        if kind == "area":
            curb, n = float(section.get(2)) / 2, float(conduit.get(4))
        is_plain = number_or(usage.get(3), 1) == 1 and not number_or(usage.get(5))
        if not (is_plain and (kind == "area" or (percent > 0 and street.get(7) == "1"))):
            raise ValueError
        is_in_a_sag = bool(keyword(usage.get(8), ["ON_SAG"]))
        return StreetInlet(
            node=self._nodes[fold(usage.get(2))].fields[0],
            type=kind,
            length=float((parts.get("CURB") or grate or usage).get(2)) * metres,
            bypass_to="" if is_in_a_sag else self._bypass_of(conduit),
            clogging=number_or(usage.get(4)) / 100,
            gutter_slope=self._slope(conduit) / (_FOR_TWO_SIDES if is_in_a_sag else 1),
            cross_slope=percent / 100,
            manning_n=n,
            gutter_width=width * metres,
            gutter_depression=depression * metres,
            local_depression=number_or(usage.get(6)) * metres,
            curb_height=curb * metres,
            street_width=crown * metres,
            grate={fold(one): one for one in GRATES}[fold(grate.get(4))] if grate else "",
            street=conduit.fields[0],
            head=conduit.get(1),
        )

    def _bypass_of(self, approach: Row) -> str:
        bypass = self._bypasses[fold(approach.get(2))]
        below = self._below.get(fold(bypass.get(2))) or self._usage[fold(bypass.fields[0])].get(2)
        return self._nodes[fold(below)].fields[0]

    def _slope(self, conduit: Row) -> float:
        are_levels = self._document.option("LINK_OFFSETS").startswith("ELEVATION")
        floors = [float(self._nodes[fold(conduit.get(k))].get(1)) for k in (1, 2)]
        up, down = (
            number_or(conduit.get(column), floor)
            if are_levels
            else floor + float(conduit.get(column))
            for column, floor in zip((5, 6), floors, strict=True)
        )
        if up <= down:
            raise ValueError
        return (up - down) / float(conduit.get(3))
