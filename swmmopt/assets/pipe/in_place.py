"""Retrofit: what can be done on a pipe's existing inverts, from nothing at all to a larger pipe."""

from typing import NamedTuple

import numpy as np

from swmmopt.assets.pipe.prices import replacement_cost, trench_depths
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.capacity import needed_full_flow
from swmmopt.criteria.cover import cover_excused, required_cover
from swmmopt.criteria.crossings import Crossings
from swmmopt.criteria.demands import SPARE_CAPACITY, Demands
from swmmopt.hydraulics.capacity import friction_of, friction_slope
from swmmopt.hydraulics.normal_flow import Barrel, flow_named
from swmmopt.numerics.arrays import Flags, Floats, Ints
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.search import weights


class InPlace(NamedTuple):
    """What it takes to keep a pipe on its inverts, by pipe and size."""

    cost: Floats  # infinite where that size may not be laid
    breach: Floats  # by the weights of the search
    barrels: Ints


def in_place(basis: DesignBasis, demands: Demands, sizes: Floats, links: Ints) -> InPlace:
    network, old, column = basis.network, basis.network.original, links[:, None]
    had, is_old = old.sections.barrels[column], np.abs(sizes - old.diameter[column]) < 1e-8
    slope = friction_slope(old.invert_up - old.invert_down, network.links.length)[column]
    barrel = Barrel(sizes, slope, friction_of(network, old.sections).of(column))
    carried, criteria = barrel.full_flow, basis.settings.criteria

    # An existing pipe has proved itself, and needs no margin.
    needed = needed_full_flow(basis, old.sections, sizes, demands, column) * had
    needed = np.where(is_old, needed / (1 + SPARE_CAPACITY), needed)
    may_twin = is_old & (basis.scope.size_free | basis.scope.may_grow)[column]
    most = np.where(may_twin, np.maximum(basis.settings.search.max_barrels, had), had)
    barrels = np.clip(np.ceil(needed / carried), had, most).astype(np.int64)

    cost = price_in_place(basis, sizes, barrels, links)
    if flood_damage := basis.flood_damage:
        safety_factor = carried * barrels / np.maximum(demands.load[column], 1e-12)
        cost += flood_damage.damage[column] * flood_damage.curve.risk(safety_factor)
    is_allowed = sizes_in_place(basis, sizes, links)
    is_enough = is_allowed & (sizes >= demands.least_diameter[column] - 1e-9)
    is_allowed = np.where(is_enough.any(axis=1, keepdims=True), is_enough, is_allowed)
    breach = weights.CAPACITY * np.maximum(1 - carried * barrels / np.maximum(needed, 1e-12), 0)
    breach += weights.BACKWATER * (old.invert_up[column] + sizes > demands.highest_start[column])
    # The old size is excused from what it misses, and so is a larger one if the old is too fast.
    flow = demands.flow[column] / barrels
    velocity = barrel.velocity(flow_named(criteria.max_velocity_at, flow))
    is_fast = velocity > criteria.max_velocity(D=sizes, Q=flow)
    breach += weights.VELOCITY * (is_fast & ~(is_fast & is_old).any(axis=1, keepdims=True))
    breach += weights.COVER * ~is_old * cover_lacking(basis, sizes, links)
    breach += (~is_old | (barrels > had)) * _in_the_way(basis, sizes, links)
    return InPlace(np.where(is_allowed, cost, np.inf), breach, barrels)


def _in_the_way(basis: DesignBasis, sizes: Floats, links: Ints) -> Floats:
    """By pipe and size, the weighted clearance that it would lack at the utilities it crosses."""
    breach, old = np.zeros((len(basis.network.links), len(sizes))), basis.network.original
    wall = basis.settings.criteria.wall_thickness(D=sizes)
    for link, along, below, above, weight in Crossings().marks(basis):
        invert = old.invert_up[link] * (1 - along) + old.invert_down[link] * along
        lacking = np.minimum(invert + sizes + wall - below, above - invert + wall)
        breach[link] += weight * np.where(lacking > LEVEL_TOLERANCE, lacking, 0)
    return breach[links]


def sizes_in_place(basis: DesignBasis, sizes: Floats, links: Ints) -> Flags:
    """By pipe and size: true for the old size, and for larger ones that stay in the ground."""
    column = links[:, None]
    height = basis.network.original.diameter[column]
    space = np.minimum(basis.network.headroom, basis.network.tallest_in_place)[column]
    is_larger = (sizes > height) & np.isin(sizes, basis.settings.criteria.diameters)
    is_larger &= (basis.scope.size_free | basis.scope.may_grow)[column]
    return np.asarray(
        (np.abs(sizes - height) < 1e-8) | (is_larger & (sizes <= space + LEVEL_TOLERANCE))
    )


def cover_lacking(basis: DesignBasis, sizes: Floats, links: Ints) -> Floats:
    needed = (
        sizes
        + required_cover(basis.settings.criteria, sizes)
        - cover_excused(basis)[links[:, None]]
    )
    lacking = needed - basis.network.headroom[links[:, None]]
    return np.where(lacking > LEVEL_TOLERANCE, lacking, 0.0)


def price_in_place(basis: DesignBasis, sizes: Floats, barrels: Ints, links: Ints) -> Floats:
    network, old, column = basis.network, basis.network.original, links[:, None]
    is_there = (np.abs(sizes - old.diameter[column]) < 1e-8) & basis.settings.search.retrofit
    laid = (barrels - is_there * old.sections.barrels[column]) * old.sections.perimeter_ratio[
        column
    ]
    pipe_depth, manhole_depth = trench_depths(network, old)
    depth = manhole_depth[network.links.up[column]]
    pipe = laid * network.links.length[column] * basis.prices.pipe(sizes, pipe_depth[column])
    pipe = pipe + ~is_there * replacement_cost(basis)[column]
    return pipe + (laid > 0) * ~np.isnan(depth) * basis.prices.manhole(sizes, np.nan_to_num(depth))
