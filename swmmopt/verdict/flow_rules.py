"""The criteria on how a pipe carries its flow."""

from collections.abc import Iterator

import numpy as np

from swmmopt.arrays import Flags, Floats
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydraulics.normal_flow import flow_named
from swmmopt.network import Design
from swmmopt.study import Study
from swmmopt.verdict.check import TOO_LITTLE_FALL, Check, at_least, at_most, only

CAPACITY_RULES = ("capacity", "max_fill", "max_risk")
CLEANSING_RULES = ("min_velocity", "min_shear", "min_slope")
_SLACK = 3e-4  # relative
_TOO_SMALL = "no size is large enough with the fall that is available"


def flow_checks(study: Study, design: Design, load: Floats) -> Iterator[Check]:
    criteria, links = study.settings.criteria, study.network.links
    barrel, flow = barrels_of(study.network, design), load / design.forms.barrels
    pipe = {"D": barrel.diameter, "Q": flow}

    carried = barrel.full_flow * design.forms.barrels
    required = load * study.must_carry
    yield at_least("capacity", "flow", carried, required, required * _SLACK, _TOO_SMALL)
    max_fill = criteria.max_fill(**pipe)
    yield at_most("max_fill", "ratio", barrel.fill(flow), max_fill, _SLACK, _TOO_SMALL)
    if exposure := study.exposure:
        risk, limit = exposure.risk(design, load), exposure.max_risk
        yield at_most("max_risk", "ratio", risk, limit, limit * 10 * _SLACK, _TOO_SMALL)

    dry = study.dry_flow / design.forms.barrels
    at = flow_named(criteria.min_velocity_at, flow, dry)
    is_wet = np.full(len(links), True) if at is None else at > 0
    for rule, value, least in (
        ("min_velocity", only(is_wet, barrel.velocity(at)), criteria.min_velocity),
        ("min_shear", only(is_wet, barrel.shear(at)), criteria.min_shear),
        ("min_slope", np.maximum(study.network.slope(design), 0), criteria.min_slope),
    ):
        limit = least(**pipe)
        yield at_least(rule, least.kind.dimension, value, limit, limit * _SLACK, TOO_LITTLE_FALL)

    velocity = barrel.velocity(flow_named(criteria.max_velocity_at, flow))
    limit = criteria.max_velocity(**pipe)
    conflict = "the flow, or a fall that no permitted drop absorbs, makes it that fast"
    yield at_most("max_velocity", "velocity", velocity, limit, limit * _SLACK, conflict)


def misses(study: Study, design: Design, load: Floats) -> dict[str, Flags]:
    return {check.rule: check.shortfall > 0 for check in flow_checks(study, design, load)}


def caught_out(study: Study, design: Design, assumed: list[Floats], load: Floats) -> Flags:
    """Pipes that meet a rule at the flows which they were designed for, but not at this load."""
    excused = [misses(study, design, flow) for flow in assumed]
    caught = np.zeros(len(load), dtype=bool)
    for rule, missed in misses(study, design, load).items():
        can_help = study.scope.can_change if rule in CAPACITY_RULES else study.scope.designed
        caught |= missed & can_help & ~np.any([other[rule] for other in excused], axis=0)
    return caught
