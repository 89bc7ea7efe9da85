"""Sizes for the pipes that are not designed, and grow only as far as they must or as it pays."""

from dataclasses import replace

import numpy as np

from swmmopt.assets.pipe.holding import may_stay
from swmmopt.assets.pipe.in_place import in_place
from swmmopt.assets.pipe.prices import pipe_costs
from swmmopt.assets.pipe.sensible_sizes import largest_over_water
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.capacity import needed_full_flow
from swmmopt.criteria.cover import required_cover
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.fixed_values import size_range
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.numerics.tolerances import CLEARANCE, LEVEL_TOLERANCE
from swmmopt.search import weights


def grow(basis: DesignBasis, demands: Demands) -> Design:
    if basis.fixed:
        demands = replace(
            demands, least_diameter=np.maximum(demands.least_diameter, size_range(basis)[0] - 1e-6)
        )
    (_, usual), *others = basis.by_rules
    design = _grown(usual, demands)
    for links, own in others:
        if (links & basis.scope.may_grow).any():
            design = design.where(links, _grown(own, demands))
    if basis.settings.search.hold:
        design = design.where(may_stay(basis, demands), basis.network.original)
    return design


def _grown(basis: DesignBasis, demands: Demands) -> Design:
    network, criteria, old = basis.network, basis.settings.criteria, basis.network.original
    may_grow = basis.scope.may_grow & ~basis.scope.designed
    if not may_grow.any():
        return old
    if basis.settings.search.retrofit:
        return _cheapest_in_place(basis, demands)
    links = np.arange(len(network.links))
    to_clear = demands.tailwater + CLEARANCE - old.invert_down
    space = network.headroom + LEVEL_TOLERANCE
    tallest = np.minimum(space, network.tallest_in_place + LEVEL_TOLERANCE)

    def has_cover(size: Floats) -> Flags:
        return size + required_cover(basis.settings.criteria, size) <= space

    # Capacity comes before cover, but clearing a tailwater does not.
    sizes = np.array([*criteria.diameters, np.inf])
    clearing = sizes[np.searchsorted(sizes, np.minimum(to_clear, sizes[-2]))]
    can_clear = has_cover(clearing) & (to_clear <= clearing)
    can_clear &= clearing <= largest_over_water(basis, demands.load)
    least = np.maximum(demands.least_diameter, np.where(can_clear, to_clear, 0))

    design = old
    for size in sizes[:-1]:
        barrel = barrels_of(network, design)
        wanted = barrel.full_flow < needed_full_flow(
            basis, old.sections, barrel.diameter, demands, links
        )
        wanted |= design.diameter < least - 1e-9
        grows = may_grow & (design.diameter + 1e-6 < size) & (size <= tallest)
        grown = replace(design, diameter=np.where(grows, size, design.diameter))
        if basis.flood_damage:
            now, then = (_cost(basis, one, demands.load) for one in (design, grown))
            wanted |= has_cover(size) & (then < now)
        design = replace(design, diameter=np.where(wanted, grown.diameter, design.diameter))
    return design


def _cheapest_in_place(basis: DesignBasis, demands: Demands) -> Design:
    old, links = basis.network.original, np.flatnonzero(basis.scope.may_grow)
    sizes = np.unique([*basis.settings.criteria.diameters, *old.diameter[links]])
    options = in_place(basis, demands, sizes, links)
    is_drowned = old.invert_down[links, None] + sizes < demands.tailwater[links, None] + CLEARANCE
    ranks = (
        options.cost,
        np.ceil(options.breach + weights.BACKWATER * is_drowned),
        np.isinf(options.cost),
    )
    best = np.lexsort(ranks)[:, 0]
    diameter, barrels = old.diameter.copy(), old.sections.barrels.copy()
    diameter[links], barrels[links] = sizes[best], options.barrels[np.arange(len(links)), best]
    return replace(old, diameter=diameter, sections=old.sections.with_barrels(barrels))


def _cost(basis: DesignBasis, design: Design, load: Floats) -> Floats:
    return pipe_costs(basis, design).pipes + basis.damage(design, load)
