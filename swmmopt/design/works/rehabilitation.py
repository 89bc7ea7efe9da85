"""Adding works to the outcome of the rounds: relief and lining first, and then against overflow."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from converters.problems import some_of
from swmmopt.criteria.discharge import node_peaks
from swmmopt.criteria.violation import Concern
from swmmopt.design.budget import OutOfRounds
from swmmopt.design.front.measure import Measure
from swmmopt.design.front.points import Front, efficient, with_its_driest
from swmmopt.design.outcome import Outcome
from swmmopt.design.simulator import Simulator
from swmmopt.design.stability import may_replace
from swmmopt.design.works.relief_search import ReliefSearch
from swmmopt.design.works.spill_front import WIDEST_GAP, SpillFront
from swmmopt.design.works.spill_search import SpillSearch, missed_by
from swmmopt.design.works.trials import Pipeline, Trials
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Ints
from swmmopt.verdict.assessment import Assessment, best_of

_PHASES = 8


class Rehabilitation:
    def __init__(
        self, search: Outcome, simulator: Simulator, original: Model, pipeline: Pipeline
    ) -> None:
        """`search` is what the rounds found. `original` is the user's model."""
        original = replace(original, overflow_volume=search.before.overflow_volume)
        self._search, self._workers = search, simulator.engine.workers
        self._trials = Trials(search, simulator, original, pipeline)
        self._settings = original.settings
        self._bases: set[bytes] = set()  # the digests of the files that works are added to

    def _as_written(self, trial: Assessment, design: Design | None = None) -> Outcome:
        """Check the file of a trial of the rounds, or that of another design of its model."""
        search, trials = self._search.with_the_model_of(trial), self._trials
        own = replace(trial, design=design or trial.design)
        model = search.judge.writer.read_back(own.design, trial.routing_step, trials.original)
        runs = (trial.as_written or trial).runs
        if design:
            (runs,) = replace(trials.simulator, events=search.events).run_models([model])
        found = trials.add(model, search.judge, runs, search.changes(own))
        self._bases.add(found.after.digest)
        return found

    def cheapest(self) -> Outcome:
        """The outcome with any relief or lining that pays, and the works that a target needs."""
        search, best = self._search, self._search.after
        if not best.is_confirmed or not best.runs:
            return search
        best = self._relieved()
        if self._settings.overflows and self._settings.overflows.has_a_target:
            written = self._trials.written
            best = best if best.digest in written else self._as_written(best).after
            best = written[best.digest].outcome.after
            if any(miss.concern is Concern.OVERFLOW for miss in best.violations):
                best = self._within_the_targets(written[best.digest].outcome)
        is_a_base = (
            best.digest == search.after.digest and best.violations == search.after.violations
        )
        return self._outcome(search.after if is_a_base else best)

    def _relieved(self) -> Assessment:
        """The retrofit, or a better design in which relief or lining replaces some of its pipes."""
        search, settings, retrofit = self._search, self._settings, self._search.after
        may_relieve = settings.may_build("relief") or settings.may_build("inflow-removal")
        may_relieve &= settings.search.retrofit and not self._workers.stopped_by
        has_trouble = any(miss.concern is not Concern.OVERFLOW for miss in search.before.violations)
        if not (may_relieve and has_trouble):
            return retrofit
        found = list[Assessment]()
        with self._workers.until_stopped(), suppress(OutOfRounds):
            for base in self._without_larger_pipes(retrofit):
                changes = self._trials.written[base.after.digest].changes
                relief = ReliefSearch(self._trials, base, changes, retrofit)
                passed = [one.objective for one in (retrofit, *found) if not one.violations]
                try:
                    relief.search(min(passed, default=np.inf))
                finally:
                    found += list(relief.tried.values())[1:]
        usable = [one for one in found if may_replace(search.model, search.before, one)]
        return best_of([retrofit, *usable])

    def _without_larger_pipes(self, retrofit: Assessment) -> Iterator[Outcome]:
        """Check the retrofit without any of its pipes, and then with those that it relays."""
        design, old, before = retrofit.design, retrofit.basis.network.original, self._search.before
        is_a_pipe = design.differs_from(old) & ~design.on_a_ladder & ~design.below_structures
        is_relaid = design.relaid_from(old)
        undone = [] if design.structures else [is_a_pipe]
        if is_relaid.any() or design.structures:
            undone.append(is_a_pipe & ~is_relaid)
        for links in undone:
            rest = design.where(links, old)
            rest = replace(rest, resized=design.resized, structures=design.structures)
            is_as_given = rest.key() == old.key() and retrofit.basis is before.basis
            yield self._as_written(before) if is_as_given else self._as_written(retrofit, rest)

    def _within_the_targets(self, base: Outcome) -> Assessment:
        spills, search, found = None, self._search, list[Assessment]()
        with self._workers.until_stopped(), suppress(OutOfRounds):
            if may_replace(search.model, search.before, base.after):
                spills = SpillSearch(
                    self._trials, base, self._trials.written[base.after.digest].changes
                )
                spills.reach_the_targets()
                for trial in spills.in_need_of_pipes() if base.judge.flows.loads else ():
                    found.append(again := self._trials.with_new_pipes(trial))
                    if spills.is_harmless(again) and not missed_by(again):
                        break
        if not spills:
            return base.after
        choice, best = spills.best()
        best = min([best, *filter(spills.is_harmless, found)], key=missed_by)
        if self._workers.stopped_by:
            return best
        limits = list(_what_limits(spills, choice, best))
        cause = f"that is the best that was reached{': ' * bool(limits)}{'; '.join(limits)}"
        violations = [
            miss._replace(
                cause=f"{miss.cause}, and {cause}", remedy="Permit more works, or ease the target"
            )
            if miss.concern is Concern.OVERFLOW
            else miss
            for miss in best.violations
        ]
        return replace(best, violations=violations)

    def against_overflow(self, phase_count: int | None) -> Outcome:
        """The front of cost against overflow. Its phases lead to the targets, if there are any."""
        before = after = self._search.before
        measure, explored, phases = Measure.of(before, "overflow"), None, [before]
        with self._workers.until_stopped(), suppress(OutOfRounds):
            if measure(before):
                spills = SpillSearch(self._trials, self._as_written(before), [])
                explored = SpillFront(spills, measure, before)
                explored.explore()
                explored.fill_gaps([])
                explored.spend(self._settings.search.budget or 0)
                last = efficient(measure, [before, *explored.runs])[-1]
                if any(miss.concern is Concern.OVERFLOW for miss in before.violations):
                    spills.reach_the_targets()
                    last = after = spills.best()[1]
                phases = explored.phases(last, phase_count or _PHASES)
        runs = explored.runs if explored else []
        front = Front(measure, efficient(measure, [before, *runs]), phases, [], runs)
        front = front if len(phases) > 1 else with_its_driest(front, self._outcome(after).changes)
        full_cost = None if after.violations else after.bill.total
        return replace(self._outcome(after), rounds=[], front=front, full_cost=full_cost)

    def with_finer_points(self, front: Front) -> Outcome:
        """Add to a front against flooding the designs with relief, and structures in fine steps."""
        search, before, measure = self._search, self._search.before, front.measure
        after = self._relieved() if search.after.is_verified else search.after
        trials = [
            one.outcome.after for key, one in self._trials.written.items() if key not in self._bases
        ]
        points = efficient(measure, [*front.points, *trials])
        left = np.array([measure(one) for one in points]) / (measure(before) or 1)
        has_a_gap = measure(before) and -np.diff([*left, 0]).min() > WIDEST_GAP
        if has_a_gap and not measure.is_damage and any(asset.ladders() for asset in search.assets):
            explored = None
            with self._workers.until_stopped(), suppress(OutOfRounds):
                storm = max(
                    before.runs, key=lambda one: before.runs[one].flood_volume @ measure.weights
                )
                base = self._as_written(before)
                spills = SpillSearch(self._trials, base, [], base.after.storm_named(storm.name))
                (explored := SpillFront(spills, measure, before)).explore()
                explored.fill_gaps(points[1:])
                explored.spend(self._settings.search.budget or 0)
                last = efficient(measure, [before, *explored.runs])[-1]
                if measure(front.phases[-1]) - measure(last) > WIDEST_GAP * measure(before):
                    front = replace(front, phases=explored.phases(last, _PHASES), projects=[])
            trials += explored.runs if explored else []
        front = replace(
            front, points=efficient(measure, [*front.points, *trials]), tried=front.tried + trials
        )
        return replace(self._outcome(after), rounds=search.rounds, front=front)

    def _outcome(self, after: Assessment) -> Outcome:
        search, written = self._search, dict(self._trials.written)
        for found in (search.before, search.after):  # which keep the search's own reasons
            if after is found or after.digest != found.digest:
                written.pop(found.digest, None)
        rounds = [one.outcome.after for key, one in written.items() if key not in self._bases]
        rounds = search.rounds + [after if one.digest == after.digest else one for one in rounds]
        runs = search.engine_runs + self._trials.other_runs
        return replace(search, after=after, rounds=rounds, written=written, engine_runs=runs)


def _what_limits(spills: SpillSearch, choice: Ints, best: Assessment) -> Iterator[str]:
    """Name the flow limits that a design uses up, and the works that can grow no further."""
    basis, run, settings = best.basis, best.own_run, best.basis.settings
    assert run
    is_used_up = node_peaks(basis.network, run.peak_flow, run) > 0.97 * basis.max_flow
    if names := basis.network.nodes.name[is_used_up].tolist():
        yield f"the flow at {some_of(names)} is at its max_flow"
    works = zip(spills.catalogue.works, choice.tolist(), strict=True)
    largest = [
        change.name
        for work, option in works
        if option != work.present
        and work.options[option].cost >= 0.9 * work.options[-1].cost > 0
        and option > 0.9 * (len(work.options) - 1)
        for change in work.options[option].changes
    ]
    if largest:
        yield f"the works at {some_of(largest)} are as large as they may be"
    if left_out := [
        kind for kind in ("storage", "regulators", "pumps") if kind not in settings.search.resize
    ]:
        yield f"resize leaves out {', '.join(left_out)}"
    if not settings.storage:
        yield "[storage] offers no site for a new tank"
