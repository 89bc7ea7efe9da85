"""Wider, lower sections for a pipe that cannot have its cover."""

from collections.abc import Iterator

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.cover import highest_crown
from swmmopt.criteria.demands import Demands
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network.cross_sections import BOX, CrossSections
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE

_BOX_ASPECTS = (1.0, 1.5, 2.0, 3.0)


def cramped_pipes(basis: DesignBasis, design: Design, demands: Demands) -> Flags:
    """Circular pipes that lack cover or capacity, and could be lower if they were wider."""
    network, criteria = basis.network, basis.settings.criteria
    links, ground = network.links, highest_crown(basis)
    is_short = network.covered_up & (design.crown_up > ground[links.up] + LEVEL_TOLERANCE)
    is_short |= capacity(network, design) < demands.flow * 0.999
    # A pipe that only ends too high is usually held up by the one below.
    ends_high = network.covered_down & (design.crown_down > ground[links.down] + LEVEL_TOLERANCE)
    is_short |= ends_high & ~np.append(is_short, False)[basis.scope.below]
    is_round = network.original.sections.shape == "CIRCULAR"
    can_be_lower = basis.scope.size_free & (design.diameter > criteria.diameters[0])
    return np.asarray(is_short & is_round & can_be_lower)


def flatter_sections(basis: DesignBasis) -> Iterator[CrossSections]:
    search, old = basis.settings.search, basis.network.original.sections
    for kind in () if search.retrofit else search.low_cover:
        if kind == "barrels":
            for count in range(2, search.max_barrels + 1):
                yield old.with_barrels(np.maximum(old.barrels, count))
        else:
            for aspect in _BOX_ASPECTS:
                yield CrossSections(
                    np.full_like(old.shape, BOX), np.full_like(old.aspect, aspect), old.barrels
                )
