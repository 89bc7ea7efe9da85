"""Retrofit: what can be done on a pipe's existing inverts, from nothing at all to a larger pipe."""

from typing import NamedTuple

import numpy as np

from swmmopt.arrays import Flags, Floats, Ints
from swmmopt.costs.bill import trench_depths
from swmmopt.hydraulics.capacity import friction_of, friction_slope
from swmmopt.hydraulics.normal_flow import Barrel, flow_named
from swmmopt.network import LEVEL_TOLERANCE
from swmmopt.search import weights
from swmmopt.search.demands import SPARE_CAPACITY, Demands
from swmmopt.search.falls import needed_full_flow
from swmmopt.study import Study


class InPlace(NamedTuple):
    """By pipe and size."""

    cost: Floats  # infinite where that size is not on offer
    breach: Floats  # by the weights of the search
    barrels: Ints


def in_place(study: Study, demands: Demands, sizes: Floats, links: Ints) -> InPlace:
    network, old, column = study.network, study.network.original, links[:, None]
    had, is_old = old.forms.barrels[column], np.abs(sizes - old.diameter[column]) < 1e-8
    slope = friction_slope(old.invert_up - old.invert_down, network.links.length)[column]
    barrel = Barrel(sizes, slope, friction_of(network, old.forms).of(column))
    carried, criteria = barrel.full_flow, study.settings.criteria

    # An existing pipe has proved itself, and needs no margin.
    needed = needed_full_flow(study, old.forms, sizes, demands, column) * had
    needed = np.where(is_old, needed / (1 + SPARE_CAPACITY), needed)
    may_twin = is_old & (study.scope.size_free | study.scope.may_grow)[column]
    most = np.where(may_twin, np.maximum(study.settings.search.max_barrels, had), had)
    barrels = np.clip(np.ceil(needed / carried), had, most).astype(np.int64)

    cost = price_in_place(study, sizes, barrels, links)
    if exposure := study.exposure:
        safety_factor = carried * barrels / np.maximum(demands.load[column], 1e-12)
        cost += exposure.damage[column] * exposure.curve.risk(safety_factor)
    is_offered = sizes_in_place(study, sizes, links)
    is_enough = is_offered & (sizes >= demands.least_diameter[column] - 1e-9)
    is_offered = np.where(is_enough.any(axis=1, keepdims=True), is_enough, is_offered)
    breach = weights.CAPACITY * np.maximum(1 - carried * barrels / np.maximum(needed, 1e-12), 0)
    breach += weights.BACKWATER * (old.invert_up[column] + sizes > demands.highest_start[column])
    # The old size is excused from what it misses, and so is a larger one if the old is too fast.
    flow = demands.flow[column] / barrels
    velocity = barrel.velocity(flow_named(criteria.max_velocity_at, flow))
    is_fast = velocity > criteria.max_velocity(D=sizes, Q=flow)
    breach += weights.VELOCITY * (is_fast & ~(is_fast & is_old).any(axis=1, keepdims=True))
    breach += weights.COVER * ~is_old * cover_lacking(study, sizes, links)
    return InPlace(np.where(is_offered, cost, np.inf), breach, barrels)


def sizes_in_place(study: Study, sizes: Floats, links: Ints) -> Flags:
    """The old size, and larger ones that stay in the ground."""
    column = links[:, None]
    height, space = study.network.original.diameter[column], study.network.headroom[column]
    is_larger = (sizes > height) & np.isin(sizes, study.settings.criteria.diameters)
    is_larger &= (study.scope.size_free | study.scope.may_grow)[column]
    return np.asarray(
        (np.abs(sizes - height) < 1e-8) | (is_larger & (sizes <= space + LEVEL_TOLERANCE))
    )


def cover_lacking(study: Study, sizes: Floats, links: Ints) -> Floats:
    criteria = study.settings.criteria
    needed = sizes + criteria.wall_thickness(D=sizes) + study.cover_in_place[links[:, None]]
    lacking = needed - study.network.headroom[links[:, None]]
    return np.where(lacking > LEVEL_TOLERANCE, lacking, 0.0)


def price_in_place(study: Study, sizes: Floats, barrels: Ints, links: Ints) -> Floats:
    network, old, column = study.network, study.network.original, links[:, None]
    is_there = (np.abs(sizes - old.diameter[column]) < 1e-8) & study.settings.search.retrofit
    laid = (barrels - is_there * old.forms.barrels[column]) * old.forms.perimeter_ratio[column]
    pipe_depth, manhole_depth = trench_depths(network, old)
    depth = manhole_depth[network.links.up[column]]
    pipe = laid * network.links.length[column] * study.prices.pipe(sizes, pipe_depth[column])
    return pipe + (laid > 0) * ~np.isnan(depth) * study.prices.manhole(sizes, np.nan_to_num(depth))
