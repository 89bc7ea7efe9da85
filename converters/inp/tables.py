"""The nodes and links of an .inp file as tables in SI, with the levels that the engine uses."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from converters.inp.direction import turn_backward_conduits
from converters.inp.document import Document, Row, number_or, row_at
from converters.inp.gutters import gutters_of
from converters.inp.newer_swmm import is_newer_section, newer_input
from converters.inp.parts import read_parts
from converters.inp.sections import (
    LINK_SECTIONS,
    NODE_SECTIONS,
    SECTION_BY_PREFIX,
    fold,
    keyword,
)
from converters.inp.shapes import CHANNEL_SHAPES, CODED_SHAPES, SHAPES
from converters.inp.size_codes import CODED_SIZES
from converters.problems import InputError, Problem, raise_if_any, suggest
from converters.units import FLOW_UNITS, NUMBER, Units

# A divider's depths follow the parameters of its type.
_DIVIDER_DEPTH_COLUMN = {"OVERFLOW": 4, "CUTOFF": 5, "TABULAR": 5, "WEIR": 7}
_MOST_SUGGESTIONS = 20


@dataclass(frozen=True)
class Tables:
    """Rows are in the engine's order, and `position` is each one's place in the document.

    The gutters that swmmopt builds for inlets are left out; see gutters.py.

    nodes: name, kind, invert, max_depth, initial_depth, stage (of a FIXED outfall), has_stage,
           dry_inflow (the mean in [DWF]), surcharge_depth, depth_column (of max_depth in its row)
    links: name, kind, up, down (rows of nodes), length, roughness, invert_up, invert_down,
           max_flow, shape, height, width, barrels, section_position, tag, culvert_code,
           entrance_loss, exit_loss, minor_loss (the sum of the three coefficients),
           is_backward (up and down are the other way round in the file), station_up, station_down
    both:  built (the kind of structure, if swmmopt built it), whole (the name of the object that it
           is a part of, on which the stations are measured; else its own)
    """

    document: Document
    units: Units
    offsets_are_levels: bool
    nodes: pd.DataFrame
    links: pd.DataFrame


def read_tables(document: Document) -> Tables:
    if not any(document.rows(*NODE_SECTIONS)):
        fault = "not a SWMM model, or one without nodes"
        remedy = "Name an .inp file that has [JUNCTIONS] and [CONDUITS]"
        raise InputError(document.problem(None, fault, remedy))
    return _Reader(document).read()


class _Reader:
    """Reads on after a fault, so that the user sees all of them at once."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.problems: list[Problem] = []
        self.units = self._units()
        self.metres = self.units.in_si("length")
        self.offsets_are_levels = document.option("LINK_OFFSETS").startswith("ELEVATION")
        self.nodes: dict[str, dict[str, Any]] = {}
        self.links: dict[str, dict[str, Any]] = {}
        self.gutters = gutters_of(document)

    def read(self) -> Tables:
        self.problems += newer_input(self.document)
        for section in self.document.sections:
            if section.name is None and not is_newer_section(section.header):
                remedy = suggest(section.header, SECTION_BY_PREFIX.values(), "Rename or remove it")
                fault = f"SWMM has no section {section.header}"
                self.problems.append(self.document.problem(section.start, fault, remedy))
        for kind, row in self._objects(NODE_SECTIONS, self.nodes, self.gutters.nodes):
            self.nodes[fold(row.fields[0])] = self._node(kind, row)
        for kind, row in self._objects(LINK_SECTIONS, self.links, self.gutters.links):
            self.links[fold(row.fields[0])] = self._link(kind, row)
        for row in self.document.rows("XSECTIONS"):
            if fold(row.fields[0]) not in self.gutters.links:
                self._cross_section(row)
        for row in self.document.rows("DWF"):
            if (node := self.nodes.get(fold(row.fields[0]))) and keyword(row.get(1), ["FLOW"]):
                flow = self._number("dry-weather inflow at", row, 2, "mean flow")
                node["dry_inflow"] = flow * self.units.in_si("flow")
        for row in self.document.rows("LOSSES"):
            if link := self.links.get(fold(row.fields[0])):
                losses = [self._number("losses of", row, k, "coefficient", 0) for k in (1, 2, 3)]
                link |= {
                    "entrance_loss": losses[0],
                    "exit_loss": losses[1],
                    "minor_loss": sum(losses),
                }
        for row in self.document.rows("TAGS"):
            if keyword(row.fields[0], ["LINK"]) and (link := self.links.get(fold(row.get(1)))):
                link["tag"] = row.get(2)
        for link in self.links.values():
            if link["kind"] == "conduit":
                self._complete_conduit(link)
        if not self.links:
            fault = "the model has no links, so there is nothing to design"
            self.problems.append(self.document.problem(None, fault, "Add [CONDUITS]"))
        raise_if_any(self.problems)
        read_parts(self.document, self.units, self.nodes, self.links)
        turn_backward_conduits(list(self.nodes.values()), list(self.links.values()))
        nodes = pd.DataFrame(list(self.nodes.values())).drop(columns="index")
        links = pd.DataFrame(list(self.links.values()))
        return Tables(self.document, self.units, self.offsets_are_levels, nodes, links)

    def _complete_conduit(self, link: dict[str, Any]) -> None:
        row = row_at(self.document, link["position"])
        if link["section_position"] < 0:
            fault = f"conduit {link['name']} has no cross section"
            self._fault(row, fault, "Give it a row in [XSECTIONS]")
        # A transect or a street brings its own roughness, and the engine ignores the conduit's.
        read = self._number if link["shape"] in ("IRREGULAR", "STREET") else self._positive
        link["roughness"] = read("conduit", row, 4, "roughness")

    def _units(self) -> Units:
        written = self.document.option("FLOW_UNITS", "CFS")
        known = keyword(written, FLOW_UNITS)
        if known is None:
            row = self.document.option_rows("FLOW_UNITS")[-1]
            self._fault(row, f"FLOW_UNITS is {written}", f"Use one of {', '.join(FLOW_UNITS)}")
        return Units(known or "CFS")

    def _objects(
        self, kinds: dict[str, str], seen: dict[str, dict[str, Any]], left_out: set[str]
    ) -> Iterator[tuple[str, Row]]:
        for section in self.document.sections:
            if kind := kinds.get(section.name or ""):
                for row in self.document.rows_of(section):
                    if twin := seen.get(fold(row.fields[0])):
                        first = self.document.lines[twin["position"]].number
                        fault = f"{kind} {row.fields[0]} repeats the name on line {first}"
                        self._fault(row, fault, "Rename one of them; SWMM ignores letter case")
                    elif fold(row.fields[0]) not in left_out:
                        yield kind, row

    def _node(self, kind: str, row: Row) -> dict[str, Any]:
        node: dict[str, Any] = {
            "index": len(self.nodes),
            "position": row.position,
            "name": row.fields[0],
            "kind": kind,
            "built": "",
            "whole": row.fields[0],
            "invert": self._number(kind, row, 1, "invert") * self.metres,
            "max_depth": 0.0,
            "initial_depth": 0.0,
            "surcharge_depth": 0.0,
            "depth_column": 2,
            "stage": math.nan,
            "has_stage": False,
            "dry_inflow": 0.0,
        }
        if kind == "outfall":
            boundary = keyword(row.get(2), ["FIXED", "TIDAL", "TIMESERIES"])
            node["has_stage"] = boundary is not None
            if boundary == "FIXED":
                node["stage"] = self._number(kind, row, 3, "stage") * self.metres
            return node
        column = 2
        if kind == "divider":
            column = _DIVIDER_DEPTH_COLUMN[keyword(row.get(3), _DIVIDER_DEPTH_COLUMN) or "OVERFLOW"]
        node["max_depth"] = self._number(kind, row, column, "maximum depth", 0) * self.metres
        node["initial_depth"] = (
            self._number(kind, row, column + 1, "initial depth", 0) * self.metres
        )
        after_shape = 6 if keyword(row.get(4), ["TABULAR"]) else 8
        sealed = row.get(after_shape if kind == "storage" else column + 2)
        node["surcharge_depth"] = number_or(sealed) * self.metres
        node["depth_column"] = column
        if node["max_depth"] < 0:
            fault = f"{kind} {row.fields[0]}: the maximum depth is {row.fields[column]}"
            self._fault(row, fault, "Give the distance from the invert up to the rim")
        return node

    def _link(self, kind: str, row: Row) -> dict[str, Any]:
        up, down = self._end_node(kind, row, 1), self._end_node(kind, row, 2)
        link = {
            "position": row.position,
            "name": row.fields[0],
            "kind": kind,
            "built": "",
            "whole": row.fields[0],
            "up": up["index"],
            "down": down["index"],
            "length": 0.0,
            "roughness": math.nan,
            "invert_up": up["invert"],
            "invert_down": down["invert"],
            "max_flow": 0.0,
            "shape": "",
            "height": 0.0,
            "width": 0.0,
            "barrels": 1,
            "section_position": -1,
            "tag": "",
            "culvert_code": 0,
            "is_backward": False,
            "station_up": 0.0,
            "station_down": 0.0,
            "entrance_loss": 0.0,
            "exit_loss": 0.0,
            "minor_loss": 0.0,
        }
        if kind == "conduit":
            link["length"] = self._positive(kind, row, 3, "length") * self.metres
            link["station_down"] = link["length"]
            link["invert_up"] = self._level(kind, row, 5, "inlet offset", up["invert"])
            link["invert_down"] = self._level(kind, row, 6, "outlet offset", down["invert"])
            self._number(kind, row, 7, "initial flow", 0)
            limit = self._number(kind, row, 8, "flow limit", 0)
            link["max_flow"] = limit * self.units.in_si("flow")
        elif kind != "pump":
            column = 3 if kind == "outlet" else 4
            link["invert_up"] = self._level(kind, row, column, "crest", up["invert"])
        return link

    def _end_node(self, kind: str, row: Row, column: int) -> dict[str, Any]:
        name = row.get(column)
        if node := self.nodes.get(fold(name)):
            return node
        if fold(name) in self.gutters.nodes:
            fault = f"{kind} {row.fields[0]} meets {name}, in the gutter of an inlet"
            self._fault(
                row, fault, "Join it to a manhole, or remove the descriptions of the gutters"
            )
        elif name:
            # Looking for the nearest name is slow, and no help where a whole section is lost.
            few = len(self.problems) < _MOST_SUGGESTIONS
            names = (node["name"] for node in self.nodes.values()) if few else ()
            remedy = suggest(name, names, "Correct the name or add the node")
            self._fault(row, f"{kind} {row.fields[0]}: there is no node {name}", remedy)
        else:
            self._fault(row, f"{kind} {row.fields[0]}: a node is missing", "Name both its nodes")
        return {"index": -1, "invert": 0.0}

    def _cross_section(self, row: Row) -> None:
        link = self.links.get(fold(row.fields[0]))
        shape = keyword(row.get(1), SHAPES)
        if link is None:
            fault = f"cross section of {row.fields[0]}, which is not a link"
            self._fault(row, fault, "Correct the name or remove the row")
            return
        link |= {"section_position": row.position, "shape": shape or "", "barrels": 1}
        if shape is None:
            fault = f"{link['kind']} {link['name']}: SWMM has no shape '{row.get(1)}'"
            self._fault(row, fault, suggest(row.get(1), SHAPES, "Correct the shape"))
        elif shape not in ("IRREGULAR", "STREET", "DUMMY"):
            what = "diameter" if shape == "CIRCULAR" else "height"
            link["height"] = self._positive(link["kind"], row, 2, what) * self.metres
            if shape in ("RECT_CLOSED", *CODED_SHAPES):
                link["width"] = self._number(link["kind"], row, 3, "width", 0) * self.metres
            elif shape in CHANNEL_SHAPES and link["kind"] == "conduit":
                link["width"] = number_or(row.get(3)) * self.metres
            if shape in CODED_SHAPES:
                self._by_size_code(link, row)
            if link["kind"] == "conduit":
                link["barrels"] = max(1, int(self._number("conduit", row, 6, "barrel count", 1)))
                link["culvert_code"] = int(min(abs(number_or(row.get(7))), 999))

    def _by_size_code(self, link: dict[str, Any], row: Row) -> None:
        """A code overrides the height and width. Without a width, the height is the code."""
        code = self._number(link["kind"], row, 4 if link["width"] else 2, "size code", 0)
        if 1 <= code < len(sizes := CODED_SIZES[link["shape"]]) + 1:
            link["height"], link["width"] = sizes[int(code) - 1]
        elif code > 0:
            fault = f"{link['kind']} {link['name']}: {link['shape']} has no size code {code:g}"
            self._fault(row, fault, f"Give a code from 1 to {len(sizes)}, or a height and a width")

    def _level(self, kind: str, row: Row, column: int, what: str, floor: float) -> float:
        if self.offsets_are_levels and row.get(column).startswith("*"):
            return floor
        offset = self._number(kind, row, column, what) * self.metres
        return max(floor, offset if self.offsets_are_levels else floor + offset)

    def _positive(self, kind: str, row: Row, column: int, what: str) -> float:
        value = self._number(kind, row, column, what)
        if value <= 0 and NUMBER.fullmatch(row.get(column)):
            fault = f"{kind} {row.fields[0]}: the {what} is {row.fields[column]}"
            self._fault(row, fault, "Give a value above zero")
        return value

    def _number(
        self, kind: str, row: Row, column: int, what: str, default: float | None = None
    ) -> float:
        text = row.get(column)
        if NUMBER.fullmatch(text) and abs(value := float(text)) < 1e30:
            return value
        if not text and default is not None:
            return default
        if not text:
            fault, remedy = "is missing", f"Add it as item {column + 1} of the row"
        elif re.fullmatch(r"[+-]?\d*,\d+", text):
            fault, remedy = f"'{text}' has a comma", f"Use a point: {text.replace(',', '.')}"
        else:
            fault, remedy = f"'{text}' is not a usable number", "Write the value in digits"
        self._fault(row, f"{kind} {row.fields[0]}: the {what} {fault}", remedy)
        return 0.0

    def _fault(self, row: Row, fault: str, remedy: str) -> None:
        self.problems.append(self.document.problem(row.position, fault, remedy))
