"""Search, run the engine, learn from it, and search again."""

import logging
from dataclasses import dataclass, replace

from swmmopt.arrays import Flags, Floats
from swmmopt.costs.bill import price_design
from swmmopt.engine.results import Simulation
from swmmopt.engine.runner import Engine
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network import Design
from swmmopt.redesign.feedback import Feedback
from swmmopt.redesign.first_design import carry_own_flows
from swmmopt.redesign.flows import DesignFlows
from swmmopt.search.least_cost import Search
from swmmopt.search.limits import Demands
from swmmopt.study import Study
from swmmopt.verdict.assessment import Assessment, assess

log = logging.getLogger("swmmopt")

# The least saving, as a part of the cost, that is worth another run of the engine.
_WORTH_A_RUN = 0.001
# While there is still trouble, lowering flows risks more of it, and must save more.
_WORTH_A_SETBACK = 0.005


@dataclass(frozen=True)
class Round:
    assessment: Assessment
    demands: Demands
    raised_by_engine: Flags


class Redesign:
    def __init__(self, study: Study, engine: Engine, flows: DesignFlows) -> None:
        self._study, self._engine, self._flows = study, engine, flows
        self._search = Search(study.scope, study.settings.criteria, study.prices)
        self._simulations: dict[bytes, Simulation] = {}
        self._rounds: list[Round] = []

    def run(self) -> list[Round]:
        flows, settings = self._flows, self._study.settings.engine
        design, routed = carry_own_flows(self._search, flows.summed(), flows.routed, self._price)
        feedback = Feedback(self._study, routed)
        demands = Demands.for_flow(routed)
        if not settings.verify:
            assessment = assess(self._narrowed(), design, routed, None)
            return [Round(assessment, demands, feedback.has_raised)]

        # A design that comes up again costs no run, but still counts against the pipes at fault.
        for _ in range(3 * settings.max_rounds):
            assessment = self._verify(design, demands, feedback)
            assert assessment.simulation and assessment.diagnosis
            feedback.learn(demands, design, assessment.simulation, assessment.diagnosis)
            if len(self._rounds) == settings.max_rounds:
                break
            if (step := self._next(assessment, feedback)) is None:
                break
            design, demands = step
        return self._rounds

    def _verify(self, design: Design, demands: Demands, feedback: Feedback) -> Assessment:
        study = self._narrowed()
        is_new = (key := _key(design)) not in self._simulations
        if is_new:
            run = self._engine.start(study.document_with(design))
            self._simulations[key] = self._engine.simulation(run)
        falls_short = capacity(study.network, design) * (1 + 1e-4) < demands.flow
        exhausted = study.scope.can_change & (falls_short | feedback.given_up)
        flow = self._design_flow(demands)
        assessment = assess(study, design, flow, self._simulations[key], exhausted)
        if is_new:
            self._rounds.append(Round(assessment, demands, feedback.has_raised))
            log.info(progress_line(f"Round {len(self._rounds)}", assessment))
        return assessment

    def _design_flow(self, demands: Demands) -> Floats:
        return demands.flow

    def _next(self, last: Assessment, feedback: Feedback) -> tuple[Design, Demands] | None:
        held, relaxed = feedback.demands(relaxed=False), feedback.demands(relaxed=True)
        best = best_of([round.assessment for round in self._rounds])
        lean = self._search.design(relaxed)
        lean_cost = self._price(lean)
        is_settled = _is_settled(best)
        to_beat = best.cost * (1 - _WORTH_A_RUN) if is_settled else float("inf")

        if last.simulation and last.simulation.trouble_count:
            safe = self._search.design(held)
            safe_cost = self._price(safe)
            helps = not _is_settled(last) or _key(safe) not in self._simulations
            has_time = is_settled or len(self._rounds) < self._study.settings.engine.max_rounds / 3
            worth_a_setback = has_time and lean_cost < safe_cost * (1 - _WORTH_A_SETBACK)
            if helps and not worth_a_setback and safe_cost < to_beat:
                return safe, held
        is_repeat = _key(lean) in self._simulations and _is_settled(last)
        return (lean, relaxed) if lean_cost < to_beat and not is_repeat else None

    def _narrowed(self) -> Study:
        return replace(self._study, scope=self._search.scope)

    def _price(self, design: Design) -> float:
        return price_design(self._study.network, design, self._study.prices).total


def best_of(assessments: list[Assessment]) -> Assessment:
    return min(assessments, key=lambda one: (one.shortcomings, one.cost))


def progress_line(name: str, assessment: Assessment) -> str:
    line = f"{name:<9} cost {assessment.cost:>13,.0f}"
    if (simulation := assessment.simulation) is None:
        return line
    counts = {
        "flooded nodes": simulation.flooded.sum(),
        "surcharged nodes": simulation.surcharged_nodes.sum(),
        "surcharged conduits": simulation.surcharged_conduits.sum(),
    }
    findings = [f"{what} {count}" for what, count in counts.items() if count]
    if not assessment.is_verified:
        findings.append(f"continuity error {simulation.continuity_error:.1f}%")
    return f"{line}   {', '.join(findings) or 'no flooding or surcharge'}"


def _is_settled(assessment: Assessment) -> bool:
    """No trouble is left that more capacity would cure."""
    diagnosis = assessment.diagnosis
    return diagnosis is None or not (diagnosis.undersized & ~diagnosis.drowned).any()


def _key(design: Design) -> bytes:
    return design.diameter.tobytes() + design.invert_up.tobytes() + design.invert_down.tobytes()
