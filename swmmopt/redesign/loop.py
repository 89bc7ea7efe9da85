"""Search, run the engine, learn from it, and search again."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from swmmopt.arrays import Flags
from swmmopt.districts import Districts
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network import Design
from swmmopt.redesign.backwater import larger_sizes
from swmmopt.redesign.course import LARGE_DISTRICT, Course, Offer, Proposal
from swmmopt.redesign.feedback import Feedback
from swmmopt.redesign.first_design import carry_own_flows
from swmmopt.redesign.flows import DesignFlows
from swmmopt.redesign.progress import progress_line
from swmmopt.redesign.routing_step import rounds_used, shorter_step
from swmmopt.redesign.siting import choose_basins
from swmmopt.search.demands import SPARE_CAPACITY, Demands
from swmmopt.search.least_cost import Search
from swmmopt.study import Study
from swmmopt.verdict.assessment import Assessment, Runs, assess

log = logging.getLogger("swmmopt")

_UNSTABLE = "the engine is unstable with other levels"


class Stage(NamedTuple):
    """Rounds with one simulator, in which each district goes its own way."""

    simulate: Callable[[Study, Design, float], Runs]  # with this routing step
    districts: Districts
    most_runs: int
    only_cures: bool = False


@dataclass(frozen=True)
class Round:
    assessment: Assessment
    demands: Demands
    raised_by_engine: Flags


class Redesign:
    """`rounds` holds what has been found, however the run ends."""

    def __init__(self, before: Callable[[], Assessment], flows: DesignFlows) -> None:
        self._before, study = before, flows.study
        self._study, self._flows = study, flows
        self._search = Search(study)
        self._simulations: dict[tuple[bytes, float], Runs] = {}
        self._step = study.routing_step
        self._shortened_in_vain: set[bool] = set()  # whether those designs had trouble left
        self._courses: list[Course] = []
        self.rounds: list[Round] = []

    def run(
        self, stages: list[Stage], until_stopped: Callable[[], AbstractContextManager[None]]
    ) -> None:
        """Each stage takes over from the best of the one before, even if that was stopped."""
        basins = choose_basins(self._search, self._flows)
        design, demands, peaks = carry_own_flows(self._search, self._flows, basins)
        proposal, feedback = Proposal(design, demands), Feedback(self._study, demands)
        if not self._study.settings.engine.verify:
            self._before()
            assessment = assess(self._search.study, design, peaks, {})
            log.info(progress_line("Designed", assessment))
            self.rounds.append(Round(assessment, demands, feedback.has_raised))
            return

        for stage in stages:
            self._simulations, first = {}, len(self.rounds)
            parts = enumerate(stage.districts.links)
            self._courses = [Course(number, links, stage.most_runs) for number, links in parts]
            with until_stopped():
                self._iterate(stage, proposal, feedback)
            if len(self.rounds) > first:
                proposal = _joined(stage.districts, [course.best for course in self._courses])

    def _iterate(self, stage: Stage, proposal: Proposal, feedback: Feedback) -> None:
        # A design that comes up again costs no run, but still counts against the pipes at fault.
        for _ in range(3 * stage.most_runs):
            assessment = self._verify(stage, proposal, feedback)
            assessment = self._with_sound_step(stage, proposal, feedback, assessment)
            feedback.learn(proposal.demands, assessment)
            self._calm_instability(feedback)
            if self._rounds_used() >= stage.most_runs:
                break
            proposal = self._next(stage, assessment, feedback)
            if all(course.is_finished for course in self._courses):
                self._try_larger_sizes(stage, proposal, feedback)
                break

    def _try_larger_sizes(self, stage: Stage, proposal: Proposal, feedback: Feedback) -> None:
        """The last resort, for a design that has no less trouble than the model as it stands.

        A pipe that is filled from below is otherwise never enlarged, though it loses head too.
        """
        best, before = self._verify(stage, proposal, feedback), self._before()
        if stage.only_cures or not best.routing_step:
            return
        while not best.is_drier_than(before) and self._rounds_used() < stage.most_runs:
            least = larger_sizes(best)
            least_diameter = np.maximum(proposal.demands.least_diameter, least)
            demands = replace(proposal.demands, least_diameter=least_diameter)
            proposal, known = Proposal(self._search.design(demands), demands), len(self.rounds)
            larger = self._verify(stage, proposal, feedback)
            if len(self.rounds) == known or not larger.is_drier_than(best):
                return
            best = larger

    def _verify(self, stage: Stage, proposal: Proposal, feedback: Feedback) -> Assessment:
        study, (design, demands) = self._search.study, proposal
        is_new = (key := (design.key(), self._step)) not in self._simulations
        if is_new:
            self._simulations[key] = stage.simulate(study, design, self._step)
            self._before()  # no round can be delivered without it
        falls_short = capacity(study.network, design) * (1 + 2 * SPARE_CAPACITY) < demands.flow
        exhausted = study.scope.can_change & ((falls_short & study.must_carry) | feedback.given_up)
        runs = self._simulations[key]
        assessment = assess(study, design, self._flows.judged(design, runs), runs, exhausted)
        if is_new:
            standings = assessment.standings(stage.districts)
            for course, standing in zip(self._courses, standings, strict=True):
                course.record(proposal, standing)
            self.rounds.append(Round(assessment, demands, feedback.has_raised))
            log.info(progress_line(f"Round {len(self.rounds)}", assessment))
        return assessment

    def _with_sound_step(
        self, stage: Stage, proposal: Proposal, feedback: Feedback, first: Assessment
    ) -> Assessment:
        """Runs an unsound design again at shorter steps, unless the next one may well be sound."""
        if first.conserves_water or not first.routing_step or self._has_sound_design:
            return first
        before, has_trouble = self._before(), first.standing.trouble_count > 0
        was_sound = all(round.assessment.conserves_water for round in self.rounds[-2:-1])
        is_exception = was_sound and before.conserves_water and before.routing_step >= self._step
        # Surcharge unsettles the engine, so what failed on a wet design may work on a dry one.
        if (is_exception and has_trouble) or {has_trouble, False} & self._shortened_in_vain:
            return first
        last, tried = first, [first.runs.values()]
        while not last.conserves_water:
            if (step := shorter_step(tried)) is None:
                self._step = first.routing_step
                self._shortened_in_vain.add(has_trouble)
                return first
            self._step = min(step, before.routing_step)
            tried.append((last := self._verify(stage, proposal, feedback)).runs.values())
        return last

    def _rounds_used(self) -> float:
        own = self._study.routing_step
        return sum(rounds_used(runs.values(), own) for runs in self._simulations.values())

    @property
    def _has_sound_design(self) -> bool:
        return any(one.conserves_water for course in self._courses for one in course.settled)

    def _calm_instability(self, feedback: Feedback) -> None:
        """Where new pipes keep unsettling the solver, go back to the old size, then the old levels.

        A small pipe, or one that drops into a node, gives that node little surface area.
        """
        latest = [round.assessment for round in self.rounds[-2:]]
        if len(latest) < 2 or self._has_sound_design or any(one.conserves_water for one in latest):
            return
        if self._before().conserves_water and (simulation := latest[-1].simulation):
            scope, links = self._search.study.scope, self._study.network.links
            beside = simulation.node_imbalance[links.up] | simulation.node_imbalance[links.down]
            had_old_size = feedback.steady(beside & scope.levels_free)
            self._search.keep_levels(had_old_size, _UNSTABLE)

    def _next(self, stage: Stage, last: Assessment, feedback: Feedback) -> Proposal:
        districts, cure, lean = stage.districts, None, None
        is_open = np.array([not course.is_finished for course in self._courses])
        if (is_helped := is_open & (districts.total(feedback.troubled) > 0)).any():
            cure = self._offer(districts, feedback.demands(relaxed=False))
            is_helped &= districts.total(feedback.helped_by(cure.proposal.design)) > 0
        # A lean design is no use while a large network still floods, and its search is slow.
        is_far_off = last.flood_volume > 0 and len(self._study.network.links) >= LARGE_DISTRICT
        if not (stage.only_cures or (is_far_off and is_helped[is_open].all())):
            lean = self._offer(districts, feedback.demands(relaxed=True))
        ways = zip(self._courses, last.standings(districts), is_helped, strict=True)
        chosen = [
            course.best if course.is_finished else course.next(was, cure if helps else None, lean)
            for course, was, helps in ways
        ]
        return _joined(districts, chosen)

    def _offer(self, districts: Districts, demands: Demands) -> Offer:
        study, design = self._study, self._search.design(demands)
        costs = study.objective(design, study.bill(design), study.damage(design, demands.load))
        return Offer(Proposal(design, demands), districts.total(costs))


def _joined(districts: Districts, chosen: list[Proposal]) -> Proposal:
    """Each district's part of the proposal that it chose."""
    joined, *others = {id(proposal): proposal for proposal in chosen}.values()
    for other in others:
        nodes = np.array([proposal is other for proposal in chosen])[districts.of_node]
        links = nodes[districts.network.links.up]
        design = joined.design.where(links, other.design)
        joined = Proposal(design, joined.demands.where(nodes, links, other.demands))
    return joined
