"""The criteria on what the water does in one storm."""

from collections.abc import Iterator

import numpy as np

from converters.units import Dimension
from swmmopt.arrays import Floats
from swmmopt.engine.results import Simulation
from swmmopt.network import Network
from swmmopt.storms import Storm
from swmmopt.verdict.causes import Diagnosis
from swmmopt.verdict.violation import Violation

WATER_RULES = ("flooding", "surcharge", "freeboard")
FORCE_MAIN = "a force main runs full by design"
NO_PIPE = "no pipe meets there, and SWMM then reports any water level as surcharge"
_SLACK = 1e-3  # m


def in_the_run(
    network: Network, storm: Storm, run: Simulation, diagnosis: Diagnosis
) -> Iterator[Violation]:
    def at_node(node: int, rule: str, value: float, limit: float, unit: Dimension) -> Violation:
        name, (cause, remedy, *_) = network.nodes.name[node], diagnosis.of_node[node]
        return Violation("node", name, rule, value, limit, unit, cause, storm.name, remedy)

    flooded, surcharged, conduits = run.flooded, run.surcharged_nodes, run.surcharged_conduits
    if run.events:
        flooded, surcharged, conduits = (
            kind.sum(axis=0) > storm.exceedances for kind in run.events
        )
    for node in np.flatnonzero(flooded).tolist():
        yield at_node(node, "flooding", float(run.flood_volume[node]), 0.0, "volume")
    if storm.allows_surcharge:
        # Events are counted by flooding alone, so a record that may flood has no freeboard.
        slack = np.inf if storm.exceedances else 0.0
        for node, figures in _short_of_freeboard(network, storm, diagnosis.water_level, slack):
            yield at_node(node, "freeboard", *figures, "length")
        return
    for node in np.flatnonzero(surcharged).tolist():
        yield at_node(node, "surcharge", float(run.node_surcharged_for[node]), 0.0, "duration")
    seconds = run.conduit_surcharged_for
    for link in np.flatnonzero(conduits).tolist():
        cause = diagnosis.of_link[link]
        name, duration = network.links.name[link], float(seconds[link])
        yield Violation(
            "conduit",
            name,
            "surcharge",
            duration,
            0.0,
            "duration",
            cause.text,
            storm.name,
            cause.remedy,
        )


def is_full_by_design(network: Network, found: Violation) -> str:
    """Why this surcharge is no fault, or "" if it is one. Flooding always is."""
    if found.rule == "flooding":
        return ""
    if found.kind == "conduit":
        return FORCE_MAIN if network.links.is_force_main[network.links.index[found.name]] else ""
    node = network.nodes.index[found.name]
    links = [*network.arriving[node], *network.leaving[node]]
    if network.links.is_gravity_conduit[links].any():
        return ""
    if network.links.is_force_main[links].any():
        return FORCE_MAIN
    return NO_PIPE if found.rule == "surcharge" else ""


def on_the_grade_line(network: Network, storm: Storm, level: Floats) -> Iterator[Violation]:
    cause, remedy = "the steady grade line is that high", "Let the engine verify the design"
    for node, figures in _short_of_freeboard(network, storm, level, _SLACK):
        yield Violation(
            "node",
            network.nodes.name[node],
            "freeboard",
            *figures,
            "length",
            cause,
            storm.name,
            remedy,
        )


def _short_of_freeboard(
    network: Network, storm: Storm, level: Floats, slack: float
) -> Iterator[tuple[int, tuple[float, float]]]:
    ground = network.nodes.ground
    for node in np.flatnonzero(level > storm.highest_water + slack).tolist():
        yield (
            node,
            (float(ground[node] - level[node]), float(ground[node] - storm.highest_water[node])),
        )
