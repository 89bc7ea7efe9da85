"""A pipe stays clean and does not scour: min_velocity, min_shear, min_slope, max_velocity."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from converters.units import Units
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import (
    NOT_SIZED,
    SLACK,
    TOO_LITTLE_FALL,
    Check,
    Criterion,
    Rule,
    unsized_sewers,
)
from swmmopt.criteria.demands import Demands
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics.capacity import barrels_of, friction_of
from swmmopt.hydraulics.normal_flow import Barrel, flow_named, slope_where
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.tolerances import LEAST_FALL
from swmmopt.search.limits import Limits
from swmmopt.settings.schema import Criteria

MIN_VELOCITY = Rule(
    "min_velocity", "velocity", *TOO_LITTLE_FALL, needs="more fall", governs="velocity"
)
MIN_SHEAR = Rule("min_shear", "stress", *TOO_LITTLE_FALL, needs="more fall", governs="shear")
MIN_SLOPE = Rule("min_slope", "ratio", *TOO_LITTLE_FALL, needs="more fall", governs="minimum slope")
MAX_VELOCITY = Rule(
    "max_velocity",
    "velocity",
    "the flow, or a fall that no permitted drop absorbs, makes it that fast",
    "Add a drop manhole along it, or raise max_velocity or max_depth",
    needs="less fall",
    governs="velocity",
    resize=("drops",),
)
MAX_SLOPE = MAX_VELOCITY._replace(
    name="max_slope",
    dimension="ratio",
    cause="no permitted drop absorbs the fall",
    remedy="Add a drop manhole along it, or raise max_slope or max_depth",
    governs="maximum slope",
)
_AT = {"full": "flowing full", "design flow": "at design flow", "dry weather": "in dry weather"}


class Velocity(Criterion):
    def described(self, criteria: Criteria, units: Units) -> Iterator[str]:
        least_at, most_at = _AT[criteria.min_velocity_at], _AT[criteria.max_velocity_at]
        least = f"{criteria.min_velocity}{f' {least_at}' * (least_at != most_at)}"
        yield f"{least} to {criteria.max_velocity} {most_at}"
        for name, limit in (("slope", criteria.min_slope), ("shear", criteria.min_shear)):
            if limit.constant != 0:
                yield f"{name} at least {limit}"
        if criteria.max_slope:
            yield f"slope at most {criteria.max_slope:g}"

    def bound(self, basis: DesignBasis, demands: Demands, kept: Design, limits: Limits) -> None:
        """Bound each pipe's fall. A limit that varies with the flow holds at both ends of the
        flow's range.
        """
        criteria, links, sizes = basis.settings.criteria, limits.links[:, None], limits.sizes
        friction = friction_of(basis.network, kept.sections).of(links)
        barrels, length = kept.sections.barrels[links], basis.network.links.length[links]

        def slope_for(velocity: Floats, flow: Floats | None) -> Floats:
            if flow is None:
                return friction.slope(sizes, velocity)
            return slope_where(partial(Barrel.velocity, flow=flow), velocity, sizes, friction)

        least, most = np.zeros(1), np.full(1, criteria.max_slope or np.inf)
        for flow in (demands.low_flow[links] / barrels, demands.flow[links] / barrels):
            at = flow_named(criteria.min_velocity_at, flow, basis.dry_flow[links] / barrels)
            cleansing = slope_for(criteria.min_velocity(D=sizes, Q=flow), at)
            if (shear := criteria.min_shear(D=sizes, Q=flow)).any():
                for_shear = slope_where(partial(Barrel.shear, flow=at), shear, sizes, friction)
                cleansing = np.maximum(cleansing, for_shear)
            if at is not None:
                cleansing = np.where(at > 0, cleansing, 0.0)
            least = np.maximum(least, np.maximum(cleansing, criteria.min_slope(D=sizes, Q=flow)))
            at = flow_named(criteria.max_velocity_at, flow)
            most = np.minimum(most, slope_for(criteria.max_velocity(D=sizes, Q=flow), at))
        limits.options["least_fall"] = least * length
        limits.options["most_fall"] = np.maximum(most * length, LEAST_FALL)

    def check_flow(self, basis: DesignBasis, design: Design, load: Floats) -> Iterator[Check]:
        criteria, pipes = basis.settings.criteria, basis.network.links.is_pipe
        barrel, flow = barrels_of(basis.network, design), load / design.sections.barrels
        at = flow_named(criteria.min_velocity_at, flow, basis.dry_flow / design.sections.barrels)
        wet = pipes if at is None else pipes & (at > 0)
        for rule, applies, value, least in (
            (MIN_VELOCITY, wet, barrel.velocity(at), criteria.min_velocity),
            (MIN_SHEAR, wet, barrel.shear(at), criteria.min_shear),
            (MIN_SLOPE, pipes, np.maximum(basis.network.slope(design), 0), criteria.min_slope),
        ):
            limit = least(D=barrel.diameter, Q=flow)
            yield rule.at_least(applies, value, limit, limit * SLACK)
        velocity = barrel.velocity(flow_named(criteria.max_velocity_at, flow))
        limit = criteria.max_velocity(D=barrel.diameter, Q=flow)
        yield MAX_VELOCITY.at_most(pipes, velocity, limit, limit * SLACK)
        if most := criteria.max_slope:
            yield MAX_SLOPE.at_most(pipes, basis.network.slope(design), most, most * SLACK)

    def check_unsized(self, basis: DesignBasis, design: Design, run: Simulation) -> Iterator[Check]:
        criteria, (unsized, pipe) = basis.settings.criteria, unsized_sewers(basis, design, run)
        velocity, wet = run.peak_velocity, unsized & (run.peak_flow > 0)
        least, most = criteria.min_velocity(**pipe), criteria.max_velocity(**pipe)
        yield MIN_VELOCITY.because(*NOT_SIZED).at_least(wet, velocity, least, 0)
        yield MAX_VELOCITY.because(*NOT_SIZED).at_most(wet, velocity, most, 0)
        slope, limit = np.maximum(basis.network.slope(design), 0), criteria.min_slope(**pipe)
        yield MIN_SLOPE.because(*NOT_SIZED).at_least(unsized, slope, limit, limit * SLACK)
