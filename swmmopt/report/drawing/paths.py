"""The way from each node to its outfall, and a set of runs that holds every conduit once."""

import numpy as np

from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats


def main_outlets(network: Network, flow: Floats) -> list[int]:
    """By node, the link that a long section follows from it, or -1. They form no cycle."""
    links, place = network.links, np.argsort(network.downhill).tolist()
    down = links.down.tolist()
    # It is the pipe that matters, even if a street above it or an overflow carries more.
    rank = list(zip((links.is_conduit & ~links.is_open).tolist(), flow.tolist(), strict=True))
    return [
        max((k for k in leaving if place[down[k]] > place[node]), key=rank.__getitem__, default=-1)
        for node, leaving in enumerate(network.leaving)
    ]


def path_from(network: Network, outlets: list[int], node: int) -> list[int]:
    path = []
    while (link := outlets[node]) >= 0:
        path.append(link)
        node = int(network.links.down[link])
    return path


def distance_to_outfall(network: Network, outlets: list[int]) -> Floats:
    distance = np.zeros(len(outlets))
    for node in reversed(network.downhill):
        if (link := outlets[node]) >= 0:
            distance[node] = distance[network.links.down[link]] + network.links.length[link]
    return distance


def runs(network: Network, outlets: list[int]) -> list[list[int]]:
    """The longest path first, then each branch down to where it joins one before it."""
    links = network.links
    reach = distance_to_outfall(network, outlets)[links.down] + links.length
    is_drawn, down = [False] * len(links), links.down.tolist()
    found = []
    for link in np.argsort(-reach, kind="stable").tolist():
        run = []
        while link >= 0 and not is_drawn[link]:
            is_drawn[link] = True
            run.append(link)
            link = outlets[down[link]]
        if links.is_conduit[run].any():
            found.append(run)
    return found
