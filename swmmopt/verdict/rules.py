"""The criteria that can be judged from a design's geometry, without the engine."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from converters.units import Dimension
from swmmopt.arrays import Flags, Floats, greatest_by, least_by
from swmmopt.hydraulics.capacity import capacity, full_velocity
from swmmopt.network import LEVEL_TOLERANCE, Design
from swmmopt.scope import Scope
from swmmopt.settings.schema import Criteria
from swmmopt.verdict.violation import Violation

AS_GIVEN = "it is so in the model as given"
_VELOCITY_TOLERANCE = 1e-3
_FLOW_TOLERANCE = 1e-4  # relative


class Check(NamedTuple):
    """By link. NaN stands wherever the rule does not apply."""

    rule: str
    dimension: Dimension
    value: Floats
    limit: Floats | float
    shortfall: Floats  # positive where the rule is missed
    conflict: str  # why the search would have let it give way


def judge_geometry(
    scope: Scope, criteria: Criteria, design: Design, required_flow: Floats
) -> tuple[list[Violation], list[Violation]]:
    """Violations, and advisories: what a pipe that is not designed has missed all along."""
    network = scope.network
    is_original = design is network.original
    violations: list[Violation] = []
    advisories: list[Violation] = []
    now = _checks(scope, criteria, design, required_flow)
    before = _checks(scope, criteria, network.original, required_flow)
    for check, old in zip(now, before, strict=True):
        binding = scope.designed | (check.shortfall > np.fmax(old.shortfall, 0))
        binding |= check.rule in ("capacity", "crown")
        limit = np.broadcast_to(check.limit, check.value.shape)
        for link in np.flatnonzero(network.links.is_pipe & (check.shortfall > 0)):
            if is_original or not binding[link]:
                cause = AS_GIVEN
            elif scope.levels_free[link]:
                cause = check.conflict
            else:
                cause = f"its levels stay, as {scope.reason[link]}"
            figures = (float(check.value[link]), float(limit[link]), check.dimension)
            missed = Violation("conduit", network.links.name[link], check.rule, *figures, cause)
            (violations if binding[link] else advisories).append(missed)
    return violations, advisories


def _checks(
    scope: Scope, criteria: Criteria, design: Design, required_flow: Floats
) -> Iterator[Check]:
    network = scope.network
    links, nodes = network.links, network.nodes
    too_little_fall = "too little fall is available between the fixed levels and the depth limit"

    carried = capacity(network, design)
    shortfall = required_flow * (1 - _FLOW_TOLERANCE) - carried
    conflict = "no size carries it with the fall that is available"
    yield Check("capacity", "flow", carried, required_flow, shortfall, conflict)

    at_outfall = nodes.kind[links.down] == "outfall"
    fixed_up = nodes.fixed_crown[links.up]
    fixed_down = np.where(at_outfall, nodes.fixed_crown[links.down], np.nan)
    for crown, fixed in ((design.crown_up, fixed_up), (design.crown_down, fixed_down)):
        shortfall = np.abs(crown - fixed) - LEVEL_TOLERANCE
        conflict = "the pipes above and below do not allow that level"
        yield Check("crown", "length", crown, fixed, shortfall, conflict)

    ground_up, ground_down = nodes.ground[links.up], nodes.ground[links.down]
    cover = np.fmin(
        _where(network.covered_up & np.isnan(fixed_up), ground_up - design.crown_up),
        _where(network.covered_down & np.isnan(fixed_down), ground_down - design.crown_down),
    )
    shortfall = criteria.min_cover - cover - LEVEL_TOLERANCE
    conflict = "a pipe with full cover would be too low to drain to the fixed level below"
    yield Check("min_cover", "length", cover, criteria.min_cover, shortfall, conflict)

    depth = np.fmax(
        _where(nodes.needs_cover[links.up], ground_up - design.invert_up),
        _where(nodes.needs_cover[links.down], ground_down - design.invert_down),
    )
    shortfall = depth - criteria.max_depth - LEVEL_TOLERANCE
    conflict = "the ground or a fixed level above leaves no shallower way to drain"
    yield Check("max_depth", "length", depth, criteria.max_depth, shortfall, conflict)

    velocity = full_velocity(network, design)
    shortfall = criteria.min_velocity - velocity - _VELOCITY_TOLERANCE
    yield Check(
        "min_velocity", "velocity", velocity, criteria.min_velocity, shortfall, too_little_fall
    )
    shortfall = velocity - criteria.max_velocity - _VELOCITY_TOLERANCE
    conflict = "the flow, or a fall that no drop within max_depth absorbs, makes it that fast"
    yield Check("max_velocity", "velocity", velocity, criteria.max_velocity, shortfall, conflict)

    slope = network.slope(design)
    yield Check("slope", "ratio", slope, 0.0, 1e-9 - slope, too_little_fall)

    sizes = np.array(criteria.diameters)
    nearest = sizes[np.abs(design.diameter[:, None] - sizes).argmin(axis=1)]
    shortfall = _where(scope.size_free, np.abs(design.diameter - nearest) - 5e-4)
    yield Check("diameters", "diameter", design.diameter, nearest, shortfall, "")

    above = largest_above(scope, design)
    shortfall = _where(scope.size_free, above - design.diameter - 1e-6)
    yield Check("size_progression", "diameter", design.diameter, above, shortfall, "")

    crown_above = lowest_crown_above(scope, design)
    shortfall = _where(scope.levels_free, design.crown_up - crown_above - LEVEL_TOLERANCE)
    yield Check("crown_rise", "length", design.crown_up, crown_above, shortfall, "")


def largest_above(scope: Scope, design: Design) -> Floats:
    links, feeds = scope.network.links, scope.size_free
    count = len(scope.network.nodes)
    return greatest_by(links.down[feeds], design.diameter[feeds], count, 0.0)[links.up]


def lowest_crown_above(scope: Scope, design: Design) -> Floats:
    links, feeds = scope.network.links, scope.designed
    return least_by(links.down[feeds], design.crown_down[feeds], len(scope.network.nodes))[links.up]


def _where(applies: Flags, values: Floats) -> Floats:
    return np.where(applies, values, np.nan)
