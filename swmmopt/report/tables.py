"""The schedules of conduits, nodes and violations."""

import math
from typing import Any

import numpy as np
import pandas as pd

from converters.units import Dimension, Units
from swmmopt.arrays import Floats, Texts
from swmmopt.hydraulics.capacity import barrels_of, capacity
from swmmopt.pipeline import Outcome
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.check import only
from swmmopt.verdict.violation import Violation


def in_model_units(values: Floats | float, dimension: Dimension, units: Units) -> Floats:
    return np.asarray(np.round(values / units.in_si(dimension), 6) + 0.0)


def with_nulls(table: pd.DataFrame) -> pd.DataFrame:
    """None for whatever is unknown or unbounded, since JSON has neither NaN nor infinity."""
    return table.astype(object).where(table.notna() & ~table.isin([np.inf, -np.inf]), None)


def conduit_table(outcome: Outcome) -> pd.DataFrame:
    after, study = outcome.after, outcome.study
    network, design, simulation = study.network, after.design, after.simulation
    links, nodes, old = network.links, network.nodes, network.original
    barrel, unknown = barrels_of(network, design), np.full(len(links), np.nan)
    rational = outcome.rational
    flow = np.where(links.is_pipe, outcome.design_flow / design.forms.barrels, np.nan)

    def shown(values: Floats, dimension: Dimension) -> Floats:
        return in_model_units(values, dimension, study.units)

    def diameter(values: Floats) -> Floats:
        return np.round(shown(only(links.is_sewer, values), "diameter"), 3)

    table = {
        "name": links.name,
        "from_node": _manhole_names(after)[links.up],
        "to_node": nodes.name[links.down],
        "shape": design.forms.shape,
        "barrels": design.forms.barrels,
        "length": shown(links.length, "length"),
        "designed": study.scope.designed,
        "changed": design.differs_from(old),
        "diameter": diameter(design.diameter),
        "original_diameter": diameter(old.diameter),
        "width": diameter(only(design.forms.aspect > 0, design.diameter * design.forms.aspect)),
        "original_barrels": old.forms.barrels,
        "slope": np.round(network.slope(design), 8),
        "invert_up": shown(design.invert_up, "length"),
        "invert_down": shown(design.invert_down, "length"),
        "design_flow": shown(outcome.design_flow, "flow"),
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
        "cost": np.round(after.bill.pipes, 2),
        "risk": study.exposure.risk(design, after.load) if study.exposure else unknown,
        "expected_damage": np.round(after.damage, 2),
        "governed_by": outcome.governing.size,
        "levels_governed_by": outcome.governing.levels,
        "governing_storm": outcome.governing.storm,
        "kept_because": study.scope.reason,
    }
    return pd.DataFrame(table)[links.is_conduit].reset_index(drop=True)


def node_table(outcome: Outcome) -> pd.DataFrame:
    after, study = outcome.after, outcome.study
    nodes, simulation = study.network.nodes, after.simulation
    floor, unknown = study.scope.floors(after.design), np.full(len(nodes), np.nan)
    has_ground = nodes.needs_cover | ~nodes.ground_is_assumed

    def shown(values: Floats, dimension: Dimension) -> Floats:
        return in_model_units(values, dimension, study.units)

    table: dict[str, Any] = {
        "name": _manhole_names(after),
        "kind": nodes.kind,
        "ground": shown(np.where(has_ground, nodes.ground, np.nan), "length"),
        "invert": shown(floor, "length"),
        "original_invert": shown(nodes.floor, "length"),
        "peak_level": shown(floor + simulation.node_depth if simulation else unknown, "length"),
        "grade_line": shown(after.grade_line(), "length"),
        "flood_volume": shown(simulation.flood_volume if simulation else unknown, "volume"),
        "surcharged_hours": shown(
            simulation.node_surcharged_for if simulation else unknown, "duration"
        ),
        "cost": np.round(after.bill.manholes, 2),
    }
    if not (works := after.design.works):
        return pd.DataFrame(table)
    sites, pool_floor = [one.node for one in works], np.array([one.floor for one in works])
    depth, spilled = simulation.pools[:2] if simulation else (unknown[sites], unknown[sites])
    table["flood_volume"][sites] -= shown(spilled, "volume")
    pools = {
        "name": nodes.name[sites],
        "kind": "storage",
        "ground": table["ground"][sites],
        "invert": shown(pool_floor, "length"),
        "original_invert": table["original_invert"][sites],
        "peak_level": shown(pool_floor + depth, "length"),
        "grade_line": shown(np.array([one.top for one in works]), "length"),
        "flood_volume": shown(spilled, "volume"),
        "surcharged_hours": depth * 0,
        "cost": np.round(after.bill.basins + after.bill.pumps, 2),
    }
    return pd.concat([pd.DataFrame(table), pd.DataFrame(pools)], ignore_index=True)


def _manhole_names(one: Assessment) -> Texts:
    """A basin or wet well takes its junction's name."""
    names = one.study.network.nodes.name.copy()
    for node, added in one.study.added_names(one.design).items():
        names[node] = added.junction
    return names


def violation_table(violations: list[Violation], units: Units) -> pd.DataFrame:
    def shown(value: float, dimension: Dimension) -> float:
        return float(in_model_units(value, dimension, units)) if math.isfinite(value) else math.nan

    rows = [
        (name, kind, rule, shown(value, unit), shown(limit, unit), units.label(unit), *words)
        for kind, name, rule, value, limit, unit, *words in violations
    ]
    columns = ["object", "kind", "rule", "value", "limit", "unit", "cause", "storm", "remedy"]
    return pd.DataFrame(rows, columns=columns)
