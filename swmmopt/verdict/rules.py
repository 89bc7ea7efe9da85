"""Which of the rules that a conduit misses count against the design, and why it misses them."""

from collections.abc import Iterator

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.capacity import CAPACITY
from swmmopt.criteria.causes import OPTIMIZE
from swmmopt.criteria.criterion import Check
from swmmopt.criteria.families import checks, flow_checks, geometry_checks
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.engine.results import Simulation
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.verdict.assessment import Assessment

_AS_GIVEN = "it is so in the model as given"
_KEPT = "Kept pipes and their joins are excused"
_ROUNDING = 1e-5  # of a shortfall, by writing the former sizes and levels in a description


def conduit_misses(
    basis: DesignBasis, design: Design, load: Floats, run: Simulation | None
) -> Iterator[Violation]:
    """List the conduits' misses. One that the design could not help is excused, and only an
    advisory.
    """
    scope, links = basis.scope, basis.network.links
    is_changed = basis.existing.is_changed(design) | design.differs_from(basis.excused)
    # The engine reports a lack of capacity as surcharge, provided that it ran this very friction.
    engine_judges = ~basis.flow_is_prescribed & (run is not None) & basis.has_its_friction(design)

    def every_check(design: Design) -> Iterator[Check]:
        yield from flow_checks(basis, design, load)
        yield from geometry_checks(basis, design)
        if run:
            yield from checks(basis, lambda family, own: family.check_unsized(own, design, run))

    for check, old in zip(every_check(design), every_check(basis.excused), strict=True):
        rule, binding = check.rule, _is_binding(basis, design, check, old)
        limit = np.broadcast_to(check.limit, check.value.shape)
        for link in np.flatnonzero(
            check.is_missed & ~(engine_judges & (rule is CAPACITY))
        ).tolist():
            cause, remedy, binds = rule.cause, rule.remedy, bool(binding[link])
            if is_as_given := basis.is_as_given(design) and not is_changed[link]:
                cause, remedy = _AS_GIVEN, OPTIMIZE * binds
            elif not binds:
                cause, remedy = _why_excused(check, is_changed[link], old.is_missed[link]), ""
            elif not scope.levels_free[link] and check.binds is None:
                cause = f"its levels stay, as {scope.reason[link]}"
                remedy = "Change its levels or its size in the model"
            figures = "" if is_as_given or not binds else _levels_in_the_way(basis, link, cause)
            if check.where:
                cause = f"{check.where(link)}, {cause}"
            what = (rule.name, float(check.value[link]), float(limit[link]), rule.dimension)
            yield Violation(
                *(Concern.CONDUIT, "conduit", links.name[link], *what, cause, remedy),
                against=rule.against,
                figures=figures,
                resize=rule.resize if scope.levels_free[link] and not is_as_given else (),
                is_as_given=is_as_given and not check.where,
                excuse="" if binds else _KEPT,
            )


def breaks_a_new_rule(before: Assessment, design: Design) -> Flags:
    """Mark the pipes of a design that break a rule on paper which they meet today."""
    basis, old = before.basis, before.basis.network.original
    # Cover may be short today, but a larger pipe may take only so much more of it.
    today = conduit_misses(basis, old, before.load, None)
    known = {(one.name, one.rule) for one in today if one.rule != "min_cover"}
    misses = (one for one in conduit_misses(basis, design, before.load, None) if not one.excuse)
    new = [one.name for one in misses if (one.name, one.rule) not in known]
    return np.isin(basis.network.links.name, new)


def _levels_in_the_way(basis: DesignBasis, link: int, cause: str) -> str:
    """Name the fixed level below a pipe, and the ground above it, if a cause speaks of them."""
    if "fixed level" not in cause:
        return ""
    scope, network, below, last = basis.scope, basis.network, basis.scope.below, link
    while below[last] >= 0 and scope.levels_free[below[last]]:
        last = below[last]
    start, end = network.links.up[link], network.links.down[last]
    level = (
        scope.lowest_end[last] if np.isfinite(scope.lowest_end[last]) else network.nodes.floor[end]
    )
    ground, floor = (
        basis.units.show(one, "length") for one in (network.nodes.ground[start], level)
    )
    return (
        f"The ground at {network.node_label(start)} is at {ground}, "
        f"and {network.node_label(end)} is fixed at {floor}"
    )


def _why_excused(check: Check, is_changed: bool, was_missed: bool) -> str:
    if check.binds is False and (is_changed or not was_missed):
        return "it or the pipe above it is kept, in its size or its levels"
    return "it stays on its existing levels" if is_changed else _AS_GIVEN


def _is_binding(basis: DesignBasis, design: Design, check: Check, old: Check) -> Flags:
    """The links at which a miss counts. `old` is the same check of what was there before."""
    if check.binds is not None or check.rule.needs == "capacity":
        return np.full(len(check.value), check.binds is not False)
    is_new = basis.existing.links < 0
    is_worse = check.shortfall > np.where(old.is_missed, old.shortfall + _ROUNDING, 0)
    if not basis.settings.search.retrofit:
        return (basis.scope.designed & ~basis.scope.may_grow) | is_new | is_worse
    if check.rule.protects_others:
        return basis.existing.is_changed(design)
    is_worse &= ~old.is_missed if check.allowance is None else check.shortfall > check.allowance
    return basis.existing.is_relaid(design) | is_worse
