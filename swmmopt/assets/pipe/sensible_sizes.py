"""What the search may not buy with a larger pipe, whatever rule that would meet.

A pipe stays in the ground. It earns no credit for a full-flow velocity that its flow never has, nor
for a crown that a needless size lifts over standing water. Such a miss is reported instead.
"""

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.numerics.arrays import Flags, Floats, Ints
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE, SIZE_TOLERANCE
from swmmopt.search.limits import Limits

_SELF_CLEANSING = 0.6  # m/s, the least velocity in nearly every standard
_SILTING = 0.3  # m/s, at which a grit chamber is run so that grit settles
# Of its full flow. With less, a pipe runs under a quarter deep at two thirds of its full velocity.
LEAST_USE = 1 / 8


def largest_over_water(basis: DesignBasis, load: Floats) -> Floats:
    """By link, the largest size that may be chosen in order to clear standing water.

    In such water a pipe runs nearly full, so in any larger size its flow would drop its silt. The
    pipe's present size may always be chosen.
    """
    filled = _diameter_for(basis, load, _SILTING)
    return np.asarray(np.maximum(filled, basis.network.original.diameter) + SIZE_TOLERANCE)


def keep_in_the_ground(basis: DesignBasis, limits: Limits) -> None:
    """Forbid the sizes that cannot lie under the ground, even on the lowest levels in reach.

    The pipes above may be larger than one that has the last size to fit.
    """
    scope, options, sizes = basis.scope, limits.options, limits.sizes
    rows = limits.links[:, None]
    can_be_lowered = scope.levels_free & (basis.settings.lift_stations is not None)
    fits = sizes <= np.where(can_be_lowered, np.inf, scope.tallest)[rows] + LEVEL_TOLERANCE
    if not (is_capped := (options["allowed"] & ~fits).any(axis=1, keepdims=True)).any():
        return
    is_listed = np.isin(sizes, basis.settings.criteria.diameters) & fits
    is_old = np.abs(sizes - basis.network.original.diameter[rows]) < 1e-8
    allowed = options["allowed"] & fits
    for others in (_last_of(is_listed), is_old):
        allowed |= others & is_capped & ~allowed.any(axis=1, keepdims=True)
    options["allowed"] = allowed
    options["follows"][_last_of(allowed) & is_capped] = len(sizes)


def give_no_credit_for_size(basis: DesignBasis, demands: Demands, limits: Limits) -> None:
    """Hold each size that its flow has no use for to the limits of the largest one that it has."""
    rows, options, sizes = limits.links, limits.options, limits.sizes
    forced = _forced_sizes(limits)

    def place_of(largest: Floats) -> Ints:
        return np.maximum(np.searchsorted(sizes, largest[rows], "right") - 1, forced)[:, None]

    in_use = _diameter_for(basis, demands.load, _SELF_CLEANSING * LEAST_USE)
    place = place_of(np.maximum(in_use, basis.network.original.diameter + SIZE_TOLERANCE))
    fall = np.take_along_axis(options["least_fall"], place, axis=1)
    is_idle = np.arange(len(sizes)) > place
    options["least_fall"] = np.maximum(options["least_fall"], fall * is_idle)
    place = place_of(largest_over_water(basis, demands.load))
    options["idle_height"] = np.maximum(sizes - sizes[place], 0)


def _diameter_for(basis: DesignBasis, load: Floats, velocity: float) -> Floats:
    """By link, the diameter in which its flow, filling the pipe, has this velocity."""
    area = np.maximum(load, 0) / velocity / basis.network.original.sections.barrels
    return np.asarray(np.sqrt(area * 4 / np.pi))


def _forced_sizes(limits: Limits) -> Ints:
    """By row, the place of the least size that the pipe's own limits and the pipes above allow."""
    forced = limits.options["allowed"].argmax(axis=1).tolist()
    for row, (below, binds) in enumerate(limits.pipes[["below", "binds"]].tolist()):
        if below >= 0 and binds:
            forced[below] = max(forced[below], forced[row])
    return np.array(forced, dtype=np.int64)


def _last_of(flags: Flags) -> Flags:
    """Keep only the last true value of each row."""
    return np.asarray(flags & (np.cumsum(flags[:, ::-1], axis=1)[:, ::-1] == 1))
