"""Promising sets of basins, from a dynamic programme that carries the hydrograph in its state.

A label is one way to drain all above a node: its hydrograph, cost, level and size. Of the labels
with about the same peak only the best is kept, so the work grows with the pipes and the sites, and
not with their combinations. Pipes are priced more roughly than in the real search, which has the
last word on each plan.
"""

from typing import Any, NamedTuple

import numpy as np

from swmmopt.assets.asset import Draft
from swmmopt.assets.basin.sizes import Room, basin_price, basin_weight, least_head
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.discharge import link_flow_limits
from swmmopt.hydraulics.routing.level_pool import USUAL_FILL, Detention, Detentions, detain, rating
from swmmopt.hydraulics.routing.peaks import Loads, NetworkRouter, coarsened, delayed
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.search.limits import Limits
from swmmopt.search.records import PriceGrid

_PEAK_RATIO = 1.12  # between the classes of label
_RELEASES = 0.86 ** np.arange(1, 40)  # of the inflow's peak
_LABELS_DETAINED = 3
_UNUSABLE = 1e6  # times a pipe's price, where it misses a rule
_SLIGHTLY_SUBMERGED = 0.25  # as is the orifice of a basin that is slow to empty


class _Labels(NamedTuple):
    flow: Floats  # by label and time
    cost: Floats
    level: Floats  # the highest crown that may follow
    size: Ints  # the least that may
    plan: list[Any]  # nested pairs, with a (node, Detention) or None at each tip

    def take(self, rows: Ints) -> "_Labels":
        arrays = (self.flow[rows], self.cost[rows], self.level[rows], self.size[rows])
        return _Labels(*arrays, [self.plan[row] for row in rows.tolist()])


class Planner:
    """Plans basins for a network. `alone` is its design without basins, and `limits` are that
    design's.
    """

    def __init__(
        self,
        basis: DesignBasis,
        room: Room,
        alone: Draft,
        loads: Loads,
        limits: Limits,
        grid: PriceGrid,
    ) -> None:
        self._basis, self._room, self._limits, self._grid = basis, room, limits, grid
        design, flow, self._max_flow = alone.design, alone.demands.flow, link_flow_limits(basis)
        network, links = basis.network, basis.network.links
        self._row_of = dict(zip(limits.links.tolist(), range(len(limits.links)), strict=True))
        self._fall_per_flow = (
            limits.options["fall_for_flow"] / np.maximum(flow, 1e-9)[limits.links, None] ** 2
        )
        # Basins above a split, a pump or a pond are chosen for the pipes down to there.
        is_alone = np.bincount(links.up, minlength=len(network.nodes))[links.up] == 1
        self._carries = is_alone & links.is_conduit & (network.nodes.kind[links.up] != "storage")
        inflow, router = np.maximum(loads.inflow, 0, dtype=float), NetworkRouter(network, "lag")
        router.route(design, loads, {})
        for link, series in router.passed_on.items():
            if not self._carries[link]:
                inflow[links.down[link]] += series
        self._inflow, self._step = coarsened(inflow, loads.step)
        speed = np.maximum(flow / np.maximum(design.area, 1e-3), 0.7)
        self._travel = links.length / speed / self._step
        # By link, how far the designed pipes run on below it.
        self._run_below = np.zeros(len(links))
        for link in limits.links[::-1].tolist():
            if (below := basis.scope.below[link]) >= 0:
                self._run_below[link] = self._run_below[below] + links.length[below]

    def plan(self, horizon: float) -> Detentions:
        """The best basins, with depth charged as if it lasted for this many more pipe lengths."""
        network = self._basis.network
        waiting: dict[int, _Labels] = {}
        remainder, plans = np.zeros(len(network.nodes)), []
        for node in network.downhill:
            labels = waiting.pop(node, None) or self._local(node)
            if not (leaving := network.leaving[node]) or not self._carries[link := leaving[0]]:
                plans.append(labels.plan[int(labels.cost.argmin())])
                continue
            reach = min(horizon * network.links.length[link], self._run_below[link])
            if self._room.is_site[node]:
                labels = self._with_basins(labels, node, link)
            labels, depth_price = self._through(labels, link, reach)
            down, travel = int(network.links.down[link]), remainder[node] + self._travel[link]
            remainder[down] = travel - round(travel)
            if steps := max(round(travel), 0):
                labels = labels._replace(
                    flow=np.array([delayed(one, steps) for one in labels.flow])
                )
            waiting[down] = _merged(waiting.get(down) or self._local(down), labels, depth_price)
        return dict(sorted(_tips(plans)))

    def _local(self, node: int) -> _Labels:
        return _Labels(
            self._inflow[[node]], np.zeros(1), np.full(1, np.inf), np.zeros(1, int), [None]
        )

    def _with_basins(self, labels: _Labels, node: int, link: int) -> _Labels:
        storage = self._room.storage
        pumped = sorted({kind != "gravity" for kind in storage.basin_types})
        parts = [labels]
        for row in np.argsort(labels.cost, kind="stable")[:_LABELS_DETAINED].tolist():
            releases = labels.flow[row].max() * _RELEASES
            if (releases > storage.min_release).any():
                releases = np.unique(np.maximum(releases, storage.min_release))
                one = labels.take(np.full(len(releases), row))
                parts += [self._detained(one, node, link, releases, way) for way in pumped]
        *arrays, plans = zip(*parts, strict=True)
        flow, cost, level, size = map(np.concatenate, arrays)
        joined = _Labels(flow, cost, level, size, [plan for part in plans for plan in part])
        return joined.take(np.flatnonzero(np.isfinite(cost)))

    def _detained(
        self, labels: _Labels, node: int, link: int, releases: Floats, is_pumped: bool
    ) -> _Labels:
        basis, storage = self._basis, self._room.storage
        outlet = rating(is_pumped, has_vortex := storage.outlet == "vortex")
        prices, weighted = basis.structure_prices, basin_weight(basis.settings.whole_life)
        found = [detain(labels.flow[0], self._step, release, *outlet) for release in releases]
        volume = np.array([held for _, held in found]) / USUAL_FILL
        ground, highest = basis.network.nodes.ground[node], self._room.highest_water[node]
        top = min(labels.level[0], highest)
        size = self._limits.sizes[labels.size[0]]
        if basis.allows_backwater and not is_pumped:
            floor = np.minimum(highest - volume / self._room.max_area[node], top - size)
        else:
            floor = top - np.maximum(volume / self._room.max_area[node], size)
        area, is_shallow = volume / (top - floor), ground - floor <= storage.shallow_depth

        def priced(kind: str, applies: Any) -> Floats:
            if kind not in storage.types:
                return np.full(len(volume), np.inf)
            return np.where(applies, basin_price(prices, kind, volume, area), np.inf)

        if is_pumped:
            cost = weighted * np.minimum(priced("pumped", is_shallow), priced("deep", True))
            head = ground - (top + floor) / 2
            cost += prices.pump_weighted(releases, head, basis.yearly_volume[link])
            level = np.full(len(volume), np.inf)
        else:
            cost = weighted * priced("gravity", is_shallow)
            drop = 0 if basis.allows_backwater else least_head(releases)
            level = np.minimum(labels.level - drop, floor + size)
        fits = ground - floor <= self._room.max_depth[node]
        fits &= (
            rating(is_pumped, has_vortex, _SLIGHTLY_SUBMERGED).emptying_factor * volume / releases
            <= storage.max_emptying
        )
        plans = [(labels.plan[0], (node, Detention(one, is_pumped))) for one in releases.tolist()]
        flow = np.array([outflow for outflow, _ in found])
        return _Labels(
            flow, np.where(fits, labels.cost + cost, np.inf), level, labels.size * 0, plans
        )

    def _through(self, labels: _Labels, link: int, reach: float) -> tuple[_Labels, float]:
        """The labels with the best pipe for each, and the price downstream of a metre's depth."""
        peak, limit = labels.flow.max(axis=1), self._max_flow[link]
        depth_price = 0.0
        if (row := self._row_of.get(link)) is None:
            labels = labels._replace(level=np.full(len(peak), np.inf), size=labels.size * 0)
        else:
            labels, depth_price = self._laid(labels, row, peak, reach)
        if (excess := np.fmax(peak / limit - 1, 0)).any():
            labels = labels._replace(
                cost=labels.cost + excess * _UNUSABLE * (labels.cost.min() + 1e6)
            )
        return labels.take(
            _best_in_each_class(peak, labels.cost, labels.level, depth_price)
        ), depth_price

    def _laid(self, labels: _Labels, row: int, peak: Floats, reach: float) -> tuple[_Labels, float]:
        limits = self._limits
        pipe, up, down = limits.pipes[row], limits.ups[row], limits.downs[row]
        options, sizes = limits.options[row], limits.sizes
        needed = self._fall_per_flow[row] * peak[:, None] ** 2
        fall = np.maximum(needed, options["least_fall"])
        start = np.minimum(labels.level[:, None], up["anchor"] + 0 * fall)
        end = np.minimum(start - fall, min(down["cover_line"], up["anchor"]))
        start = np.minimum(start, end + options["most_fall"])
        misses = (fall > options["most_fall"]) | (
            end - sizes < max(down["lowest_invert"], down["depth_line"])
        )
        may_lay = options["allowed"] & (options["follows"] >= labels.size[:, None])

        old_start, old_end = up["old_invert"] + sizes, down["old_invert"] + sizes
        overloaded = needed > max(up["old_invert"] - down["old_invert"], 1e-4)
        if pipe["pinned"]:
            start, end, misses = old_start + 0 * fall, old_end + 0 * fall, overloaded
        cover = up["ground"] - start
        price = pipe["laid_length"] * self._price(
            self._grid.pipe, (cover + down["ground"] - end) / 2
        )
        price += self._price(self._grid.manhole, cover)
        price = np.where(may_lay, np.abs(price) * (1 + _UNUSABLE * misses), np.inf)
        if self._basis.settings.search.retrofit:
            link = limits.links[row]
            is_old = np.abs(sizes - self._basis.network.original.diameter[link]) < 1e-8
            twin = options["place_cost"] * self._grid.unit
            twin_carries = needed <= options["place_barrels"] ** 2 * (
                up["old_invert"] - down["old_invert"]
            )
            in_place = np.where(is_old & ~overloaded, 0, np.where(twin_carries, twin, np.inf))
            end, price = np.where(in_place < price, old_end, end), np.minimum(in_place, price)

        some = np.array([[up["ground"] - up["anchor"]], [up["ground"] - up["anchor"] + 1]])
        deeper = np.diff(self._price(self._grid.pipe, some + 0 * sizes)[:, labels.size.max()])
        depth_price = max(float(deeper[0]), 0) * reach
        best = np.argmin(price - depth_price * end, axis=1)
        rows = np.arange(len(best))
        cost = labels.cost + np.nan_to_num(price[rows, best], posinf=1e18)
        size = best if pipe["binds"] else best * 0
        return labels._replace(cost=cost, level=end[rows, best], size=size), depth_price

    def _price(self, table: Floats, cover: Floats) -> Floats:
        column = np.clip(
            (cover - self._grid.first_cover) / self._grid.spacing, 0, table.shape[1] - 1
        )
        return np.asarray(table[np.arange(len(table)), column.astype(int)] * self._grid.unit)


def _merged(one: _Labels, other: _Labels, depth_price: float) -> _Labels:
    flow = (one.flow[:, None] + other.flow).reshape(-1, one.flow.shape[1])
    cost = np.add.outer(one.cost, other.cost).ravel()
    level = np.minimum.outer(one.level, other.level).ravel()
    rows = _best_in_each_class(flow.max(axis=1), cost, level, depth_price)
    first, second = np.divmod(rows, len(other.cost))
    plans = [
        (one.plan[i], other.plan[j]) for i, j in zip(first.tolist(), second.tolist(), strict=True)
    ]
    size = np.maximum(one.size[first], other.size[second])
    return _Labels(flow[rows], cost[rows], level[rows], size, plans)


def _best_in_each_class(peak: Floats, cost: Floats, level: Floats, depth_price: float) -> Ints:
    """The cheapest label in each class of peak, unless one with a lower peak is as cheap."""
    if len(peak) == 1:
        return np.zeros(1, dtype=np.int64)
    score = cost - depth_price * np.minimum(level, 1e5)
    classes = np.floor(np.log(np.maximum(peak, 1e-6)) / np.log(_PEAK_RATIO))
    order = np.lexsort((score, classes))
    lowest_before = np.minimum.accumulate(np.append(np.inf, score[order]))[:-1]
    return np.asarray(order[score[order] < lowest_before])


def _tips(plans: list[Any]) -> list[tuple[int, Detention]]:
    found = []
    while plans:
        if (plan := plans.pop()) is not None:
            if isinstance(plan[1], Detention):
                found.append(plan)
            else:
                plans += plan
    return found
