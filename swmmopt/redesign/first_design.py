"""The design that carries the flows routed through itself, before the engine has seen it."""

from dataclasses import replace

import numpy as np

from swmmopt.arrays import Floats
from swmmopt.network import Design
from swmmopt.redesign.flows import DesignFlows
from swmmopt.search.demands import Demands
from swmmopt.search.least_cost import Search
from swmmopt.verdict.flow_rules import caught_out

_MOST_PASSES = 30
_WIDENING = 0.004  # of the flow, for each pass in which a pipe is caught out


def carry_own_flows(search: Search, flows: DesignFlows) -> tuple[Design, Floats]:
    """Flows follow the design freely at first. Then their range only widens, which must end."""
    study = search.study
    design = search.design(Demands.for_flow(flows.summed()), quick=True)
    design = search.design(Demands.for_flow(flows.routed(design)))
    demands = Demands.for_flow(flows.routed(design))
    engine_takes_over = study.settings.engine.verify and not study.flow_is_prescribed.any()
    for passes in range(1, _MOST_PASSES + 1):
        design = search.design(demands)
        if engine_takes_over:
            return design, demands.load
        routed = flows.routed(design)
        caught = caught_out(search.study, design, [demands.flow, demands.low_flow], routed)
        if not caught.any():
            break
        # Whatever is still drifting gets some room, or it would be the next to be caught.
        margin = 1 + _WIDENING * passes * (caught | ~np.isclose(routed, demands.load, 1e-4, 0))
        high = np.maximum(demands.flow, routed * margin)
        low = np.minimum(demands.low_flow, routed / margin)
        demands = replace(demands, load=routed, flow=high, low_flow=low)
    return design, routed
