"""The conduits and nodes of a design, as in the JSON."""

from typing import Any

import numpy as np
import pandas as pd

from converters.units import Dimension
from swmmopt.assets.pipe.prices import drops
from swmmopt.assets.schedule import in_model_units
from swmmopt.assets.structures import structure_sizes
from swmmopt.hydraulics.capacity import barrels_of, capacity
from swmmopt.numerics.arrays import Floats, greatest_by, only
from swmmopt.verdict.final_design import FinalDesign


def conduit_table(final: FinalDesign) -> pd.DataFrame:
    after, basis = final.after, final.basis
    network, design, simulation = basis.network, after.design, after.simulation
    links, nodes, old = network.links, network.nodes, basis.existing.design
    barrel, unknown = barrels_of(network, design), np.full(len(links), np.nan)
    rational, is_changed = final.rational, basis.existing.is_changed(design)
    is_enlarged = is_changed & ~basis.scope.can_change
    flow = np.where(links.is_pipe, final.design_flow / design.sections.barrels, np.nan)

    def shown(values: Floats, dimension: Dimension) -> Floats:
        return in_model_units(values, dimension, basis.units)

    def diameter(values: Floats) -> Floats:
        return np.round(shown(only(links.is_sewer | is_enlarged, values), "diameter"), 3)

    table = {
        "name": links.name,
        "from_node": nodes.name[links.up],
        "to_node": nodes.name[links.down],
        "shape": design.sections.shape,
        "barrels": design.sections.barrels,
        "length": shown(links.length, "length"),
        "designed": basis.scope.designed,
        "changed": is_changed,
        "diameter": diameter(design.diameter),
        "original_diameter": diameter(only(basis.existing.links >= 0, old.diameter)),
        "width": diameter(
            only(design.sections.aspect > 0, design.diameter * design.sections.aspect)
        ),
        "original_barrels": old.sections.barrels,
        "slope": np.round(network.slope(design), 8),
        "invert_up": shown(design.invert_up, "length"),
        "invert_down": shown(design.invert_down, "length"),
        "design_flow": shown(final.design_flow, "flow"),
        "concentration_time": shown(rational.time if rational else unknown, "minutes"),
        "intensity": shown(rational.intensity if rational else unknown, "intensity"),
        "full_flow": shown(capacity(network, design), "flow"),
        "full_velocity": shown(barrel.full_velocity, "velocity"),
        "fill": np.round(barrel.fill(flow), 4),
        "velocity": shown(barrel.velocity(flow), "velocity"),
        "peak_flow": shown(simulation.peak_flow if simulation else unknown, "flow"),
        "surcharged_hours": shown(
            simulation.conduit_surcharged_for if simulation else unknown, "duration"
        ),
        "cost": np.round(after.bill.amounts("link"), 2),
        "risk": basis.flood_damage.risk(design, after.load) if basis.flood_damage else unknown,
        "expected_damage": np.round(after.damage, 2),
        "governed_by": final.governing.size,
        "levels_governed_by": final.governing.levels,
        "governing_storm": final.governing.storm,
        "kept_because": np.where(is_enlarged, "", basis.scope.reason),
    }
    return pd.DataFrame(table)[links.is_conduit].reset_index(drop=True)


def node_table(final: FinalDesign) -> pd.DataFrame:
    after, basis = final.after, final.basis
    nodes, simulation = basis.network.nodes, after.simulation
    floor, unknown = basis.network.floors(after.design), np.full(len(nodes), np.nan)
    drop = greatest_by(basis.network.links.down, drops(basis, after.design), len(nodes))

    def shown(values: Floats, dimension: Dimension) -> Floats:
        return in_model_units(values, dimension, basis.units)

    table: dict[str, Any] = {
        "name": nodes.name,
        "kind": nodes.kind,
        "ground": shown(np.where(nodes.has_ground, nodes.ground, np.nan), "length"),
        "invert": shown(floor, "length"),
        "original_invert": shown(basis.existing.floor, "length"),
        "peak_level": shown(floor + simulation.node_depth if simulation else unknown, "length"),
        "grade_line": shown(after.grade_line(), "length"),
        "flood_volume": shown(simulation.flood_volume if simulation else unknown, "volume"),
        "surcharged_hours": shown(
            simulation.node_surcharged_for if simulation else unknown, "duration"
        ),
        "cost": np.round(after.bill.amounts("node") + after.bill.amounts("structure"), 2),
        "diameter": shown(structure_sizes(final.model), "length"),
        "drop": shown(only(drop > 0, drop), "length"),
    }
    return pd.DataFrame(table)
