"""Which sizes a pipe may have: a listed one, none smaller than the pipe above, and max_spacing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from converters.units import Units
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import Check, Criterion, Rule, nominal_size
from swmmopt.criteria.demands import Demands
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE, SIZE_TOLERANCE
from swmmopt.search.limits import Limits
from swmmopt.settings.schema import Criteria

_NO_SIZE = ("no listed size suits it", "Add a size to diameters")
MAX_SPACING = Rule(
    "max_spacing", "length", "it needs another manhole", "Add one, or let swmmopt layout place it"
)
DIAMETERS = Rule("diameters", "diameter", *_NO_SIZE, "and not listed; the nearest is {}")
SIZE_PROGRESSION = Rule("size_progression", "diameter", *_NO_SIZE, "below a pipe of {}")


class Sizes(Criterion):
    def described(self, criteria: Criteria, units: Units) -> Iterator[str]:
        smallest, largest = (units.show(criteria.diameters[i], "diameter") for i in (0, -1))
        yield f"sizes {smallest} to {largest}"
        if criteria.max_spacing:
            yield f"manholes within {criteria.max_spacing}"
        if criteria.shrink_above and criteria.shrink_above >= criteria.diameters[0]:
            yield f"sizes may shrink above {units.show(criteria.shrink_above, 'diameter')}"
        elif criteria.shrink_above:
            yield "sizes may shrink"

    def bound(self, basis: DesignBasis, demands: Demands, kept: Design, limits: Limits) -> None:
        criteria, scope, network = basis.settings.criteria, basis.scope, basis.network
        rows, sizes, sections = limits.links[:, None], limits.sizes, kept.sections
        is_round = (sections.shape == "CIRCULAR")[rows]
        heights = criteria.heights or criteria.diameters
        allowed = np.where(is_round, np.isin(sizes, criteria.diameters), np.isin(sizes, heights))
        largest = np.where(is_round, criteria.diameters[-1], heights[-1])
        below_locks = basis.joins.least_below_locks(replace(network.original, sections=sections))
        least = np.maximum(np.maximum(demands.least_diameter, demands.held_diameter), below_locks)
        allowed &= sizes >= np.minimum(least[rows], largest) - 1e-9
        if criteria.max_spacing and not basis.settings.search.retrofit:
            longest = criteria.max_spacing(D=sizes) + LEVEL_TOLERANCE
            spans = allowed & (network.links.length[rows] <= longest)
            allowed = np.where(spans.any(axis=1, keepdims=True), spans, allowed)
        is_old = np.abs(sizes - network.original.diameter[rows]) < 1e-8
        grows = scope.may_grow[rows] & allowed & (sizes > network.original.diameter[rows])
        stays = is_old & ((sizes >= least[rows] - 1e-9) | ~grows.any(axis=1, keepdims=True))
        limits.options["allowed"] = np.where(scope.size_free[rows], allowed, stays | grows)
        is_bound = scope.follows_in_size(sections)[rows]
        is_bound = is_bound & (sizes < (criteria.shrink_above or np.inf) - 1e-6)
        limits.options["follows"] = np.where(is_bound, np.arange(len(sizes)), len(sizes))
        limits.pipes["binds"] = scope.binds_in_size(sections)[limits.links]

    def check_geometry(self, basis: DesignBasis, design: Design) -> Iterator[Check]:
        criteria, links = basis.settings.criteria, basis.network.links
        free = basis.scope.size_free | basis.scope.left_as_is
        if criteria.max_spacing:
            longest = criteria.max_spacing(D=nominal_size(basis, design))
            yield MAX_SPACING.at_most(links.is_sewer, links.length, longest, LEVEL_TOLERANCE)
        if basis.settings.search.retrofit:  # where old sizes stay, and sizes may shrink
            return
        size, is_round = design.diameter, design.sections.shape == "CIRCULAR"
        heights = criteria.heights or criteria.diameters
        nearest = np.where(is_round, _nearest(size, criteria.diameters), _nearest(size, heights))
        yield Check(DIAMETERS, free, size, nearest, np.abs(size - nearest) - SIZE_TOLERANCE)
        yield SIZE_PROGRESSION.at_least(free, size, bound := least_size(basis, design), 1e-6)

        # Beside a pipe that is kept, a smaller size downstream is only an advisory.
        pipes = links.is_pipe & is_round
        is_alone = np.bincount(links.up, minlength=len(basis.network.nodes))[links.up] == 1
        others = pipes & is_alone & (basis.network.nodes.kind[links.up] == "junction")
        others &= (design.sections.barrels == 1) & (size >= bound - 1e-6)
        least = basis.joins.least_size(design, pipes)
        yield SIZE_PROGRESSION.at_least(others, size, least, SIZE_TOLERANCE)._replace(binds=False)


def _nearest(values: Floats, listed: tuple[float, ...]) -> Floats:
    return np.asarray(np.array(listed)[np.abs(values[:, None] - listed).argmin(axis=1)])


def least_size(basis: DesignBasis, design: Design) -> Floats:
    """By link, the least diameter that the pipes above it allow."""
    scope, joins = basis.scope, basis.joins
    least = joins.least_size(design, scope.binds_in_size(design.sections))
    return np.maximum(
        least * scope.follows_in_size(design.sections), joins.least_below_locks(design)
    )
