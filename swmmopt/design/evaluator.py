"""The one way from a proposed design to its assessment.

The evaluator owns the inflows, the solver, short trials, the routing step, the cache of runs, the
spare core and the budget of rounds. The loop, the trimming and the front only ask it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.design.flows import DesignFlows
from swmmopt.design.judge import Judge
from swmmopt.design.progress import announce
from swmmopt.design.routing_step import shorter_step
from swmmopt.design.short_trials import cuts_for, may_mislead
from swmmopt.design.simulator import Simulator
from swmmopt.engine.native.model import NativeModel
from swmmopt.engine.results import Runs
from swmmopt.hydraulics.routing.peaks import plausible_peak
from swmmopt.network.design import Design
from swmmopt.network.districts import Districts
from swmmopt.numerics.arrays import Flags
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.score import first_among

Solver = Callable[[Sequence[Design], float], list[Runs]]  # runs designs at this routing step


class Proposal(NamedTuple):
    design: Design
    demands: Demands  # that it was designed for
    raised_by_engine: Flags  # the links that owe their size to earlier runs
    exhausted: Flags  # the links for which the search has found no cure
    is_oversized: bool = False  # on purpose, so that its run shows every true peak


class Round(NamedTuple):
    proposal: Proposal
    assessment: Assessment


class Evaluator:
    """Runs and judges the designs of one model, and keeps every round even if the job is stopped.

    A trial is run in the quickest way that has not yet misled: by the native model, in districts,
    or only until its peaks have passed. `confirm` then has SWMM run the whole file.
    """

    def __init__(
        self,
        simulator: Simulator,
        flows: DesignFlows,
        before: Callable[[], Assessment],
    ) -> None:
        """`before` waits for the run of the model as it stands, which the first round overlaps."""
        self.simulator, self.flows, self.before = simulator, flows, before
        self.budget = simulator.budget
        self.workers, self.judge = simulator.engine.workers, Judge(simulator.writer, flows)
        self.districts = Districts.of(simulator.model.tables, flows.basis.network)
        self._step = flows.basis.routing_step
        self._rounds: dict[bytes, Round] = {}  # by design, in the order of their first runs
        self._runs: dict[tuple[bytes, float], Runs] = {}  # by design and routing step
        self._shortcuts = self._quickest_solvers()
        # Whether there was trouble in the designs that no shorter step made sound.
        self._unsound_at_any_step: set[bool] = set()

    @property
    def rounds(self) -> list[Round]:
        return list(self._rounds.values())

    @property
    def has_rounds_left(self) -> bool:
        return self.budget.rounds_left > 0

    @property
    def has_a_spare_core(self) -> bool:
        """Whether a design is one run of the engine, so that two designs fit on two cores."""
        return len(self.simulator.storms) == len(self.districts) == 1

    def assess(
        self, basis: DesignBasis, proposals: Sequence[Proposal], whole: bool = False
    ) -> list[Round]:
        """Run these proposals side by side, as far as the budget goes, and judge each.

        With `whole`, SWMM runs the whole file at once. A design that is known costs no round.
        """
        unique = {proposal.design.key(): proposal for proposal in reversed(proposals)}
        new = [key for key in reversed(unique) if key not in self._rounds]
        for key in new[self.budget.grant(len(new)) :]:
            del unique[key]
        proposals = list(unique.values())[::-1]
        if basis.settings.engine.verify:
            self.workers.progress.begin(f"Round {len(self._rounds) + 1}")
        else:
            self.before()  # whose warnings come ahead of the design
        found = self._run_and_judge(basis, proposals, whole)
        # No round can be delivered without it, but a second trial fits in the wait.
        if len(self._rounds) > 1 or found[0].assessment.is_confirmed:
            self.before()
        return [self._with_sound_step(tried, whole) for tried in found]

    def confirm(self, trial: Round) -> tuple[Round, bool]:
        """Have SWMM run a trial's whole file. Also returns whether the trial misled.

        Later rounds take this trial's routing step.
        """
        quick, self._step = trial.assessment, trial.assessment.routing_step or self._step
        if quick.is_confirmed:
            return trial, False
        self.workers.progress.begin("Whole file")
        (confirmed,) = self._run_and_judge(quick.basis, [trial.proposal], whole=True)
        confirmed = self._with_sound_step(confirmed, whole=True)
        is_native = not quick.routing_step
        has_misled = is_native or confirmed.assessment.score.is_wetter_than(quick.score)
        if has_misled:
            del self._shortcuts[: 1 if is_native else None]
        return confirmed, has_misled

    def run_whole(self, designs: Sequence[Design], step: float) -> list[Runs]:
        """Run designs that are no rounds of the loop, side by side, as far as the budget goes."""
        return self.simulator.run_together(designs[: self.budget.grant(len(designs))], step)

    def best(self, rounds: Sequence[Round]) -> Round:
        before = self.before()
        return rounds[first_among([tried.assessment.score_against(before) for tried in rounds])]

    def _quickest_solvers(self) -> list[Solver]:
        simulator, flows = self.simulator, self.flows
        solvers: list[Solver] = []
        if flows.basis.settings.engine.solver == "native":
            native = partial(NativeModel(simulator.model).runs, flows.loads)
            solvers.append(lambda designs, _: list(map(native, designs)))
        if len(self.districts) > 1:
            return [*solvers, partial(simulator.run_in_districts, self.districts)]
        return [*solvers, partial(simulator.run_together, cuts=cuts_for(flows))]

    def _run_and_judge(
        self, basis: DesignBasis, proposals: Sequence[Proposal], whole: bool
    ) -> list[Round]:
        designs = {(proposal.design.key(), self._step): proposal.design for proposal in proposals}
        fresh = set() if not basis.settings.engine.verify else self._run(designs, whole)
        for key, proposal in zip(designs, proposals, strict=True):
            runs = self._runs.get(key, {})
            found = self.judge.trial(basis, proposal.design, runs, proposal.exhausted)
            found = replace(found, is_oversized=proposal.is_oversized)
            self._rounds[key[0]] = Round(proposal, found)
            if key in fresh or not runs:
                name = f"Round {list(self._rounds).index(key[0]) + 1}" if runs else "Designed"
                announce(name, found, self.workers.progress)
        return [self._rounds[design] for design, _ in designs]

    def _run(
        self, designs: dict[tuple[bytes, float], Design], whole: bool
    ) -> set[tuple[bytes, float]]:
        """Run each design that the cache has no adequate runs of. Returns the keys of those."""
        whole = whole or not self._shortcuts
        solver = self.simulator.run_together if whole else self._shortcuts[0]
        missing = {
            key: design
            for key, design in designs.items()
            if key not in self._runs
            or (whole and not all(run.is_confirmed for run in self._runs[key].values()))
        }
        found = solver(list(missing.values()), self._step) if missing else []
        self._runs.update(zip(missing, found, strict=True))
        if not whole and any(may_mislead(self.flows.basis, runs) for runs in found):
            self._shortcuts.clear()
            self._run(designs, whole=True)
        return set(missing)

    def _with_sound_step(self, first: Round, whole: bool) -> Round:
        """Run an unstable design again at shorter steps, unless that is likely in vain."""
        if not self._needs_a_shorter_step(first.assessment):
            return first
        step_in_use, latest, tried = self._step, first, [first.assessment.runs.values()]
        while not self._is_stable(latest.assessment):
            if (step := shorter_step(tried)) is None:
                self._unsound_at_any_step.add(first.assessment.score.trouble_count > 0)
                self._step, self._rounds[first.proposal.design.key()] = step_in_use, first
                return first
            self._step = min(step, self.before().routing_step)
            (latest,) = self._run_and_judge(first.assessment.basis, [first.proposal], whole)
            tried.append(latest.assessment.runs.values())
        return latest

    def _is_stable(self, found: Assessment) -> bool:
        """Whether a run keeps its water, and has no trouble from a surge beyond all its inflow."""
        if not (found.conserves_water and found.score.trouble_count) or found.design.resized:
            return found.conserves_water
        assert found.simulation
        return bool(found.simulation.peak_flow.max() <= self._plausible_peak)

    @cached_property
    def _plausible_peak(self) -> float:
        summed = self.flows.summed()
        return plausible_peak(np.max(list(summed.values()), axis=0)) if summed else np.inf

    def _needs_a_shorter_step(self, found: Assessment) -> bool:
        if not found.routing_step or self._is_stable(found):
            return False
        trouble, before = found.score.trouble_count, self.before()
        others = [tried.assessment for tried in self.rounds if tried.assessment is not found]
        settled = [
            one.score for one in others if one.conserves_water and not one.score.curable_count
        ]
        if any(score.trouble_count <= trouble for score in settled):
            return False
        if trouble and before.is_sound_at(self._step):
            # Surcharge unsettles the engine, so the next cure may be sound at the step in use.
            sound = list(map(self._is_stable, others))
            is_hopeless = not any(sound) and found.flood_volume > before.flood_volume
            if all(sound[-1:]) or (is_hopeless and not found.conserves_water):
                return False
        return not {trouble > 0, False} & self._unsound_at_any_step
