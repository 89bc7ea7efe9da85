"""Holding an approved design: which pipes may stay as they are, and the price of changing one."""

import numpy as np

from swmmopt.assets.pipe.prices import pipe_costs
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.capacity import CAPACITY
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.drops import CROWN_RISE, MAX_DROP, MIN_DROP
from swmmopt.criteria.families import flow_checks, geometry_checks
from swmmopt.criteria.sizes import SIZE_PROGRESSION
from swmmopt.hydraulics.capacity import capacity
from swmmopt.numerics.arrays import Flags
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.search.limits import Limits

# A change to either pipe can mend a join, so the search decides these.
_OF_A_JOIN = {rule.name for rule in (MIN_DROP, CROWN_RISE, MAX_DROP, SIZE_PROGRESSION)}


def may_stay(basis: DesignBasis, demands: Demands) -> Flags:
    """By link, whether it meets its own rules as it is, for the flows that are known of it."""
    old = basis.network.original
    checks = [*geometry_checks(basis, old), *flow_checks(basis, old, demands.load)]
    if basis.settings.engine.verify:  # which then shows whether a pipe is too small
        judged = ~basis.flow_is_prescribed
        checks = [
            one._replace(applies=one.applies & ~judged) if one.rule is CAPACITY else one
            for one in checks
        ]
    own = [
        one.is_missed
        for one in checks
        if one.rule.name not in _OF_A_JOIN and one.binds is not False
    ]
    is_too_small = capacity(basis.network, old) < demands.proven_flow * basis.must_carry
    is_too_small |= old.diameter < demands.least_diameter - 1e-6
    return np.asarray(
        ~(np.any(own, axis=0) | is_too_small | (old.crown_up > demands.highest_start))
    )


def hold(basis: DesignBasis, demands: Demands, limits: Limits, price_unit: float) -> None:
    """Let each pipe that may stay do so for nothing, and make a change outweigh any saving."""
    old, rows, options = basis.network.original, limits.links, limits.options
    costs = pipe_costs(basis, old)
    saved = costs.pipes + costs.manholes[basis.network.links.up]
    options["change_price"] = np.rint((basis.price_of_a_change - saved[rows, None]) / price_unit)
    is_old = np.abs(limits.sizes - old.diameter[rows, None]) < 1e-8
    options["place_cost"][is_old & may_stay(basis, demands)[rows, None]] = 0
    options["place_barrels"] = old.sections.barrels[rows, None]
    limits.pipes["is_held"] = True
    start = old.invert_up[rows] - LEVEL_TOLERANCE
    limits.pipes["place_line"] = np.where(limits.pipes["pinned"], -np.inf, start)
