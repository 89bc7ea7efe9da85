"""How the peaks below a pump or a regulator will change with its size."""

from collections.abc import Mapping

import numpy as np

from swmmopt.assets.asset import Ladder
from swmmopt.engine.results import Simulation
from swmmopt.network.design import Part
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats


def rise_in_flow(
    network: Network, run: Simulation, part: Part, ladder: Ladder, old: int, new: int
) -> float:
    """The change in a part's own peak between two rungs. A conduit's or a tank's is not known."""
    if part.node >= 0 or network.links.is_conduit[part.link]:
        return 0.0
    peak = run.peak_flow[part.link]
    scaled = peak * ladder.capacity[new] / ladder.capacity[old]
    if network.links.kind[part.link] != "pump":  # which may well run above its inflow
        scaled = min(scaled, max(run.peak_inflow[network.links.up[part.link]], peak))
    return float(scaled - peak)


def passed_down(network: Network, run: Simulation, rises: Mapping[int, float]) -> Floats:
    """By link, the share of these links' rises that reaches it through conduits alone."""
    links, extra = network.links, np.zeros(len(network.links))
    at_node = np.bincount(links.down[list(rises)], list(rises.values()), len(network.nodes)).astype(
        float
    )
    for node in network.downhill if at_node.any() else ():
        if at_node[node] and (leaving := network.leaving[node]):
            shares = run.peak_flow[leaving] + 1e-9
            extra[leaving] = at_node[node] * shares / shares.sum() * links.is_conduit[leaving]
            np.add.at(at_node, links.down[leaving], extra[leaving])
    return extra
