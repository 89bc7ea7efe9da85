"""Switching a model to dynamic wave, and what that changes in a model built for another routing."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from converters.inp.conform import order_sections
from converters.inp.document import Document, Editor, Row, format_number, number_or
from converters.inp.period import routing_step
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold, keyword, unused_name
from converters.inp.side_files import drop_hot_start
from converters.problems import Problem, some_of

LONGEST_DYNAMIC_STEP_S, _SHORT_STEP_S = 60, 10
NO_STEADY_STATE = "SKIP_STEADY_STATE is switched off, since skipped steps can hide a flood."
NO_EVENTS = "[EVENTS] is commented out, since it could skip an outfall's highest stage."
_CHANNEL_WIDTH_OVER_HEIGHT = 4


class Switch(NamedTuple):
    document: Document
    is_switched: bool  # the model had another routing
    notes: list[str]  # what was changed in the file
    warnings: list[Problem]  # what stays in the file, and now means something else


def to_dynamic_wave(document: Document) -> Switch:
    editor, notes = Editor(document), []
    routing = document.option("FLOW_ROUTING")
    # Unset means dynamic wave to the engine, but the GUI would fill in its own default.
    is_switched = not keyword(routing or "DW", ["DYNWAVE", "DW"])
    if keyword(document.option("IGNORE_ROUTING"), ["YES"]):
        editor.set_option("IGNORE_ROUTING", "NO")
        notes.append("IGNORE_ROUTING is switched off, since no pipe carries flow with it on.")
    if keyword(document.option("SKIP_STEADY_STATE"), ["YES"]):
        editor.set_option("SKIP_STEADY_STATE", "NO")
        notes.append(NO_STEADY_STATE)
    has_tide = any(
        keyword(row.get(2), ["TIDAL", "TIMESERIES"]) for row in document.rows("OUTFALLS")
    )
    if has_tide and (events := list(document.rows("EVENTS"))):
        for row in events:
            editor.comment_out(row.position)
        notes.append(NO_EVENTS)
    if is_switched and routing_step(document) > LONGEST_DYNAMIC_STEP_S:
        editor.set_option("ROUTING_STEP", str(_SHORT_STEP_S))
        notes.append(f"ROUTING_STEP is cut to {_SHORT_STEP_S} s, as dynamic wave needs.")
    if is_switched or (not routing and any(one.name == "OPTIONS" for one in document.sections)):
        editor.set_option("FLOW_ROUTING", "DYNWAVE")
        notes.append(
            f"FLOW_ROUTING changes from {routing or 'unset'} to DYNWAVE, "
            "so that the GUI shows what was verified."
        )
    document = editor.finish()
    if not is_switched:
        return Switch(document, False, notes, [])
    for repair in (_give_outlets, _replace_dummy_links):
        document = repair(document, notes)
    return Switch(document, True, notes, list(_changes_of_meaning(document, routing)))


def _give_outlets(document: Document, notes: list[str]) -> Document:
    """Other routings let water leave at any dead end, and let an outfall take several links."""
    links = list(document.rows(*LINK_SECTIONS))
    left = {fold(row.get(1)) for row in links}
    arriving = Counter(fold(row.get(2)) for row in links)
    dead_ends = [
        row
        for row in document.rows("JUNCTIONS")
        if (name := fold(row.fields[0])) not in left and arriving[name]
    ]
    shared = [row for row in document.rows("OUTFALLS") if arriving[fold(row.fields[0])] > 1]
    additions = _Additions(document)
    for row in dead_ends:
        additions.pass_on(row.fields[0], additions.node("OUTFALLS", row, "outfall", "FREE NO"))
    for row in shared:
        junction = additions.node("JUNCTIONS", row, "inlet", "0 0 0 0")
        for link in links:
            if fold(link.get(2)) == fold(row.fields[0]):
                additions.editor.set_field(link.position, 2, junction)
        additions.pass_on(junction, row.fields[0])
    if dead_ends:
        notes.append(
            f"Under dynamic wave no water leaves a junction without an outlet, so "
            f"{_names(dead_ends)} now drains to a new free outfall through a DUMMY conduit."
        )
    elif links and not any(document.rows("OUTFALLS")) and (nodes := additions.nodes):
        name = additions.node("OUTFALLS", nodes[-1], "outfall", "FREE NO")
        notes.append(f"Dynamic wave needs an outfall, so {name} is added. No link reaches it.")
    if shared:
        notes.append(
            f"Under dynamic wave an outfall takes one link, so those of {_names(shared)} now "
            "meet at a new junction, with a DUMMY conduit to the outfall."
        )
    return additions.finish()


class _Additions:
    def __init__(self, document: Document) -> None:
        self.editor, self.nodes = Editor(document), list(document.rows(*NODE_SECTIONS))
        objects = document.rows(*NODE_SECTIONS, *LINK_SECTIONS, "SUBCATCHMENTS")
        self._taken = {fold(row.fields[0]) for row in objects}
        self._places = {fold(row.fields[0]): row.fields[1:] for row in document.rows("COORDINATES")}
        self._rows: dict[str, list[str]] = {
            name: [] for name in ("JUNCTIONS", "OUTFALLS", "CONDUITS", "XSECTIONS", "COORDINATES")
        }

    def node(self, section: str, beside: Row, ending: str, fields: str) -> str:
        name = unused_name(f"{beside.fields[0]}_{ending}", self._taken)
        self._rows[section].append(f"{name} {beside.get(1)} {fields}")
        if place := self._places.get(fold(beside.fields[0])):
            self._rows["COORDINATES"].append(" ".join([name, *place]))
        return name

    def pass_on(self, up: str, down: str) -> None:
        name = unused_name(f"{up}_link", self._taken)
        offset = "*" if keyword(self.editor.document.option("LINK_OFFSETS"), ["ELEV"]) else "0"
        self._rows["CONDUITS"].append(f"{name} {up} {down} 10 0.013 {offset} {offset} 0 0")
        self._rows["XSECTIONS"].append(f"{name} DUMMY 0 0 0 0 1")

    def finish(self) -> Document:
        if not any(self._rows.values()):
            return self.editor.document
        for section, rows in self._rows.items():
            self.editor.insert(section, rows, after=NODE_SECTIONS)
        drop_hot_start(self.editor)
        return order_sections(self.editor.finish())


def _replace_dummy_links(document: Document, notes: list[str]) -> Document:
    """Dynamic wave refuses one that leaves storage, has a link beside it, or follows another."""
    sections = {fold(row.fields[0]): row for row in document.rows("XSECTIONS")}
    dummies = {name for name, row in sections.items() if keyword(row.get(1), ["DUMMY"])}
    links = list(document.rows(*LINK_SECTIONS))
    passive = dummies | {fold(r.fields[0]) for r in document.rows("PUMPS") if r.get(3, "*") == "*"}
    leaving = Counter(fold(row.get(1)) for row in links)
    fed = {fold(row.get(2)) for row in links if fold(row.fields[0]) in passive}
    fed -= {fold(row.get(2)) for row in links if fold(row.fields[0]) not in passive}
    barred = fed | {fold(row.fields[0]) for row in document.rows("STORAGE")}
    barred |= {node for node, count in leaving.items() if count > 1}
    refused = [
        row for row in links if fold(row.fields[0]) in dummies and fold(row.get(1)) in barred
    ]
    editor = Editor(document)
    height = max([1, *(number_or(row.get(2)) for row in sections.values())])
    size = [format_number(height), format_number(height * _CHANNEL_WIDTH_OVER_HEIGHT), "0 0 1"]
    for row in refused:
        editor.set_fields_from(sections[fold(row.fields[0])].position, 1, ["RECT_OPEN", *size])
    if refused:
        notes.append(
            f"Dynamic wave allows no DUMMY conduit where {_names(refused)} stands, so that is now "
            f"an open channel of {size[0]} by {size[1]}. Give it its real section."
        )
    return editor.finish()


def _changes_of_meaning(document: Document, routing: str) -> Iterator[Problem]:
    def with_column(section: str, column: int, *words: str) -> list[Row]:
        return [row for row in document.rows(section) if keyword(row.get(column), words)]

    def with_numbers(section: str, *columns: int) -> list[Row]:
        rows = document.rows(section)
        return [row for row in rows if any(number_or(row.get(column)) for column in columns)]

    for rows, change, remedy in (
        (
            list(document.rows("DIVIDERS")),
            "divider {} is a plain junction: it ignores its rule, and the pipes' sizes and levels "
            "divide the flow",
            "Model the diversion with a weir, an orifice or an outlet",
        ),
        (
            with_column("OUTFALLS", 2, "FIXED", "TIDAL", "TIMESERIES"),
            "the stage at outfall {} backs up into the pipes",
            "Check that stage",
        ),
        (
            list(document.rows("ORIFICES", "WEIRS", "OUTLETS")),
            "the water below regulator {} can drown it, or flow back through it",
            "Check its levels and its flap gate",
        ),
        (
            with_numbers("LOSSES", 1, 2, 3),
            "the losses of conduit {} take effect",
            "Check their coefficients",
        ),
        (
            with_column("XSECTIONS", 1, "FORCE_MAIN"),
            "force main {} takes its friction from its section, and not from its Manning n",
            "Check that roughness",
        ),
        (
            with_numbers("XSECTIONS", 7),
            "culvert {} can come under inlet control",
            "Check its culvert code",
        ),
        (
            with_numbers("JUNCTIONS", 4),
            "the water at junction {} can rise above the rim, by its surcharge depth",
            "Check that it is sealed",
        ),
    ):
        if rows:
            fault = f"under dynamic wave, unlike {routing}, {change.format(_names(rows))}"
            yield document.problem(rows[0].position, fault, remedy)


def _names(rows: list[Row]) -> str:
    return some_of([row.fields[0] for row in rows])
