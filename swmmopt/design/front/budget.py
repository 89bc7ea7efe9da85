"""The best that a budget buys: a point of the front, which is the same for every budget."""

from dataclasses import replace

import numpy as np

from swmmopt.criteria.violation import Concern
from swmmopt.design.outcome import Outcome
from swmmopt.verdict.governing import nothing_designed

_MORE_MONEY = "Raise the budget"


def within_budget(outcome: Outcome, budget: float) -> Outcome:
    """`outcome` is that of the retrofit, which is kept if it is affordable and floods no more."""
    front, retrofit = outcome.front, outcome.after
    assert front
    best = [one for one in front.points if one.bill.total <= budget][-1]
    if retrofit.bill.total <= budget and front.measure(retrofit) <= front.measure(best):
        return replace(outcome, rounds=outcome.rounds + front.tried)
    # Only what the retrofit cures is a matter of money.
    stays = {(one.name, one.rule) for one in retrofit.violations}
    violations = [
        one._replace(remedy=_MORE_MONEY, is_as_given=False)
        if (one.name, one.rule) not in stays or (one.concern is Concern.WATER and one.is_curable)
        else one
        for one in best.violations
    ]
    after, governing = replace(best, violations=violations), nothing_designed(best)
    is_built = best.design.differs_from(best.basis.network.original)
    return replace(
        outcome,
        before=after if best is outcome.before else outcome.before,
        after=after,
        rounds=[after if one is best else one for one in outcome.rounds + front.tried],
        governing=governing._replace(size=np.where(is_built, "budget", governing.size)),
        design_flow=best.load,
        demands=None,
        pipes_alone=None,
    )
