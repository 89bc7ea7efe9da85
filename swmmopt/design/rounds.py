"""All the rounds of one job: with every asset, and in other ways where those may be cheaper."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from swmmopt.assets.asset import Asset
from swmmopt.assets.sizing import Search
from swmmopt.criteria.discharge import against_limits, link_flow_limits
from swmmopt.criteria.violation import Concern
from swmmopt.design.flows import DesignFlows
from swmmopt.design.judge import Judge
from swmmopt.design.loop import Round, run_rounds
from swmmopt.design.progress import announce
from swmmopt.design.short_trials import ShortTrials
from swmmopt.design.simulator import Simulator
from swmmopt.design.trimming import trimmed
from swmmopt.engine.workers import OutOfTime
from swmmopt.network.design import Design
from swmmopt.verdict.assessment import Assessment, best_of
from swmmopt.verdict.score import first_among

log = logging.getLogger("swmmopt")

_CHEAPER = "that proved better than relaying"
_MUCH_DEARER = 1.25
_FAR_OVER_A_LIMIT = 1.3
_MANY_BARRELS = 4
_MUCH_MORE_TROUBLE = 1.05


class _Job(NamedTuple):
    simulator: Simulator
    flows: DesignFlows
    before: Callable[[], Assessment]  # waits for the run of the model as it stands
    trials: ShortTrials
    assets: Sequence[Asset]

    @property
    def judge(self) -> Judge:
        return Judge(self.simulator.writer, self.flows)


def all_rounds(
    simulator: Simulator, flows: DesignFlows, before: Callable[[], Assessment]
) -> tuple[list[Round], Assessment | None]:
    """Every round and, if that was made to compare, the best design with pipes alone."""
    workers, trials = simulator.engine.workers, ShortTrials(simulator.run, flows)
    job = _Job(simulator, flows, before, trials, simulator.assets)
    if not deliverable(rounds := _trimmed_rounds(job, resize_at_once=False)):
        assert workers.stopped_by
        raise workers.stopped_by
    if not workers.stopped_by and _pipes_paid_for_a_structure(rounds):
        log.info("Resizing at once, to compare")
        rounds += _trimmed_rounds(job, resize_at_once=True)
    best = best_of(deliverable(rounds))
    is_relaid = best.design.relaid_from(best.basis.network.original).any()
    is_relaid &= not best.score.trouble_count
    if is_relaid and flows.basis.settings.search.retrofit and not workers.stopped_by:
        # Relaid pipes change the peaks, and so can hide a cheaper answer from the search.
        log.info("On the existing levels, to compare")
        scope = flows.basis.scope
        basis = replace(flows.basis, scope=scope.with_levels_kept(scope.levels_free, _CHEAPER))
        rounds += _trimmed_rounds(job._replace(flows=replace(flows, basis=basis)), False)
    if workers.stopped_by or not any(one.assessment.design.structures for one in rounds):
        return rounds, None
    log.info("With pipes alone, to compare")
    basis = replace(flows.basis, scope=simulator.model.scope_without_pumping())
    if _pipes_cannot_meet_a_limit(flows, best_of(deliverable(rounds)).design):
        # One whole run then shows the unmitigated peaks, and no further round could pass.
        once = {"engine": basis.settings.engine.model_copy(update={"max_rounds": 1})}
        basis = replace(basis, settings=basis.settings.model_copy(update=once))
        trials.is_trusted = False
    pipes = [asset for asset in simulator.assets if not asset.adds_structures]
    _, plain = _rounds(job._replace(flows=replace(flows, basis=basis), assets=pipes), False)
    return rounds + plain, best_of(deliverable(plain)) if deliverable(plain) else None


def _pipes_cannot_meet_a_limit(flows: DesignFlows, design: Design) -> bool:
    """Whether some storm would be far over its limit without the design's ponds."""
    if not any(one.pond for one in design.structures):
        return False
    peaks = against_limits(flows.basis, flows.routed(replace(design, structures=())))
    return bool((peaks > link_flow_limits(flows.basis) * _FAR_OVER_A_LIMIT).any())


def _trimmed_rounds(job: _Job, resize_at_once: bool) -> list[Round]:
    workers, (search, rounds) = job.simulator.engine.workers, _rounds(job, resize_at_once)
    if workers.stopped_by or not any(one.assessment.design.resized for one in rounds):
        return rounds
    start = _best(job, _deliverable_rounds(rounds))
    if start.assessment.design.resized and start.assessment.conserves_water:
        simulate = job.trials.whole if start.assessment.score.trouble_count else job.trials.trial
        rounds += trimmed(search, job.judge, simulate, start, workers)
        rounds = _with_best_run_whole(job, rounds)[0]
    return rounds


def _rounds(job: _Job, resize_at_once: bool) -> tuple[Search, list[Round]]:
    """The rounds of the loop, and all over again if it was misled by runs that were cut short."""
    workers, rounds, is_misled = job.simulator.engine.workers, list[Round](), True
    while is_misled:
        search, stages = (
            Search(job.flows.basis, job.assets),
            job.simulator.stages(job.flows, job.trials),
        )
        new = run_rounds(search, job.judge, stages, job.before, workers, resize_at_once)
        if new and workers.stopped_by:
            _require_the_model_as_it_stands(job)
        new_rounds, is_misled = _with_best_run_whole(job, list(new))
        rounds += new_rounds
        if is_misled := is_misled and not workers.stopped_by:
            log.info("Trouble came after the peaks had seemed to pass; every run is now whole")
            job.trials.is_trusted = False
    return search, rounds


def _require_the_model_as_it_stands(job: _Job) -> None:
    try:
        job.before()
    except OutOfTime as error:
        raise job.simulator.engine.workers.stopped_by or error from None


def _with_best_run_whole(job: _Job, rounds: list[Round]) -> tuple[list[Round], bool]:
    """Also returns whether the whole run showed much more trouble than the short one."""
    workers, rounds = job.simulator.engine.workers, list(rounds)
    with workers.until_stopped():
        while candidates := [one for one in rounds if _may_be_chosen(one)]:
            best = _best(job, candidates)
            if not ((short := best.assessment).simulation and short.simulation.is_cut_short):
                break
            workers.progress.begin("Whole period")
            runs = job.trials.whole(short.design, short.routing_step)
            whole = job.judge.trial(short.basis, short.design, runs, short.exhausted)
            announce("Whole period", whole, workers.progress)
            rounds = [best._replace(assessment=whole) if one is best else one for one in rounds]
            if (
                whole.flood_volume > short.flood_volume * _MUCH_MORE_TROUBLE
                or whole.score.trouble_count > short.score.trouble_count * _MUCH_MORE_TROUBLE
                or not whole.conserves_water
            ):
                return rounds, True
    return rounds, False


def _best(job: _Job, rounds: list[Round]) -> Round:
    rounds = [one for one in rounds if not one.assessment.is_worse_than(job.before())] or rounds
    return rounds[first_among([one.assessment.score for one in rounds])]


def _pipes_paid_for_a_structure(rounds: list[Round]) -> bool:
    """Whether the pipes grew much dearer in making up for something that may itself be resized."""
    first, best = rounds[0].assessment, best_of(deliverable(rounds))
    blamed = {
        kind for one in first.violations if one.concern is Concern.WATER for kind in one.resize
    }
    if best.score.trouble_count or not blamed & set(first.basis.settings.search.resize):
        return False
    return best.bill.by_heading["Pipes"] > first.bill.by_heading["Pipes"] * _MUCH_DEARER


def _is_reasonable(one: Assessment) -> bool:
    """Many barrels only store water. That is not worth building, unless it ends the flooding."""
    old, new = (design.sections.barrels for design in (one.basis.network.original, one.design))
    most = max(_MANY_BARRELS, one.basis.settings.search.max_barrels)
    return not (one.flood_volume and (one.design.on_a_ladder & (new > most * old)).any())


def _may_be_chosen(one: Round) -> bool:
    is_swmm = all(run.is_swmm for run in one.assessment.runs.values())
    return is_swmm and not one.is_rejected and _is_reasonable(one.assessment)


def _deliverable_rounds(rounds: list[Round]) -> list[Round]:
    found = list(filter(_may_be_chosen, rounds))
    return [r for r in found if all(run.is_whole for run in r.assessment.runs.values())] or found


def deliverable(rounds: list[Round]) -> list[Assessment]:
    """The designs that SWMM ran as a whole or, if it was stopped before that, in part."""
    return [one.assessment for one in _deliverable_rounds(rounds)]
