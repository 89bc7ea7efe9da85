"""Plans of LID, each written into the model and then designed or checked like any other model."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from converters.problems import counted
from swmmopt.design.front.measure import Measure
from swmmopt.design.front.points import Front, efficient
from swmmopt.design.green.points import Estimates
from swmmopt.design.green.responses import Plan, Responses
from swmmopt.design.green.trade import Trade
from swmmopt.design.outcome import Outcome
from swmmopt.design.progress import quietly
from swmmopt.design.simulator import Simulator
from swmmopt.design.stability import may_replace
from swmmopt.engine.runner import Engine
from swmmopt.engine.runoff import with_retention
from swmmopt.model.baseline import limited_by
from swmmopt.model.model import Model
from swmmopt.verdict.assessment import Assessment, best_of

log = logging.getLogger("swmmopt")

_AMOUNTS_FOR_A_DESIGN, _AMOUNTS_FOR_A_FRONT = 16, 100
_MOST_DESIGNS = 4
_BATCHES = (0.1, 0.25, 0.6, 1)  # of a front's runs, after which the estimates learn from them

Pipeline = Callable[[Model, Engine, bool], Outcome]  # designs a model or, if not, checks it


class GreenTrials:
    def __init__(
        self, grey: Outcome, simulator: Simulator, pipeline: Pipeline, for_a_front: bool = False
    ) -> None:
        """`grey` is the outcome without new LID."""
        self._grey, self._simulator, self._pipeline = grey, simulator, pipeline
        self._amounts = _AMOUNTS_FOR_A_FRONT if for_a_front else _AMOUNTS_FOR_A_DESIGN
        self._workers = simulator.engine.workers
        self._engines = [Engine(grey.model, self._workers)]
        self._outcomes = [grey]

    @cached_property
    def _responses(self) -> Responses:
        return Responses.of(
            self._grey.model, self._grey.judge.flows, self._engines[0], self._amounts
        )

    def _tried(self, plan: Plan, redesign: bool) -> Outcome:
        given = self._grey.model
        model = given.read_back(given.green.written(self._responses.changed(plan)), None)
        model = replace(model, lid_before=given.former_lid, retained=None)
        self._engines.append(engine := Engine(model, self._workers))
        model = limited_by(with_retention(model, engine), given.baseline_peaks)
        self._outcomes.append(found := self._pipeline(model, engine, redesign))
        return found

    def cheapest(self) -> Outcome:
        """The best of grey alone and of the plans that promise to beat it."""
        grey, best = self._grey, self._grey
        with self._workers.until_stopped():
            if self._workers.stopped_by or not self._responses.sites:
                return self._with_all_trials(grey)
            trade, latest, tried = (
                Trade(grey, self._responses),
                grey,
                [(0,) * len(self._responses.sites)],
            )
            while len(tried) <= _MOST_DESIGNS and self._simulator.budget.rounds_left > 0:
                trade.learn(tried[-1], latest.after)
                if (len(tried) > 1 and not trade.is_limited) or (plan := trade.best()) in tried:
                    break
                log.info(
                    "With LID in %s", counted(len(self._responses.changed(plan)), "subcatchment")
                )
                tried.append(plan)
                latest = self._tried(plan, True)
                is_usable = may_replace(grey.model, grey.before, latest.after)
                if is_usable and _is_better(latest, best):
                    best = latest
        rounds = [one for found in self._outcomes for one in found.rounds or [found.after]]
        rounds = rounds[not grey.rounds :]
        best = replace(best, before=grey.before, warnings=grey.warnings, rounds=rounds)
        return self._with_all_trials(replace(best, grey_alone=grey.after))

    def with_points(
        self, outcome: Outcome, grey: Front, measure: Measure, count: int, is_nested: bool
    ) -> Outcome:
        """Add to a front of grey works the plans of LID alone, and any design of both."""
        before, tried = outcome.before, dict[Plan, Assessment]()
        with self._workers.until_stopped():
            if measure(before) and not self._workers.stopped_by and self._responses.sites:
                estimates = Estimates(self._responses, before, measure)
                for part in (1,) if is_nested else _BATCHES:
                    plans = estimates.promising(tried, round(part * count) - len(tried))
                    for plan in estimates.nested(plans) if is_nested else plans:
                        log.info("Plan %d of LID", len(tried) + 1)
                        with quietly():
                            tried[plan] = self._tried(plan, False).after
        own = list(tried.values())
        designs = [one.after for one in self._outcomes[1:] if one.after.is_verified]
        points = efficient(measure, [*grey.points, *own, *designs])
        phases = grey.phases if len(grey.phases) > 1 else efficient(measure, [before, *own])
        is_a_chain = is_nested or len(grey.phases) > 1
        front = replace(grey, points=points, phases=phases if is_a_chain else [before])
        return self._with_all_trials(replace(outcome, front=replace(front, tried=grey.tried + own)))

    def _with_all_trials(self, outcome: Outcome) -> Outcome:
        runs = self._grey.engine_runs + sum(engine.run_count for engine in self._engines)
        judges = {one.basis.lid: one.judge for one in self._outcomes}
        return replace(outcome, engine_runs=runs, judges=judges)


def _is_better(new: Outcome, old: Outcome) -> bool:
    """A retention that is out of reach is still approached as nearly as the LID permits."""
    is_missed = any(miss.rule == "retain" for miss in old.after.violations)
    retains_more = is_missed and (new.model.retained or 0) > (old.model.retained or 0)
    if retains_more and not new.after.score.is_wetter_than(old.after.score):
        return True
    return best_of([old.after, new.after]) is new.after
