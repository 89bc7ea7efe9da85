"""A dynamic programme that carries the hydrographs of plans of LID down the network.

Water follows the main conduit out of each node, which delays and flattens it as a reservoir does.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from swmmopt.design.front.choices import undominated
from swmmopt.design.green.responses import Plan, Responses
from swmmopt.hydraulics.capacity import capacity
from swmmopt.hydraulics.routing.peaks import CHANNEL_VELOCITY
from swmmopt.hydraulics.routing.reservoir import Series, through_a_conduit
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.assessment import Assessment

_STEPS = 144  # of a hydrograph, within the time in which the runoff is notable
_NOTABLE = 0.02  # of the peak
_VELOCITIES = (0.3, 5.0)  # m/s
_PACES = np.geomspace(0.5, 2.5, 9)  # times the travel time at the peak velocity
_FACTORS, _MOST_FITTED = (2, 2, 1.4, 1.4, 1.2, 1.2), 20  # on the pace of single conduits
_SHAPE = 0.3  # the weight of a hydrograph's shape beside that of its peak
_SUMS = 3e8  # of two flows in one pass, which take about half a second
_FEWEST_PLANS = 12


class _Picked(NamedTuple):
    """By plan, which plan of an earlier set, or which choice of a site, it holds."""

    source: "tuple[_Picked, ...] | int"
    places: Ints


class Plans(NamedTuple):
    """Plans for all the sites above one place."""

    cost: Floats
    harm: Floats  # that they leave above that place, by the measure of a front
    flow: Series  # by plan, storm and time
    parts: tuple[_Picked, ...]

    def only(self, places: Ints) -> "Plans":
        picked = (_Picked(self.parts, places),)
        return Plans(self.cost[places], self.harm[places], self.flow[places], picked)


Rank = Callable[[int, Floats, Series], Floats]  # at a node, from harm and flow; less is better
Passage = Callable[[int, Plans], Plans]  # what becomes of plans as their water leaves a node


class Tree:
    def __init__(self, responses: Responses, found: Assessment, to_the_end: bool = False) -> None:
        """`found` has no new LID. It gives the velocities, and the peaks that are to be matched.

        With `to_the_end`, the hydrographs span the whole run, with all that LID lets out late.
        """
        network, self.sites = responses.flows.basis.network, responses.sites
        links, count, design = network.links, len(network.nodes), found.design
        self.order, self.storms = list(network.downhill), list(responses.change)
        self.nothing = (0,) * len(self.sites)
        rank = np.empty(count, int)
        rank[self.order] = np.arange(count)
        velocity = np.nan_to_num(capacity(network, design) / np.maximum(design.area, 1e-9))
        velocity = np.where(links.is_pipe, velocity, CHANNEL_VELOCITY)
        velocity = found.simulation.peak_velocity if found.simulation else velocity
        travel = np.nan_to_num(links.length) / velocity.clip(*_VELOCITIES)
        self.link, self.below, self.time = np.full(count, -1), np.full(count, -1), np.zeros(count)
        for node in self.order[::-1]:
            if own := [k for k in network.leaving[node] if rank[links.down[k]] > rank[node]]:
                self.link[node] = link = max(own, key=lambda k: found.load[k])
                self.below[node] = links.down[link]
                self.time[node] = self.time[self.below[node]] + travel[link]
        loads = [responses.flows.loads[storm] for storm in self.storms]
        windows = [_Window(one.inflow, one.step, self.time.max(), to_the_end) for one in loads]
        self.step = np.array([window.step for window in windows])  # by storm

        def by_storm(series: Iterable[Series]) -> Series:
            return np.stack([cut(one) for cut, one in zip(windows, series, strict=True)], axis=1)

        self._inflow = by_storm(one.inflow for one in loads)
        self.change = list(map(by_storm, zip(*responses.change.values(), strict=True)))
        self._steps = travel[self.link][:, None] / self.step
        self._peak = np.transpose([found.peaks[storm][self.link] for storm in self.storms]) + 1e-9
        self._most_flow = np.full((*self._peak.shape, 1), np.inf, np.float32)
        self._paces, self._times = np.ones(count), [window.times for window in windows]
        if found.runs and not (found.flood_volume or design.structures):
            self.fit({self.nothing: found}, by_conduit=False)

    def spill_as_in(self, found: Assessment) -> None:
        """Let no more leave each node that floods than did in the engine's runs."""
        for k, storm in enumerate(self.storms):
            run = found.runs[storm]
            self._most_flow[run.flooded, k, 0] = run.peak_flow[self.link[run.flooded]]

    def fit(self, tried: Mapping[Plan, Assessment], by_conduit: bool = True) -> None:
        """Slow or speed the conduits until the flow at the outfalls is that of the engine's runs.

        Backwater and the storage in nodes make water slower than a conduit's own velocity says.
        """
        inflows = np.stack([self._entering(plan) for plan in tried], axis=1)
        seen = np.array([self._discharged(found) for found in tried.values()])
        peak = np.maximum(seen.max(axis=-1, keepdims=True), 1e-9)
        seen /= peak

        def misfit(paces: Floats) -> float:
            self._paces = paces
            flow = self._routed(inflows.copy())[self.below < 0].sum(axis=0) / peak
            of_the_shape = (((flow - seen) * seen) ** 2).mean()
            return float(_SHAPE * of_the_shape + ((flow.max(axis=-1) - 1) ** 2).mean())

        paces = min((np.full(len(self.below), pace) for pace in _PACES), key=misfit)
        least, held = misfit(paces), (self._steps * self._peak).max(axis=1) * (self.below >= 0)
        for factor, node in product(_FACTORS * by_conduit, np.argsort(-held)[:_MOST_FITTED]):
            for change in (factor, 1 / factor):
                (other := paces.copy())[node] *= change
                if (own := misfit(other)) < least:
                    paces, least = other, own
                    break
        self._paces = paces

    def _discharged(self, found: Assessment) -> list[Floats]:
        """By storm, the engine's flow at all the outfalls together."""
        flows = []
        for storm, times in zip(self.storms, self._times, strict=True):
            run = found.runs[found.storm_named(storm.name) or storm]
            flow = run.outfall_flow.sum(axis=0)
            flows.append(
                np.interp(times, (np.arange(len(flow)) + 0.5) * run.duration / len(flow), flow)
            )
        return flows

    def carried(self, node: int, flow: Series) -> Series:
        """By plan, what becomes of this flow on its way from a node to the next."""
        flow = np.minimum(flow, self._most_flow[node])
        return through_a_conduit(flow, self._steps[node] * self._paces[node], self._peak[node])

    def flows(self, plan: Plan) -> Series:
        """By node, all that reaches it under a plan."""
        return self._routed(self._entering(plan)[:, None])[:, 0]

    def _entering(self, plan: Plan) -> Series:
        flow = self._inflow.copy()
        for site, change, choice in zip(self.sites, self.change, plan, strict=True):
            flow[site.node] += change[choice]
        return flow

    def _routed(self, flow: Series) -> Series:
        """Add to the flows, by node and plan, all that comes from above."""
        for node in (node for node in self.order if self.below[node] >= 0):
            flow[self.below[node]] += self.carried(node, flow[node])
        return flow

    def search(
        self,
        prices: list[Floats],
        rank: Rank,
        passage: Passage,
        most: int,
    ) -> Ints:
        """The plans for the whole network that no cheaper one beats, the cheapest first.

        `prices` are by site and choice. The result has each plan's choice for each site.
        """
        size = self._inflow[0].size
        most = int(np.clip((_SUMS / size / len(self.sites)) ** 0.5, _FEWEST_PLANS, most))
        arriving: dict[int, list[Plans]] = {node: [] for node in (-1, *self.order)}
        for k, site in enumerate(self.sites):
            harm = prices[k] * 0
            own = Plans(prices[k], harm, self.change[k], (_Picked(k, np.arange(len(harm))),))
            arriving[site.node].append(own.only(np.flatnonzero(site.is_permitted)))
        for node in self.order:
            plans = Plans(np.zeros(1), np.zeros(1), self._inflow[node][None], ())
            for other in arriving.pop(node):
                plans = _joined(plans, other, partial(rank, node), most)
            plans = passage(node, plans)
            below = int(self.below[node])
            flow = self.carried(node, plans.flow) if below >= 0 else plans.flow[..., :0]
            arriving[below].append(plans._replace(flow=flow))
        whole, *others = arriving[-1]
        for other in [*others, Plans(np.zeros(1), np.zeros(1), whole.flow[:1], ())]:
            whole = _joined(whole, other, lambda harm, _: harm, most)
        chosen = np.zeros((len(whole.cost), len(self.sites)), int)
        waiting = [(whole.parts, np.arange(len(chosen)))]
        while waiting:
            parts, at = waiting.pop()
            for source, places in parts:
                if isinstance(source, int):
                    chosen[:, source] = places[at]
                else:
                    waiting.append((source, places[at]))
        return chosen

    def harm_of(self, plans: Ints, passage: Passage) -> Floats:
        """By plan, the harm that it leaves in the whole network."""
        none, harm = np.zeros(len(plans)), np.zeros(len(plans))
        added: dict[int, Series] = {}
        for site, change, choices in zip(self.sites, self.change, plans.T, strict=True):
            added[site.node] = added.get(site.node, 0) + change[choices]
        for node in self.order:
            flow = self._inflow[node] + added.pop(node, none[:, None, None].astype(np.float32))
            leaving = passage(node, Plans(none, none, flow, ()))
            harm += leaving.harm
            if (below := int(self.below[node])) >= 0:
                added[below] = added.get(below, 0) + self.carried(node, leaving.flow)
        return harm

    @property
    def size(self) -> int:
        """The number of flows that are worked out for one plan."""
        return self._inflow.size


class _Window:
    """Takes the means of a storm's series over equal steps, until its runoff has arrived."""

    def __init__(
        self, inflow: Series, step: float, longest_travel: float, to_the_end: bool
    ) -> None:
        total = inflow.sum(axis=0)
        wet = np.flatnonzero(total >= total.min() + _NOTABLE * np.ptp(total))
        self._first, last = wet[0], wet[-1] + round(longest_travel / step)
        if to_the_end:
            self._first, last = 0, len(total) - 1
        self._width = -(-(last + 1 - self._first) // _STEPS)
        self.step = step * self._width
        self.times = (self._first + 0.5) * step + (np.arange(_STEPS) + 0.5) * self.step

    def __call__(self, series: Series) -> Series:
        times = self._first + np.arange(_STEPS * self._width)
        within = np.take(series, times, -1, mode="clip") * (times < series.shape[-1])
        return np.asarray(within.reshape(len(series), _STEPS, self._width).mean(axis=-1))


def best_for_their_cost(cost: Floats, score: Floats, most: int) -> Ints:
    """The places that no cheaper one is as good as: `most` at most, evenly along their curve."""
    kept = undominated(cost, score)
    if len(kept) <= most:
        return kept
    way = (cost[kept] - cost[kept[0]]) / np.ptp(cost[kept])
    way += (score[kept[0]] - score[kept]) / np.ptp(score[kept])
    return kept[np.unique(np.searchsorted(way, np.linspace(0, way[-1], most)))]


def _joined(one: Plans, other: Plans, rank: Callable[[Floats, Series], Floats], most: int) -> Plans:
    """Every pair of two sets of plans, but for those that a cheaper pair is as good as."""
    cost, harm = (np.add.outer(a, b).ravel() for a, b in zip(one[:2], other[:2], strict=True))
    flow = (one.flow[:, None] + other.flow).reshape(len(cost), *one.flow.shape[1:])
    kept = best_for_their_cost(cost, rank(harm, flow), most)
    first, second = np.divmod(kept, len(other.cost))
    parts = (_Picked(one.parts, first), _Picked(other.parts, second))
    return Plans(cost[kept], harm[kept], flow[kept], parts)
