"""Why a pipe is no smaller, flatter or higher, and what it would save if the cause gave way.

Each answer is an experiment. The pipe takes one step, the checks say which rules that breaks, and
the search is run again with those rules eased for that pipe alone. The flows stay as they are.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from converters.units import FOOT, Dimension
from swmmopt.assets.sizing import Search
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import Check
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.families import flow_checks, geometry_checks
from swmmopt.design.outcome import Outcome
from swmmopt.model.own_rules import Fixed, OwnRules
from swmmopt.network.design import Design
from swmmopt.numerics.tolerances import LEAST_FALL, LEVEL_TOLERANCE
from swmmopt.settings.values import Limit
from swmmopt.verdict.governing import fall_steps, next_smaller

_US_STEP, _SI_STEP = 0.1 * FOOT, 0.03  # of a level, unless level_step is coarser
_BELOW_THE_LIST = 0.83  # of the smallest size, as from 12 in to 10
_JOINS = ("crown_rise", "min_drop")


class Cause(NamedTuple):
    rule: str
    link: int  # whose rule it is: the pipe's own, or one above that holds it down
    where: str
    value: float = np.nan  # that the step would give
    limit: float = np.nan
    dimension: Dimension = "ratio"


class Answer(NamedTuple):
    question: str  # "smaller", "flatter" or "higher"
    step: float  # the smaller size, the flatter slope, or the rise
    causes: list[Cause]  # none if the step breaks no rule, and only costs more
    saving: float  # in the whole network
    moves: bool  # the pipe, once the causes give way


def explain(outcome: Outcome, link: int) -> list[Answer]:
    return (
        []
        if outcome.demands is None
        else list(_Experiments(outcome, outcome.demands, link).answers())
    )


class _Experiments:
    def __init__(self, outcome: Outcome, demands: Demands, link: int) -> None:
        self._basis, self._assets, self._link = outcome.basis, outcome.assets, link
        self._design, self._demands = outcome.after.design, demands
        step = _US_STEP if self._basis.units.is_us else _SI_STEP
        self._step = max(step, self._basis.settings.criteria.level_step)
        self._objective = self._searched(self._basis, demands)[1]
        self._as_designed = self._checks(self._design)

    def answers(self) -> Iterator[Answer]:
        basis, design, k = self._basis, self._design, self._link
        if basis.scope.size_free[k] or basis.scope.may_grow[k]:
            size = next_smaller(basis, design)[k]
            size = size if size < design.diameter[k] - 1e-6 else round(size * _BELOW_THE_LIST, 3)
            less = design.diameter[k] - size
            rise = less * (basis.scope.levels_free[k] and basis.settings.criteria.match == "crown")
            causes = self._broken(k, self._moved(k, rise, rise, less), size=size)
            if size < self._demands.least_diameter[k] or (
                size < np.broadcast_to(self._demands.held_diameter, design.diameter.shape)[k]
                and not causes
            ):
                causes.append(
                    Cause(
                        "engine feedback", k, "a smaller pipe surcharged, or would have in a cure"
                    )
                )
            yield self._answer("smaller", size, causes, size)
        if basis.scope.levels_free[k]:
            fall = design.invert_up[k] - design.invert_down[k]
            rise = min(max(self._step, fall_steps(basis)[k] - LEVEL_TOLERANCE), fall / 2)
            slope = (fall - rise) / basis.network.links.length[k]
            yield self._answer("flatter", slope, self._broken(k, self._moved(k, 0, rise)))
            yield self._answer("higher", self._step, self._holding_down(k))

    def _moved(self, link: int, up: float, down: float, less: float = 0.0) -> Design:
        design, one = self._design, np.arange(len(self._design.diameter)) == link
        levels = {
            "invert_up": design.invert_up + up * one,
            "invert_down": design.invert_down + down * one,
        }
        return replace(design, diameter=design.diameter - less * one, **levels)

    def _checks(self, design: Design) -> list[Check]:
        flows = (self._demands.flow, self._demands.low_flow)
        return [
            *(check for flow in flows for check in flow_checks(self._basis, design, flow)),
            *geometry_checks(self._basis, design),
        ]

    def _broken(self, link: int, trial: Design, size: float = 0.0) -> list[Cause]:
        """List the rules that a link misses in the trial by more than it does in the design."""
        network, found = self._basis.network, dict[str, Cause]()
        for now, then in zip(self._as_designed, self._checks(trial), strict=True):
            if (
                then.is_missed[link]
                and then.binds is not False
                and then.shortfall[link] > now.shortfall[link] + 1e-9
            ):
                where = (
                    then.where(link) if then.where else self._end_of(then.rule.name, link, trial)
                )
                limit = float(np.broadcast_to(then.limit, then.value.shape)[link])
                found.setdefault(
                    then.rule.name + where,
                    Cause(
                        then.rule.name,
                        link,
                        where,
                        float(then.value[link]),
                        limit,
                        then.rule.dimension,
                    ),
                )
        found.pop("slope_step", None)
        if (
            trial.invert_up[link] > self._basis.scope.highest_start[link] + LEVEL_TOLERANCE
            and not size
        ):
            where = f"a link that stays enters {network.node_label(network.links.up[link])} there"
            found["kept"] = Cause("kept level", link, where)
        if trial.crown_down[link] < self._demands.tailwater[link] <= self._design.crown_down[link]:
            found["water"] = Cause("engine feedback", link, "its crown must clear the water below")
        return list(found.values())

    def _end_of(self, rule: str, link: int, trial: Design) -> str:
        network = self._basis.network
        up, down = network.links.up[link], network.links.down[link]
        if rule == "min_cover":
            covers = network.nodes.ground[[up, down]] - (
                trial.crown_up[link],
                trial.crown_down[link],
            )
            is_lower_end = network.covered_down[link] and covers[1] < covers[0]
            return f"at {network.nodes.name[down if is_lower_end else up]}"
        if rule == "size_progression":
            above = max(network.arriving[up], key=trial.diameter.item)
            return f"below {network.links.name[above]}"
        return ""

    def _holding_down(self, link: int) -> list[Cause]:
        """List the rules that keep a pipe low, with those of the pipe above if it starts at that
        one's end.
        """
        causes = self._broken(link, self._moved(link, self._step, self._step))
        if not any(one.rule in _JOINS for one in causes):
            return causes
        network, causes = self._basis.network, [one for one in causes if one.rule not in _JOINS]
        arriving = network.arriving[network.links.up[link]]
        ends = (
            self._design.crown_down
            if self._basis.settings.criteria.match == "crown"
            else self._design.invert_down
        )
        for above in (one for one in arriving if ends[one] < ends[arriving].min() + self._step):
            if not self._basis.scope.levels_free[above]:
                causes.append(Cause("kept level", above, "its levels stay"))
            else:
                rise = min(
                    self._step,
                    (self._design.invert_up - self._design.invert_down)[above] - LEAST_FALL,
                )
                causes += self._broken(above, self._moved(above, 0, rise)) or self._holding_down(
                    above
                )
        return causes

    def _answer(self, question: str, step: float, causes: list[Cause], size: float = 0.0) -> Answer:
        basis, demands, k = self._basis, self._demands, self._link
        for cause in causes:
            basis, demands = _eased(basis, demands, cause, size)
        design, objective = (
            self._searched(basis, demands) if causes else (self._design, self._objective)
        )
        return Answer(
            question,
            step,
            causes,
            self._objective - objective,
            bool(design.differs_from(self._design)[k]),
        )

    def _searched(self, basis: DesignBasis, demands: Demands) -> tuple[Design, float]:
        design = (search := Search(basis, self._assets)).design(demands)
        return design, float(search.objective(design, demands.load).sum())


def _eased(
    basis: DesignBasis, demands: Demands, cause: Cause, size: float
) -> tuple[DesignBasis, Demands]:
    """Ease the basis and the demands until a step no longer breaks this rule."""
    link, rule = cause.link, cause.rule
    one = np.arange(len(demands.flow)) == link
    criteria = next(own for links, own in basis.by_rules if links[link]).settings.criteria
    free: dict[str, Any] = {
        key: np.where(one & (size > 0), 0.0, getattr(demands, key))
        for key in ("least_diameter", "held_diameter")
    }
    demands, update = replace(demands, **free), dict[str, Any]()
    looser = cause.value * (0.999 if cause.value < cause.limit else 1.001)
    if rule in ("capacity", "max_risk", "max_fill", "max_flow_ratio"):
        part = 0.999 * min(cause.value / cause.limit, cause.limit / cause.value)
        part = part if rule in ("capacity", "max_flow_ratio") else part**2
        flows = {
            key: getattr(demands, key) * np.where(one, part, 1) for key in ("flow", "low_flow")
        }
        demands = replace(demands, **flows)
    elif rule == "engine feedback":
        demands = replace(demands, tailwater=np.where(one, -np.inf, demands.tailwater))
    elif rule == "crossing":
        eased = [
            c._replace(clearance=min(c.clearance, cause.value)) if c.link == link else c
            for c in basis.site.crossings
        ]
        basis = replace(basis, site=replace(basis.site, crossings=eased))
    elif rule in Fixed._fields and basis.fixed:
        values = np.where(one, cause.value, getattr(basis.fixed, rule))
        basis = replace(basis, fixed=basis.fixed._replace(**{rule: values}))
    elif rule == "size_progression":
        update["shrink_above"] = 1e-3
    elif isinstance(limit := getattr(criteria, rule, None), Limit):
        update[rule] = replace(limit, rule=looser)
    elif isinstance(limit, float):
        update[rule] = cause.value
    if size and size < criteria.diameters[0]:
        update["diameters"] = (size, *criteria.diameters)
    own_rules = [OwnRules(one, criteria.model_copy(update=update)), *basis.own_rules]
    return replace(basis, own_rules=own_rules), demands
