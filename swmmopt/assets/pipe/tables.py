"""The conduits and nodes of a design, as in the JSON."""

from typing import Any

import numpy as np
import pandas as pd

from converters.units import Dimension
from swmmopt.assets.pipe.prices import drops, largest_pipes
from swmmopt.assets.schedule import in_model_units
from swmmopt.hydraulics.capacity import barrels_of, capacity
from swmmopt.numerics.arrays import Floats, Texts, greatest_by, only
from swmmopt.verdict.final_design import FinalDesign


def conduit_table(final: FinalDesign) -> pd.DataFrame:
    after, basis = final.after, final.basis
    network, design, simulation = basis.network, after.design, after.simulation
    links, nodes, old = network.links, network.nodes, network.original
    barrel, unknown = barrels_of(network, design), np.full(len(links), np.nan)
    rational = final.rational
    flow = np.where(links.is_pipe, final.design_flow / design.sections.barrels, np.nan)

    def shown(values: Floats, dimension: Dimension) -> Floats:
        return in_model_units(values, dimension, basis.units)

    def diameter(values: Floats) -> Floats:
        return np.round(
            shown(
                only(links.is_sewer | design.on_a_ladder & (design.diameter > 0), values),
                "diameter",
            ),
            3,
        )

    table = {
        "name": links.name,
        "from_node": _manhole_names(final)[links.up],
        "to_node": nodes.name[links.down],
        "shape": design.sections.shape,
        "barrels": design.sections.barrels,
        "length": shown(links.length, "length"),
        "designed": basis.scope.designed,
        "changed": design.differs_from(old),
        "diameter": diameter(design.diameter),
        "original_diameter": diameter(old.diameter),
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
        "kept_because": np.where(
            design.on_a_ladder & design.resized_from(old), "", basis.scope.reason
        ),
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
        "name": _manhole_names(final),
        "kind": nodes.kind,
        "ground": shown(np.where(nodes.has_ground, nodes.ground, np.nan), "length"),
        "invert": shown(floor, "length"),
        "original_invert": shown(nodes.floor, "length"),
        "peak_level": shown(floor + simulation.node_depth if simulation else unknown, "length"),
        "grade_line": shown(after.grade_line(), "length"),
        "flood_volume": shown(simulation.flood_volume if simulation else unknown, "volume"),
        "surcharged_hours": shown(
            simulation.node_surcharged_for if simulation else unknown, "duration"
        ),
        "cost": np.round(after.bill.amounts("node"), 2),
        "diameter": shown(_manhole_sizes(final), "length"),
        "drop": shown(only(drop > 0, drop), "length"),
    }
    if not (structures := after.design.structures):
        return pd.DataFrame(table)
    sites, pool_floor = (
        [one.node for one in structures],
        np.array([one.floor for one in structures]),
    )
    depth, spilled = simulation.pools[:2] if simulation else (unknown[sites], unknown[sites])
    table["flood_volume"][sites] -= shown(spilled, "volume")
    pools = {
        "name": nodes.name[sites],
        "kind": "storage",
        "ground": table["ground"][sites],
        "invert": shown(pool_floor, "length"),
        "original_invert": table["original_invert"][sites],
        "peak_level": shown(pool_floor + depth, "length"),
        "grade_line": shown(np.array([one.top for one in structures]), "length"),
        "flood_volume": shown(spilled, "volume"),
        "surcharged_hours": depth * 0,
        "cost": np.round(after.bill.amounts("structure")[sites], 2),
    }
    return pd.concat([pd.DataFrame(table), pd.DataFrame(pools)], ignore_index=True)


def _manhole_sizes(final: FinalDesign) -> Floats:
    network, largest = final.basis.network, largest_pipes(final.basis.network, final.after.design)
    sizes = np.full(len(largest), np.nan)
    if final.basis.settings.manholes.diameter:
        has_one = (network.nodes.kind == "junction") & (largest > 0)
        sizes[has_one] = final.basis.prices.manhole_size(largest[has_one])
    return sizes


def _manhole_names(final: FinalDesign) -> Texts:
    """Each node's name in the written file, where a structure takes its junction's name."""
    names = final.model.network.nodes.name.copy()
    for node, added in final.model.added_names(final.after.design).items():
        names[node] = added.junction
    return names
