"""The schedules and the bill of quantities, headed for a reader rather than for a program."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from converters.problems import InputError, Problem
from converters.tabular.writing import csv_bytes, workbook_bytes
from converters.units import Dimension, Units
from swmmopt.arrays import Floats
from swmmopt.costs.bill import trench_depths
from swmmopt.pipeline import Outcome
from swmmopt.report.tables import conduit_table, node_table, violation_table
from swmmopt.report.works import basin_table, lift_table, works_table

_TITLES = ("Pipes", "Manholes", "Quantities", "Violations", "Basins", "Pumps")


class Column(NamedTuple):
    key: str
    heading: str
    dimension: Dimension | None = None
    decimals: int | None = None  # None for text


class Schedule(NamedTuple):
    table: pd.DataFrame
    decimals: list[int | None]


def schedules(outcome: Outcome) -> dict[str, Schedule]:
    parts = (_pipes(outcome), _manholes(outcome), _quantities(outcome), _violations(outcome))
    tables = zip(_TITLES, (*parts, _basins(outcome), _lift_stations(outcome)), strict=True)
    return {title: one for title, one in tables if title in _TITLES[:4] or len(one.table)}


def schedule_paths(path: Path) -> list[Path]:
    """A CSV file holds one table, so the others go beside it."""
    if path.suffix.lower() == ".xlsx":
        return [path]
    if path.suffix.lower() == ".csv":
        return [path, *(path.with_suffix(f".{title.lower()}.csv") for title in _TITLES[1:])]
    raise InputError(Problem(path, None, "is no spreadsheet", "End its name in .xlsx or .csv"))


def schedule_files(outcome: Outcome, path: Path) -> dict[Path, bytes]:
    tables = {title: schedule.table for title, schedule in schedules(outcome).items()}
    if len(paths := schedule_paths(path)) == 1:
        return {path: workbook_bytes(tables)}
    named = zip(paths, _TITLES, strict=True)
    return {path: csv_bytes(tables[title]) for path, title in named if title in tables}


def _headed(table: pd.DataFrame, units: Units, columns: list[Column | None]) -> Schedule:
    """Leaves out a column that holds nothing."""
    kept = [c for c in columns if c and (table.empty or table[c.key].notna().any())]
    headings = [c.heading + (f" ({units.label(c.dimension)})" if c.dimension else "") for c in kept]
    return Schedule(
        table[[c.key for c in kept]].set_axis(headings, axis=1), [c.decimals for c in kept]
    )


def level_decimals(units: Units) -> int:
    return 2 if units.is_us else 3


def flow_decimals(outcome: Outcome) -> int:
    largest = outcome.design_flow.max() / outcome.study.units.in_si("flow")
    return int(np.clip(4.5 - np.log10(max(largest, 1e-9)), 0, 5))


def _pipes(outcome: Outcome) -> Schedule:
    table, units = conduit_table(outcome), outcome.study.units
    level, flow = level_decimals(units), flow_decimals(outcome)
    size = 1 if (table["diameter"] % 1 > 0).any() else 0
    old_size = 1 if (table["original_diameter"] % 1 > 0).any() else 0
    is_design = outcome.is_design
    return _headed(
        table.assign(slope=(table["slope"] * 100).round(6), shape=table["shape"].str.lower()),
        units,
        [
            Column("name", "Pipe"),
            Column("from_node", "From"),
            Column("to_node", "To"),
            Column("shape", "Shape") if (table["shape"] != "CIRCULAR").any() else None,
            Column("barrels", "Barrels", None, 0) if (table["barrels"] > 1).any() else None,
            Column("length", "Length", "length", 1),
            Column("original_diameter", "Old size", "diameter", old_size) if is_design else None,
            Column("diameter", "Diameter", "diameter", size),
            Column("width", "Width", "diameter", 0),
            Column("slope", "Slope", "percent", 3),
            Column("invert_up", "Upstream invert", "length", level),
            Column("invert_down", "Downstream invert", "length", level),
            Column("concentration_time", "Time of concentration", "minutes", 1),
            Column("intensity", "Intensity", "intensity", 2),
            Column("design_flow", "Design flow", "flow", flow),
            Column("peak_flow", "Engine peak", "flow", flow),
            Column("full_flow", "Full flow", "flow", flow),
            Column("full_velocity", "Full velocity", "velocity", 2),
            Column("risk", "Risk", None, 4),
            Column("cost", "Cost", None, 0),
            Column("governed_by", "Size governed by") if is_design else None,
            Column("governing_storm", "Storm") if table["governing_storm"].nunique() > 1 else None,
            Column("levels_governed_by", "Levels governed by") if is_design else None,
        ],
    )


def _manholes(outcome: Outcome) -> Schedule:
    table, units = node_table(outcome), outcome.study.units
    level = level_decimals(units)
    table["depth"] = (table["ground"] - table["invert"]).round(6)
    table["freeboard"] = (table["ground"] - table["peak_level"]).round(6)
    return _headed(
        table,
        units,
        [
            Column("name", "Node"),
            Column("kind", "Kind"),
            Column("ground", "Ground", "length", level),
            Column("original_invert", "Old invert", "length", level) if outcome.is_design else None,
            Column("invert", "Invert", "length", level),
            Column("depth", "Depth", "length", level),
            Column("peak_level", "Highest water", "length", level),
            Column("freeboard", "Freeboard", "length", level),
            Column("surcharged_hours", "Surcharged", "duration", 2),
            Column("flood_volume", "Flood volume", "volume", 0),
            Column("cost", "Cost", None, 0),
        ],
    )


def _basins(outcome: Outcome) -> Schedule:
    units = outcome.study.units
    level, flow = level_decimals(units), flow_decimals(outcome)
    return _headed(
        basin_table(outcome.after),
        units,
        [
            Column("name", "Basin"),
            Column("type", "Type"),
            Column("volume", "Volume", "volume", 0),
            Column("area", "Area", "area", 0),
            Column("floor", "Floor", "length", level),
            Column("top_water_level", "Top water level", "length", level),
            Column("peak_level", "Highest water", "length", level),
            Column("peak_inflow", "Peak inflow", "flow", flow),
            Column("release", "Release", "flow", flow),
            Column("peak_outflow", "Peak outflow", "flow", flow),
            Column("orifice_area", "Orifice", "area", 3),
            Column("emptying_hours", "Empties in", "duration", 1),
            Column("cost", "Cost", None, 0),
            Column("governing_storm", "Critical storm") if len(outcome.study.storms) > 1 else None,
        ],
    )


def _lift_stations(outcome: Outcome) -> Schedule:
    units = outcome.study.units
    level, flow = level_decimals(units), flow_decimals(outcome)
    return _headed(
        lift_table(outcome.after),
        units,
        [
            Column("name", "Lift station"),
            Column("capacity", "Capacity", "flow", flow),
            Column("peak_outflow", "Engine peak", "flow", flow),
            Column("head", "Head", "length", 1),
            Column("volume", "Wet well", "volume", 0),
            Column("floor", "Floor", "length", level),
            Column("peak_level", "Highest water", "length", level),
            Column("cost", "Cost", None, 0),
        ],
    )


def _quantities(outcome: Outcome) -> Schedule:
    after, units, links = outcome.after, outcome.study.units, outcome.study.network.links
    metres, band = units.in_si("length"), 4.0 if units.is_us else 1.0
    pipe_depth, manhole_depth = trench_depths(outcome.study.network, after.design)

    shape = after.design.forms.shape

    def deepest(depth: Floats) -> Floats:
        return np.maximum(np.ceil(depth / metres / band - 1e-6), 1) * band

    pipes = pd.DataFrame(
        {
            "item": np.where(shape == "CIRCULAR", "Pipe", "Pipe, " + shape),
            "diameter": np.round(after.design.diameter / units.in_si("diameter"), 1),
            "to": deepest(pipe_depth),
            "unit": units.label("length"),
            "quantity": links.length * after.bill.barrels_laid / metres,
            "amount": after.bill.pipes,
        }
    )[after.bill.barrels_laid > 0]
    manholes = pd.DataFrame(
        {"item": "Manhole", "to": deepest(manhole_depth), "unit": "each", "quantity": 1.0}
        | {"amount": after.bill.manholes}
    )[after.bill.manhole_built]
    groups = pd.concat([pipes, manholes]).groupby(["diameter", "to", "item", "unit"], dropna=False)
    table = groups.sum().reset_index()
    if len(works := works_table(after)):
        is_lift = works["type"] == "lift"
        items = {
            "item": np.where(is_lift, "Lift station", "Basin, " + works["type"]),
            "unit": np.where(is_lift, "each", units.label("volume")),
            "quantity": np.where(is_lift, 1.0, works["volume"]),
            "amount": works["cost"],
        }
        table = pd.concat(
            [table, pd.DataFrame(items).groupby(["item", "unit"]).sum().reset_index()]
        )
    table = table.assign(start=table["to"] - band, rate=table["amount"] / table["quantity"]).round(
        2
    )
    return _headed(
        table,
        units,
        [
            Column("item", "Item"),
            Column(
                "diameter", "Diameter", "diameter", 1 if (table["diameter"] % 1 > 0).any() else 0
            ),
            Column("start", "Depth from", "length", 0),
            Column("to", "Depth to", "length", 0),
            Column("quantity", "Quantity", None, 0),
            Column("unit", "Unit"),
            Column("rate", "Mean rate", None, 2),
            Column("amount", "Amount", None, 0),
        ],
    )


def _violations(outcome: Outcome) -> Schedule:
    after, units = outcome.after, outcome.study.units
    table = violation_table(after.violations + after.advisories, units)
    table["counts"] = ["violation"] * len(after.violations) + ["advisory"] * len(after.advisories)
    return _headed(
        table,
        units,
        [
            Column("object", "Object"),
            Column("kind", "Kind"),
            Column("counts", "Counts as"),
            Column("storm", "Storm") if len(outcome.study.storms) > 1 else None,
            Column("rule", "Rule"),
            Column("value", "Value", None, 3),
            Column("limit", "Limit", None, 3),
            Column("unit", "Unit"),
            Column("cause", "Cause"),
            Column("remedy", "Remedy") if table["remedy"].any() else None,
        ],
    )
