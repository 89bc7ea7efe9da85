"""Choices of works, each written as a file, run whole by the engine, and checked like any file."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from converters.inp.document import Document
from converters.inp.period import routing_step, with_routing_step
from converters.inp.sections import fold
from swmmopt.assets.works import Change
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.design.judge import Judge
from swmmopt.design.outcome import Outcome, Written, checked_outcome
from swmmopt.design.progress import announce, quietly
from swmmopt.design.simulator import Simulator
from swmmopt.design.works.catalogue import Catalogue
from swmmopt.engine.results import Runs
from swmmopt.engine.runner import Engine
from swmmopt.engine.runoff import with_retention
from swmmopt.model.baseline import limited_by
from swmmopt.model.model import Model
from swmmopt.network.existing import gathered
from swmmopt.numerics.arrays import Floats, Ints, Texts
from swmmopt.verdict.assessment import TRIFLE, Assessment

Pipeline = Callable[[Model, Engine, bool], Outcome]  # runs a model's rounds or, if not, checks it


class Trials:
    """Every file is judged and priced as a design that was made from the user's model."""

    def __init__(
        self, search: Outcome, simulator: Simulator, original: Model, pipeline: Pipeline
    ) -> None:
        self.search, self.simulator, self.original = search, simulator, original
        self.workers, self._pipeline = simulator.engine.workers, pipeline
        self.written: dict[bytes, Written] = {}  # by the digest of the file's first run
        self.other_runs = 0  # by engines other than the simulator's
        self._step: float | None = None  # a shorter routing step that some trial has needed
        self._has_tried_a_step = False

    def read_back(self, document: Document) -> Model:
        model = self.search.model.read_back(document, self.original)
        return limited_by(model, self.original.baseline_peaks)

    def add(self, model: Model, judge: Judge, runs: Runs, changes: Sequence[Change]) -> Outcome:
        """Check a file that the engine has run already."""
        judge = judge.of_file(model, runs)
        return self._kept(checked_outcome(judge, judge.as_it_stands(), []), changes)

    def run(
        self,
        base: Outcome,
        catalogue: Catalogue,
        choices: Sequence[Ints],
        changes: Sequence[Change],
    ) -> list[Assessment]:
        """Run these choices side by side, as far as the budget goes.

        `base` is the check of the catalogue's model, which has these changes already.
        """
        choices = choices[: self.simulator.budget.grant(len(choices))]
        self.workers.progress.begin(f"Works {len(self.written)}")
        documents = [self._at_the_step(catalogue.document(choice)) for choice in choices]
        # A long record is judged without its inflows, so new ones need no run of their own.
        is_anew = [
            any(option.inflow_kind for _, option in catalogue.built(choice))
            and bool(base.judge.flows.loads or base.model.retention)
            for choice in choices
        ]
        found = []
        for choice, document, anew, outcome in zip(
            choices, documents, is_anew, self._checked(base, documents, is_anew), strict=True
        ):
            if not self._has_tried_a_step and _may_be_a_surge(base.after, outcome.after):
                self._has_tried_a_step, step = True, outcome.after.routing_step / 2
                (again,) = self._checked(base, [with_routing_step(document, step)], [anew])
                if len(new_misses(base.after, again.after)) < len(
                    new_misses(base.after, outcome.after)
                ):
                    outcome, self._step = again, step
            own = [_in_the_original(base.after, one) for one in catalogue.changes(choice)]
            found.append(self._kept(outcome, [*changes, *own]).after)
            announce(f"Works {len(self.written) - 1}", outcome.after, self.workers.progress)
        return found

    def with_new_pipes(self, trial: Assessment) -> Assessment:
        """Run the rounds again on a trial's file, so that its pipes suit its works."""
        checked, changes = self.written[trial.digest]
        model = checked.model.read_back(checked.model.tables.document, None)
        engine = Engine(model := limited_by(model, self.original.baseline_peaks), self.workers)
        again = self._pipeline(model, engine, True)
        self.other_runs += engine.run_count
        found = again.after
        model = again.judge.writer.read_back(found.design, found.routing_step, self.original)
        own = [_in_the_original(trial, one) for one in again.changes(found)]
        return self.add(
            model, again.judge, (found.as_written or found).runs, [*changes, *own]
        ).after

    def _at_the_step(self, document: Document) -> Document:
        step = min(self._step or np.inf, routing_step(document))
        return with_routing_step(document, step) if self._step else document

    def _checked(
        self, base: Outcome, documents: list[Document], is_anew: list[bool]
    ) -> list[Outcome]:
        models = list(map(self.read_back, documents))
        alike = [model for model, anew in zip(models, is_anew, strict=True) if not anew]
        runs, found = iter(replace(self.simulator, events=self.search.events).run_models(alike)), []
        for model, anew in zip(models, is_anew, strict=True):
            if anew:
                engine = Engine(model := replace(model, retained=None), self.workers)
                with quietly():
                    found.append(self._pipeline(with_retention(model, engine), engine, False))
                self.other_runs += engine.run_count
            else:
                judge = base.judge.of_file(replace(model, retained=base.model.retained), next(runs))
                found.append(checked_outcome(judge, judge.as_it_stands(), []))
        return found

    def _kept(self, outcome: Outcome, changes: Sequence[Change]) -> Outcome:
        self.written[outcome.after.digest] = Written(outcome, list(changes))
        return outcome


def _may_be_a_surge(base: Assessment, trial: Assessment) -> bool:
    """Whether a run loses its water, or floods by a trifle, as too long a step can cause."""
    rules = {miss.rule for miss in new_misses(base, trial)}
    is_a_trifle = trial.flood_volume - base.flood_volume < TRIFLE * trial.overflow_volume
    return "continuity" in rules or ("flooding" in rules and is_a_trifle)


def _in_the_original(base: Assessment, change: Change) -> Change:
    """Renumber a change for the user's model, which lacks any node that the base has added."""
    existing = base.basis.existing
    (link,) = gathered(existing.links, np.array([change.link]), -1).tolist()
    node, to = gathered(existing.nodes, np.array([change.node, change.to]), -1).tolist()
    return change._replace(link=link, node=node, to=to)


def by_names(found: Assessment, values: Floats, names: Texts, of_links: bool = False) -> Floats:
    """Take a trial's figures by node or by link for the objects of these names; else 0."""
    own = found.basis.network.links.name if of_links else found.basis.network.nodes.name
    index = {fold(name): place for place, name in enumerate(own)}
    places = np.array([index.get(fold(name), -1) for name in names], dtype=np.int64)
    return np.asarray(gathered(values, places, 0.0))


def new_misses(base: Assessment, trial: Assessment) -> list[Violation]:
    """List what a trial misses, apart from its overflow, that the base meets."""
    known = {(miss.name, miss.rule, miss.storm) for miss in base.violations}
    return [
        miss
        for miss in trial.violations
        if miss.concern is not Concern.OVERFLOW and (miss.name, miss.rule, miss.storm) not in known
    ]
