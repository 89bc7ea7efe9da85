"""A new SWMM model from asset tables that are ready to build."""

import io
import math
from collections.abc import Iterator
from contextlib import redirect_stderr
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from converters.asset_tables.records import INLET_KEYS, NODE_COLUMNS, AssetTables, Link, Node
from converters.asset_tables.sections import section_of
from converters.inp.design_rain import timed_row
from converters.inp.document import Document, Editor, Line
from converters.inp.remarks import not_surveyed_remark, remark
from converters.inp.sections import NODE_SECTIONS
from converters.inp.title import MADE_UP_LEVELS, crs_lines
from converters.problems import raise_if_any, some_of
from converters.units import Dimension, Units

_START = datetime(2030, 6, 1)
_RAMP = 900  # s, since a sudden inflow into dry pipes would make a surge
_SLOWEST_TRAVEL = 0.7  # m/s
_PUMP_RAMP = 0.3  # m
_MOST_LINKS_ALIGNED = 2000
REMARKED = (
    "crown", "area", "runoff_coefficient", "imperviousness", "inlet_time", "ground_slope",
    "flow_length", "curve_number",
)  # fmt: skip


def build_model(assets: AssetTables, path: Path, per_person: float, peak_factor: float) -> Document:
    from swmm_api import SwmmInput
    from swmm_api.input_file import sections

    raise_if_any(
        node.problem("has both an area and a hydrograph", "Give one of them to the next node")
        for node in assets.nodes
        if node.area and node.base_time
    )
    builder, model = _Builder(assets, sections), SwmmInput()
    model["OPTIONS"] = sections.OptionSection(_options(assets))
    for part in builder.network(), builder.inflows(), builder.dry_weather(per_person, peak_factor):
        for one in part:
            model.add_obj(one)
    with redirect_stderr(io.StringIO()):  # where swmm-api draws progress bars for a large model
        text = model.to_string(fast=len(assets.links) > _MOST_LINKS_ALIGNED)
    title = ["[TITLE]", f"Built by swmmopt from {path.resolve().name}", *crs_lines(assets.crs)]
    rows = (line.rstrip() for line in text.split("\n") if line.strip(";_ "))
    lines = [*title, *(part for row in rows for part in ["", row][row[0] != "[" :])]
    document = Document(path, tuple(Line(None, f"{line}\n") for line in lines), "utf-8")
    if others := [link.name for link in assets.links if link.kind != "conduit"]:
        assets.notes.append(f"Check the assumed curves and coefficients of {some_of(others)}.")
    return _with_the_rest(document, assets, builder.series)


def _options(assets: AssetTables) -> dict[str, object]:
    waves = [(n.rise_starts or 0) + n.base_time for n in assets.nodes if n.base_time]
    seconds = max([_RAMP, *waves]) + _longest_way(assets) / _SLOWEST_TRAVEL
    end = _START + timedelta(minutes=30 * max(math.ceil(seconds / 1800), 2))
    return {
        "FLOW_UNITS": assets.units.flow_units,
        "INFILTRATION": "HORTON",
        "FLOW_ROUTING": "DYNWAVE",
        "LINK_OFFSETS": "DEPTH",
        "START_DATE": f"{_START:%m/%d/%Y}",
        "START_TIME": "00:00:00",
        "REPORT_START_DATE": f"{_START:%m/%d/%Y}",
        "REPORT_START_TIME": "00:00:00",
        "END_DATE": f"{end:%m/%d/%Y}",
        "END_TIME": f"{end:%H:%M:%S}",
        "REPORT_STEP": "00:01:00",
        "WET_STEP": "00:00:30",
        "DRY_STEP": "00:05:00",
        "ROUTING_STEP": 2,
        "VARIABLE_STEP": 0.75,
    }


def _longest_way(assets: AssetTables) -> float:
    arriving: dict[str, list[Link]] = {node.name: [] for node in assets.nodes}
    for link in assets.links:
        arriving[link.to_node].append(link)
    distance = {node.name: 0.0 for node in assets.nodes if node.kind == "outfall"}
    stack = list(distance)
    while stack:
        for link in arriving[stack.pop()]:
            if link.from_node not in distance:
                distance[link.from_node] = distance[link.to_node] + (link.length or 0)
                stack.append(link.from_node)
    return max(distance.values())


class _Builder:
    """Yields swmm-api's objects, in the model's units."""

    def __init__(self, assets: AssetTables, sections: Any) -> None:
        self.assets, self.make, self.units = assets, sections, assets.units
        self.series: list[str] = []  # as rows: the library's own would switch the process's locale
        self.floor = {node.name: self.shown(node.invert) for node in assets.nodes}

    def shown(self, value: float | None, dimension: Dimension = "length") -> float:
        return round((value or 0) / self.units.in_si(dimension), 4 if dimension == "length" else 9)

    def network(self) -> Iterator[Any]:
        make = self.make
        for node in self.assets.nodes:
            floor = self.floor[node.name]
            depth = 0 if node.ground is None else max(self.shown(node.ground) - floor, 0)
            if node.kind == "outfall" and node.stage is not None:
                yield make.Outfall(node.name, floor, "FIXED", data=self.shown(node.stage))
            elif node.kind == "outfall":
                yield make.Outfall(node.name, floor, "FREE")
            elif node.kind == "storage":
                area = [0, 0, self.shown(node.plan_area or 1.2, "area")]
                yield make.Storage(node.name, floor, depth, 0, "FUNCTIONAL", data=area)
            else:
                yield make.Junction(node.name, floor, depth)
        for link in self.assets.links:
            yield from self._link(link)

    def _link(self, link: Link) -> Iterator[Any]:
        make, ends, curve = (
            self.make,
            (link.name, link.from_node, link.to_node),
            f"{link.name}_curve",
        )
        up = round(self.shown(link.invert_up) - self.floor[link.from_node], 4)
        down = round(self.shown(link.invert_down) - self.floor[link.to_node], 4)
        if link.kind in ("pump", "outlet"):
            flow = self.shown(link.capacity, "flow")
            if link.kind == "pump":
                yield make.Pump(*ends, curve if flow else "*")
            else:
                yield make.Outlet(*ends, up, "TABULAR/DEPTH", curve_description=curve)
            if flow or link.kind == "outlet":
                kind = "PUMP4" if link.kind == "pump" else "RATING"
                yield make.Curve(curve, kind, [[0, 0], [self.shown(_PUMP_RAMP), flow]])
            return
        if link.kind == "conduit":
            yield make.Conduit(*ends, self.shown(link.length), link.roughness, up, down, 0, 0)
        elif link.kind == "orifice":
            yield make.Orifice(*ends, "SIDE", up, 0.65)
        else:
            form = {"TRIANGULAR": "V-NOTCH", "TRAPEZOIDAL": "TRAPEZOIDAL"}.get(link.shape.upper())
            coefficient = (2.5 if form == "V-NOTCH" else 3.33) * (1 if self.units.is_us else 0.552)
            yield make.Weir(*ends, form or "TRANSVERSE", up, coefficient)
        shape, geometry = section_of(link, self.assets)
        yield make.CrossSection(link.name, shape, *geometry, int(link.barrels or 1))

    def inflows(self) -> Iterator[Any]:
        make, is_steady = self.make, False
        for node in self.assets.nodes:
            peak, base = self.shown(node.inflow, "flow"), self.shown(node.base_flow, "flow")
            if peak and node.base_time:
                start, span, name = node.rise_starts or 0, node.base_time, f"{node.name}_inflow"
                self._series(name, {0: 0, start: 0, start + span / 2: 1, start + span: 0})
                yield make.Inflow(node.name, "FLOW", name, "FLOW", 1, peak - base, base)
            elif peak and not node.area:
                is_steady = True
                yield make.Inflow(node.name, "FLOW", "Steady", "FLOW", 1, peak - base, base)
            elif peak or base:
                yield make.Inflow(node.name, "FLOW", None, "FLOW", 1, 1, peak or base)
        if is_steady:
            self._series("Steady", {0: 0, _RAMP: 1, 30 * 86400: 1})

    def _series(self, name: str, points: dict[float, float]) -> None:
        self.series += (timed_row(name, *point) for point in points.items())

    def dry_weather(self, per_person: float, peak_factor: float) -> Iterator[Any]:
        if peopled := [node for node in self.assets.nodes if node.population]:
            yield self.make.Pattern("Peak", "HOURLY", factors=[round(peak_factor, 3)] * 24)
            each = self.units.show(per_person, "per person")
            self.assets.notes.append(f"Dry-weather flow is {each} a head, times {peak_factor:.3g}.")
        for node in peopled:
            mean = self.shown((node.population or 0) * per_person, "flow")
            yield self.make.DryWeatherFlow(node.name, "FLOW", mean, "Peak")


def _with_the_rest(document: Document, assets: AssetTables, series: list[str]) -> Document:
    editor, units = Editor(document), assets.units
    if all(link.is_made_up for link in assets.links if link.kind == "conduit"):
        editor.insert("TITLE", [MADE_UP_LEVELS])
    if series:
        editor.append("TIMESERIES", *series)
    nodes, links = {n.name: n for n in assets.nodes}, {k.name: k for k in assets.links}
    is_peopled = any(node.population for node in assets.nodes)
    for position, (name, *_) in document.rows(*NODE_SECTIONS):
        if values := _remarked(nodes[name], units):
            editor.insert_above(position, remark("node", name, values))
        if is_peopled and (served := _served(nodes[name], units)):
            editor.insert_above(position, remark("served", name, served))
        if whole := nodes[name].whole:
            editor.insert_above(position, remark("part", name, {"of": whole}))
        if assumed := nodes[name].assumed:
            editor.insert_above(position, not_surveyed_remark("node", name, assumed))
    for position, (name, *_) in document.rows("CONDUITS"):
        link, values = links[name], {}
        if link.design_flow is not None:
            values["design_flow"] = _with_unit(link.design_flow, "flow", units)
        if dip := ground_dip(link, nodes[link.from_node], nodes[link.to_node]):
            values["ground_dip"] = _with_unit(dip, "length", units)
        if values:
            editor.insert_above(position, remark("conduit", name, values))
        if link.piece:
            editor.insert_above(position, remark("part", name, link.piece.described(units)))
        if link.assumed:
            editor.insert_above(position, not_surveyed_remark("conduit", name, link.assumed))
    mapped = [node for node in assets.nodes if node.x is not None]
    editor.append("REPORT", "NODES ALL", "LINKS ALL")
    if mapped:
        editor.append("COORDINATES", *(f"{n.name:<16} {n.x:.12g} {n.y:.12g}" for n in mapped))
    if bends := [f"{k.name:<16} {x:.12g} {y:.12g}" for k in assets.links for x, y in k.bends]:
        editor.append("VERTICES", *bends)
    return editor.finish()


def ground_dip(link: Link, up: Node, down: Node) -> float:
    """How far the ground sinks below the straight line between the two rims."""
    if up.ground is None or down.ground is None or not link.length:
        return 0.0
    grade = (down.ground - up.ground) / link.length
    dip = max((up.ground + grade * at - level for at, level in link.profile), default=0.0)
    return dip if dip > 1e-4 else 0.0


def _remarked(node: Node, units: Units) -> dict[str, object]:
    if not node.area:
        node = replace(node, **dict.fromkeys(REMARKED[1:], None))  # type: ignore[arg-type]
    keys = ("ground", *REMARKED) if node.kind == "outfall" else REMARKED
    return {
        key: _with_unit(value, NODE_COLUMNS[key].dimension or "ratio", units)
        for key in keys
        if (value := getattr(node, key)) is not None
    } | {
        key: value == "yes"
        if key == "sag"
        else _with_unit(value, dimension, units)
        if dimension
        else value
        for column, key in INLET_KEYS.items()
        for value, dimension in [(getattr(node, column), NODE_COLUMNS[column].dimension)]
        if value not in (None, "")
    }


def _served(node: Node, units: Units) -> dict[str, object]:
    """What the sheet of a sanitary sewer needs to know, and the model's flows do not tell."""
    other = (node.inflow or node.base_flow or 0) - node.infiltration
    figures: dict[str, tuple[float, Dimension]] = {
        "population": (node.population or 0, "ratio"),
        "area": (node.sewered_area, "land"),
        "inflow": (round(other, 12), "flow"),
    }
    return {key: _with_unit(*figure, units) for key, figure in figures.items() if figure[0]}


def _with_unit(value: float, dimension: Dimension, units: Units) -> object:
    return float(f"{value:.9g}") if dimension == "ratio" else units.written(value, dimension)
