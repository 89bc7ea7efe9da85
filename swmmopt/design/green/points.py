"""The plans of LID that promise the least flooding, peak or volume for their cost."""

from collections.abc import Mapping

import numpy as np

from swmmopt.design.front.choices import BEYOND_THE_LAST, area_gained
from swmmopt.design.front.measure import Measure
from swmmopt.design.green.responses import Plan, Responses
from swmmopt.design.green.tree import Passage, Plans, Rank, Tree, best_for_their_cost
from swmmopt.hydraulics.routing.reservoir import Series
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.assessment import Assessment

_MOST_PLANS = 150
_FLOWS_TO_POLISH, _MOST_SWEEPS, _MOST_CHOICES = 1e8, 3, 14  # the first takes about two seconds
_TOWARDS_DRY = 3  # plans of each batch, between the cheapest dry one and the one before it


class Estimates:
    def __init__(self, responses: Responses, before: Assessment, measure: Measure) -> None:
        self._responses, self._before, self._measure = responses, before, measure
        self._tree = Tree(responses, before, to_the_end=measure.kind == "volume")
        if measure.kind != "flooding":
            self._tree.spill_as_in(before)
        self._plans = np.zeros((0, len(responses.sites)), int)  # the best that are known
        self._random = np.random.default_rng(0)

    def promising(self, tried: Mapping[Plan, Assessment], count: int) -> list[Plan]:
        """The plans that would add most to the front of those tried, the cheapest first."""
        tree, measure, known = (
            self._tree,
            self._measure,
            {self._tree.nothing: self._before, **tried},
        )
        sound = {plan: one for plan, one in known.items() if one.conserves_water} or known
        if tried and measure.kind == "peak":
            tree.fit(sound)
        rank, passage = self._rules()
        proposed = tree.search([site.cost for site in tree.sites], rank, passage, _MOST_PLANS)
        self._plans = self._polished(np.vstack([self._plans, proposed]), passage)
        costs, harms = self._figures(self._plans, passage)
        cost, estimated = self._figures(np.array(list(sound)), passage)
        seen, order = np.array([measure(one) for one in sound.values()]), cost.argsort()
        scale = seen[0] / (estimated[0] or 1)
        errors = (seen - scale * estimated)[order]
        harm = np.maximum(scale * harms + np.interp(costs, cost[order], errors), 0)
        stairs, plans = list(zip(cost.tolist(), seen.tolist(), strict=True)), {}
        end, is_new = BEYOND_THE_LAST * costs[-1], np.ones(len(harm), bool)
        if measure.kind == "flooding" and not seen.all():
            dry = cost[seen == 0].min()
            end, wet = BEYOND_THE_LAST * dry, cost[cost < dry].max()
            for wanted in np.linspace(wet, dry, min(_TOWARDS_DRY, count) + 2)[1:-1]:
                is_new[place := int(np.abs(costs - wanted).argmin())] = False
                if (plan := tuple(self._plans[place].tolist())) not in known:
                    plans[place] = plan
        while len(plans) < count and is_new.any():
            gains = np.where(is_new, area_gained(stairs, end, costs, harm), -1)
            # The dearest comes first, so that the engine's runs span the whole front.
            best = int(gains.argmax()) if tried or plans else len(harm) - 1
            if gains[best] <= 0:
                break
            is_new[best] = False
            if (plan := tuple(self._plans[best].tolist())) not in known:
                plans[best] = plan
                stairs.append((costs[best], harm[best]))
        return [plans[place] for place in sorted(plans)]

    def nested(self, plans: list[Plan]) -> list[Plan]:
        """Cut each of these plans down until the next one holds it."""
        chain = plans[-1:]
        for plan in plans[-2::-1]:
            chain.insert(0, _within(self._responses, plan, chain[0]))
        return [plan for plan in dict.fromkeys(chain) if any(plan)]

    def _rules(self) -> tuple[Rank, Passage]:
        if self._measure.kind == "volume":
            return _volumes(self._tree)
        if self._measure.kind == "peak" or self._measure.is_damage:
            return _peaks(self._tree)
        return _floods(self._tree, self._before, self._measure)

    def _figures(self, plans: Ints, passage: Passage) -> tuple[Floats, Floats]:
        costs = [site.cost[own] for site, own in zip(self._tree.sites, plans.T, strict=True)]
        return np.sum(costs, axis=0), self._tree.harm_of(plans, passage)

    def _polished(self, plans: Ints, passage: Passage) -> Ints:
        """Try other choices at one site after another, in every plan, as far as the work allows.

        The dynamic programme drops a plan that looks poor where it is, and may be good below.
        """
        sites, (cost, harm) = self._tree.sites, self._figures(plans, passage)
        visits = _FLOWS_TO_POLISH / (self._tree.size * _MOST_PLANS // 3 * _MOST_CHOICES)
        for k in np.resize(
            self._random.permutation(len(sites)), min(int(visits), _MOST_SWEEPS * len(sites))
        ):
            kept = best_for_their_cost(cost, harm, _MOST_PLANS * 2)
            plans, cost, harm = plans[kept], cost[kept], harm[kept]
            permitted = np.flatnonzero(sites[k].is_permitted)
            others = plans[best_for_their_cost(cost, harm, _MOST_PLANS // 3)].repeat(
                _MOST_CHOICES, 0
            )
            others[:, k] = self._random.choice(permitted, len(others))
            for place, end in enumerate(
                (0, 1 % len(permitted), -1)
            ):  # none, the least and the most
                others[place::_MOST_CHOICES, k] = permitted[end]
            others = np.unique(others, axis=0)
            cost, harm = np.hstack([(cost, harm), self._figures(others, passage)])
            plans = np.vstack([plans, others])
        return plans[best_for_their_cost(cost, harm, _MOST_PLANS * 2)]


def _volumes(tree: Tree) -> tuple[Rank, Passage]:
    def rank(_: int, harm: Floats, flow: Series) -> Floats:
        return np.asarray((flow.sum(axis=2, dtype=float) * tree.step).max(axis=1))

    def passage(node: int, plans: Plans) -> Plans:
        return plans._replace(harm=rank(node, plans.harm, plans.flow) * (tree.below[node] < 0))

    return rank, passage


def _peaks(tree: Tree) -> tuple[Rank, Passage]:
    """A plan is ranked by the outfall's peak, if all other runoff were cut in the same ratio."""
    today, outfall = tree.flows(tree.nothing), np.arange(len(tree.below))
    for node in tree.order[::-1]:
        outfall[node] = outfall[tree.below[node]] if tree.below[node] >= 0 else node

    def rank(node: int, _: Floats, flow: Series) -> Floats:
        ratio = flow.max(axis=(1, 2), keepdims=True) / max(today[node].max(), 1e-9)
        rest = np.maximum(_earlier(tree, today[outfall[node]], tree.time[node]) - today[node], 0)
        return np.asarray((flow + rest * ratio).max(axis=(1, 2)), dtype=float)

    def passage(node: int, plans: Plans) -> Plans:
        return plans._replace(
            harm=plans.flow.max(axis=(1, 2)).astype(float) * (outfall[node] == node)
        )

    return rank, passage


def _earlier(tree: Tree, series: Series, seconds: float) -> Series:
    """One hydrograph for each storm, at the times when its water passed a node so far above."""
    times = np.arange(series.shape[1]) + np.round(seconds / tree.step).astype(int)[:, None]
    return np.take_along_axis(series, times.clip(max=series.shape[1] - 1), axis=1)


def _floods(tree: Tree, before: Assessment, measure: Measure) -> tuple[Rank, Passage]:
    """A node spills all above the flow at which it would spill as much as the engine found."""
    flow, step = tree.flows(tree.nothing), tree.step[:, None]
    spills_from, is_spilling = (
        np.full((*flow.shape[:2], 1), np.inf),
        np.zeros(flow.shape, np.float32),
    )
    lost = np.zeros(flow.shape, np.float32)  # by node: what has been spilled above it
    for node in tree.order:
        passing = flow[node] - lost[node]
        for k, storm in enumerate(tree.storms):
            if volume := before.runs[storm].flood_volume[node]:
                levels = np.sort(passing[k])[::-1]
                above = (levels.cumsum() - levels * np.arange(1, len(levels) + 1)) * tree.step[k]
                spills_from[node, k] = np.interp(volume, above, levels)
        is_spilling[node] = passing > spills_from[node]
        if tree.below[node] >= 0:
            both = np.array([flow[node], np.minimum(passing, spills_from[node])], np.float32)
            lost[tree.below[node]] += np.subtract(*tree.carried(node, both))
    for node in (node for node in tree.order[::-1] if tree.below[node] >= 0):
        travel = tree.time[node] - tree.time[below := tree.below[node]]
        is_spilling[node] = np.maximum(
            is_spilling[node], _earlier(tree, is_spilling[below], travel)
        )

    def rank(node: int, harm: Floats, flow: Series) -> Floats:
        """Water that passes while a node below spills today counts as spilled."""
        weights = ((is_spilling[node] + 1e-3) * step).astype(np.float32).ravel()
        return np.asarray(harm + flow.reshape(len(flow), -1) @ weights)

    def passage(node: int, plans: Plans) -> Plans:
        passed = np.minimum(plans.flow, spills_from[node], dtype=np.float32)
        spilled = ((plans.flow - passed) * step).sum(axis=2).max(axis=1) * measure.weights[node]
        # A second of the peak counts too, so that there are plans beyond the first that seems dry.
        spilled += plans.flow.max(axis=(1, 2)) * np.isfinite(spills_from[node]).any()
        return plans._replace(harm=plans.harm + spilled, flow=passed)

    return rank, passage


def _within(responses: Responses, plan: Plan, later: Plan) -> Plan:
    """Each site's dearest choice that costs no more than in `plan`, and that `later` holds."""
    found = []
    for site, wanted, last in zip(responses.sites, plan, later, strict=True):
        units = [
            {(one.name, usage.control): usage.units for one in choice for usage in one.lid}
            for choice in site.choices
        ]
        is_held = [all(n <= units[last].get(key, 0) for key, n in own.items()) for own in units]
        fits = np.array(is_held) & site.is_permitted & (site.cost <= site.cost[wanted])
        found.append(int(np.where(fits, site.cost, -1).argmax()) if fits.any() else last)
    return tuple(found)
