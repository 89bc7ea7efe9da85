"""Where basins and lift stations may be built, and the flows that nodes may not exceed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from converters.inp.sections import fold
from converters.problems import Problem, raise_if_any, suggest
from swmmopt.arrays import Flags, Floats, Texts
from swmmopt.network import Network, by_name, named
from swmmopt.scope import Scope
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.schema import Settings


@dataclass(frozen=True)
class Sites:
    """By node, but for the last."""

    basin: Flags
    lift: Flags
    max_area: Floats
    max_depth: Floats
    highest_water: Floats  # that neither this node nor any above it is too low for
    max_flow_at_node: Floats
    max_flow: Floats  # by link; NaN where there is no limit


def load_sites(scope: Scope, settings: Settings, design_file: DesignFile) -> Sites:
    network, storage, lifts = scope.network, settings.storage, settings.lift_stations
    nodes, links = network.nodes, network.links
    no_basin = _obstacles(scope)
    no_lift = no_basin.copy()
    stays = ~scope.levels_free
    no_lift[
        (no_lift == "") & np.isin(np.arange(len(nodes)), [links.up[stays], links.down[stays]])
    ] = "a link there keeps its levels"
    limit = by_name(nodes.name, settings.nodes, "max_flow")
    problems = [*_limit_faults(network, limit, design_file), *_conflicts(settings, design_file)]
    for key, table, obstacles in (
        ("storage", storage, no_basin),
        ("lift_stations", lifts, no_lift),
    ):
        if table and table.sites != "all":
            problems += _site_faults(network, key, table.sites, obstacles, design_file)
    raise_if_any(problems)

    def site_limit(key: str, usual: float | None) -> Floats:
        return np.nan_to_num(by_name(nodes.name, settings.nodes, key), nan=usual or np.inf)

    at_outfall = np.where(nodes.kind == "outfall", limit, np.nan)
    return Sites(
        basin=named(nodes.name, storage.sites if storage else ()) & (no_basin == ""),
        lift=named(nodes.name, lifts.sites if lifts else ()) & (no_lift == ""),
        max_area=site_limit("basin_area", storage.max_area if storage else None),
        max_depth=site_limit("basin_depth", storage.max_depth if storage else None),
        highest_water=_highest_water(network, settings),
        max_flow_at_node=limit,
        max_flow=np.fmin(limit[links.up], at_outfall[links.down]),
    )


def _obstacles(scope: Scope) -> Texts:
    """By node, why nothing can be built there."""
    nodes, links = scope.network.nodes, scope.network.links
    channel_ends = [links.up[links.is_open], links.down[links.is_open]]
    reason = np.full(len(nodes), "", dtype=object)
    for applies, why in (
        (scope.floor_cannot_rise, "a control rule or an aquifer depends on its depth"),
        (scope.outlet < 0, "the link that leaves it is not a designed pipe"),
        (np.bincount(links.up, minlength=len(nodes)) > 1, "the flow splits there"),
        (np.isin(np.arange(len(nodes)), channel_ends), "a street or channel meets it"),
        (nodes.kind == "outfall", "it is an outfall"),
    ):
        reason[applies] = why
    return reason


def _site_faults(
    network: Network, key: str, names: tuple[str, ...], obstacles: Texts, design_file: DesignFile
) -> Iterator[Problem]:
    nodes = network.nodes
    index = {fold(name): node for node, name in enumerate(nodes.name)}
    for name in names:
        if (node := index.get(fold(name))) is None:
            remedy = suggest(name, nodes.name, "Use a name from the model")
            yield design_file.problem((key, "sites"), f"the model has no node {name}", remedy)
        # A site that is storage has been built on already, as in a design that is now checked.
        elif obstacles[node] and nodes.kind[node] != "storage":
            fault = f"{network.node_label(node)} cannot be a site, since {obstacles[node]}"
            yield design_file.problem((key, "sites"), fault, "Name a junction beside it instead")


def _limit_faults(network: Network, limit: Floats, design_file: DesignFile) -> Iterator[Problem]:
    for node in np.flatnonzero(~np.isnan(limit)).tolist():
        if len(network.leaving[node]) != 1 and network.nodes.kind[node] != "outfall":
            fault = f"{network.node_label(node)} has a max_flow, but no single link leaves it"
            key = ("nodes", network.nodes.name[node], "max_flow")
            yield design_file.problem(key, fault, "Put the limit on an outfall")


def _conflicts(settings: Settings, design_file: DesignFile) -> Iterator[Problem]:
    if settings.storage and settings.search.routing == "none":
        fault = 'basins need hydrographs, but routing is "none"'
        yield design_file.problem(("storage",), fault, "Choose another routing method")
    for key in ("storage", "lift_stations"):
        if getattr(settings, key) and settings.engine.solver == "native":
            fault = f"[{key}] needs the SWMM engine"
            yield design_file.problem((key,), fault, "Leave out --engine native")


def _highest_water(network: Network, settings: Settings) -> Floats:
    nodes, links = network.nodes, network.links
    own = by_name(nodes.name, settings.nodes, "freeboard")
    level = nodes.ground - np.nan_to_num(own, nan=settings.criteria.freeboard)
    if settings.storage:
        for node in network.downhill:
            for link in network.leaving[node]:
                if links.is_conduit[link]:
                    level[links.down[link]] = min(level[links.down[link]], level[node])
    return np.asarray(level)
