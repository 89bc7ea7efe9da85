"""The inlets' schedule and their computation sheet, in the model's units."""

from typing import Any

import numpy as np
import pandas as pd

from converters.inp.gutters import StreetInlet
from converters.units import Dimension
from swmmopt.assets.schedule import Column, Schedule, flow_decimals, headed, in_model_units
from swmmopt.hydraulics.inlets import depth_at, down_the_gutters, spread_at
from swmmopt.verdict.final_design import FinalDesign

_FIGURES: dict[str, Dimension] = {
    "runoff": "flow", "carried_over": "flow", "flow": "flow", "captured": "flow",
    "bypassed": "flow", "spread": "length", "depth": "length", "engine_flow": "flow",
    "engine_captured": "flow", "engine_spread": "length", "engine_depth": "length",
    "length": "length",
}  # fmt: skip
INLET_COLUMNS = ["name", "storm", "type", "bypass_to", *_FIGURES]


def inlet_table(final: FinalDesign) -> pd.DataFrame:
    """A row for each inlet and storm. Of a design storm's durations, the critical one stands."""
    inlets, after = final.model.inlets, final.after
    rows: dict[Any, Any] = {}
    for storm in after.basis.storms if inlets else ():
        run, unknown = after.runs.get(storm), np.full(len(inlets), np.nan)
        runoff = after.basis.inlet_runoff.get(storm, unknown)
        flows, taken = down_the_gutters(inlets, runoff)
        seen = np.array(run.inlets[:3] if run and run.inlets else [unknown] * 3)
        for k, inlet in enumerate(inlets):
            depth, own = depth_at(inlet, flows[k]), (runoff[k], flows[k] - runoff[k], flows[k])
            figures = (*own, taken[k], flows[k] - taken[k], spread_at(inlet, depth), depth)
            engine = (seen[0, k], seen[1, k], spread_at(inlet, seen[2, k]), seen[2, k])
            row = (inlet.node, storm.name, inlet.type, inlet.bypass_to or None)
            rank = tuple(np.nan_to_num([flows[k], seen[0, k]]).round(9))
            if rank > rows.get((storm.family, k), ((0, 0),))[0]:
                rows[storm.family, k] = (rank, (*row, *figures, *engine, inlet.length))
    table = pd.DataFrame([row for _, row in rows.values()], columns=INLET_COLUMNS)
    for key, dimension in _FIGURES.items():
        table[key] = in_model_units(table[key].to_numpy(float), dimension, final.model.units)
    return table


def inlet_schedule(final: FinalDesign) -> Schedule:
    inlets, units = final.model.inlets, final.model.units
    table = pd.DataFrame(inlets, columns=list(StreetInlet._fields))
    is_in_a_street = table["type"] != "area"
    lengths = (("length", "length"), ("gutter_width", "length"), ("curb_height", "diameter"))
    for key, dimension in (
        *lengths,
        ("gutter_depression", "diameter"),
        ("local_depression", "diameter"),
    ):
        table[key] = in_model_units(table[key].to_numpy(float), dimension, units)  # type: ignore[arg-type]
    for key in ("gutter_slope", "cross_slope", "clogging"):
        table[key] = (table[key].astype(float) * 100).round(6)
    for key in ("gutter_slope", "cross_slope", "manning_n", "gutter_width"):
        table[key] = table[key].where(is_in_a_street)
    table["place"] = np.where(table["bypass_to"] == "", "sag", "on grade")
    columns = [
        Column("node", "Inlet"),
        Column("type", "Type"),
        Column("place", "Place"),
        Column("length", "Length", "length", 1),
        Column("clogging", "Clogging", "percent", 0),
        Column("gutter_slope", "Gutter slope", "percent", 2),
        Column("cross_slope", "Cross slope", "percent", 2),
        Column("manning_n", "n", None, 3),
        Column("gutter_width", "Gutter width", "length", 2),
        *(
            Column(f"{word.lower()}_depression", f"{word} depression", "diameter", 1)
            for word in ("Gutter", "Local")
            if table[f"{word.lower()}_depression"].any()
        ),
        Column("curb_height", "Curb", "diameter", 0),
        Column("grate", "Grate") if table["grate"].any() else None,
        Column("bypass_to", "Bypass to"),
    ]
    return headed(table, units, columns)


def inlet_sheet(final: FinalDesign) -> Schedule:
    flow, table = flow_decimals(final), inlet_table(final)
    columns = [
        Column("name", "Inlet"),
        Column("storm", "Storm"),
        Column("runoff", "Own runoff", "flow", flow),
        Column("carried_over", "Carried over", "flow", flow),
        Column("flow", "Gutter flow", "flow", flow),
        Column("captured", "Captured", "flow", flow),
        Column("bypassed", "Bypassed", "flow", flow),
        Column("bypass_to", "To"),
        Column("depth", "Depth", "length", 3),
        Column("spread", "Spread", "length", 2),
        Column("engine_flow", "Engine flow", "flow", flow),
        Column("engine_captured", "Engine captured", "flow", flow),
        Column("engine_depth", "Engine depth", "length", 3),
        Column("engine_spread", "Engine spread", "length", 2),
    ]
    return headed(table, final.model.units, columns)
