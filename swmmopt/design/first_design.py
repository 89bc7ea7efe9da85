"""The design that carries the flows routed through itself, before the engine has seen it."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from swmmopt.assets.asset import Draft
from swmmopt.assets.siting import Siting
from swmmopt.assets.sizing import Search
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.families import missed_at_this_load
from swmmopt.criteria.pressure import first_pressure
from swmmopt.design.flows import DesignFlows
from swmmopt.hydraulics.routing.level_pool import USUAL_FILL, Detentions
from swmmopt.hydrology.storms import Peaks, design_load, pressure_load
from swmmopt.network.design import Design
from swmmopt.search.limits import Limits
from swmmopt.search.records import PriceGrid

_MOST_PASSES = 30
_WIDENING = 0.004  # of the flow, for each pass in which a pipe is caught out


def first_design(search: Search, flows: DesignFlows) -> tuple[Design, Demands]:
    """Let the assets choose where to hold water back, and design the pipes for what is left."""
    drafts = _Drafts(search, flows)
    allowed = [asset for asset in search.assets if asset.is_allowed and not flows.is_dry]
    plans = [plan for asset in allowed if (plan := asset.plan(search.basis, drafts))]
    detentions = Siting(search.basis, drafts).best_of(plans) if plans[1:] else next(iter(plans), {})
    return carrying_its_own_flows(search, flows, drafts.rough, detentions)


class _Drafts:
    """The `Drafter` on which the assets try their plans."""

    def __init__(self, search: Search, flows: DesignFlows) -> None:
        self._search, self._flows, self._scope = search, flows, search.basis.scope
        self.loads = flows.loads

    @cached_property
    def rough(self) -> Design:
        """A design for the summed peaks, which is good enough to give travel times."""
        return self._search.design(_demands_on(self._flows, self._flows.summed(), {}), quick=True)

    def draft(self, detentions: Detentions, passes: int) -> Draft:
        # A copy, since a plan that leaves a pipe no fall narrows the scope of its search.
        design, search = self.rough, copy.copy(self._search)
        for _ in range(passes):
            peaks, detentions = self._flows.detained(design, detentions)
            demands = _demands_on(self._flows, peaks, detentions)
            design = search.design(demands, quick=True)
        stuck = int((self._scope.levels_free & ~search.basis.scope.levels_free).sum())
        objective = float(search.objective(design, demands.load).sum())
        return Draft(design, demands, peaks, search.breach, stuck, objective)

    def limits(self, demands: Demands) -> tuple[Limits, PriceGrid]:
        return self._search.limits(demands, self._scope.network.original)


def _demands_on(flows: DesignFlows, peaks: Peaks, detentions: Detentions) -> Demands:
    pressure = first_pressure(flows.basis, peaks, flows.baseline)
    return replace(Demands.for_flow(design_load(peaks), pressure), detentions=detentions)


def carrying_its_own_flows(
    search: Search, flows: DesignFlows, rough: Design, detentions: Detentions
) -> tuple[Design, Demands]:
    """Redesign the pipes until they carry the flows that are routed through them.

    The flows follow the design freely at first. After that their range only widens, so the passes
    end.
    """
    basis = search.basis
    design = search.design(_demands_on(flows, *flows.detained(rough, detentions)))
    peaks, detentions = flows.detained(design, detentions)
    demands = _demands_on(flows, peaks, detentions)
    engine_takes_over = basis.settings.engine.verify and not basis.flow_is_prescribed.any()
    for passes in range(1, _MOST_PASSES + 1):
        design = search.design(demands)
        if engine_takes_over:
            break
        peaks, detentions = flows.detained(design, detentions)
        routed = design_load(peaks)
        is_missed = missed_at_this_load(search.basis, design, demands, routed)
        if pressure := demands.pressure:
            pressed = pressure_load(peaks)
            is_missed |= (is_more := basis.scope.designed & (pressed > pressure.flow * 1.0001))
            more = np.where(is_more, pressed * (1 + _WIDENING * passes), pressure.flow)
            pressure = pressure._replace(flow=more)
        overfull = {
            node: detention._replace(volume=detention.volume * (1 + _WIDENING * passes))
            for node, detention in detentions.items()
            if detention.volume * USUAL_FILL > demands.detentions[node].volume
        }
        if not (is_missed.any() or overfull):
            break
        # Whatever is still drifting gets some room, or it would be the next to be caught.
        margin = 1 + _WIDENING * passes * (is_missed | ~np.isclose(routed, demands.load, 1e-4, 0))
        high = np.maximum(demands.flow, routed * margin)
        low = np.minimum(demands.low_flow, routed / margin)
        wider = Demands.for_flow(routed, pressure)
        wider = replace(
            wider, flow=high, low_flow=low, detentions={**demands.detentions, **overfull}
        )
        # What drains to another outfall is left alone, so that more outfalls take no more passes.
        terminal, up = basis.network.terminal, basis.network.links.up
        is_open = np.isin(terminal, terminal[[*up[is_missed], *overfull]])
        demands = demands.where(is_open, is_open[up], wider)
    return design, _demands_on(flows, peaks, demands.detentions)
