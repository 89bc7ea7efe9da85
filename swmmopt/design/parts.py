"""The best by parts: which links to leave as they are, where a design helps here and harms there.

New pipes can do harm by holding less water than the old ones, or by passing it on sooner to a pump
or a tide that they cannot change.
"""

from collections.abc import Iterator

import numpy as np

from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags
from swmmopt.verdict.assessment import Assessment


def links_to_leave(before: Assessment, harmful: Assessment) -> Iterator[Flags]:
    """Yield ever larger sets of links around the places that a design has made worse.

    The first has the links that run full in either run and are joined to such a place. The second
    adds all that drains to those, and the third all that is connected to them.
    """
    network, then, now = before.basis.network, before.simulation, harmful.simulation
    assert then and now
    links = network.links
    harmed = (now.flood_volume > then.flood_volume) | (now.flooded & ~then.flooded)
    harmed |= now.surcharged_nodes & ~then.surcharged_nodes
    harmed |= network.nodes_above(now.surcharged_conduits & ~then.surcharged_conduits)
    harmed |= now.node_imbalance & (not harmful.conserves_water)
    is_full = now.surcharged_conduits | then.surcharged_conduits
    wet = _joined_to(network, harmed, is_full | ~links.is_conduit)
    above = np.isin(np.arange(len(wet)), network.above(np.flatnonzero(wet).tolist()))
    yield wet[links.up] | wet[links.down] | (is_full & above[links.down])
    yield above[links.up] | above[links.down]
    yield _joined_to(network, harmed, np.ones(len(links), dtype=bool))[links.up]


def _joined_to(network: Network, nodes: Flags, among: Flags) -> Flags:
    """Mark these nodes, and those that can be reached from them along the links in `among`."""
    links, reached, waiting = network.links, nodes.copy(), np.flatnonzero(nodes).tolist()
    while waiting:
        node = waiting.pop()
        for link in (*network.arriving[node], *network.leaving[node]):
            for end in (links.up[link], links.down[link]) if among[link] else ():
                waiting += [end] * (not reached[end])
                reached[end] = True
    return reached
