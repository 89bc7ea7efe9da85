"""Finding the cheapest dry design.

The last drops spill in surges, which the estimates do not see. So wherever the engine floods and
the estimate did not, the next choice must have more freeboard than that estimate had.
"""

import numpy as np

from swmmopt.design.front.estimates import Estimate
from swmmopt.design.front.tried import Tried
from swmmopt.design.front.works import Works
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.assessment import Assessment

NEARLY_DRY = 0.01  # of today's flooding
_MORE_FREEBOARD = 0.05  # m
_LINKS_BELOW = 6  # how far downstream of a node that lacks freeboard a cure is looked for
_MOST_CURES, _MOST_TRIMS = 30, 150
_WORTH_A_RUN = 0.99  # of the cost of the cheapest dry design


class DryEnd:
    def __init__(self, tried: Tried, dry_from: float) -> None:
        """`dry_from` is the least cost of any dry design so far."""
        self._tried, self._works, self._estimates = tried, tried.works, tried.estimates
        self._dry_from, self._needed = dry_from, np.zeros(len(tried.works.network.nodes))
        for one, _ in tried.sound:
            is_missed = (tried.measure.parts(tried[one.choice]) > 0) & (one.parts == 0)
            self._needed = np.fmax(self._needed, is_missed * (one.freeboard + _MORE_FREEBOARD))

    def next(self) -> list[Ints]:
        """One choice to run, if any is worth it."""
        tried, every = self._tried, self._estimates.all
        starts = [min(every, key=lambda one: (one.flooding, one.cost))]
        starts += [min(every, key=lambda one: (self._lacking(one), one.cost))]
        cured = (self._trimmed(one) for one in map(self._cured, starts) if not self._lacking(one))
        found = sorted(cured, key=lambda one: one.cost)
        # Where the estimates know no cure, the engine's own blame may.
        driest = min(tried.sound, key=lambda pair: (pair[1] or np.inf, pair[0].cost))[0].choice
        found += map(self._estimates, mended(self._works, driest, tried[driest]))
        is_cheaper = (one for one in found if one.cost < self._dry_from * _WORTH_A_RUN)
        return [one.choice for one in is_cheaper if one.choice not in tried][:1]

    def _short(self, one: Estimate) -> Floats:
        return np.asarray(
            np.fmax(self._needed - np.maximum(one.freeboard, 0), 0) * (self._needed > 0)
        )

    def _lacking(self, one: Estimate) -> float:
        """Flooding counts for far more than freeboard."""
        return float(self._short(one).sum() + one.flooding / NEARLY_DRY)

    def _cured(self, one: Estimate) -> Estimate:
        """Each time by the step that does most for its cost."""
        works, network = self._works, self._works.network
        for _ in range(_MOST_CURES):
            nodes = front = set(np.flatnonzero(self._short(one) + one.parts).tolist())
            for _ in range(_LINKS_BELOW):
                front = {
                    int(network.links.down[k]) for node in front for k in network.leaving[node]
                }
                nodes = nodes | front
            near = [work for node in sorted(nodes) for work in works.at_node[node]][:_MOST_TRIMS]
            steps = (more * (np.arange(len(works)) == work) for work in near for more in (1, 2))
            larger = [self._estimates(np.minimum(one.choice + step, works.last)) for step in steps]
            gains = [
                (self._lacking(one) - self._lacking(new)) / max(new.cost - one.cost, 1)
                for new in larger
            ]
            if max(gains, default=0) <= 0:
                break
            one = larger[int(np.argmax(gains))]
        return one

    def _trimmed(self, one: Estimate) -> Estimate:
        costs = self._works.costs(one.choice)
        for work in np.argsort(-costs, kind="stable")[: min(np.count_nonzero(costs), _MOST_TRIMS)]:
            for option in range(one.choice[work]):
                smaller = self._estimates(
                    np.where(np.arange(len(costs)) == work, option, one.choice)
                )
                if smaller.cost < one.cost and not self._lacking(smaller):
                    one = smaller
                    break
        return one


def mended(works: Works, choice: Ints, run: Assessment) -> list[Ints]:
    """With the next option for what its floods are blamed on, for their way out, and for both."""
    network, floods = works.network, [one for one in run.violations if one.rule == "flooding"]
    blamed = np.isin(works.link, [one.limiting for one in floods])
    nodes = [*(network.nodes.index[one.name] for one in floods), *(one.at for one in floods)]
    way_out = np.isin(works.node, nodes)
    steps = (blamed | way_out, blamed, way_out)
    return [works.completed(np.minimum(choice + more, works.last)) for more in steps]
