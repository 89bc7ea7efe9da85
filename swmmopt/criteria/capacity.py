"""A pipe carries its flow: flowing full, and within max_fill, max_flow_ratio and max_risk."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from converters.units import Units
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import NOT_SIZED, SLACK, Check, Criterion, Rule, unsized_sewers
from swmmopt.criteria.demands import Demands
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics import section
from swmmopt.hydraulics.capacity import barrels_of, friction_of
from swmmopt.network.cross_sections import CrossSections
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.search.limits import Limits
from swmmopt.settings.schema import Criteria

_TOO_SMALL = (
    "no size is large enough with the fall that is available",
    'List larger diameters, or permit low_cover = ["barrels"]',
)
_rule = partial(Rule, needs="capacity")
CAPACITY = _rule(
    "capacity", "flow", *_TOO_SMALL, "flowing full, for a flow of {}", governs="capacity"
)
MAX_FILL = _rule("max_fill", "ratio", *_TOO_SMALL, governs="fill")
MAX_FLOW_RATIO = _rule("max_flow_ratio", "ratio", *_TOO_SMALL, governs="capacity")
MAX_RISK = _rule("max_risk", "ratio", *_TOO_SMALL, governs="risk")


class Capacity(Criterion):
    def described(self, criteria: Criteria, units: Units) -> Iterator[str]:
        if criteria.max_fill.constant != 1:
            yield f"fill at most {criteria.max_fill}"
        if criteria.max_flow_ratio:
            yield f"flow at most {criteria.max_flow_ratio} of full flow"

    def bound(self, basis: DesignBasis, demands: Demands, kept: Design, limits: Limits) -> None:
        links, sizes = limits.links[:, None], limits.sizes
        friction = friction_of(basis.network, kept.sections).of(links)

        def fall_to_carry(flow: Floats) -> Floats:
            return (
                friction.slope(sizes, flow / friction.area(sizes))
                * basis.network.links.length[links]
            )

        needed = needed_full_flow(basis, kept.sections, sizes, demands, links)
        limits.options["fall_for_flow"] = fall_to_carry(needed)
        factor = basis.flood_damage.curve.even_odds if basis.flood_damage else 0.0
        at_even_odds = factor * demands.load[links] / kept.sections.barrels[links]
        limits.options["even_fall"] = fall_to_carry(at_even_odds)

    def check_flow(self, basis: DesignBasis, design: Design, load: Floats) -> Iterator[Check]:
        criteria, pipes = basis.settings.criteria, basis.network.links.is_pipe
        barrel, flow = barrels_of(basis.network, design), load / design.sections.barrels
        carried, required = barrel.full_flow * design.sections.barrels, load * basis.must_carry
        yield CAPACITY.at_least(pipes, carried, required, required * SLACK)
        limit = criteria.max_fill(D=barrel.diameter, Q=flow)
        yield MAX_FILL.at_most(pipes, barrel.fill(flow), limit, SLACK)
        if criteria.max_flow_ratio:
            limit = criteria.max_flow_ratio(D=barrel.diameter, Q=flow)
            yield MAX_FLOW_RATIO.at_most(pipes, load / carried, limit, limit * SLACK)
        if damage := basis.flood_damage:
            risk, limit = damage.risk(design, load), damage.max_risk
            yield MAX_RISK.at_most(pipes & ~np.isnan(limit), risk, limit, limit * 10 * SLACK)

    def check_unsized(self, basis: DesignBasis, design: Design, run: Simulation) -> Iterator[Check]:
        unsized, pipe = unsized_sewers(basis, design, run)
        fill = run.peak_depth / np.maximum(design.diameter, 1e-9)
        limit = basis.settings.criteria.max_fill(**pipe)
        yield MAX_FILL.because(*NOT_SIZED).at_most(unsized & (limit < 1), fill, limit, SLACK)


def needed_full_flow(
    basis: DesignBasis, sections: CrossSections, diameter: Floats, demands: Demands, links: Ints
) -> Floats:
    """The full flow that one barrel of this size must have. `links` and `diameter` broadcast."""
    barrels = sections.barrels[links]
    flow, low_flow = demands.flow[links] / barrels, demands.low_flow[links] / barrels
    max_fill = basis.settings.criteria.max_fill
    fill = np.minimum(max_fill(D=diameter, Q=flow), max_fill(D=diameter, Q=low_flow))
    safety_factor = basis.flood_damage.least_safety_factor[links] if basis.flood_damage else 0.0
    for_fill = (basis.must_carry | (fill < 1)) / section.flow_at_fill(fill)
    if ratio := basis.settings.criteria.max_flow_ratio:
        most = np.minimum(ratio(D=diameter, Q=flow), ratio(D=diameter, Q=low_flow))
        for_fill = np.maximum(for_fill, 1 / most)
    least = 0.0 if demands.least_capacity is None else demands.least_capacity[links] / barrels
    return np.asarray(np.maximum(flow * np.maximum(for_fill, safety_factor), least))
