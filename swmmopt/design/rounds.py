"""All the rounds of one job: with every asset, and in other ways where those may be better."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from converters.problems import counted
from swmmopt.assets.asset import Asset
from swmmopt.assets.sizing import Search
from swmmopt.criteria.discharge import against_limits, link_flow_limits
from swmmopt.criteria.violation import Concern
from swmmopt.design.budget import OutOfRounds
from swmmopt.design.evaluator import Evaluator, Proposal, Round
from swmmopt.design.first_design import first_design
from swmmopt.design.loop import redesign
from swmmopt.design.parts import links_to_leave
from swmmopt.design.tied_starts import scope_to_design
from swmmopt.design.trimming import trim
from swmmopt.engine.workers import OutOfTime
from swmmopt.network.design import Design
from swmmopt.network.scope import Scope
from swmmopt.verdict.assessment import Assessment, best_of

log = logging.getLogger("swmmopt")

_CHEAPER = "that proved better than relaying"
_HARMFUL = "a change there would make the flooding or surcharge worse"
_MUCH_DEARER = 1.25  # times the first round's pipes, at which a structure may be the cheaper cure
_FAR_OVER_A_LIMIT = 1.3  # times the limit; pipes have never stored enough to make up so much


def run_all_rounds(evaluator: Evaluator) -> Assessment | None:
    """Fill the evaluator with rounds. Returns the best with pipes alone, if that was compared."""
    workers, pipes_alone = evaluator.workers, None
    with workers.until_stopped(), suppress(OutOfRounds):
        scope = scope_to_design(evaluator)
        best = _best_by_parts(evaluator, _best_with_every_asset(evaluator, scope))
        if any(tried.assessment.design.structures for tried in evaluator.rounds):
            log.info("With pipes alone, to compare")
            pipes_alone = _best_with_pipes_alone(evaluator, best.assessment.design).assessment
    with workers.until_stopped():
        # A spent budget may have left the best round unconfirmed.
        if evaluator.rounds and not workers.stopped_by:
            confirmed = [tried for tried in evaluator.rounds if tried.assessment.is_confirmed]
            if not (confirmed and evaluator.has_rounds_left):
                evaluator.confirm(evaluator.best(evaluator.rounds))
    if workers.stopped_by:
        _require_a_result(evaluator, workers.stopped_by)
    return pipes_alone


def deliverable(evaluator: Evaluator) -> list[Round]:
    """List the rounds that SWMM ran as a whole or, if it was stopped before that, in part."""
    by_swmm = [
        tried
        for tried in evaluator.rounds
        if all(run.is_swmm for run in tried.assessment.runs.values())
    ]
    return [tried for tried in by_swmm if tried.assessment.is_confirmed] or by_swmm


def _require_a_result(evaluator: Evaluator, cause: BaseException) -> None:
    """Raise the cause of a stop, unless a design and the model as it stands have both been run."""
    if not deliverable(evaluator):
        raise cause
    try:
        evaluator.before()
    except OutOfTime:
        raise cause from None


def _best_with_every_asset(evaluator: Evaluator, scope: Scope) -> Round:
    basis = evaluator.flows.basis
    best = _designed_and_trimmed(evaluator, scope)
    if _pipes_paid_for_a_structure(evaluator.rounds[0].assessment, best.assessment):
        log.info("Resizing at once, to compare")
        rival = _designed_and_trimmed(evaluator, scope, resize_at_once=True)
        best = evaluator.best([best, rival])
    is_relaid = best.assessment.design.relaid_from(basis.network.original).any()
    if basis.settings.search.retrofit and is_relaid and not best.assessment.score.trouble_count:
        # Relaid pipes change the peaks, and so can hide a cheaper answer from the search.
        log.info("On the existing levels, to compare")
        in_place = basis.scope.with_levels_kept(basis.scope.levels_free, _CHEAPER)
        best = evaluator.best([best, _designed_and_trimmed(evaluator, in_place)])
    return best


def _best_by_parts(evaluator: Evaluator, whole: Round) -> Round:
    """Where the whole design is no better than the model, leave the harmed part out of it."""
    before, scope = evaluator.before(), evaluator.flows.basis.scope

    def is_harmful(tried: Round) -> bool:
        found = tried.assessment
        is_wetter = found.score.trouble_count > before.score.trouble_count
        is_wetter |= found.flood_volume > before.flood_volume
        is_beaten = is_wetter and best_of([before, found]) is before
        return is_beaten or not found.score_against(before).is_acceptable

    if not (before.runs and is_harmful(whole)):
        return whole
    for links in links_to_leave(before, whole.assessment):
        if (links & scope.can_change).any():
            if not (scope := scope.with_links_left(links, _HARMFUL)).can_change.any():
                break
            log.info("With %s left as they are", counted(int(links.sum()), "link"))
            if not is_harmful(part := _designed_and_trimmed(evaluator, scope)):
                return part
    log.info("With no pipe smaller than it is")
    search = Search(evaluator.flows.basis, evaluator.simulator.assets, shrinks=False)
    return evaluator.best([whole, redesign(search, evaluator)])


def _search(evaluator: Evaluator, scope: Scope, assets: Sequence[Asset]) -> Search:
    return Search(replace(evaluator.flows.basis, scope=scope), assets)


def _designed_and_trimmed(
    evaluator: Evaluator, scope: Scope, resize_at_once: bool = False
) -> Round:
    search = _search(evaluator, scope, evaluator.simulator.assets)
    best = redesign(search, evaluator, resize_at_once)
    if best.assessment.design.resized and best.assessment.conserves_water:
        return trim(search, evaluator, best)
    return best


def _best_with_pipes_alone(evaluator: Evaluator, with_structures: Design) -> Round:
    flows, simulator = evaluator.flows, evaluator.simulator
    pipes = [asset for asset in simulator.assets if not asset.adds_structures]
    search = _search(evaluator, simulator.model.scope_without_pumping(), pipes)
    if any(structure.detains for structure in with_structures.structures):
        peaks = against_limits(flows.basis, flows.routed(replace(with_structures, structures=())))
        is_far_over = (peaks > link_flow_limits(flows.basis) * _FAR_OVER_A_LIMIT).any()
        if is_far_over or flows.basis.quality:
            # One whole run then shows the unmitigated peaks, and no further round could pass.
            none = search.basis.scope.designed & False
            proposal = Proposal(*first_design(search, flows), none, none)
            return evaluator.assess(search.basis, [proposal], whole=True)[0]
    return redesign(search, evaluator)


def _pipes_paid_for_a_structure(first: Assessment, best: Assessment) -> bool:
    """Whether the pipes grew much dearer in making up for something that may itself be resized."""
    water = [miss for miss in first.violations if miss.concern is Concern.WATER]
    blamed = {kind for miss in water for kind in miss.resize}
    if best.score.trouble_count or not blamed & set(first.basis.settings.search.resize):
        return False
    return best.bill.by_heading["Pipes"] > first.bill.by_heading["Pipes"] * _MUCH_DEARER
