"""Taking back what resizing overdid, and trading each tank against its outlets by price.

The loop enlarges parts in long strides. Here the engine tries smaller sizes, and a trial is kept
only if it is cheaper and misses nothing more. Quick models get more trials than slow ones.
"""

from bisect import bisect_left
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from swmmopt.assets.asset import sized
from swmmopt.assets.flow_changes import passed_down, rise_in_flow
from swmmopt.assets.sizing import Search
from swmmopt.criteria.demands import Demands
from swmmopt.design.evaluator import Evaluator, Round
from swmmopt.design.routing_step import effort
from swmmopt.engine.results import envelope_of
from swmmopt.network.design import Design, Part, Rungs
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.assessment import Assessment

_EFFORT = 2e7  # links times routing steps that all the trials may take: about half a minute
_FEWEST_RUNS, _MOST_RUNS = 6, 90  # for the slowest and the quickest models
_RUNS_TO_FIT_THE_PIPES = 3  # after a part has changed: an estimate, and two corrections
_SPARE_IN_A_TRADE = 0.03  # of the outlet's estimated peak
_WORTH_A_RUN = 0.998  # of the cost


class _TrimmedEnough(Exception):
    pass


def trim(search: Search, evaluator: Evaluator, start: Round) -> Round:
    """Try smaller sizes for the resized parts of a round, and return the best round."""
    trimmer = _Trimmer(search, evaluator, start)
    with suppress(_TrimmedEnough):
        trimmer.bisect_together()
        trimmer.refit_the_pipes()
        trimmer.step_back_singly()
        if trimmer.trade_tanks_for_outlets():
            trimmer.step_back_singly()
    return evaluator.best([start, evaluator.confirm(trimmer.best)[0]])


class _Trimmer:
    def __init__(self, search: Search, evaluator: Evaluator, start: Round) -> None:
        self._search, self._evaluator = search, evaluator
        self._basis, self._assets, self._network = search.basis, search.assets, search.basis.network
        self._ladders = {
            part: ladder for asset in self._assets for part, ladder in asset.ladders().items()
        }
        self._start = self.best = start
        missed = start.assessment.violations
        self._too_small = {part for one in self._assets for part in one.blamed(self._basis, missed)}
        self._fitted_load = start.assessment.load  # the peaks under which its demands held
        runs = start.assessment.runs.values()
        # A design that fails is not worth polishing.
        most = 2 * _FEWEST_RUNS if start.assessment.score.trouble_count else _MOST_RUNS
        affordable = _EFFORT / ((effort(runs) + _EFFORT / _MOST_RUNS / 2) * len(runs))
        self._last_round = len(evaluator.rounds) + int(np.clip(affordable, _FEWEST_RUNS, most))

    @property
    def _rungs(self) -> Rungs:
        return self.best.assessment.design.resized

    def bisect_together(self) -> None:
        """Halve every part's range at once. New trouble says which of them went too far."""
        too_small = {p: rung - 1 if p in self._too_small else -1 for p, rung in self._rungs.items()}
        resting: set[Part] = set()
        while unsettled := {
            p for p, rung in self._rungs.items() if rung - too_small.get(p, -1) > 1
        }:
            moving = unsettled - resting or unsettled
            middles = {part: (too_small.get(part, -1) + self._rungs[part]) // 2 for part in moving}
            trial, is_kept = self._try({**self._rungs, **middles})
            culprits = set() if is_kept else self._culprits(trial, moving)
            too_small |= {part: middles[part] for part in culprits}
            # They sit out until a trial is kept, so that the others' savings are not lost too.
            resting = culprits | resting if culprits and unsettled - resting else culprits

    def _culprits(self, trial: Assessment, moving: set[Part]) -> set[Part]:
        network, best = self._network, self.best.assessment
        known = {miss[1:4]: miss.value for miss in best.violations}
        new = [
            miss
            for miss in trial.violations
            if miss[1:4] not in known or (miss.rule == "flooding" and miss.value > known[miss[1:4]])
        ]
        if traced := moving & {
            part for asset in self._assets for part in asset.blamed(self._basis, new)
        }:
            return traced
        # Else the parts nearest to the new trouble.
        links, near = network.links, np.zeros(len(network.nodes), dtype=bool)
        near[[network.nodes.index[one.name] for one in new if one.kind == "node"]] = True
        near[links.down[[links.index[one.name] for one in new if one.kind == "conduit"]]] = True
        while not (
            found := {p for p in moving if near[links.up[p.link]] or near[links.down[p.link]]}
        ):
            reached = near[links.up] | near[links.down]
            if near[links.up[reached]].all() and near[links.down[reached]].all():
                return moving
            near[links.up[reached]] = near[links.down[reached]] = True
        return found

    def step_back_singly(self) -> None:
        """Shrink one part at a time. Ends once no part can take one step back by itself."""
        waiting = deque(sorted(self._rungs, key=self._saving_of_a_step, reverse=True))
        settled: list[Part] = []
        while waiting:
            if self._shrink(part := waiting.popleft()):
                waiting += settled
                settled = []
            settled.append(part)

    def _saving_of_a_step(self, part: Part) -> float:
        rungs = {**self._rungs, part: self._rungs[part] - 1}
        return -self._objective(
            sized(self._basis, self._assets, self.best.assessment.design, rungs)
        )

    def _shrink(self, part: Part) -> bool:
        """Shrink a part in strides that double while they are kept. Returns whether it shrank."""
        first, too_small, stride = self._rungs.get(part, 0), -1, 1
        while (rung := self._rungs.get(part, 0)) - too_small > 1:
            smaller = max(rung - stride, too_small + 1)
            if self._try({**self._rungs, part: smaller})[1]:
                stride *= 2
            else:
                too_small, stride = smaller, max((rung - smaller) // 2, 1)
        return rung < first

    def refit_the_pipes(self) -> None:
        """Design the pipes anew: they were sized for the flows from larger pumps and openings."""
        self._try_with_pipes(self._rungs, self.best.assessment.load)

    def trade_tanks_for_outlets(self) -> bool:
        """Weigh each resized tank against its pump or regulator. Returns whether a trade paid."""
        before, links = self.best, self._network.links
        for tank in (part for part in self._ladders if part.node >= 0):
            for outlet in self._ladders:
                is_outlet = outlet.node < 0 and links.up[outlet.link] == tank.node
                if (
                    is_outlet
                    and not links.is_conduit[outlet.link]
                    and {tank, outlet} & set(self._rungs)
                ):
                    self._trade(tank, outlet)
        return self.best is not before

    def _trade(self, tank: Part, outlet: Part) -> None:
        """For each size of the outlet, try the largest tank with which the design is cheaper.

        If that fails, so would any smaller tank, with this outlet or any smaller one.
        """
        run, ladder = envelope_of(self.best.assessment.runs), self._ladders[outlet]
        peak = max(run.peak_flow[outlet.link], run.peak_inflow[tank.node] / 20, 1e-9)
        enough = (
            ladder.capacity[self._rungs.get(outlet, 0)] * 1.3 * run.peak_inflow[tank.node] / peak
        )
        top, failures = ladder.rung_for(enough), list[tuple[int, int]]()
        for rung in dict.fromkeys([top, 0, *range(0, top, 4), *range(0, top, 2), *range(top)]):
            best = self.best.assessment
            run, now = envelope_of(best.runs), self._rungs.get(outlet, 0)
            rise = rise_in_flow(self._network, run, outlet, ladder, now, rung)
            # The tank takes up all the saving, so pipes that prove too small get no second try.
            rise += _SPARE_IN_A_TRADE * (run.peak_flow[outlet.link] + rise)
            load = np.maximum(
                best.load + passed_down(self._network, run, {outlet.link: rise}), best.load / 20
            )
            pipes = self._search.design(self._demands({**self._rungs, outlet: rung}, load))

            def costs(size: int, pipes: Design = pipes) -> float:
                return self._objective(
                    sized(self._basis, self._assets, pipes, {**pipes.resized, tank: size})
                )

            sizes = range(len(self._ladders[tank].capacity))
            size = bisect_left(sizes, best.objective * _WORTH_A_RUN, key=costs) - 1
            if size < 0 or rung == now or any(size <= i and rung <= j for i, j in failures):
                continue
            if self._try_with_pipes({**self._rungs, outlet: rung, tank: size}, load):
                self._shrink(tank)
                self.refit_the_pipes()
            else:
                failures.append((size, rung))

    def _demands(self, rungs: Rungs, load: Floats) -> Demands:
        """Restate the best design's demands with the same margins over these peaks."""
        old, fitted = self.best.proposal.demands, self._fitted_load
        is_fixed = self._basis.flow_is_prescribed | (fitted <= 0)
        ratio = np.where(is_fixed, 1.0, load / np.maximum(fitted, 1e-12))
        pressure = old.pressure and old.pressure._replace(flow=old.pressure.flow * ratio)
        flows = {key: getattr(old, key) * ratio for key in ("load", "flow", "low_flow")}
        return replace(old, **flows, pressure=pressure, resized=rungs, held_diameter=0.0)

    def _try_with_pipes(self, rungs: Rungs, load: Floats) -> bool:
        """Design the pipes anew for these peaks, and again if the engine finds higher ones."""
        for _ in range(_RUNS_TO_FIT_THE_PIPES):
            design = self._search.design(demands := self._demands(rungs, load))
            if self._objective(design) >= self.best.assessment.objective * _WORTH_A_RUN:
                break
            trial, is_kept = self._verified(design, demands)
            if is_kept:
                self._fitted_load = load
                return True
            if any(asset.blamed(self._basis, trial.violations) for asset in self._assets):
                break
            load = np.maximum(load, trial.load) * (
                1 + 0.02 * envelope_of(trial.runs).surcharged_conduits
            )
        return False

    def _try(self, rungs: Rungs) -> tuple[Assessment, bool]:
        """Run the best design with its parts on these rungs, and its pipes as they are."""
        demands = replace(self.best.proposal.demands, resized=rungs)
        design = sized(self._basis, self._assets, self.best.assessment.design, rungs)
        # A pipe that loses a barrel needs a larger size for the rest.
        if (design.resized_from(self.best.assessment.design) & self._basis.scope.can_change).any():
            design = self._search.design(demands)
        trial, is_kept = self._verified(design, replace(demands, resized=design.resized))
        # A smaller tank passes more on, which larger pipes below may carry for less.
        if not is_kept and trial.score.may_end_free:
            is_kept = self._try_with_pipes(rungs, np.maximum(trial.load, self._fitted_load))
        return trial, is_kept

    def _verified(self, design: Design, demands: Demands) -> tuple[Assessment, bool]:
        """Run a trial. Also returns whether it is now the best."""
        evaluator, start = self._evaluator, self._start
        if any(design.resized.get(p, 0) < self._rungs.get(p, 0) for p in self._too_small):
            return self.best.assessment, False
        if len(evaluator.rounds) >= self._last_round:
            raise _TrimmedEnough
        proposal = start.proposal._replace(design=design, demands=demands)
        # A run that is cut short understates the trouble that the start was judged by.
        (trial,) = evaluator.assess(
            self._basis, [proposal], start.assessment.score.trouble_count > 0
        )
        is_kept = evaluator.best([start, self.best, trial]) is trial
        is_kept &= not trial.assessment.is_worse_than(start.assessment)
        self.best = trial if is_kept else self.best
        return trial.assessment, is_kept

    def _objective(self, design: Design) -> float:
        return float(self._search.objective(design, self.best.assessment.load).sum())
