"""Finding the cheapest dry design.

The last drops spill in surges, which the estimates do not see. So wherever the engine floods and
the estimate did not, the next choice must have more freeboard than that estimate had.
"""

import numpy as np

from swmmopt.design.front.estimates import Estimate
from swmmopt.design.front.tried import Tried
from swmmopt.design.front.upgrades import Upgrades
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
        self._tried, self._upgrades, self._estimates = tried, tried.upgrades, tried.estimates
        self._dry_from, self._needed = dry_from, np.zeros(len(tried.upgrades.network.nodes))
        for one, _ in tried.sound:
            is_missed = (tried.measure.parts(tried[one.choice]) > 0) & (one.parts == 0)
            self._needed = np.fmax(self._needed, is_missed * (one.freeboard + _MORE_FREEBOARD))

    def next(self) -> list[Ints]:
        """Propose one choice for the engine to run, if any promises a cheaper dry design."""
        tried, every = self._tried, self._estimates.all
        starts = [min(every, key=lambda one: (one.flooding, one.cost))]
        starts += [min(every, key=lambda one: (self._lacking(one), one.cost))]
        cured = (self._trimmed(one) for one in map(self._cured, starts) if not self._lacking(one))
        found = sorted(cured, key=lambda one: one.cost)
        # Where the estimates know no cure, the engine's own blame may.
        driest = min(tried.sound, key=lambda pair: (pair[1] or np.inf, pair[0].cost))[0].choice
        found += map(self._estimates, mended(self._upgrades, driest, tried[driest]))
        is_cheaper = (one for one in found if one.cost < self._dry_from * _WORTH_A_RUN)
        return [one.choice for one in is_cheaper if one.choice not in tried][:1]

    def _short(self, one: Estimate) -> Floats:
        return np.asarray(
            np.fmax(self._needed - np.maximum(one.freeboard, 0), 0) * (self._needed > 0)
        )

    def _lacking(self, one: Estimate) -> float:
        """Measure how far a choice is from dry. Flooding counts for far more than freeboard."""
        return float(self._short(one).sum() + one.flooding / NEARLY_DRY)

    def _cured(self, one: Estimate) -> Estimate:
        """Add upgrades until the estimate is dry, each time the step that is the best buy."""
        upgrades, network = self._upgrades, self._upgrades.network
        for _ in range(_MOST_CURES):
            nodes = front = set(np.flatnonzero(self._short(one) + one.parts).tolist())
            for _ in range(_LINKS_BELOW):
                front = {
                    int(network.links.down[k]) for node in front for k in network.leaving[node]
                }
                nodes = nodes | front
            near = [upgrade for node in sorted(nodes) for upgrade in upgrades.at_node[node]][
                :_MOST_TRIMS
            ]
            steps = (
                more * (np.arange(len(upgrades)) == upgrade) for upgrade in near for more in (1, 2)
            )
            larger = [
                self._estimates(np.minimum(one.choice + step, upgrades.last)) for step in steps
            ]
            gains = [
                (self._lacking(one) - self._lacking(new)) / max(new.cost - one.cost, 1)
                for new in larger
            ]
            if max(gains, default=0) <= 0:
                break
            one = larger[int(np.argmax(gains))]
        return one

    def _trimmed(self, one: Estimate) -> Estimate:
        costs = self._upgrades.costs(one.choice)
        for upgrade in np.argsort(-costs, kind="stable")[
            : min(np.count_nonzero(costs), _MOST_TRIMS)
        ]:
            for option in range(one.choice[upgrade]):
                smaller = self._estimates(
                    np.where(np.arange(len(costs)) == upgrade, option, one.choice)
                )
                if smaller.cost < one.cost and not self._lacking(smaller):
                    one = smaller
                    break
        return one


def mended(upgrades: Upgrades, choice: Ints, run: Assessment) -> list[Ints]:
    """Enlarge by one option the links blamed for a run's floods, the floods' outlets, and both."""
    network, floods = upgrades.network, [miss for miss in run.violations if miss.rule == "flooding"]
    blamed = np.isin(upgrades.link, [miss.limiting for miss in floods])
    nodes = [*(network.nodes.index[miss.name] for miss in floods), *(miss.at for miss in floods)]
    way_out = np.isin(upgrades.node, nodes)
    steps = (blamed | way_out, blamed, way_out)
    return [upgrades.completed(np.minimum(choice + more, upgrades.last)) for more in steps]
