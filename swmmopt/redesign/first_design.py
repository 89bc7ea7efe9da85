"""The design that carries the flows routed through itself, before the engine has seen it."""

from dataclasses import replace

import numpy as np

from swmmopt.arrays import Floats
from swmmopt.network import Design
from swmmopt.redesign.flows import DesignFlows
from swmmopt.search.demands import Demands
from swmmopt.search.least_cost import Search
from swmmopt.verdict.flow_rules import caught_out

_FREE_PASSES = 3
_MOST_PASSES = 30
_WIDENING = 0.001  # of the flow, for each pass that a pipe is caught out in


def carry_own_flows(search: Search, flows: DesignFlows) -> tuple[Design, Floats]:
    """Flows follow the design freely at first. Then their range only widens, which must end."""
    design = search.design(Demands.for_flow(flows.summed()), quick=True)
    demands = Demands.for_flow(flows.routed(design))
    for passes in range(1, _MOST_PASSES + 1):
        is_free = passes < _FREE_PASSES
        design = search.design(demands, quick=is_free)
        routed = flows.routed(design)
        if is_free:
            demands = Demands.for_flow(routed)
            continue
        caught = caught_out(search.study, design, [demands.flow, demands.low_flow], routed)
        if not caught.any():
            break
        margin = 1 + _WIDENING * (passes - _FREE_PASSES + 1) * caught
        high, low = (
            np.maximum(demands.flow, routed * margin),
            np.minimum(demands.low_flow, routed / margin),
        )
        demands = replace(demands, load=routed, flow=high, low_flow=low)
    return design, routed
