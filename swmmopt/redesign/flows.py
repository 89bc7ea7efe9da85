"""Each link's design flow: routed from the inflows, or given in the design file."""

from dataclasses import dataclass, replace

import numpy as np

from swmmopt.arrays import Floats
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics.routing import Loads, peak_flows
from swmmopt.network import Design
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

    def _peaks(self, design: Design, routing: Routing) -> Floats:
        network, baseline = self.study.network, self.baseline
        loads = replace(self.loads, observed=baseline.peak_flow if baseline else None)
        peaks = peak_flows(network, design, loads, routing)
        if baseline and not baseline.flooded.any():
            # In loops the engine's figure is far better than a routed share.
            peaks = np.where(self.study.scope.designed, peaks, baseline.peak_flow)
        given = network.links.given_flow
        return np.where(np.isnan(given), peaks, given)
