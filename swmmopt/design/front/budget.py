"""The best that a budget buys: a point of the front, which is the same for every budget."""

from dataclasses import replace

import numpy as np

from swmmopt.criteria.violation import Concern
from swmmopt.design.outcome import Outcome
from swmmopt.verdict.governing import nothing_designed

_MORE_MONEY = "Raise the budget"


def within_budget(outcome: Outcome, budget: float) -> Outcome:
    """Choose the driest design within a budget: the retrofit, or a point of its front."""
    front, retrofit = outcome.front, outcome.after
    assert front
    best = [assessment for assessment in front.points if assessment.bill.total <= budget][-1]
    if retrofit.bill.total <= budget and front.measure(retrofit) <= front.measure(best):
        return replace(outcome, rounds=outcome.rounds + front.tried)
    # Only what the retrofit cures is a matter of money.
    stays = {(miss.name, miss.rule) for miss in retrofit.violations}
    violations = [
        miss._replace(remedy=_MORE_MONEY, is_as_given=False)
        if (miss.name, miss.rule) not in stays
        or (miss.concern is Concern.WATER and miss.is_curable)
        else miss
        for miss in best.violations
    ]
    after, governing = replace(best, violations=violations), nothing_designed(best)
    is_built = best.basis.existing.is_changed(best.design)
    return replace(
        outcome,
        before=after if best is outcome.before else outcome.before,
        after=after,
        rounds=[after if one is best else one for one in outcome.rounds + front.tried],
        governing=governing._replace(size=np.where(is_built, "budget", governing.size)),
        design_flow=best.load,
        demands=None,
        pipes_alone=None,
        grey_alone=None,
    )
