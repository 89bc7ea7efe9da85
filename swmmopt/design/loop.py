"""Search, run the engine, learn from the run, and search again.

Each function below `run_rounds` takes one `State` to the next.
"""

import logging
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from swmmopt.assets.feedback import AllFeedback, Feedback
from swmmopt.assets.sizing import Search
from swmmopt.criteria.demands import SPARE_CAPACITY, Demands
from swmmopt.design.first_design import first_design
from swmmopt.design.judge import Judge
from swmmopt.design.progress import announce
from swmmopt.design.routing_step import rounds_used, shorter_step
from swmmopt.design.trials import LARGE_DISTRICT, Candidate, Proposal, Trials
from swmmopt.engine.progress import Tracker
from swmmopt.engine.results import Runs, envelope_of
from swmmopt.engine.workers import Workers
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network.design import Design
from swmmopt.network.districts import Districts
from swmmopt.numerics.arrays import Flags
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.score import first_among

log = logging.getLogger("swmmopt")

_UNSTABLE = "the engine is unstable with other levels"


class Stage(NamedTuple):
    """Rounds with one simulator, in which each district goes its own way."""

    simulate: Callable[[Design, float], Runs]  # with this routing step
    districts: Districts
    most_runs: int
    only_cures: bool = False


class Round(NamedTuple):
    assessment: Assessment
    demands: Demands
    raised_by_engine: Flags
    is_rejected: bool = False  # a trial of smaller sizes that missed more than the design before


@dataclass(frozen=True, kw_only=True)
class State:
    proposal: Proposal  # the design in hand
    feedback: Feedback
    step: float  # the routing step in use
    rounds: tuple[Round, ...] = ()
    # Whether there was trouble left in the designs that no shorter step made sound.
    shortened_in_vain: frozenset[bool] = frozenset()
    # These two start anew in each stage.
    trials: tuple[Trials, ...] = ()  # by district
    simulations: Mapping[tuple[bytes, float], Runs] = field(default_factory=dict)

    @property
    def has_sound_design(self) -> bool:
        return any(one.conserves_water for trials in self.trials for one in trials.settled)


class _Loop(NamedTuple):
    """What stays the same through the rounds of a stage."""

    search: Search
    judge: Judge
    stage: Stage
    before: Callable[[], Assessment]  # waits for the run of the model as it stands
    keep: Callable[[State], None]  # saves the state, in case the run is stopped
    progress: Tracker

    def rounds_used(self, state: State) -> float:
        own = self.search.basis.routing_step
        return sum(rounds_used(runs.values(), own) for runs in state.simulations.values())


def run_rounds(
    search: Search,
    judge: Judge,
    stages: Sequence[Stage],
    before: Callable[[], Assessment],
    workers: Workers,
    resize_at_once: bool = False,
) -> tuple[Round, ...]:
    """Returns every round that was finished, even if the time limit or Ctrl-C ends the rest.

    Unless `resize_at_once`, the model's own structures grow only for what the pipes leave uncured.
    """
    basis, latest = judge.flows.basis, deque[State](maxlen=1)
    with workers.until_stopped():
        workers.progress.begin("Designing")
        design, demands = first_design(search, judge.flows)
        parts = (one for asset in search.assets for one in asset.feedback(basis, demands))
        later = tuple(one for asset in search.assets for one in asset.later_feedback())
        proposal, feedback = (
            Proposal(design, demands),
            AllFeedback((*parts, *later * resize_at_once)),
        )
        if not stages:
            before()
            on_paper = judge.trial(search.basis, design, {})
            announce("Designed", on_paper, workers.progress)
            return (Round(on_paper, demands, feedback.raised),)
        latest.append(State(proposal=proposal, feedback=feedback, step=basis.routing_step))

        def run_stages() -> None:
            for stage in stages:
                with workers.until_stopped():
                    loop = _Loop(search, judge, stage, before, latest.append, workers.progress)
                    _run_stage(loop, latest[0])
                if (state := latest[0]).simulations:
                    best = _joined(stage.districts, [one.best for one in state.trials])
                    latest.append(replace(state, proposal=best, simulations={}))

        run_stages()
        if later and not (resize_at_once or workers.stopped_by) and _has_trouble_left(latest[0]):
            log.info("Resizing what the pipes cannot make up for")
            latest.append(replace(latest[0], feedback=AllFeedback((latest[0].feedback, *later))))
            run_stages()
    return latest[0].rounds if latest else ()


def _has_trouble_left(state: State) -> bool:
    tried = [[score for score, _ in trials.tried.values()] for trials in state.trials]
    return any(scores[first_among(scores)].trouble_count for scores in tried)


def _run_stage(loop: _Loop, state: State) -> None:
    stage = loop.stage
    trials = (Trials(k, links, stage.most_runs) for k, links in enumerate(stage.districts.links))
    state = replace(state, trials=tuple(trials))
    # A design that comes up again costs no run, but still counts against the pipes at fault.
    for _ in range(3 * stage.most_runs):
        state, assessment = _with_sound_step(loop, *_verified(loop, state))
        state = _learned(loop, state, assessment)
        loop.keep(state)
        if loop.rounds_used(state) >= stage.most_runs:
            break
        loop.progress.begin("Redesigning")
        state = _with_next_proposal(loop, state, assessment)
        if all(trials.is_finished for trials in state.trials):
            state = _with_last_resort(loop, state)
            break
    loop.keep(state)


def _verified(loop: _Loop, state: State) -> tuple[State, Assessment]:
    """Runs the proposal, unless it has been run at this step before, and judges it."""
    basis, (design, demands) = loop.search.basis, state.proposal
    known = state.simulations.get(key := (design.key(), state.step))
    loop.keep(state)
    loop.progress.begin(name := f"Round {len(state.rounds) + 1}")
    runs = known or loop.stage.simulate(design, state.step)
    # No round can be delivered without it, but a second short trial fits in the wait.
    if state.rounds or not envelope_of(runs).is_cut_short:
        loop.before()
    is_short = capacity(basis.network, design) * (1 + 2 * SPARE_CAPACITY) < demands.flow
    exhausted = basis.scope.can_change & ((is_short & basis.must_carry) | state.feedback.given_up)
    assessment = loop.judge.trial(basis, design, runs, exhausted)
    if not known:
        scores = zip(state.trials, assessment.scores(loop.stage.districts), strict=True)
        state = replace(
            state,
            simulations={**state.simulations, key: runs},
            trials=tuple(trials.with_result(state.proposal, score) for trials, score in scores),
            rounds=(*state.rounds, Round(assessment, demands, state.feedback.raised)),
        )
        loop.keep(state)
        announce(name, assessment, loop.progress)
    return state, assessment


def _with_sound_step(loop: _Loop, state: State, first: Assessment) -> tuple[State, Assessment]:
    """Runs an unsound design again at shorter steps, unless the next one may well be sound."""
    if first.conserves_water or not first.routing_step or state.has_sound_design:
        return state, first
    before, has_trouble = loop.before(), first.score.trouble_count > 0
    was_sound = all(round.assessment.conserves_water for round in state.rounds[-2:-1])
    is_exception = was_sound and before.conserves_water and before.routing_step >= state.step
    # Surcharge unsettles the engine, so what failed on a wet design may work on a dry one.
    if (is_exception and has_trouble) or {has_trouble, False} & state.shortened_in_vain:
        return state, first
    last, tried = first, [first.runs.values()]
    while not last.conserves_water:
        if (step := shorter_step(tried)) is None:
            in_vain = state.shortened_in_vain | {has_trouble}
            return replace(state, step=first.routing_step, shortened_in_vain=in_vain), first
        state, last = _verified(loop, replace(state, step=min(step, before.routing_step)))
        tried.append(last.runs.values())
    return state, last


def _learned(loop: _Loop, state: State, assessment: Assessment) -> State:
    """Corrects the feedback by this run. After two unsound runs, it undoes their likely cause."""
    feedback = state.feedback.after(state.proposal.demands, assessment, np.zeros(1))
    latest = [round.assessment for round in state.rounds[-2:]]
    is_unsettled = len(latest) == 2 and not any(one.conserves_water for one in latest)
    if is_unsettled and not state.has_sound_design and loop.before().conserves_water:
        nodes = envelope_of(latest[-1].runs).node_imbalance
        feedback, to_leave = feedback.steadied(loop.search.basis, nodes)
        loop.search.keep_levels(to_leave, _UNSTABLE)
    return replace(state, feedback=feedback)


def _with_next_proposal(loop: _Loop, state: State, last: Assessment) -> State:
    """Lets each district choose between a cure and a leaner design; see trials.py."""
    districts, network, feedback = loop.stage.districts, last.basis.network, state.feedback

    def candidate(is_lean: bool) -> Candidate:
        demands = feedback.asks(Demands.for_flow(last.load), is_lean)
        design = loop.search.design(demands)
        costs = districts.total(loop.search.objective(design, demands.load))
        return Candidate(Proposal(design, demands), costs)

    cure = lean = None
    is_open = np.array([not trials.is_finished for trials in state.trials])
    if (is_helped := is_open & (districts.total(feedback.troubled(network)) > 0)).any():
        cure = candidate(is_lean=False)
        is_helped &= districts.total(feedback.helped_by(network, cure.proposal.design)) > 0
    # A lean design is no use while a large network still floods, and its search is slow.
    is_far_off = last.flood_volume > 0 and len(network.links) >= LARGE_DISTRICT
    if not (loop.stage.only_cures or (is_far_off and is_helped[is_open].all())):
        lean = candidate(is_lean=True)
    ways = zip(state.trials, last.scores(districts), is_helped, strict=True)
    choices = [trials.next(score, cure if helps else None, lean) for trials, score, helps in ways]
    trials, proposals = zip(*choices, strict=True)
    return replace(state, trials=trials, proposal=_joined(districts, proposals))


def _with_last_resort(loop: _Loop, state: State) -> State:
    """Tries blunter demands, while the best design is no drier than the model as it stands."""
    (state, best), before = _verified(loop, state), loop.before()
    if loop.stage.only_cures or not best.routing_step:
        return state
    while not best.is_drier_than(before) and loop.rounds_used(state) < loop.stage.most_runs:
        demands, known = state.feedback.last_resort(state.proposal.demands, best), state.rounds
        proposal = Proposal(loop.search.design(demands), demands)
        state, larger = _verified(loop, replace(state, proposal=proposal))
        if state.rounds is known or not larger.is_drier_than(best):
            break
        best = larger
    return state


def _joined(districts: Districts, chosen: Sequence[Proposal]) -> Proposal:
    """One proposal, made of each district's part of the proposal that it chose."""
    joined, *others = {id(proposal): proposal for proposal in chosen}.values()
    for other in others:
        nodes = np.array([proposal is other for proposal in chosen])[districts.of_node]
        links = nodes[districts.network.links.up]
        design = joined.design.where(links, other.design)
        joined = Proposal(design, joined.demands.where(nodes, links, other.demands))
    return joined
