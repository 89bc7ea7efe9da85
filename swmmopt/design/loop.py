"""The redesign loop: search, have the evaluator run the designs, learn from them, and repeat.

Each turn offers two designs. The lean one follows the engine's peaks, with no more margin than each
pipe has shown that it needs. The safe one first cures the best design so far, amply, so that its
run shows every true peak. Later it lies between the last design that failed and the best one.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swmmopt.assets.feedback import AllFeedback, Caution, Feedback
from swmmopt.assets.sizing import Search
from swmmopt.criteria.demands import SPARE_CAPACITY, Demands
from swmmopt.design.evaluator import Evaluator, Proposal, Round
from swmmopt.design.first_design import first_design
from swmmopt.design.history import History, Lesson
from swmmopt.engine.results import envelope_of
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network.design import Design
from swmmopt.network.districts import Districts
from swmmopt.numerics.arrays import Flags, Floats

log = logging.getLogger("swmmopt")

_FIRST_SPARE = 0.02  # of the capacity in the first safe design, which adds about 0.5% to its cost
_LEAST_SPARE = SPARE_CAPACITY / 4  # in a later cure, where every change only moves the peaks again
_OVERSIZED = 1.05  # times the lean design's cost: more than any spare capacity accounts for


class _Offer(NamedTuple):
    proposal: Proposal
    cost: Floats  # by district, as is the next
    is_wanted: Flags


def redesign(search: Search, evaluator: Evaluator, resize_at_once: bool = False) -> Round:
    """Run the loop, and return its best round.

    Unless `resize_at_once`, the model's own structures grow only for what the pipes leave uncured.
    """
    evaluator.workers.progress.begin("Designing")
    design, demands = first_design(search, evaluator.flows)
    is_held = search.basis.settings.search.hold and not design.structures
    approved = evaluator.before() if is_held and evaluator.before().runs else None
    if approved:
        demands = replace(Demands.for_flow(approved.load), pressure=demands.pressure)
    own = tuple(part for asset in search.assets for part in asset.feedback(search.basis, demands))
    if approved:
        # The run of the approved design is the first lesson, so that no guess changes a pipe.
        own = (AllFeedback(own).after(demands, approved, np.zeros(1)),)
        design = search.design(demands := own[0].asks(demands, Caution()))
    later = tuple(part for asset in search.assets for part in asset.later_feedback())
    feedback = AllFeedback(own + later * resize_at_once)
    # A structure is tuned by each run in turn, so two designs at a time would teach it no more.
    runs_both = evaluator.has_a_spare_core and not (design.structures or resize_at_once)
    loop = _Loop(search, evaluator, feedback, runs_both)
    best = loop.run(loop.proposal(design, demands))
    has_trouble = best.assessment.runs and best.assessment.score.trouble_count
    if later and has_trouble and not resize_at_once:
        log.info("Resizing what the pipes cannot make up for")
        feedback = AllFeedback((loop.feedback, *later))
        best = _Loop(search, evaluator, feedback, runs_both=False).run(best.proposal)
    return best


class _Loop:
    """Each district goes its own way: one that wants nothing new repeats its best design."""

    def __init__(
        self, search: Search, evaluator: Evaluator, feedback: Feedback, runs_both: bool
    ) -> None:
        """With `runs_both`, the safe design and the lean one are run side by side."""
        self.feedback, self._search, self._evaluator = feedback, search, evaluator
        self._districts, self._runs_both = evaluator.districts, runs_both
        self._history = History(self._districts)

    def run(self, first: Proposal) -> Round:
        evaluator, proposals = self._evaluator, [first]
        while True:
            while proposals:
                rounds = evaluator.assess(self._search.basis, proposals)
                if not rounds[0].assessment.runs:
                    return rounds[0]
                proposals = self._next_proposals(self._learn(rounds))
            best, has_misled = evaluator.confirm(self._best())
            if not has_misled:
                return best
            self._history = History(self._districts)
            proposals = self._next_proposals(self._learn([best]))

    def proposal(self, design: Design, demands: Demands) -> Proposal:
        basis, feedback = self._search.basis, self.feedback
        is_short = capacity(basis.network, design) * (1 + 2 * SPARE_CAPACITY) < demands.flow
        exhausted = basis.scope.can_change & ((is_short & basis.must_carry) | feedback.given_up)
        return Proposal(design, demands, feedback.raised, exhausted)

    def _learn(self, rounds: Sequence[Round]) -> list[Lesson]:
        """Correct the feedback by each run. If every run has lost water, undo the likely cause."""
        history, lessons = self._history, []
        for tried in rounds:
            found = tried.assessment
            self.feedback = self.feedback.after(tried.proposal.demands, found, np.zeros(1))
            is_unsettled = history.has_only_unsound_runs and not found.conserves_water
            if is_unsettled and self._evaluator.before().is_sound_at(found.routing_step):
                nodes = envelope_of(found.runs).node_imbalance
                self.feedback = self.feedback.steadied(self._search.basis, nodes)
            lessons.append(history.add(tried, self.feedback))
        return lessons

    def _best(self) -> Round:
        if len(self._districts) == 1:
            return self._evaluator.best(self._history.rounds)
        proposal = _joined(self._districts, [best.round.proposal for best in self._history.bests()])
        # An oversized district that floods has been passed over already, if there was any other.
        proposal = proposal._replace(is_oversized=False)
        return self._evaluator.assess(self._search.basis, [proposal])[0]

    def _next_proposals(self, latest: list[Lesson]) -> list[Proposal]:
        """Choose what to run next: the safe design, the lean one, both, or nothing."""
        history = self._history
        if not ((is_open := history.is_still_gaining()).any() and self._evaluator.has_rounds_left):
            return []
        self._evaluator.workers.progress.begin("Redesigning")
        lean = self._offer(latest[-1], Caution())
        has_failed = history.curable(latest[-1], lean.proposal.design)
        # A lean design that follows a failure may well need another run to cure it.
        is_cheaper = lean.cost < history.cost_to_beat(runs=1 + has_failed)
        safe = self._cure(latest, lean, is_open)
        must_cure = np.zeros(len(is_open), dtype=bool) if safe is None else safe.is_wanted
        lean = lean._replace(is_wanted=lean.is_wanted & is_open & (must_cure | is_cheaper))
        if safe is None and (lean.is_wanted & (has_failed | self._runs_both)).any():
            safe = self._between(latest, lean)
        if safe is None and not lean.is_wanted.any():
            safe = self._halfway(latest[-1], is_open & has_failed)
        offers = [offer for offer in (safe, lean) if offer and offer.is_wanted.any()]
        turns = [[offer] for offer in offers] if self._runs_both else [offers] * bool(offers)
        return [self._first_wanted(turn) for turn in turns]

    def _cure(self, latest: list[Lesson], lean: _Offer, is_open: Flags) -> _Offer | None:
        """Offer an ample cure of the best design, if that still has trouble which can be cured."""
        history, design = self._history, lean.proposal.design
        if not (is_uncured := is_open & history.best_is_curable(design)).any():
            return None
        base = history.best_failure(latest, design) or latest[-1]
        cure = self._offer(base, Caution(_LEAST_SPARE if len(history) > 1 else _FIRST_SPARE, True))
        # A repeated design costs no run, and counts against the parts at fault until they give up.
        is_wanted = is_uncured & history.curable(base, design)
        is_wanted &= cure.is_wanted | ~lean.is_wanted
        is_oversized = bool(cure.cost.sum() > lean.cost.sum() * _OVERSIZED)
        proposal = cure.proposal._replace(is_oversized=is_oversized)
        return _Offer(proposal, cure.cost, is_wanted) if is_wanted.any() else None

    def _between(self, latest: list[Lesson], lean: _Offer) -> _Offer:
        """Offer a design between the best one and the best cheaper one that has failed."""
        history, wanted = self._history, lean.is_wanted
        best_cost = history.cost_to_beat(runs=0)
        cheaper = [lesson for lesson in latest if (lesson.costs < best_cost)[wanted].any()]
        failure = history.best_failure(cheaper, lean.proposal.design)
        failed = (failure or latest[-1]).round.assessment
        gap = best_cost[wanted].sum() / max(lean.cost[wanted].sum(), 1e-9) - 1
        # Spare capacity moves every peak, which is worth it only where the trouble is widespread.
        spread = failed.score.trouble_count / len(failed.load)
        spare = float(np.clip(gap * spread, _LEAST_SPARE, 1))
        safe = self._offer(failure or latest[-1], Caution(spare))
        is_cheaper = safe.cost < history.cost_to_beat(runs=1)
        return safe._replace(is_wanted=safe.is_wanted & wanted & is_cheaper)

    def _halfway(self, failure: Lesson, is_open: Flags) -> _Offer | None:
        """Halve a wide gap between a failure and the best, where the feedback overshoots it."""
        history = self._history
        if not (is_wide := is_open & (failure.costs < history.cost_to_beat(runs=4))).any():
            return None
        best = _joined(self._districts, [best.round.proposal for best in history.bests()]).demands
        flow = np.minimum(np.sqrt(best.flow * failure.round.proposal.demands.flow), best.flow)
        halfway = self._searched(replace(best, flow=flow, held_diameter=0.0))
        is_cheaper = halfway.cost < history.cost_to_beat(runs=1)
        return halfway._replace(is_wanted=halfway.is_wanted & is_wide & is_cheaper)

    def _offer(self, lesson: Lesson, caution: Caution) -> _Offer:
        """Search for a design by what was known after a round."""
        load = lesson.round.assessment.load
        return self._searched(lesson.feedback.asks(Demands.for_flow(load), caution))

    def _searched(self, demands: Demands) -> _Offer:
        """Search for the design that meets these demands. It is wanted wherever it is new."""
        design = self._search.design(demands)
        cost = self._districts.total(self._search.objective(design, demands.load))
        return _Offer(self.proposal(design, demands), cost, self._history.is_new(design))

    def _first_wanted(self, offers: list[_Offer]) -> Proposal:
        """Give each district the first of these offers that it wants, or else its best design."""
        chosen = [
            next((offer.proposal for offer in offers if offer.is_wanted[k]), best.round.proposal)
            for k, best in enumerate(self._history.bests())
        ]
        return _joined(self._districts, chosen)


def _joined(districts: Districts, chosen: Sequence[Proposal]) -> Proposal:
    """Make one proposal of each district's part of the proposal that it chose."""
    joined, *others = {id(proposal): proposal for proposal in chosen}.values()
    for other in others:
        nodes = np.array([proposal is other for proposal in chosen])[districts.of_node]
        links = nodes[districts.network.links.up]
        joined = Proposal(
            joined.design.where(links, other.design),
            joined.demands.where(nodes, links, other.demands),
            np.where(links, other.raised_by_engine, joined.raised_by_engine),
            np.where(links, other.exhausted, joined.exhausted),
            joined.is_oversized or other.is_oversized,
        )
    return joined
