"""The one way from a model to its outcome, for `optimize` and `check` alike."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from converters.inp.period import duration
from converters.problems import Problem, counted
from swmmopt.assets.asset import Asset
from swmmopt.assets.kinds import assets_of, load_assets
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.violation import Concern
from swmmopt.design.budget import Budget
from swmmopt.design.delivery import has_been_run, with_its_works, with_the_search
from swmmopt.design.evaluator import Evaluator
from swmmopt.design.flows import DesignFlows
from swmmopt.design.front.budget import within_budget
from swmmopt.design.front.exploration import explore
from swmmopt.design.front.measure import Measure
from swmmopt.design.front.points import Front, with_its_driest
from swmmopt.design.green.trials import GreenTrials
from swmmopt.design.judge import Judge, basis_of
from swmmopt.design.outcome import Outcome, checked_outcome
from swmmopt.design.progress import announce, progress_line, quietly, warn
from swmmopt.design.record import Record
from swmmopt.design.requirements import (
    has_something_to_design,
    no_water,
    require_engine_runs_of_storms,
    require_something_to_design,
    require_something_to_hold,
)
from swmmopt.design.rounds import deliverable, run_all_rounds
from swmmopt.design.routing_step import effort
from swmmopt.design.simulator import Simulator, until_sound
from swmmopt.design.stability import may_replace, may_stand
from swmmopt.design.works.rehabilitation import Rehabilitation
from swmmopt.engine.baseline import with_baseline
from swmmopt.engine.results import envelope_of
from swmmopt.engine.runner import Engine
from swmmopt.engine.runoff import with_retention
from swmmopt.engine.workers import Workers
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.storms import Storm, design_load
from swmmopt.model.baseline import limited_by
from swmmopt.model.model import Model
from swmmopt.model.plausibility import (
    implausible_flows,
    implausible_values,
    loads_at_outfalls,
    loads_left_out,
    storms_cut_short,
)
from swmmopt.network.design import Design
from swmmopt.verdict.assessment import Assessment, best_of
from swmmopt.verdict.evidence import what_is_asked
from swmmopt.verdict.governing import what_governed

log = logging.getLogger("swmmopt")

_MOST_RUNS_OF_A_RECORD = 4
_LONG_RECORD = 14 * 86400  # s
_QUICK_RECORD = 1e7  # links times steps, up to which the rounds run it whole, and not its events
_PLANS_OF_LID, _PLANS_BESIDE_GREY = 58, 20  # that a front runs


class FrontWanted(NamedTuple):
    phase_count: int | None = None  # to run with the engine
    point_count: int = 0  # that the user asks for, which may call for more plans of LID


def run(
    model: Model, redesign: bool, workers: Workers, front: FrontWanted | None = None
) -> Outcome:
    budget = model.settings.search.budget if redesign and not front else None
    if front or budget is not None:
        require_engine_runs_of_storms(model)
    basis = basis_of(model, assets := load_assets(model))
    if redesign:
        require_something_to_design(model, assets)
        require_something_to_hold(model)
    if np.isnan(model.network.links.given_flow).any():
        model.loading.require_rain()
    given, engine = model, Engine(model, workers)
    model = with_retention(_presized(model, assets, engine) if redesign else model, engine)
    if model is not given:
        basis = basis_of(model, assets := assets_of(model))
    model = with_baseline(model, workers)
    basis = replace(basis, storms=model.storms)
    warnings = warn([*model.file_warnings, *loads_left_out(model), *implausible_values(model)])
    rounds = Budget(model.settings.engine.max_rounds or math.inf)
    simulator = Simulator(Engine(model, workers), model, assets, model.storms, rounds)
    original = replace(given, storms=model.storms, baseline_peaks=model.baseline_peaks)
    with model.design_file.formulas_traced():
        log.info("Running the model as it stands")
        has_a_front = bool(front or budget is not None)
        is_for_overflow = model.settings.search.measure == "overflow"
        if has_a_front and not is_for_overflow:
            outcome = _with_its_front(simulator, basis, warnings, front)
        else:
            over = _over_a_record if _is_a_long_record(model) else _with_any_lid
            outcome = over(simulator, basis, redesign and not has_a_front, warnings)
        if redesign and (has_a_front or model.seeks_works):
            works = Rehabilitation(
                outcome, simulator, original, partial(_with_these_inflows, rounds)
            )
            outcome = _with_works(works, outcome, has_a_front, front)
        outcome = outcome if budget is None else within_budget(outcome, budget)
    runs = outcome.engine_runs + simulator.engine.run_count + len(model.baseline_peaks)
    original = replace(original, overflow_volume=outcome.before.overflow_volume)
    outcome = replace(outcome, engine_runs=runs + engine.run_count, original=original)
    if redesign and not front:
        outcome = delivered(outcome, outcome.after, workers)
    return replace(outcome, stopped=workers.stopped)


def _is_a_long_record(model: Model) -> bool:
    """Overflows are judged over months or years, for which each node's inflow is not kept."""
    settings = model.settings
    is_plain = len(model.storms) == 1 and not (settings.storms or settings.rain or settings.risk)
    is_plain &= not (settings.water_quality or settings.discharge)
    is_plain &= bool(np.isnan(model.network.links.given_flow).all())
    is_long = duration(model.tables.document) > _LONG_RECORD
    return bool(settings.record or (settings.overflows and is_plain and is_long))


def _with_works(
    works: Rehabilitation, outcome: Outcome, has_a_front: bool, wanted: FrontWanted | None
) -> Outcome:
    if not has_a_front:
        return works.cheapest()
    if outcome.front is None:
        return replace(works.against_overflow(wanted and wanted.phase_count), is_design=True)
    if outcome.front.measure.kind == "flooding":
        outcome = works.with_finer_points(outcome.front)
        outcome = replace(
            outcome, full_cost=None if outcome.after.violations else outcome.after.bill.total
        )
    assert outcome.front
    return replace(outcome, front=with_its_driest(outcome.front, outcome.changes))


def beside_a_free_design(held: Outcome, model: Model, workers: Workers) -> Outcome:
    """Add to the outcome of a held design the one that the same model gets when it is not held."""
    log.info("Without holding, to compare")
    unheld = replace(model, design_file=model.design_file.overridden("search", hold=False))
    with workers.until_stopped(), quietly():
        free = run(unheld.read_back(model.tables.document, None), True, workers)
        return replace(held, free=free.after, engine_runs=held.engine_runs + free.engine_runs)
    return held


def _presized(model: Model, assets: Sequence[Asset], engine: Engine) -> Model:
    """Size what follows from the inflows alone."""
    storms, document = model.storms, model.tables.document

    @cache
    def loads() -> dict[Storm, Loads]:
        found = engine.loads([storm.applied_to(document) for storm in storms])
        return dict(zip(storms, found, strict=True))

    for asset in assets:
        model = asset.presized(loads) or model
    return model


def delivered(search: Outcome, trial: Assessment, workers: Workers) -> Outcome:
    """Writes a design that the search has tried, reads the file back, and checks it."""
    if trial.digest in search.written:
        return with_its_works(search, trial)
    search = search.with_the_model_of(trial)
    assert search.original
    model = search.judge.writer.read_back(trial.design, trial.routing_step, search.original)
    runs = (trial.as_written or trial).runs
    if not has_been_run(model, runs):
        log.info("Running the file as it is written")
        with workers.until_stopped(), quietly():
            checked = run(model, False, workers)
            runs_made = checked.engine_runs - len(model.baseline_peaks)
            return with_the_search(replace(checked, engine_runs=runs_made), search, trial)
    with model.design_file.formulas_traced():
        judge = search.judge.of_file(model, runs)
        return with_the_search(checked_outcome(judge, judge.as_it_stands(), []), search, trial)


def in_case(case: Outcome, chosen: Assessment, workers: Workers) -> Assessment:
    """Judges a design that a search made for another case of the same network."""
    model, design = case.model, chosen.design
    simulator = Simulator(Engine(model, workers), model, case.assets, model.storms)
    with model.design_file.formulas_traced():
        return case.judge.trial(case.basis, design, simulator.run(design, chosen.routing_step))


def _with_any_lid(
    simulator: Simulator, basis: DesignBasis, redesign: bool, warnings: list[Problem]
) -> Outcome:
    """Design the grey works alone and then, if LID may be chosen, green and grey together."""
    has_grey = has_something_to_design(simulator.model, simulator.assets)
    grey = _with_any_added_nodes(simulator, basis, redesign and has_grey, warnings)
    is_for_overflow = basis.settings.seeks_less_overflow and _needs_nothing(grey.before)
    if not (redesign and simulator.model.seeks_lid) or is_for_overflow:
        return grey
    return GreenTrials(grey, simulator, partial(_with_these_inflows, simulator.budget)).cheapest()


def _with_these_inflows(budget: Budget, model: Model, engine: Engine, redesign: bool) -> Outcome:
    simulator = Simulator(engine, model, assets := assets_of(model), model.storms, budget)
    redesign = redesign and has_something_to_design(model, assets)
    flows = simulator.first_runs(basis_of(model, assets), redesign)
    return _over_the_storms(simulator, flows, redesign, [])


def _with_any_added_nodes(
    simulator: Simulator, basis: DesignBasis, redesign: bool, warnings: list[Problem]
) -> Outcome:
    """Designs the model with the nodes that an asset adds and, if trouble is left, without."""
    flows, model = _design_flows(simulator, basis, redesign), None
    for asset in simulator.assets if redesign else ():
        model = model or asset.rebuilt(
            flows.basis, lambda: design_load(flows.routed(basis.network.original))
        )
    if model is None:
        return _over_the_storms(simulator, flows, redesign, warnings)
    model, workers = limited_by(model, simulator.model.baseline_peaks), simulator.engine.workers
    given = _over_the_storms(simulator, flows, False, warnings)
    log.info("With %s added", counted(len(model.network.nodes) - len(basis.network.nodes), "node"))
    assets = assets_of(model)
    rebuilt = Simulator(Engine(model, workers), model, assets, model.storms, simulator.budget)
    new = _over_the_storms(rebuilt, _design_flows(rebuilt, basis_of(model, assets), True), True, [])
    is_usable = new.after is not new.before and may_replace(given.model, given.before, new.after)
    runs = rebuilt.engine.run_count
    new = replace(new, before=given.before, warnings=given.warnings, engine_runs=runs)
    if is_usable and not new.after.score.trouble_count:
        return new
    plain = given
    with workers.until_stopped():
        plain = _over_the_storms(simulator, flows, True, warnings)
    is_better = is_usable and best_of([plain.after, new.after]) is new.after
    return new if is_better else replace(plain, engine_runs=runs)


def _with_its_front(
    simulator: Simulator, basis: DesignBasis, warnings: list[Problem], wanted: FrontWanted | None
) -> Outcome:
    """Design the retrofit, which may be the front's last point, and then explore the front.

    No drop manholes are added.
    """
    flows = _design_flows(simulator, basis, True)
    if flows.is_dry:
        raise no_water(simulator.model)
    model, kind = simulator.model, basis.settings.search.measure
    floods = envelope_of(flows.baseline()).flooded.any() or basis.flood_damage is not None
    has_grey = kind == "flooding" and has_something_to_design(model, simulator.assets)
    outcome = _over_the_storms(simulator, flows, False, warnings)
    measure, phase_count = Measure.of(outcome.before, kind), wanted and wanted.phase_count
    front = Front(measure, [outcome.before], [outcome.before], [], [])
    if has_grey:
        with simulator.engine.workers.until_stopped():
            if floods or not wanted:
                outcome = _redesigned(simulator, flows, lambda: outcome)
        others = [one for one in (outcome.after, outcome.pipes_alone) if one and one.is_verified]
        front = explore(Evaluator(simulator, flows, lambda: outcome.before), others, phase_count)
    if model.seeks_lid:
        trials = GreenTrials(
            outcome, simulator, partial(_with_these_inflows, simulator.budget), True
        )
        if kind == "flooding" and (floods or not wanted):
            outcome = trials.cheapest()
        count = _PLANS_BESIDE_GREY if has_grey else _PLANS_OF_LID
        count = phase_count or max(count, wanted.point_count if wanted else 0)
        outcome = trials.with_points(outcome, front, measure, count, bool(phase_count))
    is_whole = kind == "flooding" and not outcome.after.violations
    full_cost = outcome.after.bill.total if is_whole else None
    return replace(outcome, is_design=True, front=outcome.front or front, full_cost=full_cost)


def _over_the_storms(
    simulator: Simulator, flows: DesignFlows, redesign: bool, warnings: list[Problem]
) -> Outcome:
    model, judge, loads = simulator.model, Judge(simulator.writer, flows), flows.loads.values()

    @cache
    def as_it_stands() -> Outcome:
        found = judge.as_it_stands()
        doubts = (
            implausible_flows(model, found.load),
            storms_cut_short(model, loads),
            loads_at_outfalls(model, loads),
        )
        outcome = checked_outcome(judge, found, warnings + warn(chain(*doubts)))
        log.info(progress_line("As it stands" if model.lid_before is None else "LID alone", found))
        return outcome

    return _redesigned(simulator, flows, as_it_stands) if redesign else as_it_stands()


def _redesigned(
    simulator: Simulator, flows: DesignFlows, as_it_stands: Callable[[], Outcome]
) -> Outcome:
    """Run all the rounds, and choose the design to deliver.

    `as_it_stands` waits for the run of the unchanged model, which the first round overlaps.
    """
    search = flows.basis.settings.search
    if (search.retrofit or search.hold) and _needs_nothing(as_it_stands().before):
        return as_it_stands()
    evaluator = Evaluator(simulator, flows, lambda: as_it_stands().before)
    pipes_alone = run_all_rounds(evaluator)
    before = (given := as_it_stands()).before
    rounds = [
        tried
        for tried in deliverable(evaluator)
        if may_replace(given.model, before, tried.assessment)
    ]
    candidates = [tried.assessment for tried in rounds]
    after = best_of([before] * may_stand(before) + candidates or [before])
    every_round = [tried.assessment for tried in evaluator.rounds]
    outcome = replace(given, after=after, rounds=every_round, pipes_alone=pipes_alone)
    if not (chosen := next((one.proposal for one in rounds if one.assessment is after), None)):
        return outcome
    return replace(
        outcome,
        design_flow=chosen.demands.flow,
        governing=what_governed(after, chosen.demands, chosen.raised_by_engine),
        demands=chosen.demands,
    )


def _design_flows(simulator: Simulator, basis: DesignBasis, redesign: bool) -> DesignFlows:
    flows = simulator.first_runs(basis, redesign)
    if flows.is_dry and np.isnan(basis.network.links.given_flow).all():
        raise no_water(simulator.model)
    return flows


def _over_a_record(
    simulator: Simulator, basis: DesignBasis, redesign: bool, warnings: list[Problem]
) -> Outcome:
    """Designs on the governing events, and adds any that the whole record shows to be missing."""
    model, engine = simulator.model, simulator.engine
    (storm,) = model.storms

    @cache
    def in_events() -> Record:
        if not (total := engine.total_inflow(model.tables.document)).inflow.any():
            raise no_water(model)
        return Record.of(model, total, engine.loads)

    asked = {storm: what_is_asked(storm, model.tables.document, None, model.units)}

    events = in_events().events if model.settings.record else ()
    whole_record = replace(simulator, events=events)
    flows = DesignFlows(replace(basis, asked=asked), model.loading, {})
    judge = Judge(whole_record.writer, flows)

    def on_the_whole(basis: DesignBasis, design: Design, step: float) -> Assessment:
        engine.workers.progress.begin("Whole record")
        runs = whole_record.run(design, step)
        runs = until_sound(basis, runs, partial(whole_record.run, design)) if redesign else runs
        found = judge.trial(replace(basis, storms=[storm], asked=asked), design, runs)
        announce("Whole record", found, engine.workers.progress)
        return found

    before = on_the_whole(basis, model.network.original, basis.routing_step)
    if not any(run.peak_flow.any() for run in before.runs.values()):
        raise no_water(model)
    outcome = replace(checked_outcome(judge, before, warnings), events=events)
    is_done = model.settings.search.retrofit and _needs_nothing(before)
    if is_done or not (redesign and has_something_to_design(model, simulator.assets)):
        return outcome
    if not model.settings.record and effort(before.runs.values()) < _QUICK_RECORD:
        return _with_any_added_nodes(simulator, basis, True, warnings)
    record = in_events()
    chosen, setbacks = record.governing(), 0
    whole_record = replace(simulator, events=record.events)
    with engine.workers.until_stopped():
        for _ in range(_MOST_RUNS_OF_A_RECORD):
            is_done = model.settings.search.retrofit and _needs_nothing(outcome.after)
            if is_done or not simulator.budget.rounds_left:
                break
            storms = record.storms(chosen, setbacks)
            names = ", ".join(one.name for one in storms)
            log.info("Of %d events, designing on %s", len(record.events), names)
            on_events = replace(simulator, storms=storms)
            trial = _over_the_storms(
                on_events,
                _design_flows(on_events, replace(basis, storms=storms), True),
                True,
                warnings,
            )
            whole = on_the_whole(trial.basis, trial.after.design, trial.after.routing_step)
            rounds = outcome.rounds + [tried for tried in trial.rounds if tried is not trial.after]
            rounds += [whole]
            if best_of([outcome.after, whole]) is whole and may_replace(model, before, whole):
                outcome = replace(trial, judge=judge, before=before, after=whole, events=events)
            outcome = replace(outcome, rounds=rounds)
            assert whole.simulation and whole.simulation.events
            if missing := record.overlooked(whole.simulation.events, chosen):
                chosen += missing
            elif whole.score.trouble_count > trial.after.score.trouble_count == 0:
                setbacks += 1
            else:
                break
    if engine.workers.stopped_by and not outcome.rounds:
        raise engine.workers.stopped_by
    return outcome


def _needs_nothing(one: Assessment) -> bool:
    """Whether the rounds have nothing to cure. Overflow is left to the works that follow them."""
    has_misses = any(miss.concern is not Concern.OVERFLOW for miss in one.violations)
    return not has_misses and not one.damage.any()
