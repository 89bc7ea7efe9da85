"""Spending a few dozen runs of the engine where the estimates promise the most."""

import logging
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from swmmopt.design.flows import DesignFlows
from swmmopt.design.front.choices import Breeder, descent, least_that_is_dry, undominated
from swmmopt.design.front.dry_end import NEARLY_DRY, DryEnd, mended
from swmmopt.design.front.estimates import Estimate, Estimates
from swmmopt.design.front.measure import Measure
from swmmopt.design.front.points import Front, Project, efficient
from swmmopt.design.front.projects import area_under, phases, ranked
from swmmopt.design.front.works import Works
from swmmopt.design.judge import assess
from swmmopt.design.progress import announce
from swmmopt.design.simulator import Simulator
from swmmopt.hydraulics.capacity import capacity
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.assessment import Assessment

log = logging.getLogger("swmmopt")

_MOST_RUNS, _LEAST_OF_OUR_OWN = 60, 30  # for each storm, with those of the retrofit and without
_PHASE_RUNS = 8
_AT_ONCE = 4  # whatever the number of jobs, so that the result does not depend on that
_ESTIMATES = 6000
_HOPES = (0.0, 0.2, 0.6)
_OF_USE = 0.01  # of today's flooding
_MUCH_SOONER, _MENDS = 0.8, 3  # for a programme on the existing levels
_LEAST_GAIN = 1e-5  # of the whole area of cost and flooding
_BEYOND_THE_LAST = 1.1  # times its cost, up to which a gain counts


def explore(
    simulator: Simulator,
    flows: DesignFlows,
    before: Assessment,
    others: Sequence[Assessment],
    phase_count: int | None = None,
) -> Front:
    """`others` are retrofits, the best first. An early stop keeps the runs that are finished."""
    measure, workers = Measure.of(before), simulator.engine.workers
    if not measure(before) or workers.stopped_by:
        return Front(measure, efficient(measure, [before, *others]), [before], [], [])
    used = simulator.engine.run_count // len(before.runs) + bool(simulator.model.baseline_peaks)
    explorer = None
    with workers.until_stopped():
        workers.progress.begin("Estimating")
        explorer = _Explorer(simulator, flows, before, others)
        explorer.search(max(_MOST_RUNS - used, _LEAST_OF_OUR_OWN) - _PHASE_RUNS)
        explorer.phase(phase_count or _PHASE_RUNS)
    if explorer is None:
        return explore(simulator, flows, before, others)
    points = efficient(measure, [before, *explorer.tried, *others])
    return Front(measure, points, explorer.phases, explorer.projects, explorer.tried)


class _Explorer:
    def __init__(
        self,
        simulator: Simulator,
        flows: DesignFlows,
        before: Assessment,
        others: Sequence[Assessment],
    ) -> None:
        self._simulator, self._flows, self._before, self._others = simulator, flows, before, others
        self._measure, self._works = (
            Measure.of(before),
            Works(simulator.assets, before, next(iter(others), before).design),
        )
        self._estimates = Estimates(simulator.model, flows.loads, self._works, before)
        self._today, self._load = self._measure(before), np.max(list(before.peaks.values()), axis=0)
        outlets = [
            max(links, key=self._load.__getitem__, default=-1)
            for links in self._works.network.leaving
        ]
        self._breeder = Breeder(self._estimates, self._works, np.array(outlets))
        self.runs = {self._works.nothing.tobytes(): before}
        self._estimates.learn(self._works.nothing, self._today)
        for one in others:
            if (choice := self._works.choice_of(one.design)) is not None and choice.any():
                self.runs[choice.tobytes()] = one
                self._estimates.learn(choice, self._measure(one))
        self.tried: list[Assessment] = []
        self.phases, self.projects = [before], list[Project]()

    def search(self, most_runs: int) -> None:
        estimates, works = self._estimates, self._works
        log.info("Estimating what %d works would remove", len(works))
        descent(estimates, works, self._ample(), _ESTIMATES // 3, whole=False)
        self._breeder.breed(_ESTIMATES // 3)
        while (left := most_runs - len(self.tried)) > 0:
            if not (chosen := self._next(min(left, _AT_ONCE))):
                break
            self._run(chosen)
            self._simulator.engine.workers.progress.begin("Estimating")
            self._breeder.breed(_ESTIMATES // 3 * _AT_ONCE // most_runs)

    def _ample(self, in_place: bool = False) -> Ints:
        """Works for the peak that no flood has shaved, and larger ones while that is not enough."""
        works, network = self._works, self._works.network
        needed = np.nan_to_num(self._load / capacity(network, network.original))[works.link]
        choice = np.minimum((works.table("capacity") < needed[:, None]).sum(axis=1), works.last)
        choices = (np.minimum(choice + more, works.last) for more in range(8))
        tried = [self._estimates(works.in_place(one) if in_place else one) for one in choices]
        least = min(one.flooding for one in tried)
        return next(one.choice for one in tried if one.flooding <= least * 1.01)

    def _run(self, choices: list[Ints]) -> None:
        before, simulator = self._before, self._simulator
        choices = [
            one for one in map(self._works.completed, choices) if one.tobytes() not in self.runs
        ]
        designs, progress = (
            list(map(self._works.design, choices)),
            simulator.engine.workers.progress,
        )
        progress.begin(f"Design {len(self.tried) + 1}")
        all_runs = simulator.run_together(designs, before.routing_step)
        for choice, design, runs in zip(choices, designs, all_runs, strict=True):
            peaks = before.peaks if self._measure.is_damage else self._flows.judged(design, runs)
            found = assess(before.basis, simulator.assets, design, peaks, runs)
            self.tried.append(found)
            announce(f"Design {len(self.tried)}", found, progress)
            self.runs[choice.tobytes()] = found
            if self._is_sound(found):
                self._estimates.learn(choice, self._measure(found))

    def _is_sound(self, one: Assessment) -> bool:
        return one.conserves_water or not self._before.conserves_water

    def _known(self) -> list[tuple[Estimate, float]]:
        """The sound runs of our own, each with its flooding as a part of today's."""
        return [
            (self._estimates(np.frombuffer(key, np.int64)), self._measure(one) / self._today)
            for key, one in self.runs.items()
            if self._is_sound(one)
        ]

    def _next(self, count: int) -> list[Ints]:
        """One for the dry end, at first one for the cheap end, and those that add most area."""
        new = [one for one in self._estimates.all if one.choice.tobytes() not in self.runs]
        if not new:
            return []
        cost, flooding = np.array([one.cost for one in new]), self._estimates.corrected(new)
        stairs = [(one.cost, found) for one, found in self._known()]
        stairs += [(one.bill.total, self._measure(one) / self._today) for one in self._others]
        chosen = []
        if not self.tried and (is_of_use := flooding < 1 - _OF_USE).any():
            chosen.append(new[int(np.where(is_of_use, cost, np.inf).argmin())].choice)
        dry_from = min((at for at, found in stairs if not found), default=np.inf)
        if not self._measure.is_damage:
            chosen += DryEnd(
                self._estimates, self._works, self.runs, self._known(), dry_from
            ).next()
        nearly = flooding <= min(flooding.min(), *(found for _, found in stairs)) + NEARLY_DRY / 2
        end = min(dry_from, 2 * cost[nearly].min(initial=np.inf), cost.max()) * _BEYOND_THE_LAST
        for one in map(self._estimates, chosen):
            stairs.append((one.cost, self._estimates.corrected([one])[0]))
        # Runs that are left over go to the choices that the estimates may be wrong about.
        for hope in _HOPES:
            if hope and len(chosen) < count:
                flooding = self._estimates.corrected(new, hope)
            while (
                len(chosen) < count
                and (gain := _gains(stairs, end, cost, flooding)).max() > _LEAST_GAIN
            ):
                chosen.append(new[best := int(gain.argmax())].choice)
                stairs.append((cost[best], flooding[best]))
        return list({one.tobytes(): one for one in chosen}.values())[:count]

    def phase(self, most_runs: int) -> None:
        """Splits the driest design into projects, and has the engine run them in their order."""
        estimates, works = self._estimates, self._works
        runs_before, choices = len(self.tried), self._programme()
        found = list(map(estimates, choices))
        cost, flooding = np.array([one.cost for one in found]), estimates.corrected(found)
        ends = list(range(len(choices)))
        most_runs = max(most_runs - (len(self.tried) - runs_before), most_runs // 2, 1)
        while sum(choices[k].tobytes() not in self.runs for k in ends) > most_runs:
            loss = np.diff(cost[ends])[1:] * -np.diff(flooding[ends])[:-1]
            is_run = np.array([choices[k].tobytes() in self.runs for k in ends[1:-1]])
            ends.pop(1 + int(np.where(is_run, np.inf, loss).argmin()))
        for first in range(0, len(ends), _AT_ONCE):
            self._run([choices[k] for k in ends[first : first + _AT_ONCE]])
        ran = {k: self.runs[choices[k].tobytes()] for k in ends}
        self.phases = efficient(self._measure, list(ran.values()))
        ends = [k for k, one in ran.items() if any(one is kept for kept in self.phases)]
        expected, projects = np.minimum.accumulate(estimates.corrected(found)), []
        for start, end in pairwise(ends):
            removed = self._measure(ran[start]) - self._measure(ran[end])
            spent = ran[end].bill.total - ran[start].bill.total
            shares = -np.diff(expected[start : end + 1]) + 1e-9
            for k, share in enumerate(shares / shares.sum(), start):
                part = (cost[k + 1] - cost[k]) / (cost[end] - cost[start])
                parts = frozenset(
                    works.all[i].part for i in np.flatnonzero(choices[k + 1] - choices[k])
                )
                projects.append(Project(parts, spent * part, removed * share, end == start + 1))
        self.projects = ranked(works.network, projects)

    def _programme(self) -> list[Ints]:
        """The driest design's phases or, if its pipes must be relaid at once, another's."""
        estimates, works = self._estimates, self._works
        driest = efficient(self._measure, list(self.runs.values()))[-1]
        key = next(key for key, one in self.runs.items() if one is driest)
        best = phases(estimates, works, whole := np.frombuffer(key, np.int64), _ESTIMATES // 4)
        if not works.is_relaid(whole).any() or self._measure.is_damage:
            return best
        choice = least_that_is_dry(estimates, works, self._ample(in_place=True), _ESTIMATES // 8)
        rival = phases(estimates, works, choice, _ESTIMATES // 8)
        if estimates(choice).flooding or area_under(estimates, rival) > _MUCH_SOONER * area_under(
            estimates, best
        ):
            return best
        for _ in range(_MENDS):
            self._run([choice])
            if self._is_sound(found := self.runs[choice.tobytes()]) and not self._measure(found):
                return phases(estimates, works, choice, _ESTIMATES // 8)
            choice = works.in_place(mended(works, choice, found)[-1])
        return best


def _gains(stairs: list[tuple[float, float]], end: float, cost: Floats, flooding: Floats) -> Floats:
    """For each candidate, the area that it would cut from under these stairs, as far as `end`."""
    at, height = np.array(stairs).T
    steps = undominated(at, height)
    edges = np.minimum(np.append(at[steps], np.inf), end)
    widths = np.maximum(edges[1:] - np.maximum(edges[:-1], cost[:, None]), 0)
    return np.asarray((np.maximum(height[steps] - flooding[:, None], 0) * widths).sum(axis=1) / end)
