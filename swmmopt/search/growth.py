"""Sizes for the pipes that are not designed, and grow only as far as they must."""

from dataclasses import replace

import numpy as np

from swmmopt.arrays import Floats
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network import LEVEL_TOLERANCE, Design, Network
from swmmopt.scope import Scope
from swmmopt.search.limits import CLEARANCE, Demands
from swmmopt.settings.schema import Criteria


def grow(scope: Scope, criteria: Criteria, demands: Demands) -> Design:
    network, old = scope.network, scope.network.original
    covered = np.maximum(room(network, criteria.min_cover), old.diameter)
    to_clear = demands.tailwater + CLEARANCE - old.invert_down
    sizes = np.array([0, *criteria.diameters])
    # Capacity comes before cover, but clearing a tailwater does not.
    largest_covered = sizes[np.searchsorted(sizes, covered + LEVEL_TOLERANCE, "right") - 1]
    least = np.maximum(demands.least_diameter, np.where(to_clear <= largest_covered, to_clear, 0))

    design, most = old, room(network, 0) + LEVEL_TOLERANCE
    for size in criteria.diameters:
        short = (capacity(network, design) < demands.flow) | (design.diameter < least - 1e-9)
        grows = scope.may_grow & short & (design.diameter + 1e-6 < size) & (size <= most)
        design = replace(design, diameter=np.where(grows, size, design.diameter))
    return design


def room(network: Network, cover: float) -> Floats:
    """The largest diameter that leaves each link this cover at its present inverts."""
    links, ground, old = network.links, network.nodes.ground, network.original
    up = np.where(network.covered_up, ground[links.up] - old.invert_up, np.inf)
    down = np.where(network.covered_down, ground[links.down] - old.invert_down, np.inf)
    return np.asarray(np.minimum(up, down) - cover)
