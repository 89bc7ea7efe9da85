"""Sizes for the pipes that are not designed, and grow only as far as they must or as it pays."""

from dataclasses import replace

import numpy as np

from swmmopt.arrays import Flags, Floats
from swmmopt.costs.bill import price_design
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.network import LEVEL_TOLERANCE, Design, Network
from swmmopt.search.demands import Demands
from swmmopt.search.falls import needed_full_flow
from swmmopt.search.limits import CLEARANCE
from swmmopt.study import Study


def grow(study: Study, demands: Demands) -> Design:
    network, criteria, old = study.network, study.settings.criteria, study.network.original
    if not study.scope.may_grow.any():
        return old
    links = np.arange(len(network.links))
    to_clear = demands.tailwater + CLEARANCE - old.invert_down
    space = room(network) + LEVEL_TOLERANCE

    def has_cover(size: Floats) -> Flags:
        return size + criteria.wall_thickness(D=size) + criteria.min_cover <= space

    # Capacity comes before cover, but clearing a tailwater does not.
    sizes = np.array([*criteria.diameters, np.inf])
    clearing = sizes[np.searchsorted(sizes, np.minimum(to_clear, sizes[-2]))]
    can_clear = has_cover(clearing) & (to_clear <= clearing)
    least = np.maximum(demands.least_diameter, np.where(can_clear, to_clear, 0))

    design = old
    for size in sizes[:-1]:
        barrel = barrels_of(network, design)
        wanted = barrel.full_flow < needed_full_flow(study, barrel.diameter, demands, links)
        wanted |= design.diameter < least - 1e-9
        grows = study.scope.may_grow & (design.diameter + 1e-6 < size) & (size <= space)
        grown = replace(design, diameter=np.where(grows, size, design.diameter))
        if study.exposure:
            now, then = (_cost(study, one, demands.load) for one in (design, grown))
            wanted |= has_cover(size) & (then < now)
        design = replace(design, diameter=np.where(wanted, grown.diameter, design.diameter))
    return design


def room(network: Network) -> Floats:
    """From each link's present inverts up to the ground, at whichever end that is less."""
    links, ground, old = network.links, network.nodes.ground, network.original
    up = np.where(network.covered_up, ground[links.up] - old.invert_up, np.inf)
    down = np.where(network.covered_down, ground[links.down] - old.invert_down, np.inf)
    return np.asarray(np.minimum(up, down))


def _cost(study: Study, design: Design, load: Floats) -> Floats:
    return price_design(study.network, design, study.prices).pipes + study.damage(design, load)
