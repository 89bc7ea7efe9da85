"""What the engineer has settled for a pipe: its size, its slope or an invert. And slope_step."""

from collections.abc import Iterator

import numpy as np

from converters.problems import Problem
from converters.units import Dimension, Units
from swmmopt.criteria.basis import DesignBasis, design_basis
from swmmopt.criteria.criterion import Check, Criterion, Rule
from swmmopt.criteria.demands import Demands
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.tolerances import LEAST_FALL, LEVEL_TOLERANCE, SIZE_TOLERANCE
from swmmopt.search.limits import Limits
from swmmopt.settings.schema import Criteria

_IN_THE_WAY = ("the levels and sizes beside it do not allow that", "Change it, or free those")
_RULES = {
    key: Rule(key, dimension, *_IN_THE_WAY, governs="fixed")
    for key, dimension in dict[str, Dimension](
        diameter="diameter", min_diameter="diameter", max_diameter="diameter", slope="ratio",
        invert_up="length", invert_down="length",
    ).items()
}  # fmt: skip
SLOPE_STEP = Rule(
    "slope_step",
    "ratio",
    "no multiple of the step fits between its fixed levels",
    "Free one of them, or give this pipe a smaller slope_step",
    "and no multiple; the nearest is {}",
)


class FixedValues(Criterion):
    def faults(self, model: Model) -> Iterator[Problem]:
        if not np.isnan(model.pipe_keys.fixed).all():
            basis = design_basis(model)
            for link, key, fault in (*_against_itself(basis), *_against_others(basis)):
                name = basis.network.links.name[link]
                yield model.pipe_keys.problem(
                    link, key, f"conduit {name} {fault}", "Change one of the two"
                )

    def described(self, criteria: Criteria, units: Units) -> Iterator[str]:
        if criteria.slope_step:
            yield f"slopes in steps of {criteria.slope_step:g}"

    def bound(self, basis: DesignBasis, demands: Demands, kept: Design, limits: Limits) -> None:
        rows, pipes, length = limits.links, limits.pipes, basis.network.links.length[limits.links]
        pipes["fall_step"] = (basis.settings.criteria.slope_step or 0) * length
        # Finer than the levels, it is met by any of them.
        pipes["fall_step"][pipes["fall_step"] <= limits.step] = 0
        if (fixed := basis.fixed) is None:
            return
        up, down, slope = fixed.invert_up[rows], fixed.invert_down[rows], fixed.slope[rows]
        limits.ups["fixed_invert"], limits.downs["fixed_invert"] = up, down
        pipes["has_one_step"] = has_slope = ~np.isnan(slope)
        pipes["fall_step"][has_slope] = (slope * length)[has_slope]
        pipes["fall_step"][~np.isnan(up + down)] = 0
        largest = largest_sizes(basis)[rows, None] + SIZE_TOLERANCE
        allowed, fits = limits.options["allowed"], limits.sizes <= largest
        is_listed = fits & np.isin(limits.sizes, basis.settings.criteria.diameters)
        nearest = limits.sizes == (limits.sizes * is_listed).max(axis=1, keepdims=True)
        can_fit = (allowed & fits).any(axis=1, keepdims=True)
        may_shrink = basis.scope.size_free[rows, None] & is_listed.any(axis=1, keepdims=True)
        limits.options["allowed"] = np.where(
            can_fit, allowed & fits, np.where(may_shrink, nearest, allowed)
        )

    def check_geometry(self, basis: DesignBasis, design: Design) -> Iterator[Check]:
        criteria, links, fixed = basis.settings.criteria, basis.network.links, basis.fixed
        slope, rounding = (
            basis.network.slope(design),
            (criteria.level_step + LEVEL_TOLERANCE) / np.maximum(links.length, 1e-9),
        )
        if step := criteria.slope_step:
            nearest, applies = np.maximum(np.rint(slope / step), 1) * step, basis.scope.levels_free
            if fixed:
                applies = (
                    applies & np.isnan(fixed.slope) & np.isnan(fixed.invert_up + fixed.invert_down)
                )
            yield Check(SLOPE_STEP, applies, slope, nearest, np.abs(slope - nearest) - rounding)
        if not fixed:
            return
        size = design.diameter
        for key, value, shortfall in (
            ("diameter", size, np.abs(size - fixed.diameter) - SIZE_TOLERANCE),
            ("min_diameter", size, fixed.min_diameter - size - SIZE_TOLERANCE),
            ("max_diameter", size, size - fixed.max_diameter - SIZE_TOLERANCE),
            ("slope", slope, np.abs(slope - fixed.slope) - rounding),
            (
                "invert_up",
                design.invert_up,
                np.abs(design.invert_up - fixed.invert_up) - LEVEL_TOLERANCE,
            ),
            (
                "invert_down",
                design.invert_down,
                np.abs(design.invert_down - fixed.invert_down) - LEVEL_TOLERANCE,
            ),
        ):
            limit = getattr(fixed, key)
            yield Check(_RULES[key], ~np.isnan(limit), value, limit, shortfall, binds=True)


def size_range(basis: DesignBasis) -> tuple[Floats, Floats]:
    """By link, the least and the greatest size that its own keys allow."""
    if (fixed := basis.fixed) is None:
        return np.zeros(len(basis.network.links)), np.full(len(basis.network.links), np.inf)
    least = np.fmax(np.fmax(fixed.diameter, fixed.min_diameter), 0)
    return least, np.fmin(np.fmin(fixed.diameter, fixed.max_diameter), np.inf)


def largest_sizes(basis: DesignBasis) -> Floats:
    """Find each link's greatest size, since no pipe may be larger than one below it."""
    return size_range(basis)[1][_limiting(basis)]


def _limiting(basis: DesignBasis) -> list[int]:
    """By link, the pipe at or below it whose greatest size is the least."""
    scope, network, most = basis.scope, basis.network, size_range(basis)[1]
    binds, follows = (
        rule(network.original.sections) for rule in (scope.binds_in_size, scope.follows_in_size)
    )
    shrinks_from, below, found = (
        basis.settings.criteria.shrink_above or np.inf,
        scope.below,
        list(range(len(most))),
    )
    for link in (link for node in reversed(network.downhill) for link in network.leaving[node]):
        is_bound = below[link] >= 0 and binds[link] and follows[below[link]]
        if is_bound and most[found[below[link]]] < min(most[link], shrinks_from):
            found[link] = found[below[link]]
    return found


_Fault = tuple[int, str, str]  # the link, its key, and what is wrong


def _against_itself(basis: DesignBasis) -> Iterator[_Fault]:
    scope, links, old, fixed = basis.scope, basis.network.links, basis.network.original, basis.fixed
    assert fixed

    def level(value: float) -> str:
        return basis.units.show(value, "length")

    grounds = basis.network.nodes.ground
    (least, most), slope = size_range(basis), basis.network.slope(old)
    fall, rounding = (
        fixed.invert_up - fixed.invert_down,
        basis.settings.criteria.level_step + LEVEL_TOLERANCE,
    )
    for k in np.flatnonzero(~np.isnan(fixed).all(axis=0)).tolist():
        up, down = fixed.invert_up[k], fixed.invert_down[k]
        can_resize = scope.size_free[k] or (scope.may_grow[k] and old.diameter[k] < least[k])
        if not (
            can_resize or least[k] - SIZE_TOLERANCE <= old.diameter[k] <= most[k] + SIZE_TOLERANCE
        ):
            key = next(
                key
                for key in ("diameter", "min_diameter", "max_diameter")
                if getattr(fixed, key)[k] > 0
            )
            sizes = [
                basis.units.show(one, "diameter")
                for one in (getattr(fixed, key)[k], old.diameter[k])
            ]
            yield k, key, f"has {key} {sizes[0]}, but stays at {sizes[1]}, since {scope.reason[k]}"
        for key, off in (
            ("invert_up", abs(up - old.invert_up[k])),
            ("invert_down", abs(down - old.invert_down[k])),
            ("slope", abs(fixed.slope[k] - slope[k]) * links.length[k] - rounding),
        ):
            if off > LEVEL_TOLERANCE and not scope.levels_free[k]:
                yield (
                    k,
                    key,
                    f"has a new {key}, but its levels stay, since {scope.reason[k]}",
                )
        if fall[k] < LEAST_FALL:
            yield (
                k,
                "invert_down",
                f"has invert_up {level(up)} and invert_down {level(down)}, and so does not fall",
            )
        elif abs(fall[k] - fixed.slope[k] * links.length[k]) > rounding:
            given = f"invert_up {level(up)} and invert_down {level(down)}"
            yield (
                k,
                "slope",
                f"has slope {fixed.slope[k]:g}, but {given} "
                f"make it {fall[k] / links.length[k]:.3g}",
            )
        for key, invert, node in (
            ("invert_up", up, links.up[k]),
            ("invert_down", down, links.down[k]),
        ):
            if invert >= grounds[node] and basis.network.nodes.needs_cover[node]:
                ground = f"{basis.network.node_label(node)} is {level(grounds[node])}"
                yield k, key, f"has {key} {level(invert)}, but the ground at {ground}"
        if scope.levels_free[k] and up > scope.highest_start[k] + LEVEL_TOLERANCE:
            yield (
                k,
                "invert_up",
                f"has invert_up {level(up)}, but a link that stays "
                f"enters its manhole at {level(scope.highest_start[k])}",
            )


def _against_others(basis: DesignBasis) -> Iterator[_Fault]:
    """List the fixed sizes that would shrink downstream, and the fixed levels that would rise."""
    scope, network, fixed, show = basis.scope, basis.network, basis.fixed, basis.units.show
    assert fixed
    names, (least, most), below = network.links.name, size_range(basis), scope.below
    for link, other in enumerate(_limiting(basis)):
        if least[link] > most[other] + SIZE_TOLERANCE and link != other:
            key = "diameter" if fixed.diameter[link] > 0 else "min_diameter"
            fault = f"is to be {show(least[link], 'diameter')} or more, but {names[other]} below it"
            yield (
                link,
                key,
                f"{fault} {show(most[other], 'diameter')} at most, and sizes may not shrink",
            )
    if basis.settings.lift_stations:
        return
    # By link, the highest level that its water must still be above at its end, what that level
    # is, and the link that fixes it; -1 for a floor.
    needed: dict[int, tuple[float, str, int]] = {}
    for link in (link for node in reversed(network.downhill) for link in network.leaving[node]):
        floor = (
            scope.lowest_end[link],
            f"the floor of {network.node_label(network.links.down[link])}",
            -1,
        )
        needed[link] = (
            needed.get(below[link], floor)
            if below[link] >= 0 and scope.levels_free[below[link]]
            else floor
        )
        for key in ("invert_down", "invert_up") if scope.levels_free[link] else ():
            level, (lowest, whose, owner) = getattr(fixed, key)[link], needed[link]
            if level < lowest - LEVEL_TOLERANCE and owner != link:
                yield (
                    link,
                    key,
                    f"has {key} {show(level, 'length')}, below {whose} at {show(lowest, 'length')}",
                )
            elif level == level:
                needed[link] = (level, f"the {key} of {names[link]}", link)
