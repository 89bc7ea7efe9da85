"""The one way from a model to its outcome, for `optimize` and `check` alike."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from converters.formats import holds_tables
from converters.problems import InputError, Problem, counted
from swmmopt.assets.asset import Asset
from swmmopt.assets.kinds import load_assets
from swmmopt.criteria.basis import DesignBasis, design_basis
from swmmopt.design.added_nodes import as_if_rebuilt
from swmmopt.design.flows import DesignFlows
from swmmopt.design.front.budget import within_budget
from swmmopt.design.front.exploration import explore
from swmmopt.design.judge import assess
from swmmopt.design.loop import Round
from swmmopt.design.outcome import Outcome
from swmmopt.design.progress import announce, progress_line, warn
from swmmopt.design.record import Record
from swmmopt.design.rounds import all_rounds, deliverable
from swmmopt.design.simulator import Simulator, until_sound
from swmmopt.design.writer import document_with
from swmmopt.engine.baseline import with_baseline
from swmmopt.engine.results import Runs, envelope_of
from swmmopt.engine.runner import Engine
from swmmopt.engine.workers import OutOfTime, Workers
from swmmopt.hydraulics.routing.level_pool import detentions_of
from swmmopt.hydrology.storms import design_load, design_storms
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
from swmmopt.verdict.governing import nothing_designed, what_governed

log = logging.getLogger("swmmopt")

_MOST_RUNS_OF_A_RECORD = 4
_REDESIGN_FAILED = "No redesign of it left the model better off, so first cure what lies below it"


class FrontWanted(NamedTuple):
    phase_count: int | None = None  # to run with the engine


def run(
    model: Model, redesign: bool, workers: Workers, front: FrontWanted | None = None
) -> Outcome:
    budget = model.settings.search.budget if redesign and not front else None
    if front or budget is not None:
        _require_engine_runs_of_storms(model)
    basis, assets = design_basis(model), load_assets(model)
    if redesign:
        _require_something_to_design(model, assets)
    if np.isnan(model.network.links.given_flow).any():
        model.loading.require_rain()
    model = with_baseline(model, workers)
    basis = replace(basis, storms=model.storms)
    warnings = warn([*model.file_warnings, *loads_left_out(model), *implausible_values(model)])
    simulator = Simulator(Engine(model, workers), model, assets, model.storms)
    with model.design_file.formulas_traced():
        log.info("Running the model as it stands")
        over = _over_a_record if model.settings.record else _with_any_added_nodes
        if front or budget is not None:
            outcome = _with_its_front(simulator, basis, warnings, front)
        else:
            outcome = over(simulator, basis, redesign, warnings)
        outcome = outcome if budget is None else within_budget(outcome, budget)
    runs = outcome.engine_runs + simulator.engine.run_count + len(model.baseline_peaks)
    outcome = replace(outcome, engine_runs=runs)
    if redesign and outcome.after is outcome.before and not outcome.front:
        unchanged = _without_advice_to_optimize(outcome.before)
        outcome = replace(outcome, before=unchanged, after=unchanged)
    if stop := workers.stopped_by:
        is_interrupt = isinstance(stop, KeyboardInterrupt)
        return replace(outcome, stopped="interrupt" if is_interrupt else "time limit")
    return outcome


def in_case(case: Outcome, chosen: Assessment, workers: Workers) -> Assessment:
    """Judges a design that was made for another case of the same network."""
    model, design = case.model, chosen.design
    simulator = Simulator(Engine(model, workers), model, case.assets, model.storms)
    with model.design_file.formulas_traced():
        runs = simulator.run(design, chosen.routing_step)
        peaks = {storm: run.peak_flow for storm, run in runs.items()}
        return assess(case.basis, case.assets, design, peaks, runs)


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
    if peaks := simulator.model.baseline_peaks:
        model = limited_by(model, peaks)
    given = _over_the_storms(simulator, flows, False, warnings)
    log.info("With %s added", counted(len(model.added_nodes), "node"))
    rebuilt = Simulator(
        Engine(model, simulator.engine.workers), model, load_assets(model), model.storms
    )
    new = _over_the_storms(rebuilt, _design_flows(rebuilt, design_basis(model), True), True, [])
    before, runs = as_if_rebuilt(given.before, new.before), rebuilt.engine.run_count
    is_usable = new.after is not new.before and not new.after.is_worse_than(before)
    new = replace(new, before=before, warnings=given.warnings, engine_runs=runs)
    if is_usable and (not new.after.score.trouble_count or simulator.engine.workers.stopped_by):
        return new
    plain = replace(_over_the_storms(simulator, flows, True, warnings), engine_runs=runs)
    return new if is_usable and best_of([plain.after, new.after]) is new.after else plain


def _with_its_front(
    simulator: Simulator, basis: DesignBasis, warnings: list[Problem], wanted: FrontWanted | None
) -> Outcome:
    """The retrofit comes first, since it may be the last point. It adds no drop manholes."""
    flows = _design_flows(simulator, basis, True)
    if flows.is_dry:
        raise _no_water(simulator.model)
    floods = envelope_of(flows.baseline()).flooded.any() or basis.flood_damage is not None
    try:
        outcome = _over_the_storms(simulator, flows, bool(floods or not wanted), warnings)
    except (OutOfTime, KeyboardInterrupt) as stop:
        if stop is not simulator.engine.workers.stopped_by:
            raise
        outcome = _over_the_storms(simulator, flows, False, warnings)
    others = [one for one in (outcome.after, outcome.pipes_alone) if one and one.is_verified]
    front = explore(simulator, flows, outcome.before, others, wanted and wanted.phase_count)
    full_cost = None if outcome.after.violations else outcome.after.bill.total
    return replace(outcome, is_design=True, front=front, full_cost=full_cost)


def _require_engine_runs_of_storms(model: Model) -> None:
    settings, what = model.settings, "a budget or a front"
    if settings.record:
        fault, remedy = f"[record] cannot be used with {what}", "List its events as [[storms]]"
        raise InputError(model.design_file.problem(("record",), fault, remedy))
    if not settings.engine.verify or settings.engine.solver == "native":
        fault, remedy = f"{what} needs the SWMM engine", "Leave out --no-verify and --engine native"
        raise InputError(model.design_file.problem(("engine",), fault, remedy))


def _over_the_storms(
    simulator: Simulator, flows: DesignFlows, redesign: bool, warnings: list[Problem]
) -> Outcome:
    model, assets, basis, warnings = simulator.model, simulator.assets, flows.basis, list(warnings)
    settings, original = model.settings, basis.network.original

    @cache
    def as_it_stands() -> Assessment:
        runs = flows.baseline()
        found = assess(basis, assets, original, flows.judged(original, runs), runs)
        warnings.extend(warn(implausible_flows(model, found.load)))
        warnings.extend(warn(storms_cut_short(model, flows.loads.values())))
        warnings.extend(warn(loads_at_outfalls(model, flows.loads.values())))
        log.info(progress_line("As it stands", found))
        return found

    rounds: list[Round] = []
    alone = None
    if redesign and not (settings.search.retrofit and _needs_nothing(as_it_stands())):
        rounds, alone = all_rounds(simulator, flows, as_it_stands)
    before = as_it_stands()
    # As it stands, the model lacks the equivalent n that another friction law calls for.
    may_stand = not rounds or settings.friction.law == "manning"
    candidates = [one for one in deliverable(rounds) if not one.is_worse_than(before)]
    after = best_of([before] * may_stand + candidates or [before])

    governing, design_flow = nothing_designed(before), before.load
    if chosen := next((round for round in rounds if round.assessment is after), None):
        governing = what_governed(after, chosen.demands, chosen.raised_by_engine)
        design_flow = np.where(basis.scope.can_change, chosen.demands.flow, after.load)
    storm, detentions = design_storms(basis.storms)[0], detentions_of(after.design)
    return Outcome(
        model=model,
        assets=assets,
        is_design=redesign,
        before=before,
        after=after,
        rounds=[round.assessment for round in rounds],
        design_flow=design_flow,
        governing=governing,
        warnings=warnings,
        pipes_alone=alone,
        demands=chosen and chosen.demands,
        rational=flows.rational(storm, after.design, detentions),
    )


def _design_flows(simulator: Simulator, basis: DesignBasis, redesign: bool) -> DesignFlows:
    flows = simulator.first_runs(basis, redesign)
    basis, settings = flows.basis, basis.settings
    if flows.is_dry:
        if np.isnan(basis.network.links.given_flow).all():
            raise _no_water(simulator.model)
        # A dry run would be clean whatever the design, so it can verify nothing.
        unverified = {"engine": settings.engine.model_copy(update={"verify": False})}
        basis = replace(basis, settings=settings.model_copy(update=unverified))
        flows = DesignFlows(basis, flows.loading, flows.loads)
    if life := settings.whole_life:
        basis = replace(basis, yearly_volume=flows.yearly_volumes(life.storms_per_year))
    return replace(flows, basis=basis)


def _over_a_record(
    simulator: Simulator, basis: DesignBasis, redesign: bool, warnings: list[Problem]
) -> Outcome:
    """Designs on the governing events, and adds any that the whole record shows to be missing."""
    model, engine, assets = simulator.model, simulator.engine, simulator.assets
    if not (total := engine.total_inflow(model.tables.document)).inflow.any():
        raise _no_water(model)
    record, (storm,) = Record.of(model, total, engine.loads), model.storms
    asked = {storm: what_is_asked(storm, model.tables.document, None, model.units)}

    def on_the_whole(basis: DesignBasis, design: Design, step: float) -> Assessment:
        def run_with_step(step: float) -> Runs:
            document = document_with(model, assets, design, step)
            files, added = {storm.name: document}, model.added_names(design)
            return {storm: engine.simulate(files, added, record.events)[0]}

        engine.workers.progress.begin("Whole record")
        runs = run_with_step(step)
        runs = until_sound(basis, runs, run_with_step) if redesign else runs
        basis = replace(basis, storms=[storm], asked=asked)
        found = assess(basis, assets, design, {storm: runs[storm].peak_flow}, runs)
        announce("Whole record", found, engine.workers.progress)
        return found

    before = on_the_whole(basis, model.network.original, basis.routing_step)
    outcome = Outcome(
        model=model,
        assets=assets,
        is_design=redesign,
        before=before,
        after=before,
        rounds=[],
        design_flow=before.load,
        governing=nothing_designed(before),
        warnings=warnings,
    )
    chosen, setbacks = record.governing(), 0
    with engine.workers.until_stopped():
        for _ in range(_MOST_RUNS_OF_A_RECORD * redesign):
            if model.settings.search.retrofit and _needs_nothing(outcome.after):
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
            rounds = outcome.rounds + trial.rounds + [whole]
            if best_of([outcome.after, whole]) is whole and not whole.is_worse_than(before):
                outcome = replace(trial, before=before, after=whole)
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


def _without_advice_to_optimize(unchanged: Assessment) -> Assessment:
    violations = [
        one._replace(remedy=_REDESIGN_FAILED) if one.is_as_given else one
        for one in unchanged.violations
    ]
    return replace(unchanged, violations=violations)


def _needs_nothing(one: Assessment) -> bool:
    return not one.violations and not one.damage.any()


def _require_something_to_design(model: Model, assets: Sequence[Asset]) -> None:
    scope = model.scope
    if not (scope.can_change.any() or any(asset.has_choices() for asset in assets)):
        reasons = "; ".join(sorted(set(scope.reason)))
        fault = f"there is nothing to design, since every link is kept ({reasons})"
        remedy = "swmmopt designs CIRCULAR conduits, and with --resize all the other kinds too"
        raise InputError(model.tables.document.problem(None, fault, remedy))


def _no_water(model: Model) -> InputError:
    fault = "no water enters the network during the simulation"
    remedy = (
        "Check that the rain or [INFLOWS] fall between the start and end dates, "
        "or give each conduit a design_flow in the design file"
    )
    if holds_tables(model.tables.document.path):
        remedy = "Give the nodes a column of inflow, area or population"
    return InputError(model.tables.document.problem(None, fault, remedy))
