"""Which of the rules that a design misses count against it, and why it misses them."""

from collections.abc import Iterator

import numpy as np

from swmmopt.arrays import Flags, Floats
from swmmopt.network import Design
from swmmopt.study import Study
from swmmopt.verdict.check import Check
from swmmopt.verdict.flow_rules import CAPACITY_RULES, flow_checks
from swmmopt.verdict.level_rules import level_checks
from swmmopt.verdict.violation import Violation

AS_GIVEN = "it is so in the model as given"


def judge_rules(
    study: Study, design: Design, load: Floats, load_is_the_engines: Flags
) -> tuple[list[Violation], list[Violation]]:
    """Violations, and advisories: what a pipe that is not designed has missed all along."""
    scope, links, original = study.scope, study.network.links, study.network.original
    violations: list[Violation] = []
    advisories: list[Violation] = []

    is_changed = design.differs_from(original)

    def checks(design: Design) -> Iterator[Check]:
        yield from flow_checks(study, design, load)
        yield from level_checks(study, design)

    for check, old in zip(checks(design), checks(original), strict=True):
        is_missed = links.is_pipe & (check.shortfall > 0)
        if study.settings.search.retrofit and check.rule in ("diameters", "min_drop"):
            continue
        if check.rule == "capacity":
            is_missed &= ~load_is_the_engines  # which reports it as surcharge
        binding = _is_binding(study, design, check, old)
        binding |= check.rule in (*CAPACITY_RULES, "crown")
        limit = np.broadcast_to(check.limit, check.value.shape)
        for link in np.flatnonzero(is_missed):
            if not is_changed[link] and (design is original or not binding[link]):
                cause = AS_GIVEN
            elif not binding[link]:
                cause = "it stays on its existing levels"
            elif scope.levels_free[link]:
                cause = check.conflict
            else:
                cause = f"its levels stay, as {scope.reason[link]}"
            figures = (float(check.value[link]), float(limit[link]), check.dimension)
            missed = Violation("conduit", links.name[link], check.rule, *figures, cause)
            (violations if binding[link] else advisories).append(missed)
    return violations, advisories


def _is_binding(study: Study, design: Design, check: Check, old: Check) -> Flags:
    is_worse = check.shortfall > np.fmax(old.shortfall, 0)
    if not study.settings.search.retrofit:
        return study.scope.designed | is_worse
    if check.rule == "min_cover":
        is_worse &= check.shortfall > study.settings.criteria.min_cover - study.cover_in_place
    else:
        is_worse &= ~(old.shortfall > 0)
    return design.relaid_from(study.network.original) | is_worse
