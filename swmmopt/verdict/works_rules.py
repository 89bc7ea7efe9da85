"""The criteria on basins, and on the flow that a node may pass."""

from collections.abc import Iterator

import numpy as np

from converters.units import Dimension
from swmmopt.arrays import Floats
from swmmopt.engine.results import Simulation
from swmmopt.network import Design, Network
from swmmopt.storms import Storm
from swmmopt.study import Study
from swmmopt.verdict.causes import Diagnosis
from swmmopt.verdict.violation import Violation

BASIN_RULES = ("basin_volume", "basin_area", "basin_depth", "max_emptying")
_SLACK = 1.001
_MORE_ROOM = "Permit a larger or deeper basin, a longer emptying time, or more sites"


def planned_backwater(study: Study, design: Design, diagnosis: Diagnosis) -> set[str]:
    """The causes that excuse a surcharge."""
    planned = {one.node for one in design.works if one.backs_up}
    if study.allows_backwater:
        planned.update(np.flatnonzero(study.network.nodes.kind == "storage").tolist())
    return {cause.text for cause in diagnosis.of_link.values() if cause.pool in planned}


def overfull_basins(
    network: Network, design: Design, storm: Storm, run: Simulation
) -> Iterator[Violation]:
    for one, depth in zip(design.works, run.pools.depth, strict=False):
        if one.is_basin and (held := one.area * depth) > one.volume * _SLACK:
            name, cause = network.nodes.name[one.node], "it fills above its top water level"
            yield Violation(
                "node",
                name,
                "basin_volume",
                held,
                one.volume,
                "volume",
                cause,
                storm.name,
                _MORE_ROOM,
            )


def over_discharge_limits(
    study: Study, storm: Storm, routed: Floats, run: Simulation | None
) -> Iterator[Violation]:
    network, limit = study.network, study.sites.max_flow_at_node
    links, is_outfall = network.links, network.nodes.kind == "outfall"
    flow = run.peak_flow if run else routed
    leaving, arriving = (np.bincount(end, flow, len(limit)) for end in (links.up, links.down))
    # Runoff may also enter at the outfall itself, without passing any link.
    peak = np.where(is_outfall, np.maximum(arriving, run.peak_inflow if run else 0), leaving)
    for node in np.flatnonzero(peak > limit * _SLACK).tolist():
        cause, remedy = "only storage lowers it", "Name sites above it under [storage]"
        if study.sites.basin[network.above([node])].any():
            cause = "that is the lowest peak that the rounds found with the permitted sites"
            remedy = "Permit more sites, or larger or deeper basins"
        name, figures = network.nodes.name[node], (float(peak[node]), float(limit[node]))
        yield Violation("node", name, "max_flow", *figures, "flow", cause, storm.name, remedy)


def beyond_their_sites(study: Study, design: Design) -> Iterator[Violation]:
    nodes, sites, storage = study.network.nodes, study.sites, study.settings.storage
    for one in design.works:
        if not (storage and one.is_basin):
            continue
        deepest = min(
            sites.max_depth[one.node], np.inf if one.kind == "deep" else storage.shallow_depth
        )
        checks: list[tuple[str, float, float, Dimension]] = [
            ("basin_area", one.area, sites.max_area[one.node], "area"),
            ("basin_depth", nodes.ground[one.node] - one.floor, deepest, "length"),
            ("max_emptying", one.emptying_time, storage.max_emptying, "duration"),
        ]
        for rule, value, limit, dimension in checks:
            if value > limit * _SLACK:
                cause = "the engine needed more volume than the routed storm"
                yield Violation(
                    "node",
                    nodes.name[one.node],
                    rule,
                    value,
                    limit,
                    dimension,
                    cause,
                    remedy=_MORE_ROOM,
                )
