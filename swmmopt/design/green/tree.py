"""A dynamic programme that carries the hydrographs of plans of LID down the network.

Water follows the main conduit out of each node, and is only delayed on its way. Each hydrograph is
shifted by its time to the outfall, so that those which meet can simply be added.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from swmmopt.design.green.responses import Plan, Responses
from swmmopt.hydraulics.capacity import capacity
from swmmopt.hydraulics.routing.peaks import CHANNEL_VELOCITY
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats, Ints

Series = NDArray[np.float32]  # whose last two axes are by storm and time

_STEPS = 96  # of a hydrograph, within the time in which the runoff is notable
_NOTABLE = 0.02  # of the peak
_VELOCITIES = (0.3, 5.0)  # m/s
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
    flow: Series  # by plan
    parts: tuple[_Picked, ...]

    def only(self, places: Ints) -> "Plans":
        picked = (_Picked(self.parts, places),)
        return Plans(self.cost[places], self.harm[places], self.flow[places], picked)


Rank = Callable[[int, Floats, Series], Floats]  # at a node, from harm and flow; less is better
Passage = Callable[[int, Plans], Plans]  # what becomes of plans as their water leaves a node


class Tree:
    def __init__(self, responses: Responses, design: Design, load: Floats) -> None:
        network, self.sites = responses.flows.basis.network, responses.sites
        links, count = network.links, len(network.nodes)
        self.order, self.storms = list(network.downhill), list(responses.change)
        rank = np.empty(count, int)
        rank[self.order] = np.arange(count)
        self.link, self.below, time = np.full(count, -1), np.full(count, -1), np.zeros(count)
        velocity = np.nan_to_num(capacity(network, design) / np.maximum(design.area, 1e-9))
        velocity = np.where(links.is_pipe, velocity.clip(*_VELOCITIES), CHANNEL_VELOCITY)
        for node in self.order[::-1]:
            if own := [k for k in network.leaving[node] if rank[links.down[k]] > rank[node]]:
                self.link[node] = link = max(own, key=lambda k: load[k])
                self.below[node] = links.down[link]
                time[node] = time[self.below[node]] + links.length[link] / velocity[link]
        inflows, changes, steps = [], [], []
        for storm in self.storms:
            loads = responses.flows.loads[storm]
            window = _Window(loads.inflow, loads.step, time)
            inflows.append([window(flow, node) for node, flow in enumerate(loads.inflow)])
            pairs = zip(responses.change[storm], self.sites, strict=True)
            changes.append([window(change, site.node) for change, site in pairs])
            steps.append(window.step)
        self.step = np.array(steps)  # by storm
        self._inflow: Series = np.stack(inflows, axis=1)
        self.change: list[Series] = [np.stack(own, axis=1) for own in zip(*changes, strict=True)]

    def flows(self, plan: Plan) -> Series:
        """By node, all that reaches it under a plan."""
        flow = self._inflow.copy()
        for site, change, choice in zip(self.sites, self.change, plan, strict=True):
            flow[site.node] += change[choice]
        for node in self.order:
            if self.below[node] >= 0:
                flow[self.below[node]] += flow[node]
        return flow

    def search(
        self,
        prices: list[Floats],
        rank: Rank,
        passage: Passage,
        most: int,
        harms: list[Floats] | None = None,
    ) -> Plans:
        """The plans for the whole network that no cheaper one beats, `most` of them at most.

        `prices` and `harms` are by site and choice.
        """
        size = self._inflow[0].size
        most = int(np.clip((_SUMS / size / len(self.sites)) ** 0.5, _FEWEST_PLANS, most))
        arriving: dict[int, list[Plans]] = {node: [] for node in (-1, *self.order)}
        for k, site in enumerate(self.sites):
            harm = harms[k] if harms else prices[k] * 0
            own = Plans(prices[k], harm, self.change[k], (_Picked(k, np.arange(len(harm))),))
            arriving[site.node].append(own.only(np.flatnonzero(site.is_permitted)))
        for node in self.order:
            plans = Plans(np.zeros(1), np.zeros(1), self._inflow[node][None], ())
            for other in arriving.pop(node):
                plans = _joined(plans, other, partial(rank, node), most)
            plans = passage(node, plans)
            below = int(self.below[node])
            arriving[below].append(
                plans if below >= 0 else plans._replace(flow=plans.flow[..., :0])
            )
        whole, *others = arriving[-1]
        for other in [*others, Plans(np.zeros(1), np.zeros(1), whole.flow[:1], ())]:
            whole = _joined(whole, other, lambda harm, _: harm, most)
        return whole

    def plan(self, plans: Plans, place: int) -> Plan:
        chosen, waiting = [0] * len(self.sites), [(plans.parts, place)]
        while waiting:
            parts, at = waiting.pop()
            for source, places in parts:
                if isinstance(source, int):
                    chosen[source] = int(places[at])
                else:
                    waiting.append((source, int(places[at])))
        return tuple(chosen)


class _Window:
    """Shifts a storm's series by their nodes' times to the outfall, and takes means over steps."""

    def __init__(self, inflow: Series, step: float, time: Floats) -> None:
        self._lags, total = np.round(time / step).astype(int), inflow.sum(axis=0)
        wet = np.flatnonzero(total >= total.min() + _NOTABLE * np.ptp(total))
        self._first, last = wet[0], wet[-1] + self._lags.max()
        self._width = -(-(last + 1 - self._first) // _STEPS)
        self.step = step * self._width

    def __call__(self, series: Series, node: int) -> Series:
        times = self._first - self._lags[node] + np.arange(_STEPS * self._width)
        shifted = np.take(series, times, axis=-1, mode="clip")
        return np.asarray(shifted.reshape(*series.shape[:-1], _STEPS, self._width).mean(axis=-1))


def _joined(one: Plans, other: Plans, rank: Callable[[Floats, Series], Floats], most: int) -> Plans:
    """Every pair of two sets of plans, but for those that a cheaper pair is as good as."""
    cost, harm = (np.add.outer(a, b).ravel() for a, b in zip(one[:2], other[:2], strict=True))
    flow = (one.flow[:, None] + other.flow).reshape(len(cost), *one.flow.shape[1:])
    score = rank(harm, flow)
    order = np.lexsort((score, cost))
    best = np.minimum.accumulate(score[order])
    kept = order[np.append(True, best[1:] < best[:-1])]
    if len(kept) > most:  # even steps along the curve of cost against score
        way = (cost[kept] - cost[kept[0]]) / np.ptp(cost[kept])
        way += (score[kept[0]] - score[kept]) / np.ptp(score[kept])
        kept = kept[np.unique(np.searchsorted(way, np.linspace(0, way[-1], most)))]
    first, second = np.divmod(kept, len(other.cost))
    parts = (_Picked(one.parts, first), _Picked(other.parts, second))
    return Plans(cost[kept], harm[kept], flow[kept], parts)
