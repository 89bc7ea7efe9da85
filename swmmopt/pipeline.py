"""The one way from a study to its outcome, for `optimize` and `check` alike."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from converters.problems import InputError, Problem
from swmmopt.arrays import Floats
from swmmopt.engine.runner import Engine
from swmmopt.plausibility import implausible_flows, implausible_values
from swmmopt.redesign.flows import DesignFlows
from swmmopt.redesign.governing import Governing, nothing_designed, what_governed
from swmmopt.redesign.loop import Redesign, progress_line
from swmmopt.study import Study
from swmmopt.verdict.assessment import Assessment, assess, best_of

log = logging.getLogger("swmmopt")

_MOST_WARNINGS_LOGGED = 10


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

    @property
    def study(self) -> Study:
        return self.after.study


def run(study: Study, redesign: bool, jobs: int = 1) -> Outcome:
    with study.design_file.formulas_traced():
        return _run(study, redesign, jobs)


def _run(study: Study, redesign: bool, jobs: int) -> Outcome:
    if redesign:
        _require_something_to_design(study)
    warnings = _warn(implausible_values(study))
    settings, original = study.settings, study.network.original
    with Engine(study.tables, settings.engine.timeout, jobs) as engine:
        log.info("Running the model as it stands")
        baseline = engine.start(study.tables.document) if settings.engine.verify else None
        flows = DesignFlows(
            study, engine.loads(), engine.simulation(baseline) if baseline else None
        )
        if flows.is_dry:
            study = _without_verification(study)
            flows = DesignFlows(study, flows.loads, None)
        load = flows.load(original, flows.baseline)
        warnings += _warn(implausible_flows(study, load))
        before = assess(study, original, load, flows.baseline)
        log.info(progress_line("As it stands", before))
        is_done = settings.search.retrofit and not before.violations and not before.damage.any()
        rounds = Redesign(before, engine, flows).run() if redesign and not is_done else []

    assessments = [round.assessment for round in rounds]
    # As it stands, the model lacks the equivalent n that another friction law calls for.
    may_stand = not rounds or settings.friction.law == "manning"
    after = best_of([before, *assessments] if may_stand else assessments)
    governing, design_flow = nothing_designed(len(load)), load
    if chosen := next((round for round in rounds if round.assessment is after), None):
        governing = what_governed(chosen)
        design_flow = np.where(study.scope.can_change, chosen.demands.flow, after.load)
    return Outcome(
        redesign, before, after, assessments, design_flow, governing, warnings, engine.run_count
    )


def _require_something_to_design(study: Study) -> None:
    scope = study.scope
    if not scope.can_change.any():
        reasons = "; ".join(sorted(set(scope.reason)))
        fault = f"there is nothing to design, since every link is kept ({reasons})"
        remedy = "swmmopt designs CIRCULAR conduits that the design file does not lock"
        raise InputError(study.tables.document.problem(None, fault, remedy))


def _without_verification(study: Study) -> Study:
    """A dry run would be clean whatever the design, so it can verify nothing."""
    if np.isnan(study.network.links.given_flow).all():
        fault = "no water enters the network during the simulation"
        remedy = (
            "Check that the rain or [INFLOWS] fall between the start and end dates, "
            "or give each conduit a design_flow in the design file"
        )
        raise InputError(study.tables.document.problem(None, fault, remedy))
    engine = study.settings.engine.model_copy(update={"verify": False})
    return replace(study, settings=study.settings.model_copy(update={"engine": engine}))


def _warn(problems: Iterable[Problem]) -> list[Problem]:
    found = list(problems)
    for problem in found[:_MOST_WARNINGS_LOGGED]:
        log.warning("Warning: %s", problem)
    if (more := len(found) - _MOST_WARNINGS_LOGGED) > 0:
        log.warning("Warning: %d more of these are listed in the JSON.", more)
    return found
