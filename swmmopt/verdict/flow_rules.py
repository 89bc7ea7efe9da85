"""The criteria on how a pipe carries its flow."""

from collections.abc import Iterator

import numpy as np

from swmmopt.arrays import Flags, Floats
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydraulics.normal_flow import flow_named
from swmmopt.network import Design
from swmmopt.study import Study
from swmmopt.verdict.check import TOO_LITTLE_FALL, Check, Conflict, at_least, at_most, only

CAPACITY_RULES = ("capacity", "max_fill", "max_risk")
CLEANSING_RULES = ("min_velocity", "min_shear", "min_slope")
_SLACK = 3e-4  # relative
_TOO_SMALL = Conflict(
    "no size is large enough with the fall that is available",
    'Offer larger diameters, or permit low_cover = ["barrels"]',
)
_TOO_FAST = Conflict(
    "the flow, or a fall that no permitted drop absorbs, makes it that fast",
    "Add a drop manhole along it, or raise max_velocity or max_depth",
)


def flow_checks(study: Study, design: Design, load: Floats) -> Iterator[Check]:
    criteria, pipes = study.settings.criteria, study.network.links.is_pipe
    barrel, flow = barrels_of(study.network, design), load / design.forms.barrels
    pipe = {"D": barrel.diameter, "Q": flow}

    carried = barrel.full_flow * design.forms.barrels
    required = load * study.must_carry
    yield at_least("capacity", "flow", pipes, carried, required, required * _SLACK, _TOO_SMALL)
    max_fill = criteria.max_fill(**pipe)
    yield at_most("max_fill", "ratio", pipes, barrel.fill(flow), max_fill, _SLACK, _TOO_SMALL)
    if exposure := study.exposure:
        risk, limit = exposure.risk(design, load), exposure.max_risk
        limited = pipes & ~np.isnan(limit)
        yield at_most("max_risk", "ratio", limited, risk, limit, limit * 10 * _SLACK, _TOO_SMALL)

    dry = study.dry_flow / design.forms.barrels
    at = flow_named(criteria.min_velocity_at, flow, dry)
    wet = pipes if at is None else pipes & (at > 0)
    for rule, applies, value, least in (
        ("min_velocity", wet, barrel.velocity(at), criteria.min_velocity),
        ("min_shear", wet, barrel.shear(at), criteria.min_shear),
        ("min_slope", pipes, np.maximum(study.network.slope(design), 0), criteria.min_slope),
    ):
        limit, unit = least(**pipe), least.kind.dimension
        yield at_least(rule, unit, applies, value, limit, limit * _SLACK, TOO_LITTLE_FALL)

    velocity = barrel.velocity(flow_named(criteria.max_velocity_at, flow))
    limit = criteria.max_velocity(**pipe)
    yield at_most("max_velocity", "velocity", pipes, velocity, limit, limit * _SLACK, _TOO_FAST)


def other_shape_checks(study: Study, design: Design, run: Simulation) -> Iterator[Check]:
    """Closed conduits that are not sized are judged by the engine's own peak depth and velocity."""
    criteria, links = study.settings.criteria, study.network.links
    others = links.is_sewer & ~links.is_pipe
    size = np.clip(design.diameter, criteria.diameters[0], criteria.diameters[-1])
    pipe = {"D": only(others, size), "Q": run.peak_flow / design.forms.barrels}
    fill, limit = run.peak_depth / np.maximum(design.diameter, 1e-9), criteria.max_fill(**pipe)
    conflict = Conflict("it is not sized", "Enlarge it in the model, or set other_shapes = true")
    yield at_most("max_fill", "ratio", others & (limit < 1), fill, limit, _SLACK, conflict)
    velocity, wet = run.peak_velocity, others & (run.peak_flow > 0)
    least, most = criteria.min_velocity(**pipe), criteria.max_velocity(**pipe)
    yield at_least("min_velocity", "velocity", wet, velocity, least, 0, conflict)
    yield at_most("max_velocity", "velocity", wet, velocity, most, 0, conflict)
    slope, limit = np.maximum(study.network.slope(design), 0), criteria.min_slope(**pipe)
    yield at_least("min_slope", "ratio", others, slope, limit, limit * _SLACK, conflict)


def misses(study: Study, design: Design, load: Floats) -> dict[str, Flags]:
    return {check.rule: check.is_missed for check in flow_checks(study, design, load)}


def caught_out(study: Study, design: Design, assumed: list[Floats], load: Floats) -> Flags:
    """Pipes that meet a rule at the flows which they were designed for, but not at this load."""
    excused = [misses(study, design, flow) for flow in assumed]
    caught = np.zeros(len(load), dtype=bool)
    for rule, missed in misses(study, design, load).items():
        can_help = study.scope.can_change if rule in CAPACITY_RULES else study.scope.designed
        caught |= missed & can_help & ~np.any([other[rule] for other in excused], axis=0)
    return caught
