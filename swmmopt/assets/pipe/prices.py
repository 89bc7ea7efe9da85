"""What the pipes and manholes of a design cost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats, Ints, greatest_by, least_by
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE


class PipeCosts(NamedTuple):
    barrels_laid: Ints  # by link; 0 unless it is a pipe
    pipes: Floats
    manhole_built: Flags  # by node: a junction that a new pipe leaves
    manholes: Floats


def trench_depths(network: Network, design: Design) -> tuple[Floats, Floats]:
    """Compute the depths to the invert: each link's mean, and each node's (NaN if it is not
    priced).
    """
    links, ground = network.links, network.nodes.ground
    mean = (ground[links.up] - design.invert_up + ground[links.down] - design.invert_down) / 2
    mean += links.ground_rise
    lowest = least_by(links.up[links.is_pipe], design.invert_up[links.is_pipe], len(ground))
    is_manhole = (network.nodes.kind == "junction") & np.isfinite(lowest)
    return mean, np.where(is_manhole, ground - lowest, np.nan)


def largest_pipes(network: Network, design: Design) -> Floats:
    """By node, the height of the largest sewer that meets it."""
    links, sewers = network.links, np.tile(network.links.is_sewer, 2)
    ends, sizes = np.append(links.up, links.down)[sewers], np.tile(design.diameter, 2)[sewers]
    return greatest_by(ends, sizes, len(network.nodes))


def drops(basis: DesignBasis, design: Design) -> Floats:
    """By link, how far it ends above the pipe leaving its manhole, if that makes a drop manhole."""
    network, least = basis.network, basis.settings.manholes.drop_above
    links = network.links
    if least is None:
        return np.zeros(len(links))
    outlet = least_by(
        links.up[links.is_sewer], design.invert_up[links.is_sewer], len(network.nodes)
    )
    height = design.invert_down - outlet[links.down]
    is_drop = (
        links.is_pipe
        & (network.nodes.kind[links.down] == "junction")
        & (height > least + LEVEL_TOLERANCE)
    )
    return np.where(is_drop, height, 0.0)


def drop_costs(basis: DesignBasis, design: Design) -> Floats:
    """Price the drops at each node. In a retrofit, a drop that is there already is free."""
    network, heights, existing = basis.network, drops(basis, design), basis.existing
    if basis.settings.search.retrofit:
        heights = heights * (
            (np.abs(heights - drops(basis, existing.design)) > LEVEL_TOLERANCE)
            | (existing.links < 0)
        )
    size, height, node = (
        design.diameter[heights > 0],
        heights[heights > 0],
        network.links.down[heights > 0],
    )
    depth = network.nodes.ground[node] - design.invert_down[heights > 0] + height
    each = (
        basis.prices.drop(size, height)
        if basis.prices.drop
        else basis.prices.pipe(size, depth) * height
    )
    return np.bincount(node, each, len(network.nodes)).astype(float)


def is_replaced(basis: DesignBasis, design: Design) -> Flags:
    """By link, whether it is new work in more than its number of barrels."""
    old = basis.existing.design.sections
    return basis.existing.is_changed(
        replace(design, sections=design.sections.with_barrels(old.barrels))
    )


def replacement_costs(basis: DesignBasis) -> dict[str, Floats]:
    """By heading and link, what it would cost to get the old pipe out of the way in a retrofit."""
    links, old, prices = basis.network.links, basis.existing.design, basis.structure_prices
    is_old = links.is_pipe & (basis.existing.links >= 0)
    length, found = (links.length * old.sections.barrels)[is_old] / prices.metres, {}
    for key, heading in (("removal", "Removal of old pipes"), ("bypass", "Bypass pumping")):
        if basis.settings.search.retrofit and (formula := getattr(basis.settings.cost, key)):
            size, found[heading] = old.diameter[is_old] / prices.metres, np.zeros(len(links))
            found[heading][is_old] = length * prices.by_formula(("cost", key), formula, {"D": size})
    return found


def replacement_cost(basis: DesignBasis) -> Floats:
    """By link, those costs together."""
    return sum(replacement_costs(basis).values(), np.zeros(len(basis.network.links)))


def pipe_costs(basis: DesignBasis, design: Design) -> PipeCosts:
    """Price the pipes and manholes.

    Another shape costs what a circle of its height does, in proportion to its perimeter.
    """
    network, prices = basis.network, basis.prices
    links, old, barrels = network.links, basis.existing.design, design.sections.barrels
    if basis.settings.search.retrofit:
        barrels = barrels - old.sections.barrels * ~is_replaced(basis, design)
    barrels = barrels * links.is_pipe
    is_laid = barrels > 0
    pipe_depth, manhole_depth = trench_depths(network, design)
    pipes, manholes = np.zeros(len(links)), np.zeros(len(network.nodes))
    pipes[is_laid] = prices.pipe(design.diameter[is_laid], pipe_depth[is_laid])
    pipes *= links.length * barrels * design.sections.perimeter_ratio
    largest = greatest_by(links.up[is_laid], design.diameter[is_laid], len(manholes))
    built = ~np.isnan(manhole_depth) & np.isfinite(largest)
    if basis.settings.manholes.diameter:
        largest = largest_pipes(network, design)
    manholes[built] = prices.manhole(largest[built], manhole_depth[built])
    return PipeCosts(barrels, pipes, built, manholes)
