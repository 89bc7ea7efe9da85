"""Writing street inlets into a model, with SWMM's own streets. gutters.py reads them back."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter

import numpy as np

from converters.inp.conform import order_sections
from converters.inp.document import Document, Editor, format_row
from converters.inp.gutters import (
    APPROACH,
    BYPASS,
    StreetInlet,
    gutter_heads,
    gutters_of,
)
from converters.inp.map import node_positions
from converters.inp.remarks import remark, remarks
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold, keyword, unused_name
from converters.inp.side_files import drop_hot_start
from converters.inp.tables import Tables

_APPROACH_LENGTH = 10.0  # m
_VERGE_SLOPE, _VERGE_N = 0.04, 0.03  # behind the curb, up to twice its height
_SWALE_BED, _SWALE_SIDES = 3.0, 10  # at an area inlet: m, and horizontal to 1 vertical
_BESIDE = 0.25  # of the map's shortest usual pipe, by which a gutter is drawn from its node
_TAKES_ALL = "AllOfTheBypass"
_SECTIONS = {
    "JUNCTIONS": NODE_SECTIONS, "CONDUITS": LINK_SECTIONS, "XSECTIONS": LINK_SECTIONS,
    "STREETS": ["XSECTIONS"], "INLETS": ["STREETS"], "INLET_USAGE": ["INLETS"],
    "CURVES": ["INLET_USAGE"], "COORDINATES": (),
}  # fmt: skip


def with_inlets(
    tables: Tables, inlets: Sequence[StreetInlet], rims: Mapping[str, float]
) -> Document:
    """Replace the inlets that swmmopt has built by these. `rims` is by node, in SI."""
    builder = _Builder(tables, inlets, rims)
    editor = Editor(_without_inlets(tables.document))
    heads = {fold(node): names["gutter"] for node, names in builder.names.items()}
    _move_runoff(editor, heads)
    drop_hot_start(editor)
    for section, after in _SECTIONS.items():
        (editor := Editor(editor.finish())).insert(section, builder.rows[section], after)
    return order_sections(editor.finish())


def _move_runoff(editor: Editor, receivers: Mapping[str, str]) -> None:
    """Lead the subcatchments and inflows of these nodes, by folded name, to other nodes."""
    document = editor.document
    inflows = [row for row in document.rows("INFLOWS") if keyword(row.get(1), ["FLOW"])]
    for rows, column in ((document.rows("SUBCATCHMENTS"), 2), (inflows, 0)):
        for row in rows:
            if receiver := receivers.get(fold(row.get(column))):
                editor.set_field(row.position, column, receiver)


def _without_inlets(document: Document) -> Document:
    (nodes, links), editor = gutters_of(document), Editor(document)
    spelling = {fold(row.fields[0]): row.fields[0] for row in document.rows(*NODE_SECTIONS)}
    heads = gutter_heads(document)
    _move_runoff(editor, {fold(head): spelling[node] for node, head in heads.items()})

    def named_by(section: str, column: int) -> set[str]:
        """What the gutters' rows name in this column, and no other link's."""
        rows = [
            (fold(row.fields[0]) in links, fold(row.get(column))) for row in document.rows(section)
        ]
        return {name for is_ours, name in rows if is_ours} - {n for ours, n in rows if not ours}

    for sections, names in (
        (("JUNCTIONS", "COORDINATES"), nodes),
        (("CONDUITS", "XSECTIONS", "INLET_USAGE", "LOSSES", "VERTICES"), links),
        (("STREETS",), named_by("XSECTIONS", 2)),
        (("INLETS",), named_by("INLET_USAGE", 1)),
        (("CURVES",), {fold(_TAKES_ALL)}),
    ):
        for row in document.rows(*sections):
            if fold(row.fields[0]) in names:
                editor.remove(row.position)
    for one in remarks(document, "built"):
        if one.table == "conduits" and fold(one.name) in links:
            editor.remove(one.position)
    return editor.finish()


class _Builder:
    """Makes the rows of the inlets, by section and in the model's units."""

    def __init__(
        self, tables: Tables, inlets: Sequence[StreetInlet], rims: Mapping[str, float]
    ) -> None:
        self._tables, self._metres = tables, tables.units.in_si("length")
        self._rims, self._floors = rims, dict[str, float]()
        self.rows: defaultdict[str, list[str]] = defaultdict(list)
        ours = set.union(*gutters_of(tables.document))
        others = tables.document.rows(*NODE_SECTIONS, *LINK_SECTIONS, "SUBCATCHMENTS")
        taken = {fold(row.fields[0]) for row in others} - ours
        endings = ("gutter", "curb", "street", "bypass", "spill", "inlet")
        self.names = {
            inlet.node: {end: unused_name(f"{inlet.node}_{end}", taken) for end in endings}
            for inlet in inlets
        }
        at = node_positions(tables)
        spans = np.hypot(*(at[tables.links["up"]] - at[tables.links["down"]]).T)
        self._at = dict(zip(tables.nodes["name"], at, strict=True))
        self._step = np.percentile(spans[spans > 0], 20) * _BESIDE if (spans > 0).any() else 0.0
        by_node = {inlet.node: inlet for inlet in inlets}
        below = {inlet.node: [inlet.bypass_to] * (inlet.bypass_to in by_node) for inlet in inlets}
        for node in TopologicalSorter(below).static_order():
            self._set_levels(by_node[node])
        for inlet in inlets:
            self._add_inlet(inlet)
        if any(inlet.bypass_to and inlet.bypass_to not in by_node for inlet in inlets):
            self._add("INLETS", _TAKES_ALL, "CUSTOM", _TAKES_ALL)
            self._add("CURVES", _TAKES_ALL, "Diversion", 0, 0)
            self._add("CURVES", _TAKES_ALL, "", 1e6, 1e6)

    def _add(self, section: str, *fields: str | float) -> None:
        self.rows[section].append(format_row(*fields))

    def _set_levels(self, inlet: StreetInlet) -> None:
        """Lay a gutter at its rim, or as much higher as its bypass needs in order to fall.

        On a grade, each of the two conduits ends in a drop, so that it runs at its normal depth.
        """
        names, fall = self.names[inlet.node], inlet.slope_in_the_file * _APPROACH_LENGTH
        lip = curb = self._rims[inlet.node]
        if not inlet.is_in_a_sag:
            end = self._end_of_bypass(inlet)
            self._floors.setdefault(end, self._rims[inlet.bypass_to])
            curb = max(lip - inlet.curb_height, self._floors[end] + inlet.curb_height + fall)
            lip = curb + inlet.curb_height
        self._floors |= {names["curb"]: curb, names["gutter"]: lip + fall}

    def _end_of_bypass(self, inlet: StreetInlet) -> str:
        below = self.names.get(inlet.bypass_to)
        return below["gutter"] if below else self.names[inlet.node]["spill"]

    def _add_inlet(self, inlet: StreetInlet) -> None:
        names, metres = self.names[inlet.node], self._metres
        self._add_node(names["gutter"], inlet.node, (-2, 1))
        self._add_node(names["curb"], inlet.node, (0, 1))
        self._add_street(inlet, APPROACH, names["street"], names["gutter"], names["curb"])
        length, width = inlet.length / metres, inlet.gutter_width / metres
        design = names["inlet"]
        if inlet.type == "area":
            self._add("INLETS", design, "DROP_GRATE", length, length, inlet.grate)
        elif inlet.type != "curb":
            own = length if inlet.type == "grate" else min(length, width)
            self._add("INLETS", design, "GRATE", own, width, inlet.grate)
        if inlet.type in ("curb", "combination"):
            self._add("INLETS", design, "CURB", length, inlet.curb_height / metres, "HORIZONTAL")
        if inlet.type != "area":
            curb, depression = inlet.curb_height / metres, inlet.gutter_depression / metres
            street = [inlet.street_width / metres, curb, inlet.cross_slope * 100, inlet.manning_n]
            verge = [curb / _VERGE_SLOPE, _VERGE_SLOPE * 100, _VERGE_N]
            self._add("STREETS", names["street"], *street, depression, width, 1, *verge)
        usage = [1, inlet.clogging * 100, 0, inlet.local_depression / metres]
        usage += [width * bool(inlet.local_depression)]
        place = "ON_SAG" if inlet.is_in_a_sag else "ON_GRADE"
        self._add("INLET_USAGE", names["street"], design, inlet.node, *usage, place)
        if inlet.is_in_a_sag:
            return
        if (end := self._end_of_bypass(inlet)) == names["spill"]:
            self._add_node(end, inlet.bypass_to, (1, 1))
            all_of_it = [_TAKES_ALL, inlet.bypass_to, "1 0 0 0 0 ON_GRADE"]
            self._add("INLET_USAGE", names["bypass"], *all_of_it)
        self._add_street(inlet, BYPASS, names["bypass"], names["curb"], end)

    def _add_node(self, name: str, beside: str, steps: tuple[int, int]) -> None:
        self._add("JUNCTIONS", name, self._floors[name] / self._metres, 0, 0, 0, 0)
        x, y = self._at[beside] + np.multiply(steps, self._step)
        if not np.isnan(x):
            self.rows["COORDINATES"].append(f"{name:<16} {x:.3f} {y:.3f}")

    def _add_street(self, inlet: StreetInlet, kind: str, name: str, up: str, down: str) -> None:
        metres, top = self._metres, self._floors[up]
        length = (
            _APPROACH_LENGTH
            if kind == APPROACH
            else (top - self._floors[down] - inlet.curb_height) / inlet.gutter_slope
        )
        ends = {up: top, down: top - inlet.slope_in_the_file * length}
        are_depths = not self._tables.offsets_are_levels
        offsets = [
            (level - self._floors[node] * are_depths) / metres for node, level in ends.items()
        ]
        self.rows["CONDUITS"].append(remark("built", name, {"kind": kind}))
        self._add("CONDUITS", name, up, down, length / metres, inlet.manning_n, *offsets, 0, 0)
        section: list[str | float] = ["STREET", self.names[inlet.node]["street"]]
        if inlet.type == "area":
            depth = inlet.curb_height / metres
            section = ["TRAPEZOIDAL", 2 * depth, _SWALE_BED / metres, _SWALE_SIDES, _SWALE_SIDES, 1]
        self._add("XSECTIONS", name, *section)
