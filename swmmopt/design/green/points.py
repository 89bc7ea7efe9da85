"""The plans of LID that promise the least flooding, peak or volume for their cost."""

import numpy as np

from swmmopt.design.front.measure import Measure
from swmmopt.design.front.points import area_lost_without
from swmmopt.design.green.responses import Plan, Responses
from swmmopt.design.green.tree import Passage, Plans, Rank, Series, Tree
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.assessment import Assessment

_MOST_PLANS = 400


def promising(
    responses: Responses, before: Assessment, measure: Measure, count: int, is_nested: bool
) -> list[Plan]:
    """At most `count` plans, the cheapest first. If nested, each holds the one before."""
    tree, harms = Tree(responses, before.design, before.load), None
    rank: Rank
    passage: Passage
    if measure.kind == "volume":
        rank, passage, harms = _by_harm, _unchanged, _volumes(responses)
    elif measure.kind == "peak" or measure.is_damage:
        rank, passage = _peaks(tree)
    else:
        rank, passage = _floods(tree, before, measure)
    found = tree.search([site.cost for site in tree.sites], rank, passage, _MOST_PLANS, harms)
    kept = list(range(len(found.cost)))
    while len(kept) > max(count + (found.cost[0] == 0), 2):
        kept.pop(1 + int(area_lost_without(found.cost[kept], found.harm[kept]).argmin()))
    plans = [tree.plan(found, place) for place in kept]
    if is_nested:
        for k in range(len(plans) - 2, -1, -1):
            plans[k] = _within(responses, plans[k], plans[k + 1])
    return [plan for plan in dict.fromkeys(plans) if any(plan)]


def _by_harm(_: int, harm: Floats, flow: Series) -> Floats:
    return harm


def _unchanged(_: int, plans: Plans) -> Plans:
    return plans


def _volumes(responses: Responses) -> list[Floats]:
    """By site and choice, the change in the runoff of the storm that discharges the most."""
    loads = responses.flows.loads
    storm = max(responses.change, key=lambda one: loads[one].inflow.sum() * loads[one].step)
    return [one.sum(axis=1, dtype=float) * loads[storm].step for one in responses.change[storm]]


def _peaks(tree: Tree) -> tuple[Rank, Passage]:
    """A plan is ranked by the outfall's peak, if all other runoff were cut in the same ratio."""
    today, outfall = tree.flows((0,) * len(tree.sites)), np.arange(len(tree.below))
    for node in tree.order[::-1]:
        outfall[node] = outfall[tree.below[node]] if tree.below[node] >= 0 else node

    def rank(node: int, _: Floats, flow: Series) -> Floats:
        ratio = flow.max(axis=(1, 2), keepdims=True) / max(today[node].max(), 1e-9)
        rest = today[outfall[node]] - today[node]
        return np.asarray((flow + rest * ratio).max(axis=(1, 2)), dtype=float)

    def passage(node: int, plans: Plans) -> Plans:
        return plans._replace(
            harm=plans.flow.max(axis=(1, 2)).astype(float) * (outfall[node] == node)
        )

    return rank, passage


def _floods(tree: Tree, before: Assessment, measure: Measure) -> tuple[Rank, Passage]:
    """A node spills all above the flow at which it would spill as much as the engine found."""
    flow, step = tree.flows((0,) * len(tree.sites)), tree.step[:, None]
    spills_from, is_spilling = np.full((*flow.shape[:2], 1), np.inf), np.zeros(flow.shape, bool)
    lost = np.zeros(flow.shape, np.float32)  # by node: what has been spilled above it
    for node in tree.order:
        for k, storm in enumerate(tree.storms):
            if volume := before.runs[storm].flood_volume[node]:
                series = flow[node, k] - lost[node, k]
                levels = np.sort(series)[::-1]
                above = (levels.cumsum() - levels * np.arange(1, len(levels) + 1)) * tree.step[k]
                spills_from[node, k] = np.interp(volume, above, levels)
                lost[node, k] += np.maximum(series - spills_from[node, k], 0)
                is_spilling[node, k] = series > spills_from[node, k]
        if tree.below[node] >= 0:
            lost[tree.below[node]] += lost[node]
    for node in (node for node in tree.order[::-1] if tree.below[node] >= 0):
        is_spilling[node] |= is_spilling[tree.below[node]]

    def rank(node: int, harm: Floats, flow: Series) -> Floats:
        """Water that passes while a node below spills today counts as spilled."""
        weights = (is_spilling[node] * step).astype(np.float32).ravel()
        return np.asarray(harm + flow.reshape(len(flow), -1) @ weights)

    def passage(node: int, plans: Plans) -> Plans:
        passed = np.minimum(plans.flow, spills_from[node], dtype=np.float32)
        spilled = ((plans.flow - passed) * step).sum(axis=2).max(axis=1) * measure.weights[node]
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
