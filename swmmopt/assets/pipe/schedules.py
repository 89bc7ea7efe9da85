"""The schedules and quantities of pipes and manholes, headed for a reader."""

import numpy as np
import pandas as pd

from swmmopt.assets.pipe.prices import (
    drop_costs,
    is_replaced,
    pipe_costs,
    replacement_costs,
    trench_depths,
)
from swmmopt.assets.pipe.tables import conduit_table, node_table
from swmmopt.assets.schedule import Column, Schedule, flow_decimals, headed, level_decimals
from swmmopt.assets.structures import structure_kinds
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.final_design import FinalDesign


def pipe_schedule(final: FinalDesign) -> Schedule:
    table, units = conduit_table(final), final.basis.units
    level, flow = level_decimals(units), flow_decimals(final)
    size = 1 if (table["diameter"] % 1 > 0).any() else 0
    old_size = 1 if (table["original_diameter"] % 1 > 0).any() else 0
    is_design = final.is_design
    return headed(
        table.assign(slope=(table["slope"] * 100).round(6), shape=table["shape"].str.lower()),
        units,
        [
            Column("name", "Pipe"),
            Column("from_node", "From"),
            Column("to_node", "To"),
            Column("shape", "Shape") if (table["shape"] != "CIRCULAR").any() else None,
            Column("barrels", "Barrels", None, 0) if (table["barrels"] > 1).any() else None,
            Column("length", "Length", "length", 1),
            Column("original_diameter", "Old size", "diameter", old_size)
            if final.has_before
            else None,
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


def manhole_schedule(final: FinalDesign) -> Schedule:
    table, units = node_table(final), final.basis.units
    level = level_decimals(units)
    table["kind"] = structure_kinds(final.model, final.basis)
    table["depth"] = (table["ground"] - table["invert"]).round(6)
    table["freeboard"] = (table["ground"] - table["peak_level"]).round(6)
    return headed(
        table,
        units,
        [
            Column("name", "Node"),
            Column("kind", "Kind"),
            Column("diameter", "Diameter", "length", 1),
            Column("drop", "Drop", "length", level),
            Column("ground", "Ground", "length", level),
            Column("original_invert", "Old invert", "length", level) if final.has_before else None,
            Column("invert", "Invert", "length", level),
            Column("depth", "Depth", "length", level),
            Column("peak_level", "Highest water", "length", level),
            Column("freeboard", "Freeboard", "length", level),
            Column("surcharged_hours", "Surcharged", "duration", 2),
            Column("flood_volume", "Flood volume", "volume", 0),
            Column("cost", "Cost", None, 0),
        ],
    )


def pipe_quantities(final: FinalDesign) -> pd.DataFrame:
    """Pipes by size and band of depth, and manholes by band of depth."""
    after, units, links = final.after, final.basis.units, final.basis.network.links
    metres, band = units.in_si("length"), 4.0 if units.is_us else 1.0
    pipe_depth, manhole_depth = trench_depths(final.basis.network, after.design)

    shape, costs = after.design.sections.shape, pipe_costs(final.basis, after.design)

    def deepest(depth: Floats) -> Floats:
        return np.maximum(np.ceil(depth / metres / band - 1e-6), 1) * band

    pipes = pd.DataFrame(
        {
            "item": np.where(shape == "CIRCULAR", "Pipe", "Pipe, " + shape),
            "diameter": np.round(after.design.diameter / units.in_si("diameter"), 1),
            "to": deepest(pipe_depth),
            "unit": units.label("length"),
            "quantity": links.length * costs.barrels_laid / metres,
            "amount": costs.pipes,
        }
    )[costs.barrels_laid > 0]
    manholes = pd.DataFrame(
        {"item": "Manhole", "to": deepest(manhole_depth), "unit": "each", "quantity": 1.0}
        | {"amount": costs.manholes}
    )[costs.manhole_built]
    amounts = drop_costs(final.basis, after.design)
    dropped = pd.DataFrame(
        {"item": "Drop in a manhole", "unit": "each", "quantity": 1.0, "amount": amounts}
    )[amounts > 0]
    taken_out = [
        pd.DataFrame(
            {"item": heading, "unit": units.label("length"), "quantity": links.length / metres}
            | {"amount": cost}
        )[is_replaced(final.basis, after.design) & (cost > 0)]
        for heading, cost in replacement_costs(final.basis).items()
    ]
    groups = pd.concat([pipes, manholes, dropped, *taken_out]).groupby(
        ["diameter", "to", "item", "unit"], dropna=False
    )
    table = groups.sum().reset_index()
    return table.assign(start=table["to"] - band)
