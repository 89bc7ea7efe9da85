"""What the pipes and manholes of a design cost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats, Ints, greatest_by, least_by


class PipeCosts(NamedTuple):
    barrels_laid: Ints  # by link; 0 unless it is a pipe
    pipes: Floats
    manhole_built: Flags  # by node: a junction that a new pipe leaves
    manholes: Floats


def trench_depths(network: Network, design: Design) -> tuple[Floats, Floats]:
    """To the invert: each link's mean, and each node's, which is NaN where no manhole is priced."""
    links, ground = network.links, network.nodes.ground
    mean = (ground[links.up] - design.invert_up + ground[links.down] - design.invert_down) / 2
    lowest = least_by(links.up[links.is_pipe], design.invert_up[links.is_pipe], len(ground))
    is_manhole = (network.nodes.kind == "junction") & np.isfinite(lowest)
    return mean, np.where(is_manhole, ground - lowest, np.nan)


def pipe_costs(basis: DesignBasis, design: Design) -> PipeCosts:
    """Another shape costs what a circle of its height does, in proportion to its perimeter."""
    network, prices = basis.network, basis.prices
    links, old, barrels = network.links, network.original, design.sections.barrels
    if basis.settings.search.retrofit:
        is_replaced = replace(
            design, sections=design.sections.with_barrels(old.sections.barrels)
        ).differs_from(old)
        barrels = barrels - old.sections.barrels * ~is_replaced
    barrels = barrels * links.is_pipe
    is_laid = barrels > 0
    pipe_depth, manhole_depth = trench_depths(network, design)
    pipes, manholes = np.zeros(len(links)), np.zeros(len(network.nodes))
    pipes[is_laid] = prices.pipe(design.diameter[is_laid], pipe_depth[is_laid])
    pipes *= links.length * barrels * design.sections.perimeter_ratio
    largest = greatest_by(links.up[is_laid], design.diameter[is_laid], len(manholes))
    built = ~np.isnan(manhole_depth) & np.isfinite(largest)
    manholes[built] = prices.manhole(largest[built], manhole_depth[built])
    return PipeCosts(barrels, pipes, built, manholes)
