"""Where each pond goes, how deep it lies and how high its inlets end, judged with the pipes."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from converters.inp.structures import MOST_STAGES
from swmmopt.assets.asset import Draft, Drafter
from swmmopt.assets.basin.sizes import Room
from swmmopt.assets.pond.catalogue import rounded_up
from swmmopt.assets.siting import NEAR_THE_LIMIT, Rank, Siting
from swmmopt.assets.structure import inlet_levels
from swmmopt.criteria.basis import DesignBasis
from swmmopt.hydraulics.routing.level_pool import Detention, Detentions
from swmmopt.hydraulics.routing.pond_duty import Duty, Event, Quality
from swmmopt.hydrology.storms import Storm
from swmmopt.network.design import Design
from swmmopt.network.pond import Pond
from swmmopt.numerics.arrays import Floats

_MOST_SITES = 6  # that are tried for one limit
_FIRST_FLOORS, _REFINEMENTS = 4, 3
_INLET_RISES = (0.15, 0.3, 0.6)  # m
_LEAST_DEPTH = 0.3  # m, of water
_BELOW_THE_MANHOLES = 0.05  # m, for the head that the pipes above need
_SPARE_OUTFLOW = 1.01  # for which the pipes below are sized at first
_CLOSED = Detention(0.0, storage_rating=((0.0, 1.0), (0.0, 0.0)))


class _Trial(NamedTuple):
    rank: Rank
    ponds: Detentions
    draft: Draft


class PondSiting(Siting):
    def __init__(self, basis: DesignBasis, room: Room, drafter: Drafter) -> None:
        super().__init__(basis, drafter)
        self._room = room

    def best(self) -> Detentions:
        """Meet each flow limit, from the top down, and at each outfall the water quality."""
        best = self._ranked({}, self._draft({}, 2))
        for outlet in self._network.downhill:
            if self._network.nodes.receiving[outlet] != outlet:
                continue
            if self._untreated(best.ponds, outlet) or self._is_over_its_limit(best, outlet):
                trials = [self._first(best, outlet, sites) for sites in self._choices(best, outlet)]
                if trials:
                    chosen = min(trials, key=_rank)
                    for node in chosen.ponds.keys() - best.ponds.keys():
                        chosen = self._refined(chosen, node)
                    best = chosen
        return best.ponds

    def _is_over_its_limit(self, known: _Trial, outlet: int) -> bool:
        if np.isnan(self._basis.max_flow[outlet]):
            return False
        arriving = self._inflow(known.draft.design, known.ponds, outlet)
        return any(q.max() > s.max_flow[outlet] * NEAR_THE_LIMIT for s, q in arriving.items())

    def _inflow(self, design: Design, ponds: Detentions, node: int) -> dict[Storm, Floats]:
        """Route each storm into a node, and into the copies of it if it is an outfall."""
        inflows = self._inflows(design, ponds, self._network.with_copies(node))
        return {storm: inflow.sum(axis=0) for storm, inflow in inflows.items()}

    def _bypass(self, known: _Trial, outlet: int, sites: list[int]) -> dict[Storm, Floats]:
        ponds = {**known.ponds, **dict.fromkeys(sites, _CLOSED)}
        flows = self._inflow(known.draft.design, ponds, outlet)
        return {storm: flow * (outlet not in sites) for storm, flow in flows.items()}

    def _nearest_sites(self, known: _Trial, nodes: list[int]) -> list[int]:
        sites = {k for k in np.flatnonzero(self._room.is_site).tolist() if k not in known.ponds}
        return [k for k in self._network.above(nodes, {*sites, *known.ponds}) if k in sites]

    def _choices(self, known: _Trial, outlet: int) -> Iterator[list[int]]:
        """Yield sets of sites to try: those nearest the limit together, then each that could meet
        it alone.
        """
        if not (waiting := self._nearest_sites(known, self._network.with_copies(outlet))):
            return
        yield (nearest := list(waiting))
        count = 1
        while waiting and count < _MOST_SITES:
            bypass = self._bypass(known, outlet, [site := waiting.pop(0)])
            if not any(flow.max() > storm.max_flow[outlet] for storm, flow in bypass.items()):
                above = self._network.links.up[self._network.arriving[site]].tolist()
                waiting += self._nearest_sites(known, above)
                if [site] != nearest:
                    count += 1
                    yield [site]

    def _first(self, known: _Trial, outlet: int, sites: list[int]) -> _Trial:
        """Try ponds at these sites, and keep the best of a few floor levels."""
        inflows = {site: self._inflow(known.draft.design, known.ponds, site) for site in sites}
        peaks = {site: max(map(np.max, flows.values())) for site, flows in inflows.items()}
        bypass, duties, quality = (
            self._bypass(known, outlet, sites),
            {},
            self._quality(known, sites),
        )
        for site in filter(peaks.__getitem__, sites):
            share = float(peaks[site] / sum(peaks.values()))
            events = self._events(site, outlet, inflows[site], bypass, share, site in quality)
            duties[site] = Duty(events, outlet, share, 0.0, -math.inf, quality.get(site))
        floors = {
            site: np.linspace(*self._floors(known.draft.design, site), _FIRST_FLOORS + 1)[1:]
            for site in duties
        }
        # The pipes below are first sized for a pond that lets each storm's limit through.
        ponds = {site: _at_its_limit(duty) for site, duty in duties.items()}
        trials: list[_Trial] = []
        for k in range(_FIRST_FLOORS):
            new = {n: self._with(ponds[n], floor=floors[n][k]) for n in duties}
            trials.append(self._try({**known.ponds, **new}, twice=not trials))
            ponds = {site: trials[-1].ponds[site] for site in duties}
        return min(trials, key=_rank)

    def _quality(self, known: _Trial, sites: list[int]) -> dict[int, Quality]:
        """The water-quality duty of each pond at these sites that has one."""
        if not (needed := self._basis.quality):
            return {}
        times = (needed.keys.min_drawdown, needed.keys.longest_drawdown)
        held = needed.shared_among([*known.ponds, *sites]).held
        return {site: Quality(volume, *times) for site, volume in held.items()}

    def _events(
        self,
        site: int,
        outlet: int,
        inflows: dict[Storm, Floats],
        bypass: dict[Storm, Floats],
        share: float,
        has_quality: bool,
    ) -> tuple[Event, ...]:
        limits = {storm: np.nan_to_num(storm.max_flow[outlet], nan=np.inf) for storm in inflows}
        sizes: dict[str, float] = {}
        for storm, inflow in inflows.items():
            sizes[storm.family] = max(sizes.get(storm.family, 0), float(inflow.max()))
        # A storm without a limit shares the stage of the next larger one.
        limited = sorted({sizes[storm.family] for storm in inflows if limits[storm] < np.inf})
        ranks = {family: bisect_left(limited, size) for family, size in sizes.items()}
        count = max(ranks.values()) + 1
        last = min(count + has_quality, MOST_STAGES) - 1
        stages = np.linspace(has_quality, last, count).round().astype(int)
        above, events = self._network.above([site]), []
        for storm, inflow in inflows.items():
            highest = self._network.nodes.ground[site] - self._room.storage.freeboard
            is_strict = not (storm.allows_surcharge or self._basis.allows_backwater)
            if not is_strict:
                levels = storm.highest_water if storm.allows_surcharge else self._room.highest_water
                others = [levels[node] - _BELOW_THE_MANHOLES for node in above if node != site]
                highest = np.fmin.reduce([highest, *others])
            step, stage = self._drafter.loads[storm].step, int(stages[ranks[storm.family]])
            flows = (inflow, bypass[storm] * share, step, float(limits[storm] * share))
            events.append(Event(*flows, stage, float(highest), is_strict))
        return tuple(events)

    def _floors(self, design: Design, site: int) -> tuple[float, float]:
        """Find a pond's highest and lowest floor. A pond drains by gravity, and stays above any
        stage.
        """
        network, scope, storage = self._network, self._basis.scope, self._room.storage
        ground, link = network.nodes.ground[site], network.leaving[site][0]
        lowest = ground - min(self._room.max_depth[site], storage.shallow_depth)
        while scope.levels_free[link] and scope.below[link] >= 0:
            link = scope.below[link]
        way_out = scope.lowest_end[link] if scope.levels_free[link] else design.invert_up[link]
        stages = [storm.stage[network.terminal[site]] for storm in self._basis.storms]
        lowest = np.fmax.reduce([lowest, way_out, *stages])
        highest = min(
            inlet_levels(network, design, site)[0], ground - storage.freeboard - _LEAST_DEPTH
        )
        return highest, min(float(lowest), highest)

    def _refined(self, best: _Trial, site: int) -> _Trial:
        highest, lowest = self._floors(best.draft.design, site)
        step = (highest - lowest) / _FIRST_FLOORS
        for turn in range(_REFINEMENTS):
            duty = best.ponds[site].duty
            assert duty
            step /= 2
            for floor in (duty.floor - step, duty.floor + step):
                if lowest <= floor <= highest and step > 0:
                    best = self._better(best, site, floor=floor)
            if turn == 0 and any(event.stays_below_crown for event in duty.events):
                clear = inlet_levels(self._network, best.draft.design, site)[1]
                for rise in _INLET_RISES if np.isfinite(clear) else ():
                    if (rival := self._better(best, site, inlet_crown=clear + rise)) is best:
                        break
                    best = rival
        return self._better(best, site)

    def _better(self, best: _Trial, site: int, **levels: float) -> _Trial:
        rival = self._try({**best.ponds, site: self._with(best.ponds[site], **levels)})
        return min(best, rival, key=_rank) if levels else rival

    def _with(self, pond: Detention, **levels: float) -> Detention:
        assert pond.duty
        step = self._basis.settings.criteria.level_step
        rounded = {key: rounded_up(level, step) for key, level in levels.items()}
        return pond._replace(duty=replace(pond.duty, **rounded)) if levels else pond  # type: ignore[arg-type]

    def _try(self, ponds: Detentions, twice: bool = False) -> _Trial:
        draft = self._draft(ponds, 1)
        built = {
            structure.node: structure.pond
            for structure in draft.design.structures
            if structure.pond
        }
        ponds = {site: _routed_as(pond, built[site]) for site, pond in ponds.items()}
        return self._try(ponds) if twice else self._ranked(ponds, draft)

    def _ranked(self, ponds: Detentions, draft: Draft) -> _Trial:
        built = [structure.pond for structure in draft.design.structures if structure.pond]
        longest = self._room.storage.max_emptying * NEAR_THE_LIMIT
        too_small = sum(pond.shortfall.factor for pond in built if pond.shortfall)
        too_slow = sum(max(pond.emptying_time - longest, 0) for pond in built)
        # A pond may not cost a rule that the pipes would meet without it.
        misses = (self._added_breach(draft), self._untreated(ponds), too_small, too_slow)
        return _Trial(Rank(0, draft.without_fall, misses, draft.objective), ponds, draft)


def _rank(trial: _Trial) -> Rank:
    return trial.rank


def _at_its_limit(duty: Duty) -> Detention:
    return Detention(max(min(event.limit, event.inflow.max()) for event in duty.events), duty=duty)


def _routed_as(detention: Detention, pond: Pond) -> Detention:
    volumes, outflows = pond.storage_rating
    rating = (volumes, tuple(flow * _SPARE_OUTFLOW for flow in outflows))
    return detention._replace(release=pond.peak_outflow, storage_rating=rating)
