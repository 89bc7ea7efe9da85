"""The design that carries the flows routed through itself, before the engine has seen it."""

from collections.abc import Callable

import numpy as np

from swmmopt.arrays import Floats
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network import Design
from swmmopt.search.least_cost import Search
from swmmopt.search.limits import Demands

_FREE_PASSES = 4
_MOST_PASSES = 20


def carry_own_flows(
    search: Search,
    first_guess: Floats,
    route: Callable[[Design], Floats],
    price: Callable[[Design], float],
) -> tuple[Design, Floats]:
    """Flows follow the design freely at first. Then they may only rise, which must come to rest."""
    network = search.scope.network
    consistent: list[tuple[Design, Floats]] = []
    flow = first_guess
    for passes in range(1, _MOST_PASSES + 1):
        design = search.design(Demands.for_flow(flow))
        routed, carried = route(design), capacity(network, design) * (1 + 1e-6)
        could_carry_more = search.scope.can_change & (carried >= flow)
        if not (could_carry_more & (routed > carried)).any():
            consistent.append((design, routed))
        if np.allclose(routed, flow, rtol=1e-6, atol=0) or (consistent and passes >= _FREE_PASSES):
            break
        flow = routed if passes < _FREE_PASSES else np.maximum(flow, routed)
    return min(consistent, key=lambda pair: price(pair[0]), default=(design, routed))
