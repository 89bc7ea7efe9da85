"""All the rounds of one job: with every asset, and in other ways where those may be cheaper."""

import logging
from collections.abc import Callable
from dataclasses import replace

from swmmopt.assets.sizing import Search
from swmmopt.criteria.violation import Concern
from swmmopt.design.flows import DesignFlows
from swmmopt.design.loop import Round, run_rounds
from swmmopt.design.simulator import Simulator
from swmmopt.design.trimming import trimmed
from swmmopt.verdict.assessment import Assessment, best_of

log = logging.getLogger("swmmopt")

_MUCH_DEARER = 1.25
_MANY_BARRELS = 4


def all_rounds(
    simulator: Simulator, flows: DesignFlows, before: Callable[[], Assessment]
) -> tuple[list[Round], Assessment | None]:
    """Every round and, if that was made to compare, the best design with pipes alone."""
    workers = simulator.engine.workers
    if not deliverable(rounds := _trimmed_rounds(simulator, flows, before, resize_at_once=False)):
        assert workers.stopped_by
        raise workers.stopped_by
    if not workers.stopped_by and _pipes_paid_for_a_structure(rounds):
        log.info("Resizing at once, to compare")
        rounds += _trimmed_rounds(simulator, flows, before, resize_at_once=True)
    if workers.stopped_by or not any(one.assessment.design.structures for one in rounds):
        return rounds, None
    log.info("With pipes alone, to compare")
    basis = replace(flows.basis, scope=simulator.model.scope_without_pumping())
    search = Search(basis, [asset for asset in simulator.assets if not asset.adds_structures])
    flows = replace(flows, basis=basis)
    plain = list(run_rounds(search, flows, simulator.stages(flows), before, workers))
    return rounds + plain, best_of(deliverable(plain)) if deliverable(plain) else None


def _trimmed_rounds(
    simulator: Simulator, flows: DesignFlows, before: Callable[[], Assessment], resize_at_once: bool
) -> list[Round]:
    workers, search = simulator.engine.workers, Search(flows.basis, simulator.assets)
    rounds = list(
        run_rounds(search, flows, simulator.stages(flows), before, workers, resize_at_once)
    )
    if workers.stopped_by or not any(one.assessment.design.resized for one in rounds):
        return rounds
    designs = deliverable(rounds)
    best = best_of([one for one in designs if not one.is_worse_than(before())] or designs)
    if best.design.resized and best.conserves_water:
        start = next(one for one in rounds if one.assessment is best)
        rounds += trimmed(search, flows, simulator.run, start, workers)
    return rounds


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


def deliverable(rounds: list[Round]) -> list[Assessment]:
    """The designs that SWMM ran as a whole or, if it was stopped before that, in districts."""
    found = [
        one.assessment for one in rounds if not one.is_rejected and _is_reasonable(one.assessment)
    ]
    found = [one for one in found if all(run.is_swmm for run in one.runs.values())]
    return [one for one in found if all(run.is_whole for run in one.runs.values())] or found
