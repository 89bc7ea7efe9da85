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


def trench_depths(network: Network, design: Design) -> tuple[Floats, Floats]:
    """To the invert: each link's mean, and each node's, which is NaN where no manhole is priced."""
    links, ground = network.links, network.nodes.ground
    mean = (ground[links.up] - design.invert_up + ground[links.down] - design.invert_down) / 2
    lowest = least_by(links.up[links.is_pipe], design.invert_up[links.is_pipe], len(ground))
    is_manhole = (network.nodes.kind == "junction") & np.isfinite(lowest)
    return mean, np.where(is_manhole, ground - lowest, np.nan)


def price_design(network: Network, design: Design, prices: Prices) -> Bill:
    links, is_pipe = network.links, network.links.is_pipe
    pipe_depth, manhole_depth = trench_depths(network, design)
    pipes, manholes = np.zeros(len(links)), np.zeros(len(network.nodes))
    pipes[is_pipe] = prices.pipe(design.diameter[is_pipe], pipe_depth[is_pipe])
    largest = greatest_by(links.up[is_pipe], design.diameter[is_pipe], len(manholes))
    built = ~np.isnan(manhole_depth)
    manholes[built] = prices.manhole(largest[built], manhole_depth[built])
    return Bill(pipes * links.length * links.barrels, manholes)
