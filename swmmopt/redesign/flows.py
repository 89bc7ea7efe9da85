"""Each link's design flow: routed from the inflows, or given in the design file."""

from dataclasses import dataclass, replace

import numpy as np

from swmmopt.arrays import Floats
from swmmopt.engine.results import Simulation
from swmmopt.network import Design
from swmmopt.routing.peaks import Loads, peak_flows
from swmmopt.settings.schema import Routing
from swmmopt.study import Study


@dataclass(frozen=True)
class DesignFlows:
    study: Study
    loads: Loads
    baseline: Simulation | None  # of the model as it stands

    @property
    def is_dry(self) -> bool:
        return not self.loads.inflow.any() and not (self.baseline and self.baseline.peak_flow.any())

    def summed(self) -> Floats:
        """The sum of the peaks, which is an upper bound and depends on no design."""
        return self._peaks(self.study.network.original, "none")

    def routed(self, design: Design) -> Floats:
        return self._peaks(design, self.study.settings.search.routing)

    def load(self, design: Design, simulation: Simulation | None) -> Floats:
        """The peak to judge each link by: the engine's, unless the user chose another."""
        if simulation is None:
            return self.routed(design)
        prescribed, peak = self.study.flow_is_prescribed, simulation.peak_flow
        # What floods never reaches the pipes below, whose peaks then flatter them.
        understated = simulation.flooded.any() and design is self.study.network.original
        if not (understated or prescribed.any()):
            return peak
        routed = self.routed(design)
        return np.where(prescribed, routed, np.maximum(peak, routed * understated))

    def _peaks(self, design: Design, routing: Routing) -> Floats:
        network, baseline = self.study.network, self.baseline
        loads = replace(self.loads, observed=baseline.peak_flow if baseline else None)
        peaks = peak_flows(network, design, loads, routing)
        if baseline and not baseline.flooded.any():
            # In loops the engine's figure is far better than a routed share.
            peaks = np.where(self.study.scope.designed, peaks, baseline.peak_flow)
        given = network.links.given_flow
        return np.where(np.isnan(given), peaks, given)
