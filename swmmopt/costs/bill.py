"""What a design costs."""

from dataclasses import dataclass

import numpy as np

from swmmopt.arrays import Floats, greatest_by, least_by
from swmmopt.costs.prices import Prices
from swmmopt.network import Design, Network


@dataclass(frozen=True)
class Bill:
    pipes: Floats  # by link; 0 unless it is a circular conduit
    manholes: Floats  # by node; 0 unless it is a junction that such a pipe leaves

    @property
    def total(self) -> float:
        return float(self.pipes.sum() + self.manholes.sum())


def price_design(network: Network, design: Design, prices: Prices) -> Bill:
    links, nodes = network.links, network.nodes
    is_pipe, ground = links.is_pipe, nodes.ground
    depth = (ground[links.up] - design.invert_up + ground[links.down] - design.invert_down) / 2
    pipes = np.zeros(len(links))
    pipes[is_pipe] = prices.pipe(design.diameter[is_pipe], depth[is_pipe])

    largest = greatest_by(links.up[is_pipe], design.diameter[is_pipe], len(nodes))
    lowest = least_by(links.up[is_pipe], design.invert_up[is_pipe], len(nodes))
    built = (nodes.kind == "junction") & np.isfinite(largest)
    manholes = np.zeros(len(nodes))
    manholes[built] = prices.manhole(largest[built], (ground - lowest)[built])
    return Bill(pipes * links.length * links.barrels, manholes)
