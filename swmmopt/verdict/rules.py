"""Which of the rules that a design misses count against it, and why it misses them."""

from collections.abc import Iterator

import numpy as np

from swmmopt.arrays import Flags, Floats
from swmmopt.engine.results import Simulation
from swmmopt.network import Design
from swmmopt.study import Study
from swmmopt.verdict.causes import OPTIMIZE
from swmmopt.verdict.check import Check
from swmmopt.verdict.flow_rules import CAPACITY_RULES, flow_checks, other_shape_checks
from swmmopt.verdict.level_rules import level_checks
from swmmopt.verdict.violation import Violation

AS_GIVEN = "it is so in the model as given"


def judge_rules(
    study: Study, design: Design, load: Floats, run: Simulation | None
) -> tuple[list[Violation], list[Violation]]:
    """Violations, and advisories: the misses that a design is excused from."""
    scope, links, original = study.scope, study.network.links, study.network.original
    violations: list[Violation] = []
    advisories: list[Violation] = []
    is_changed = design.differs_from(original)
    # The engine reports a lack of capacity as surcharge, provided that it ran this very friction.
    engine_judges = ~study.flow_is_prescribed & (run is not None)
    engine_judges &= np.isnan(links.sand_roughness) | (design is not original)

    def checks(design: Design) -> Iterator[Check]:
        yield from flow_checks(study, design, load)
        yield from level_checks(study, design)
        yield from other_shape_checks(study, design, run) if run else ()

    for check, old in zip(checks(design), checks(original), strict=True):
        is_missed = check.is_missed & ~(engine_judges & (check.rule == "capacity"))
        binding = _is_binding(study, design, check, old) | (check.rule in CAPACITY_RULES)
        if check.binds is not None:
            binding[:] = check.binds
        limit = np.broadcast_to(check.limit, check.value.shape)
        for link in np.flatnonzero(is_missed):
            cause, remedy = check.conflict
            if design is original:
                cause, remedy = AS_GIVEN, OPTIMIZE if binding[link] else ""
            elif not binding[link]:
                cause, remedy = (
                    _excuse(check, bool(is_changed[link]), bool(old.is_missed[link])),
                    "",
                )
            elif not scope.levels_free[link] and check.binds is None:
                cause = f"its levels stay, as {scope.reason[link]}"
                remedy = "Change its levels or its size in the model"
            figures = (float(check.value[link]), float(limit[link]), check.dimension)
            missed = Violation(
                "conduit", links.name[link], check.rule, *figures, cause, None, remedy
            )
            (violations if binding[link] else advisories).append(missed)
    return violations, advisories


def _excuse(check: Check, is_changed: bool, was_missed: bool) -> str:
    if check.binds is False and (is_changed or not was_missed):
        return "it or the pipe above it is kept, in its size or its levels"
    return "it stays on its existing levels" if is_changed else AS_GIVEN


def _is_binding(study: Study, design: Design, check: Check, old: Check) -> Flags:
    is_worse = check.shortfall > np.where(old.is_missed, old.shortfall, 0)
    if not study.settings.search.retrofit:
        return study.scope.designed | is_worse
    if check.rule == "min_cover":
        is_worse &= check.shortfall > study.settings.criteria.min_cover - study.cover_in_place
    else:
        is_worse &= ~old.is_missed
    return design.relaid_from(study.network.original) | is_worse
