"""Choosing the basins: plans from the planner, judged and improved by the real search."""

import math
from collections.abc import Container, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swmmopt.assets.asset import Draft, Drafter
from swmmopt.assets.basin.planner import Planner
from swmmopt.assets.basin.sizes import AIM, Room, lowest_above
from swmmopt.assets.siting import Rank, Siting
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.discharge import against_limits, link_flow_limits
from swmmopt.hydraulics.routing.level_pool import Detention, Detentions
from swmmopt.hydrology.storms import Peaks
from swmmopt.numerics.arrays import Floats
from swmmopt.search import weights

_HORIZONS = (4, 1, 12)  # pipe lengths for which depth is charged; each gives one plan to start from
# Trials times pipes, so that a small network is searched closely and a large one soon enough.
_EFFORT, _OVERHEAD_IN_PIPES = 6000, 8
_TRIALS_FOR_A_CLOSE_SEARCH = 20  # with fewer, each is better spent on another plan
_BISECTIONS = 9  # which settle a release to about 1%
_NEW_RELEASES = (0.5, 0.25, 0.75, 0.1)  # of the peak
_STEPS = (1.3, 1.1, 1.03)  # factors on a release, from coarse to fine


class _Trial(NamedTuple):
    basins: Detentions
    draft: Draft
    peak: Floats  # that of the worst storm
    unfit: frozenset[int]  # basins that their sites cannot hold
    rank: Rank


class BasinSiting(Siting):
    def __init__(self, basis: DesignBasis, room: Room, drafter: Drafter) -> None:
        super().__init__(basis, drafter)
        self._room = room
        self._sites, self._max_flow = np.flatnonzero(room.is_site).tolist(), link_flow_limits(basis)
        self._tried: dict[tuple[tuple[int, float, bool], ...], _Trial] = {}
        self._budget = _EFFORT // (len(basis.network.links) + _OVERHEAD_IN_PIPES)
        self._least = room.storage.min_release
        self._ways = sorted({kind != "gravity" for kind in room.storage.basin_types})
        is_limited = (basis.network.nodes.kind == "outfall") & ~np.isnan(basis.max_flow)
        self._fed_outfalls = [
            node
            for node in np.flatnonzero(is_limited).tolist()
            if any(loads.inflow[node].any() for loads in drafter.loads.values())
        ]

    def best(self) -> Detentions:
        alone = self._try({})
        loads = max(self._drafter.loads.values(), key=lambda one: one.inflow.sum() * one.step)
        # The planner knows no pressure, and sizes every pipe to carry its flow.
        carried = replace(alone.draft.demands, least_capacity=alone.draft.demands.flow)
        planner = Planner(
            self._basis, self._room, alone.draft, loads, *self._drafter.limits(carried)
        )
        trials = [alone, *(self._fitted(planner.plan(horizon)) for horizon in _HORIZONS)]
        starts = {id(trial): self._within_limits(trial) for trial in trials}
        best = _best(*map(self._improved, sorted(starts.values(), key=lambda one: one.rank)))
        return self._within_limits(best).basins

    def _try(self, basins: Detentions) -> _Trial:
        key = tuple(sorted((node, *basin[:2]) for node, basin in basins.items()))
        if key not in self._tried:
            self._tried[key] = self._judged(basins)
        return self._tried[key]

    def _judged(self, basins: Detentions) -> _Trial:
        has_vortex = self._room.storage.outlet == "vortex"
        basins = {
            node: basin._replace(has_vortex=has_vortex and not basin.is_pumped)
            for node, basin in basins.items()
        }
        # A second pass, for the plan's own travel times, decides only between close rivals.
        draft = self._draft(basins, 2 if self._budget > _TRIALS_FOR_A_CLOSE_SEARCH else 1)
        network = self._basis.network
        peak = against_limits(self._basis, draft.peaks, self._outfall_peaks(draft))
        built = (structure for structure in draft.design.structures if structure.node in basins)
        unfit = frozenset(one.node for one in built if any(self._room.exceeded(network, one)))
        # A basin may not cost a rule, but is built for the sake of one only if that is capacity.
        breach = draft.breach if draft.breach > weights.FIXED_CROWN else self._added_breach(draft)
        excess = round(float(np.fmax(peak / (self._max_flow * AIM) - 1, 0).sum()), 3)
        rank = Rank(len(unfit), draft.without_fall, (excess, breach), draft.objective)
        return _Trial(draft.demands.detentions, draft, peak, unfit, rank)

    def _outfall_peaks(self, draft: Draft) -> Peaks:
        """Route the peak inflow, by node, at the outfalls that have a limit and an inflow of their
        own.
        """
        if not self._fed_outfalls:
            return {}
        peaks = {storm: np.zeros(len(self._network.nodes)) for storm in self._routers}
        inflows = self._inflows(draft.design, draft.demands.detentions, self._fed_outfalls)
        for storm, inflow in inflows.items():
            peaks[storm][self._fed_outfalls] = inflow.max(axis=1)
        return peaks

    def _fitted(self, basins: Detentions) -> _Trial:
        """Tries the plan. A basin that is too large for its site releases more, or is left out."""
        trial = self._try(basins)
        for scale in (1.1, 1.2, 1.5, 0, 0):
            if trial.unfit:
                plan = _scaled(trial.basins, dict.fromkeys(trial.unfit, scale))
                trial = self._try({node: one for node, one in plan.items() if one.release})
        return trial

    def _within_limits(self, trial: _Trial) -> _Trial:
        limit = self._max_flow
        if not (links := np.flatnonzero(trial.peak > limit * 0.8).tolist()):
            return trial
        trial = self._throttled(trial, links, trial.basins)
        if links := np.flatnonzero(trial.peak > limit).tolist():
            trial = self._throttled(trial, links, set(self._sites))
        return trial

    def _throttled(self, start: _Trial, links: list[int], among: Container[int]) -> _Trial:
        """Bisects, for every limit at once, a factor on the releases just above it."""
        basis, best = self._basis, start
        above = {link: lowest_above(basis.network, link, among) for link in links}
        free = {
            node: start.basins.get(node) or self._new_basin(start, node, 1.0)
            for nodes in above.values()
            for node in nodes
        }
        if not free:
            return start
        least = self._least / max(basin.release for basin in free.values())
        brackets = {link: [min(least, 1.0), 2.0] for link in links}
        for _ in range(_BISECTIONS):
            middles = {link: math.sqrt(low * high) for link, (low, high) in brackets.items()}
            # Where two limits share a basin, the stricter has its way.
            order = sorted(links, key=middles.__getitem__, reverse=True)
            scaled = _scaled(free, {node: middles[link] for link in order for node in above[link]})
            trial = self._try({**start.basins, **{n: self._clamped(b) for n, b in scaled.items()}})
            best = _best(best, trial)
            for link in links:
                is_met = trial.peak[link] <= self._max_flow[link] * AIM
                may_rise = is_met or not trial.unfit.isdisjoint(above[link])
                brackets[link][0 if may_rise else 1] = middles[link]
        return best

    def _improved(self, best: _Trial) -> _Trial:
        """Takes every change at one site that helps, for as long as the effort allows."""
        for step in _STEPS:
            before = None
            while best is not before:
                before = best
                for node in sorted(self._sites, key=lambda node: node not in best.basins):
                    for basins in self._neighbours(best, node, step):
                        if len(self._tried) >= self._budget:
                            return best
                        best = _best(best, self._try(basins))
        return best

    def _neighbours(self, trial: _Trial, node: int, step: float) -> Iterator[Detentions]:
        network, is_coarse = self._basis.network, step == _STEPS[0]
        others = {other: basin for other, basin in trial.basins.items() if other != node}
        if (basin := trial.basins.get(node)) is None:
            for part in _NEW_RELEASES * is_coarse:
                yield others | {node: self._new_basin(trial, node, part)}
            return
        yield others
        for scale in (step, 1 / step):
            yield others | {node: self._clamped(basin._replace(release=basin.release * scale))}
        if not is_coarse:
            return
        if len(self._ways) > 1:
            yield others | {node: basin._replace(is_pumped=not basin.is_pumped)}
        below = network.links.down[network.leaving[node]]
        for site in [*below.tolist(), *network.links.up[network.arriving[node]].tolist()]:
            if self._room.is_site[site] and site not in others:
                yield others | {site: basin}

    def _new_basin(self, trial: _Trial, node: int, part: float) -> Detention:
        release = float(trial.peak[self._basis.scope.outlet[node]]) * part
        return self._clamped(Detention(release, self._ways[0]))

    def _clamped(self, basin: Detention) -> Detention:
        return basin._replace(release=max(basin.release, self._least))


def _scaled(basins: Detentions, scales: dict[int, float]) -> Detentions:
    return {n: one._replace(release=one.release * scales.get(n, 1)) for n, one in basins.items()}


def _best(*trials: _Trial) -> _Trial:
    return min(trials, key=lambda trial: trial.rank)
