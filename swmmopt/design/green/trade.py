"""The plan of LID that makes green and grey together cheapest, on paper.

The pipes, ponds and basins are designed for a few plans, from the least LID to the most. That gives
each node's cost against the flow that reaches it, with which the dynamic programme proposes better
plans. Each proposal is designed in its turn, and so refines those curves.
"""

from typing import NamedTuple

import numpy as np

from swmmopt.assets.sizing import Search
from swmmopt.criteria.discharge import node_peaks
from swmmopt.criteria.violation import Concern
from swmmopt.design.first_design import first_design
from swmmopt.design.green.responses import Plan, Responses
from swmmopt.design.green.tree import Plans, Tree
from swmmopt.design.outcome import Outcome
from swmmopt.hydraulics.capacity import capacity
from swmmopt.hydraulics.routing.reservoir import Series
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.assessment import Assessment

_SAMPLES = (0.0, 0.15, 0.4, 0.7, 1.0)  # of the greatest cut in each site's peak
_MOST_PLANS = 40
_PASSES, _LEAST_GAIN = 3, 0.01  # of the cost, for which a pass is followed by another
_MARGIN = 0.99  # of a limit, for which the LID is chosen
_FURTHER = 0.92  # of the flow at a node that still floods or surcharges


class _Drafted(NamedTuple):
    cost: Floats  # by node: of all but the new LID
    flow: Floats  # by node: the peak that reaches it, as a part of that without the LID
    holds_to: Floats  # the greatest such flow for which that cost holds
    peaks: Floats  # by node and storm
    breaks_a_rule: bool


class Trade:
    def __init__(self, grey: Outcome, responses: Responses) -> None:
        self._grey, self._responses = grey, responses
        self._tree = tree = Tree(responses, grey.after)
        today = tree.flows(tree.nothing)
        self._peaks = np.maximum(today.max(axis=-1), 1e-9)
        self._drafts: dict[Plan, _Drafted] = {}
        samples = [self._cutting_by(part, today) for part in _SAMPLES]
        for plan in samples:
            self._draft(plan)
        self._least = self._drafts[samples[-1]].peaks
        self._limit = np.full(self._peaks.shape, np.inf)  # by node and storm

    def _cutting_by(self, part: float, today: Series) -> Plan:
        """Each site's cheapest choice that makes this part of the greatest cut in its peak."""
        plan = []
        for site, change in zip(self._tree.sites, self._tree.change, strict=True):
            cut = (
                1 - self._relative(site.node, today[site.node] + change) if part else site.cost * 0
            )
            is_enough = site.is_permitted & (cut >= part * cut[site.is_permitted].max() - 1e-6)
            is_enough = is_enough if is_enough.any() else site.is_permitted
            plan.append(int(np.where(is_enough, site.weighted, np.inf).argmin()))
        return tuple(plan)

    def _relative(self, node: int | slice, flow: Series) -> Floats:
        return np.asarray((flow.max(axis=-1) / self._peaks[node]).max(axis=-1), dtype=float)

    def _draft(self, plan: Plan) -> None:
        if plan in self._drafts:
            return
        flows, tree = self._responses.flows_with(plan), self._tree
        network, search = flows.basis.network, Search(flows.basis, self._grey.assets)
        design, demands = first_design(search, flows)
        spare = np.nan_to_num(capacity(network, design)) * _MARGIN / np.maximum(demands.flow, 1e-9)
        spare = np.where(tree.link >= 0, np.maximum(spare[tree.link], 1), 1)
        spare[[structure.node for structure in design.structures]] = 1
        flow = self._relative(slice(None), series := tree.flows(plan))
        cost = search.objective(design, demands.load)
        self._drafts[plan] = _Drafted(
            cost, flow, flow * spare, series.max(axis=-1), search.breach > 0
        )

    def learn(self, plan: Plan, found: Assessment) -> None:
        """Limit the flow wherever the engine's run of a plan had trouble that the design left."""
        tree, network = self._tree, found.basis.network
        peaks = tree.flows(plan).max(axis=-1)
        for k, storm in enumerate(tree.storms):
            if not (own := found.storm_named(storm.name)):
                continue
            run, wanted = found.runs.get(own), np.full(len(peaks), np.inf)
            if not found.design.structures:
                seen = np.maximum(node_peaks(network, found.peaks[own], run), 1e-9)
                wanted = np.nan_to_num(own.max_flow * _MARGIN / seen, nan=np.inf)
                self._limit[np.isfinite(wanted), k] = np.inf
            full = np.nan_to_num(capacity(network, found.design), nan=np.inf)
            for miss in (one for one in found.violations if one.storm == storm.name):
                if miss.concern is Concern.WATER or miss.rule in ("max_flow", "capacity"):
                    link = network.links.index[miss.name] if miss.kind == "conduit" else -1
                    node = network.nodes.index[miss.name] if link < 0 else network.links.up[link]
                    link, part = miss.limiting if miss.limiting >= 0 else link, _FURTHER
                    if miss.rule == "max_flow":
                        part = miss.limit / miss.value * _MARGIN
                    elif link >= 0 and network.links.is_pipe[link]:
                        node = network.links.up[link]
                        part = min(part, full[link] * _MARGIN / max(peaks[node, k], 1e-9))
                    wanted[node] = min(wanted[node], part)
            limit = wanted * np.maximum(peaks[:, k], 1e-9)
            self._limit[:, k] = np.fmin(self._limit[:, k], limit)
        self._limit = np.maximum(self._limit, self._least / _MARGIN)

    def best(self) -> Plan:
        """The cheapest plan within the limits that have been learned."""
        best = min(self._drafts, key=self._rank)
        for _ in range(_PASSES):
            for is_smooth in (False, True):
                self._draft(self._proposal(is_smooth))
            (*then, cost), best = self._rank(best), min(self._drafts, key=self._rank)
            if self._rank(best) > (*then, cost * (1 - _LEAST_GAIN)):
                break
        return best

    @property
    def is_limited(self) -> bool:
        return bool(np.isfinite(self._limit).any())

    def _rank(self, plan: Plan) -> tuple[float, bool, float]:
        drafted = self._drafts[plan]
        over = np.maximum(drafted.peaks / self._limit - 1, 0).sum()
        cost = drafted.cost.sum() + self._responses.weighted(plan)
        return round(float(over), 4), drafted.breaks_a_rule, cost

    def _proposal(self, is_smooth: bool) -> Plan:
        """A node's cost falls in steps where a size changes, or else evenly between the drafts."""
        costs, flows, holds = (
            np.array(one) for one in list(zip(*self._drafts.values(), strict=True))[:3]
        )
        dearest = sum(site.weighted.max() for site in self._tree.sites) + costs.sum(axis=1).max()

        def passage(node: int, plans: Plans) -> Plans:
            flow, order = self._relative(node, plans.flow), flows[:, node].argsort()
            if is_smooth:
                cost = np.interp(flow, flows[order, node], costs[order, node])
            else:
                fits = holds[:, node] >= flow[:, None] - 1e-6
                cost = np.where(fits, costs[:, node], costs[:, node].max()).min(axis=1)
            over = np.maximum(plans.flow.max(axis=-1) / self._limit[node] - 1, 0).sum(axis=1)
            return plans._replace(cost=plans.cost + cost + dearest * (over + (over > 0)))

        def rank(node: int, _: Floats, flow: Series) -> Floats:
            return self._relative(node, flow)

        prices = [site.weighted for site in self._tree.sites]
        return tuple(self._tree.search(prices, rank, passage, _MOST_PLANS)[0].tolist())
