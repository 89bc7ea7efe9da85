"""Each link's design flow: routed from the inflows, or given in the design file."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.engine.native.model import NativeModel
from swmmopt.engine.results import Runs, envelope_of
from swmmopt.hydraulics.routing.level_pool import USUAL_FILL, Detention, Detentions, detentions_of
from swmmopt.hydraulics.routing.peaks import (
    Loads,
    NetworkRouter,
    Routed,
    needs_observed_peaks,
    peak_flows,
)
from swmmopt.hydrology.gutters import peak_runoff
from swmmopt.hydrology.loading import Loading
from swmmopt.hydrology.rational import Rational, rational_flows
from swmmopt.hydrology.storms import Peaks, Storm, design_storms
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.schema import Routing

_YEAR = 365.25 * 86400


@dataclass(frozen=True)
class DesignFlows:
    basis: DesignBasis
    loading: Loading
    loads: dict[Storm, Loads]
    baseline: Callable[[], Runs] = dict  # waits for the runs of the model as it stands
    shares: Callable[[Design], Runs] | None = None  # how a design divides its flows, failing that
    _routers: dict[tuple[Storm, Routing], NetworkRouter] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        model: Model,
        basis: DesignBasis,
        loads: dict[Storm, Loads],
        baseline: Callable[[], Runs],
    ) -> "DesignFlows":
        """Build the design flows of a model. `loads` is empty for a long record, which only SWMM
        routes.
        """
        runoff = peak_runoff(model.inlets, model.network, model.loading, loads)
        flows = cls(basis := replace(basis, inlet_runoff=runoff), model.loading, loads, baseline)
        network = basis.network
        settings = basis.settings
        if not loads:
            return flows
        if flows.is_dry:
            # A dry run would be clean whatever the design, so it can verify nothing.
            unverified = {"engine": settings.engine.model_copy(update={"verify": False})}
            return cls(
                replace(basis, settings=settings.model_copy(update=unverified)),
                model.loading,
                loads,
            )
        if settings.engine.verify and needs_observed_peaks(network):
            flows = flows.observing(baseline())
        elif network.has_splits and not any((native := NativeModel(model)).obstacles()):
            flows = replace(flows, shares=partial(native.runs, loads))
        if life := settings.whole_life:
            return replace(
                flows,
                basis=replace(basis, yearly_volume=flows.yearly_volumes(life.storms_per_year)),
            )
        return flows

    @property
    def is_dry(self) -> bool:
        if any(loads.inflow.any() for loads in self.loads.values()):
            return False
        return not any(run.peak_flow.any() for run in self.baseline().values())

    def observing(self, runs: Runs) -> "DesignFlows":
        """Copy these flows, so that they divide at each split as they did in the given runs."""
        seen = {one: replace(self.loads[one], observed=run.peak_flow) for one, run in runs.items()}
        return replace(self, loads=seen)

    def summed(self) -> Peaks:
        """Add up the peak inflows above each link, which gives an upper bound for any design."""
        original = self.basis.network.original
        return {storm: self._route(storm, original, "none", {}).peaks for storm in self.loads}

    def routed(self, design: Design) -> Peaks:
        return self.detained(design, detentions_of(design.structures))[0]

    def detained(self, design: Design, detentions: Detentions) -> tuple[Peaks, Detentions]:
        """Route the storms through these detentions, and find the volume that each needs."""
        routing = self.basis.settings.search.routing
        flows = self.observing(self.shares(design)) if self.shares else self
        found = {storm: flows._route(storm, design, routing, detentions) for storm in self.loads}
        return {storm: one.peaks for storm, one in found.items()}, {
            node: detention._replace(
                volume=max(one.held[node] for one in found.values()) / USUAL_FILL
            )
            for node, detention in detentions.items()
        }

    def yearly_volumes(self, storms_per_year: float) -> Floats:
        """By link, the volume that passes through it in a year."""
        network, loads = self.basis.network, self.loads[self.basis.storms[0]]
        inflow = np.maximum(loads.inflow, 0)
        base = inflow.min(axis=1, keepdims=True)
        runoff = (inflow - base).sum(axis=1, keepdims=True) * loads.step * storms_per_year
        # As mean flows, which no flow limit cuts off.
        mean = Loads(base + runoff / _YEAR, loads.step)
        return peak_flows(network, network.original, mean, "none") * _YEAR

    def judged(self, design: Design, runs: Runs) -> Peaks:
        """The peaks to judge each link by: the engine's, unless the user chose others."""
        if not runs:
            return self.routed(design)
        prescribed = self.basis.flow_is_prescribed
        # What floods never reaches the pipes below, whose peaks then flatter them.
        understated = self.basis.is_as_given(design) and envelope_of(runs).flooded.any()
        if not (self.loads and (understated or prescribed.any())):
            return {storm: run.peak_flow for storm, run in runs.items()}
        is_observed = any(inflows.observed is not None for inflows in self.loads.values())
        flows = self.observing(runs) if is_observed else self
        return {
            storm: np.where(
                self.basis.prescribed_in_a_storm(self.loading.is_rational(storm.rain)),
                routed,
                np.maximum(runs[storm].peak_flow, routed * understated),
            )
            for storm, routed in flows.routed(design).items()
        }

    def governing_rational(self, design: Design) -> Rational | None:
        """The rational method's figures in the design storm that gives it the most flow."""
        every = self.basis.storms
        for storms in (design_storms(every), every):
            if found := list(filter(None, (self.rational(storm, design, {}) for storm in storms))):
                return max(found, key=lambda one: one.flow.sum())
        return None

    def rational(self, storm: Storm, design: Design, detentions: Detentions) -> Rational | None:
        """Compute a storm's flows by the rational method, with detentions that the file does not
        hold yet.
        """
        if not (storm.rain and self.loading.is_rational(storm.rain)):
            return None
        detentions = {**detentions_of(self.basis.structures), **detentions}
        if storm.rain.is_for_pipes and detentions:  # storage then lets out far less than it can
            network, routing = self.basis.network, self.basis.settings.search.routing
            peaks = self._router(storm, routing).route(design, self.loads[storm], detentions).peaks
            detentions = {
                node: Detention(peaks[network.leaving[node]].sum()) for node in detentions
            }
        curve = storm.rain.curve.scaled(storm.scale)
        return rational_flows(
            self.basis.network, design, self.loading, curve, self.loads[storm], detentions
        )

    def _router(self, storm: Storm, routing: Routing) -> NetworkRouter:
        if (storm, routing) not in self._routers:
            self._routers[storm, routing] = NetworkRouter(self.basis.network, routing)
        return self._routers[storm, routing]

    def _route(
        self, storm: Storm, design: Design, routing: Routing, detentions: Detentions
    ) -> Routed:
        network = self.basis.network
        standing = {} if routing == "none" else detentions_of(self.basis.structures)
        routed = self._router(storm, routing).route(
            design, self.loads[storm], {**standing, **detentions}
        )
        peaks = routed.peaks
        if rational := self.rational(storm, design, detentions):
            peaks = rational.flow
        baseline = None if self.basis.scope.designed.all() else self.baseline().get(storm)
        if baseline and not baseline.flooded.any():
            # In loops the engine's figure is far better than a routed share, unless storage is new.
            seen = np.minimum(baseline.peak_flow, peaks) if detentions else baseline.peak_flow
            peaks = np.where(self.basis.scope.designed, peaks, seen)
        given = network.links.given_flow
        return routed._replace(peaks=np.where(np.isnan(given), peaks, given))
