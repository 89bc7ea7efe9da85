"""The barrel of a riser: the size that keeps its inlet open, and whether it is in control."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from converters.units import FOOT
from swmmopt.assets.pond.tables import outlet_pipe, pond_of
from swmmopt.assets.schedule import (
    Column,
    Schedule,
    flow_decimals,
    headed,
    in_model_units,
    level_decimals,
)
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics.culvert import square_edged_headwater
from swmmopt.network.design import Structure
from swmmopt.search.limits import Limits
from swmmopt.verdict.final_design import FinalDesign

# Q / (A D^0.5) in SI at which a square-edged inlet has its headwater at 0.95 D (HDS-5, chart 1).
_OPEN_INLET = 2.65 * FOOT**0.5


def keep_its_inlet_open(limits: Limits, row: int, flow: float) -> None:
    """Forbid each size of a riser's barrel whose inlet this flow drowns, but for the largest."""
    allowed, sizes = limits.options["allowed"][row], limits.sizes
    is_open = allowed & (flow <= _OPEN_INLET * np.pi / 4 * sizes**2.5)
    allowed &= sizes >= sizes[is_open].min(initial=sizes[allowed].max(initial=0))


def barrel_table(final: FinalDesign, ponds: Sequence[Structure]) -> pd.DataFrame:
    """For each riser and storm, the water inside it, and whether its barrel limits the release.

    The barrel controls if it takes more of the pond's head than the openings do.
    """
    network, units, rows = final.basis.network, final.model.units, []
    design = network.original
    for one in (pond for pond in ponds if pond_of(pond).riser):
        link, found = outlet_pipe(network, one), dict[str, Simulation]()
        for storm, run in final.after.runs.items():
            found[storm.family] = max(
                found.get(storm.family, run), run, key=lambda run: run.peak_flow[link]
            )
        for name, run in found.items():
            flow, start = run.peak_flow[link], design.invert_up[link]
            barrel = (design.diameter[link], network.slope(design)[link])
            inlet = (
                start
                + square_edged_headwater(*barrel, np.array([flow / design.sections.barrels[link]]))[
                    0
                ]
            )
            level, inside = (
                network.nodes.floor[k] + run.node_depth[k]
                for k in (one.node, network.links.up[link])
            )
            is_barrel = max(inside, inlet) - design.crown_up[link] > max(
                level - max(inside, inlet), 0
            )
            levels = in_model_units(np.array([level, inlet, inside]), "length", units)
            names = (network.nodes.name[one.node], name, network.links.name[link])
            rows.append(
                (
                    *names,
                    float(in_model_units(flow, "flow", units)),
                    *levels,
                    "barrel" if is_barrel else "openings",
                )
            )
    columns = [
        "pond",
        "storm",
        "barrel",
        "flow",
        "pond_level",
        "inlet_control_level",
        "riser_level",
        "control",
    ]
    return pd.DataFrame(rows, columns=columns)


def barrel_schedule(final: FinalDesign, table: pd.DataFrame) -> Schedule:
    level = level_decimals(final.model.units)
    columns = [
        Column("pond", "Pond"),
        Column("storm", "Storm"),
        Column("barrel", "Barrel"),
        Column("flow", "Peak flow", "flow", flow_decimals(final)),
        Column("pond_level", "Water in the pond", "length", level),
        Column("inlet_control_level", "Headwater by inlet control", "length", level),
        Column("riser_level", "Engine water in the riser", "length", level),
        Column("control", "Controlled by"),
    ]
    return headed(table, final.model.units, columns)
