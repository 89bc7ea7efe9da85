"""What basins and ponds share in choosing where to hold water back, and the choice between them."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from swmmopt.assets.asset import Draft, Drafter
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.discharge import against_limits, link_flow_limits
from swmmopt.hydraulics.routing.level_pool import Detentions
from swmmopt.hydraulics.routing.peaks import NetworkRouter
from swmmopt.hydrology.storms import Storm
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats

NEAR_THE_LIMIT = 0.97  # of a flow limit: routed peaks are within about 3% of the engine's


class Rank(NamedTuple):
    """How good a plan is on paper. The least is the best, and an earlier field decides first."""

    too_large: int  # how many of its structures their sites cannot hold
    without_fall: int  # how many pipes it leaves no room to fall
    misses: tuple[float, ...]  # of the flow limits and the rules, in the order that they count
    objective: float


class Siting:
    """Tries plans on paper, with the pipes designed for each. Subclasses propose the plans."""

    def __init__(self, basis: DesignBasis, drafter: Drafter) -> None:
        self._basis, self._network, self._drafter = basis, basis.network, drafter
        routing = basis.settings.search.routing
        self._routers = {
            storm: NetworkRouter(basis.network, routing)
            for storm in drafter.loads
            if not storm.drawdown
        }
        self._breach_alone = math.inf

    def _draft(self, plan: Detentions, passes: int) -> Draft:
        draft = self._drafter.draft(plan, passes)
        if not plan:
            self._breach_alone = draft.breach
        return draft

    def _added_breach(self, draft: Draft) -> float:
        """A plan's breach of the rules, or 0 if the pipes alone breach them as much."""
        return draft.breach if draft.breach > self._breach_alone * 1.001 else 0.0

    def _untreated(self, plan: Detentions, outfall: int | None = None) -> float:
        """The water-quality volume that a plan's ponds do not hold, in all or above one outfall."""
        if not (quality := self._basis.quality):
            return 0.0
        missed = quality.shared_among([node for node, one in plan.items() if one.duty]).missed
        ends = self._network.nodes.receiving[self._network.terminal]
        return float(missed.sum() if outfall is None else missed[ends == outfall].sum())

    def _inflows(
        self, design: Design, plan: Detentions, nodes: Sequence[int]
    ) -> dict[Storm, Floats]:
        """Route each storm under a plan, and return its hydrograph into each of these nodes."""
        found = {}
        for storm, router in self._routers.items():
            router.route(design, loads := self._drafter.loads[storm], plan)
            found[storm] = np.array([router.inflow_at(node, loads) for node in nodes])
        return found

    def best_of(self, plans: Sequence[Detentions]) -> Detentions:
        """Choose, for the network above each outfall in turn, among plans of different kinds."""
        self._draft({}, 2)
        outfall = self._network.nodes.receiving[self._network.terminal]
        rank, best = min(
            ((self._rank_of_a_mixture(plan), plan) for plan in plans), key=itemgetter(0)
        )
        for last in sorted({outfall[node] for plan in plans for node in plan}):
            elsewhere = {node: one for node, one in best.items() if outfall[node] != last}
            for plan in plans:
                mixture = elsewhere | {n: one for n, one in plan.items() if outfall[n] == last}
                if mixture != best and (rival := self._rank_of_a_mixture(mixture)) < rank:
                    rank, best = rival, mixture
        return best

    def _rank_of_a_mixture(self, plan: Detentions) -> Rank:
        draft, basis = self._draft(plan, 2), self._basis
        ratio = against_limits(basis, draft.peaks) / link_flow_limits(basis)
        excess = float(np.fmax(ratio * NEAR_THE_LIMIT - 1, 0).sum())
        ponds = [structure.pond for structure in draft.design.structures if structure.pond]
        too_large = sum(pond.shortfall is not None for pond in ponds)
        breach = self._added_breach(draft)
        return Rank(
            too_large, draft.without_fall, (self._untreated(plan), excess, breach), draft.objective
        )
