"""The design that carries the flows routed through itself, before the engine has seen it."""

from dataclasses import replace

import numpy as np

from swmmopt.network import Design
from swmmopt.redesign.flows import DesignFlows
from swmmopt.redesign.head_feedback import first_pressure
from swmmopt.search.demands import Demands
from swmmopt.search.least_cost import Search
from swmmopt.verdict.assessment import Peaks, design_load, pressure_load
from swmmopt.verdict.flow_rules import caught_out

_MOST_PASSES = 30
_WIDENING = 0.004  # of the flow, for each pass in which a pipe is caught out


def carry_own_flows(search: Search, flows: DesignFlows) -> tuple[Design, Demands, Peaks]:
    """Flows follow the design freely at first. Then their range only widens, which must end."""
    study = search.study

    def demands_of(peaks: Peaks) -> Demands:
        return Demands.for_flow(design_load(peaks), first_pressure(study, peaks, flows.baseline))

    design = search.design(demands_of(flows.summed()), quick=True)
    design = search.design(demands_of(flows.routed(design)))
    demands = demands_of(peaks := flows.routed(design))
    engine_takes_over = study.settings.engine.verify and not study.flow_is_prescribed.any()
    for passes in range(1, _MOST_PASSES + 1):
        design = search.design(demands)
        if engine_takes_over:
            break
        routed = design_load(peaks := flows.routed(design))
        caught = caught_out(search.study, design, [demands.flow, demands.low_flow], routed)
        if pressure := demands.pressure:
            pressed = pressure_load(peaks)
            caught |= (is_more := study.scope.designed & (pressed > pressure.flow * 1.0001))
            more = np.where(is_more, pressed * (1 + _WIDENING * passes), pressure.flow)
            pressure = pressure._replace(flow=more)
        if not caught.any():
            break
        # Whatever is still drifting gets some room, or it would be the next to be caught.
        margin = 1 + _WIDENING * passes * (caught | ~np.isclose(routed, demands.load, 1e-4, 0))
        high = np.maximum(demands.flow, routed * margin)
        low = np.minimum(demands.low_flow, routed / margin)
        demands = replace(demands, load=routed, flow=high, low_flow=low, pressure=pressure)
    return design, demands_of(peaks), peaks
