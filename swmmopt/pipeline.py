"""The one way from a study to its outcome, for `optimize` and `check` alike."""

import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from converters.inventory.formats import holds_tables
from converters.problems import InputError, Problem, without_repeats
from swmmopt.arrays import Floats
from swmmopt.engine.runner import Engine
from swmmopt.engine.workers import Workers
from swmmopt.hydrology.rational import Rational
from swmmopt.network import Design
from swmmopt.plausibility import (
    implausible_flows,
    implausible_values,
    loads_at_outfalls,
    storms_cut_short,
)
from swmmopt.redesign.flows import DesignFlows
from swmmopt.redesign.governing import Governing, nothing_designed, what_governed
from swmmopt.redesign.loop import Redesign, Round
from swmmopt.redesign.progress import progress_line
from swmmopt.redesign.record import Record
from swmmopt.redesign.simulator import by_swmm, first_runs, stages, until_sound
from swmmopt.study import Study
from swmmopt.verdict.assessment import Assessment, Runs, assess, best_of, design_storms
from swmmopt.verdict.causes import OPTIMIZE, OPTIMIZE_FAILED
from swmmopt.verdict.evidence import loads_left_out, what_is_asked

log = logging.getLogger("swmmopt")

_MOST_WARNINGS_LOGGED = 10
_MOST_RUNS_OF_A_RECORD = 4


@dataclass(frozen=True)
class Outcome:
    is_design: bool  # or else a check
    before: Assessment
    after: Assessment  # the same object if the model is left as it stands
    rounds: list[Assessment]
    design_flow: Floats
    governing: Governing
    warnings: list[Problem]
    engine_runs: int
    pipes_alone: Assessment | None = None  # where basins or lift stations were worth trying
    rational: Rational | None = None
    stopped: Literal["time limit", "interrupt"] | None = None

    @property
    def study(self) -> Study:
        return self.after.study


def run(study: Study, redesign: bool, workers: Workers) -> Outcome:
    if redesign:
        _require_something_to_design(study)
    if np.isnan(study.network.links.given_flow).any():
        study.loading.require_rain()
    warnings = _warn([*study.file_warnings, *loads_left_out(study), *implausible_values(study)])
    engine = Engine(study.tables, study.source, study.settings.engine.timeout, workers)
    with study.design_file.formulas_traced():
        log.info("Running the model as it stands")
        over = _over_a_record if study.settings.record else _over_the_storms
        outcome = over(study, engine, redesign, warnings)
    if redesign and outcome.after is outcome.before:
        unchanged = _without_advice_to_optimize(outcome.before)
        outcome = replace(outcome, before=unchanged, after=unchanged)
    if stop := workers.stopped_by:
        is_interrupt = isinstance(stop, KeyboardInterrupt)
        return replace(outcome, stopped="interrupt" if is_interrupt else "time limit")
    return outcome


def judge(study: Study, design: Design, workers: Workers, step: float | None = None) -> Assessment:
    """A design that was made for another case of the same network."""
    engine = Engine(study.tables, study.source, study.settings.engine.timeout, workers)
    with study.design_file.formulas_traced():
        runs = by_swmm(engine, study, design, step)
        return assess(study, design, {storm: run.peak_flow for storm, run in runs.items()}, runs)


@contextmanager
def quietly() -> Iterator[None]:
    """Logs nothing of what this thread runs."""
    thread = threading.get_ident()

    def is_anothers(record: logging.LogRecord) -> bool:
        return record.thread != thread

    log.addFilter(is_anothers)
    try:
        yield
    finally:
        log.removeFilter(is_anothers)


def _over_the_storms(
    study: Study, engine: Engine, redesign: bool, warnings: list[Problem]
) -> Outcome:
    settings, original = study.settings, study.network.original
    study = (flows := first_runs(engine, study, redesign)).study
    if flows.is_dry:
        study = _without_verification(study)
        flows = DesignFlows(study, flows.loads)
    if life := settings.whole_life:
        study = replace(study, yearly_volume=flows.yearly_volumes(life.storms_per_year))
        flows = replace(flows, study=study)
    warnings = list(warnings)

    @cache
    def as_it_stands() -> Assessment:
        runs = flows.baseline()
        found = assess(study, original, flows.judged(original, runs), runs)
        warnings.extend(_warn(implausible_flows(study, found.load)))
        warnings.extend(_warn(storms_cut_short(study, flows.loads.values())))
        warnings.extend(_warn(loads_at_outfalls(study, flows.loads.values())))
        log.info(progress_line("As it stands", found))
        return found

    rounds: list[Round] = []
    alone = None
    if redesign and not (settings.search.retrofit and _needs_nothing(as_it_stands())):
        rounds = _redesign(engine, as_it_stands, flows)
        if not _deliverable(rounds):
            assert engine.workers.stopped_by
            raise engine.workers.stopped_by
        if any(one.assessment.design.works for one in rounds) and not engine.workers.stopped_by:
            log.info("With pipes alone, to compare")
            plain = _redesign(engine, as_it_stands, replace(flows, study=study.pipes_alone()))
            alone = best_of(_deliverable(plain)) if _deliverable(plain) else None
            rounds += plain
    assessments, candidates = [round.assessment for round in rounds], _deliverable(rounds)
    before = as_it_stands()
    # As it stands, the model lacks the equivalent n that another friction law calls for.
    may_stand = not rounds or settings.friction.law == "manning"
    candidates = [one for one in candidates if not one.is_worse_than(before)]
    after = best_of([before] * may_stand + candidates or [before])

    governing, design_flow = nothing_designed(before), before.load
    if chosen := next((round for round in rounds if round.assessment is after), None):
        governing = what_governed(chosen)
        design_flow = np.where(study.scope.can_change, chosen.demands.flow, after.load)
    rational = flows.rational(design_storms(study.storms)[0], after.design, after.design.basins)
    found = (design_flow, governing, warnings, engine.run_count, alone, rational)
    return Outcome(redesign, before, after, assessments, *found)


def _redesign(engine: Engine, before: Callable[[], Assessment], flows: DesignFlows) -> list[Round]:
    redesign = Redesign(before, flows)
    with engine.workers.until_stopped():
        redesign.run(stages(engine, flows), engine.workers.until_stopped)
    return redesign.rounds


def _deliverable(rounds: list[Round]) -> list[Assessment]:
    """Those that SWMM ran as a whole or, if it was stopped before that, in districts."""
    found = [round.assessment for round in rounds]
    found = [one for one in found if all(run.is_swmm for run in one.runs.values())]
    return [one for one in found if all(run.is_whole for run in one.runs.values())] or found


def _over_a_record(
    study: Study, engine: Engine, redesign: bool, warnings: list[Problem]
) -> Outcome:
    """Design on the governing events, and add any that the whole record shows to be missing."""
    total = engine.total_inflow(study.tables.document)
    if not total.inflow.any():
        raise _no_water(study)
    record, (storm,) = Record.of(study, total, engine.loads), study.storms

    asked = {storm: what_is_asked(storm, study.tables.document, None, study.units)}

    def on_the_whole(study: Study, design: Design, step: float) -> Assessment:
        def run_with_step(step: float) -> Runs:
            document, added = study.document_with(design, step), study.added_names(design)
            return {storm: engine.simulate([document], added, record.events)[0]}

        runs = run_with_step(step)
        runs = until_sound(study, runs, run_with_step) if redesign else runs
        study = replace(study, storms=[storm], asked=asked)
        found = assess(study, design, {storm: runs[storm].peak_flow}, runs)
        log.info(progress_line("Whole record", found))
        return found

    before = on_the_whole(study, study.network.original, study.routing_step)
    outcome = Outcome(
        redesign, before, before, [], before.load, nothing_designed(before), warnings, 0
    )
    chosen, setbacks = record.governing(), 0
    with engine.workers.until_stopped():
        for _ in range(_MOST_RUNS_OF_A_RECORD * redesign):
            if study.settings.search.retrofit and _needs_nothing(outcome.after):
                break
            storms = record.storms(chosen, setbacks)
            log.info(
                "Of %d events, designing on %s",
                len(record.events),
                ", ".join(s.name for s in storms),
            )
            trial = _over_the_storms(replace(study, storms=storms), engine, True, warnings)
            whole = on_the_whole(trial.study, trial.after.design, trial.after.routing_step)
            rounds = outcome.rounds + trial.rounds + [whole]
            if best_of([outcome.after, whole]) is whole and not whole.is_worse_than(before):
                outcome = replace(trial, before=before, after=whole)
            outcome = replace(outcome, rounds=rounds)
            assert whole.simulation and whole.simulation.events
            if missing := record.overlooked(whole.simulation.events, chosen):
                chosen += missing
            elif whole.standing.trouble_count > trial.after.standing.trouble_count == 0:
                setbacks += 1
            else:
                break
    if engine.workers.stopped_by and not outcome.rounds:
        raise engine.workers.stopped_by
    return replace(outcome, engine_runs=engine.run_count)


def _without_advice_to_optimize(model: Assessment) -> Assessment:
    violations = [
        one._replace(remedy=OPTIMIZE_FAILED) if one.remedy == OPTIMIZE else one
        for one in model.violations
    ]
    return replace(model, violations=violations)


def _needs_nothing(one: Assessment) -> bool:
    return not one.violations and not one.damage.any()


def _require_something_to_design(study: Study) -> None:
    scope = study.scope
    if not scope.can_change.any():
        reasons = "; ".join(sorted(set(scope.reason)))
        fault = f"there is nothing to design, since every link is kept ({reasons})"
        remedy = "swmmopt designs CIRCULAR conduits, and with other_shapes boxes, eggs and ellipses"
        raise InputError(study.tables.document.problem(None, fault, remedy))


def _without_verification(study: Study) -> Study:
    """A dry run would be clean whatever the design, so it can verify nothing."""
    if np.isnan(study.network.links.given_flow).all():
        raise _no_water(study)
    engine = study.settings.engine.model_copy(update={"verify": False})
    return replace(study, settings=study.settings.model_copy(update={"engine": engine}))


def _no_water(study: Study) -> InputError:
    fault = "no water enters the network during the simulation"
    remedy = (
        "Check that the rain or [INFLOWS] fall between the start and end dates, "
        "or give each conduit a design_flow in the design file"
    )
    if holds_tables(study.tables.document.path):
        remedy = "Give the nodes a column of inflow, area or population"
    return InputError(study.tables.document.problem(None, fault, remedy))


def _warn(problems: Iterable[Problem]) -> list[Problem]:
    found = list(problems)
    sentences = without_repeats(found)
    for sentence in sentences[:_MOST_WARNINGS_LOGGED]:
        log.warning("Warning: %s", sentence)
    if (more := len(sentences) - _MOST_WARNINGS_LOGGED) > 0:
        log.warning("Warning: %d more of these are listed in the JSON.", more)
    return found
