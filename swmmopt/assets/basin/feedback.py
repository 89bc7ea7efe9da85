"""What the engine's runs teach about each basin's volume, orifice and release."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swmmopt.assets.basin.sizes import AIM, SITE_SLACK, Room, emptying_time, lowest_above, rating_of
from swmmopt.assets.bracket import Bracket
from swmmopt.assets.feedback import Caution, Feedback
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.discharge import against_limits, link_flow_limits
from swmmopt.hydraulics.routing.level_pool import LEAST_VOLUME, USUAL_FILL, Detention, Detentions
from swmmopt.network.design import Design, Structure
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats, Ints
from swmmopt.verdict.assessment import Assessment

_FIRST_STEP = 0.01  # in the logarithm of the volume to spare
_CLOSE_ENOUGH = 0.04  # a fill or a release that is off by less is not worth disturbing the pipes
_BINDS = 0.9  # of a limit, that the routed peak must reach for the limit to have set the releases


@dataclass(frozen=True)
class BasinFeedback(Feedback):
    room: Room
    tuned: Detentions
    spares: Bracket  # by node: of the logarithm of the volume that its basin has to spare
    at_fault: list[int]  # the nodes whose basins were at fault in the last run
    can_be_met: Flags  # by link, as are the rest: it has a flow limit that is within reach on paper
    binds: Flags  # that limit has set the releases above it
    misses: Ints  # how often the engine's peak has been over it
    more_flow: Floats

    @classmethod
    def before_any_run(cls, basis: DesignBasis, room: Room, first: Demands) -> Self:
        limit, zero = link_flow_limits(basis), np.zeros(len(first.load), np.int64)
        load = against_limits(basis, dict.fromkeys(basis.storms, first.load))
        can_be_met, spares = load < limit / _BINDS, Bracket.unknown(len(basis.network.nodes))
        binds = can_be_met & (load > limit * _BINDS)
        return cls(room, first.detentions, spares, [], can_be_met, binds, zero, np.zeros(len(zero)))

    @property
    def extra_flow(self) -> Floats:
        return self.more_flow

    def curable(self, network: Network, design: Design) -> Flags:
        return np.isin(np.arange(len(network.nodes)), self.at_fault)

    def asks(self, demands: Demands, caution: Caution) -> Demands:
        return replace(demands, detentions={**demands.detentions, **self.tuned})

    def after(self, used: Demands, assessment: Assessment, extra_flow: Floats) -> Self:
        basis, run = assessment.basis, assessment.simulation
        asked = {node: used.detentions[node] for node in self.tuned}
        assert run
        if not assessment.conserves_water:
            return self._calmed(asked, run.node_imbalance | run.surcharged_nodes)
        built = {structure.node: structure for structure in assessment.design.structures}
        in_pool = {node: assessment.in_pool(built[node]) for node in asked}
        outflow = {node: one.outflow for node, one in in_pool.items()}
        peak = against_limits(
            basis,
            {storm: one.peak_flow for storm, one in assessment.runs.items()},
            {storm: one.peak_inflow for storm, one in assessment.runs.items()},
        )
        misses = self.misses + (self.can_be_met & (peak > link_flow_limits(basis)))
        releases, at_fault = self._releases(basis, asked, outflow, peak, misses)
        blamed = {miss.pool for miss in assessment.violations} & asked.keys()
        at_fault += [node for node in sorted(blamed) if not self.spares.given_up[node]]
        is_blamed = np.isin(np.arange(len(basis.network.nodes)), list(blamed))
        spares = self.spares.after(self.spares.next(_FIRST_STEP), is_blamed)
        aims = USUAL_FILL * np.exp(-spares.next(_FIRST_STEP))
        tuned, is_prescribed = {}, basis.flow_is_prescribed
        for node, basin in asked.items():
            old, water = built[node], in_pool[node]
            held = water.depth * old.area + water.flood_volume
            seen = (float(held), water.inflow, water.outflow)
            aim = float(aims[node])
            is_close = abs(held / basin.volume - aim) < _CLOSE_ENOUGH
            is_close &= abs(outflow[node] / basin.release - 1) < _CLOSE_ENOUGH
            # Where the engine's peaks can only raise the routed ones, the same goes for volumes.
            is_close |= is_prescribed[old.link] and outflow[node] < basin.release * 1.01
            is_settled = is_close and node not in blamed and releases[node] == basin.release
            wanted, ground = (
                basin._replace(release=releases[node]),
                basis.network.nodes.ground[node],
            )
            tuned[node] = basin if is_settled else self._resized(wanted, old, ground, seen, aim)
        rises = {n: (one.release - outflow[n]) * (one is not asked[n]) for n, one in tuned.items()}
        more = _passed_down(basis.network, rises)
        return replace(
            self, tuned=tuned, spares=spares, at_fault=at_fault, misses=misses, more_flow=more
        )

    def _calmed(self, asked: Detentions, is_restless: Flags) -> Self:
        """Shrink the orifices at restless nodes, since a smaller orifice oscillates less."""
        calmer = {
            node: one._replace(opening_factor=one.opening_factor * 0.8, volume=one.volume * 1.1)
            for node, one in asked.items()
            if is_restless[node]
        }
        return replace(self, tuned={**asked, **calmer}, at_fault=list(calmer))

    def _releases(
        self,
        basis: DesignBasis,
        asked: Detentions,
        outflow: dict[int, float],
        peak: Floats,
        misses: Ints,
    ) -> tuple[dict[int, float], list[int]]:
        """Scale the releases to meet each flow limit below. Also lists the nodes at which they
        fell.
        """
        releases, throttled = {node: basin.release for node, basin in asked.items()}, []
        limit = link_flow_limits(basis)
        is_over, is_under = misses > self.misses, self.binds & (peak < limit * (1 - 0.02))
        for link in [*np.flatnonzero(is_under).tolist(), *np.flatnonzero(is_over).tolist()]:
            above = lowest_above(basis.network, link, asked)
            total = sum(outflow[node] for node in above) or 1.0
            aim = limit[link] * AIM ** min(max(misses[link], 1), 8)
            scale = float(np.clip(1 + (aim - peak[link]) / total, 0.5, 1.3))
            for node in above:
                releases[node] = max(outflow[node] * scale, self.room.storage.min_release)
                if is_over[link] and releases[node] < outflow[node] * 0.997:
                    throttled.append(node)
        return releases, throttled

    def _resized(
        self, basin: Detention, old: Structure, ground: float, seen: tuple[float, ...], aim: float
    ) -> Detention:
        """Resize a basin by a run. `seen` is its greatest volume, its peak inflow and its peak
        outflow.
        """
        (held, inflow, outflow), area = seen, self.room.max_area[old.node]
        largest = max(area * (old.top - (ground - self.room.deepest(old))), old.volume)
        if old.area > area * SITE_SLACK:  # the pipes could not make it deeper
            largest = area * old.depth
        time_per_volume = (
            emptying_time(old) * old.flow / old.volume / self.room.storage.max_emptying
        )

        def volume_for(release: float) -> float:
            # What a basin holds goes with about this power of the part of the peak that it cuts.
            cuts = max(inflow - release, 0.005 * inflow) / max(
                inflow - outflow, 0.005 * inflow, 1e-9
            )
            return max(held * float(np.clip(cuts**1.1, 0.5, 2.5)) / aim, LEAST_VOLUME)

        release = max(basin.release, volume_for(basin.release) * time_per_volume * 1.002)
        while volume_for(release) > largest and release < inflow:
            release *= 1.01
        fill, (fills, outflows) = held / old.volume, rating_of(old)
        rated, wanted = np.interp([fill, aim], fills, outflows)
        rated *= np.sqrt(1 + max(fill - 1, 0) * old.depth / max(old.head, 1e-3))
        error = (
            1.0
            if old.is_pumped or old.has_vortex
            else old.flow * rated / wanted / max(outflow, 1e-9)
        )
        factor = np.clip(basin.opening_factor * np.clip(error, 0.6, 1.5), 0.3, 3)
        return basin._replace(
            release=release, volume=volume_for(release), opening_factor=float(factor)
        )


def _passed_down(network: Network, rises: dict[int, float]) -> Floats:
    """By link, the sum of the rises in release at the nearest basins above it."""
    extra, at_node = np.zeros(len(network.links)), np.zeros(len(network.nodes))
    for node in network.downhill:
        if node in rises:
            at_node[node] = max(rises[node], 0.0)
        for link in network.leaving[node]:
            extra[link] = at_node[node] / len(network.leaving[node])
            at_node[network.links.down[link]] += extra[link]
    return extra
