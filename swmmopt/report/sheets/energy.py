"""The sheet of the losses and the energy grade line, worked up from each outfall."""

import numpy as np
import pandas as pd

from swmmopt.assets.schedule import (
    Column,
    Schedule,
    flow_decimals,
    headed,
    in_model_units,
    level_decimals,
)
from swmmopt.design.outcome import Outcome
from swmmopt.hydraulics.access_holes import EnergyLine, energy_line
from swmmopt.hydraulics.friction import GRAVITY
from swmmopt.numerics.arrays import Floats, only
from swmmopt.report.sheets.water import Water, by_design_storm
from swmmopt.verdict.assessment import Assessment


def steady_energy(found: Assessment, water: Water) -> tuple[Floats, EnergyLine]:
    """A design storm's flows and their energy line, from the highest water in each storage unit."""
    basis, flow = found.basis, np.max([found.peaks[storm] for storm in water.storms], axis=0)
    nodes = basis.network.nodes
    is_still = (nodes.kind == "storage") | (nodes.has_stage & bool(found.runs))
    known = np.fmax(water.storms[0].stage, only(is_still, water.level))
    by_hec22 = basis.settings.friction.junction_losses == "hec22"
    return flow, energy_line(basis.network, found.design, flow, known, by_hec22)


def energy_sheet(outcome: Outcome) -> Schedule:
    """Empty for a model that has no areas at its nodes, no losses and no permitted surcharge."""
    after, units, network = outcome.after, outcome.basis.units, outcome.basis.network
    links, nodes, level = network.links, network.nodes, level_decimals(units)
    columns = [
        Column("storm", "Storm") if len(by_design_storm(after)) > 1 else None,
        Column("node", "Structure"),
        Column("pipe", "Pipe below"),
        Column("flow", "Flow", "flow", flow_decimals(outcome)),
        Column("below", "EGL below", "length", level),
        Column("exit", "Exit loss or drop", "length", level),
        Column("down", "EGL down", "length", level),
        Column("along", "Loss in the pipe", "length", level),
        Column("up", "EGL up", "length", level),
        Column("velocity", "Velocity up", "velocity", 2),
        Column("head", "Velocity head", "length", level),
        Column("grade", "HGL up", "length", level),
        Column("entry", "Loss in the structure", "length", level),
        Column("energy", "EGL in the structure", "length", level),
        Column("engine", "Engine water level", "length", level),
        Column("rim", "Rim", "length", level),
    ]
    is_wanted = links.minor_loss.any() or outcome.basis.may_surcharge or outcome.model.loading.names
    pipes = [
        k for node in network.downhill[::-1] for k in network.leaving[node] if links.is_pipe[k]
    ]
    parts = [pd.DataFrame(columns=[column.key for column in columns if column])]
    for name, water in by_design_storm(after).items() if is_wanted else ():
        flow, line = steady_energy(after, water)
        below = np.fmin(line.node[links.down], line.down)
        figures = {
            "flow": flow, "below": below, "exit": line.down - below, "down": line.down,
            "along": line.up - line.down, "up": line.up, "head": line.velocity_head,
            "velocity": np.sqrt(2 * GRAVITY * line.velocity_head),
            "grade": line.up - line.velocity_head, "entry": line.above - line.up,
            "energy": line.above, "rim": only(nodes.has_ground, nodes.ground)[links.up],
            "engine": water.level[links.up] if after.runs else flow * np.nan,
        }  # fmt: skip
        table = {
            column.key: in_model_units(figures[column.key], column.dimension, units)[pipes]
            for column in columns
            if column and column.dimension
        }
        names = {"storm": name, "node": nodes.name[links.up][pipes], "pipe": links.name[pipes]}
        parts.append(pd.DataFrame(names | table))
    return headed(pd.concat(parts[1:] or parts, ignore_index=True), units, columns)
