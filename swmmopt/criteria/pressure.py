"""The freeboard as a bound on the search: the heads to plan for, where a storm may surcharge."""

from collections.abc import Callable

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Pressure
from swmmopt.engine.results import Runs, envelope_of
from swmmopt.hydrology.storms import Peaks, pressure_load
from swmmopt.numerics.arrays import Flags, Floats

_ABOVE_THE_TAILWATER = 0.04  # m

# Where the tailwater itself is too high, pipes are sized for this gradient above it.
_GRADIENT_WHEN_HOPELESS = 0.003
_LEAST_GRADIENT = 0.00015


def first_pressure(
    basis: DesignBasis, peaks: Peaks, baseline: Callable[[], Runs]
) -> Pressure | None:
    if not (storms := [storm for storm in peaks if storm.allows_surcharge]):
        return None
    tailwater = np.fmax.reduce([storm.stage for storm in storms])
    if runs := {storm: run for storm, run in baseline().items() if storm in storms}:
        # Only a stage carries over: other levels will change with the pipes.
        nodes = basis.network.nodes
        tailwater = np.where(nodes.has_stage, nodes.floor + envelope_of(runs).node_depth, tailwater)
    return within_reach(basis, Pressure(pressure_load(peaks), highest_water(basis), tailwater))[0]


def highest_water(basis: DesignBasis) -> Floats:
    nodes = basis.network.nodes
    limits = [storm.highest_water for storm in basis.storms]
    return np.asarray(np.fmin.reduce([np.where(nodes.needs_cover, nodes.ground, np.inf), *limits]))


def within_reach(basis: DesignBasis, pressure: Pressure) -> tuple[Pressure, Flags]:
    """Raises each ceiling above its tailwater, and marks the nodes whose limit lies below that."""
    network, limit = basis.network, highest_water(basis)
    links, below, distance = network.links, pressure.tailwater.copy(), np.zeros(len(limit))
    for node in reversed(network.downhill):
        if (link := basis.scope.outlet[node]) >= 0:
            below[node] = below[links.down[link]]
            distance[node] = distance[links.down[link]] + links.length[link]
    lowest = below + _ABOVE_THE_TAILWATER + _LEAST_GRADIENT * distance
    ground = np.where(np.isinf(limit), np.inf, network.nodes.ground)
    ceiling = np.fmax(np.fmin(pressure.ceiling, ground), lowest)
    is_hopeless = limit < lowest
    ceiling = np.where(
        is_hopeless, below + _ABOVE_THE_TAILWATER + _GRADIENT_WHEN_HOPELESS * distance, ceiling
    )
    return pressure._replace(ceiling=ceiling), is_hopeless


def lowest_heads(basis: DesignBasis, pool: int, level: float) -> Floats:
    """By node, the least head that drives water into a pool at this level; NaN but above it."""
    network, heads = basis.network, np.full(len(basis.network.nodes), np.nan)
    heads[pool] = level + _ABOVE_THE_TAILWATER
    for node in reversed(network.downhill):
        if node != pool and (link := basis.scope.outlet[node]) >= 0:
            rise = _LEAST_GRADIENT * network.links.length[link]
            heads[node] = heads[network.links.down[link]] + rise
    return heads
