"""Each link's design flow: routed from the inflows, or given in the design file."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from swmmopt.arrays import Floats
from swmmopt.engine.results import Simulation
from swmmopt.network import Design
from swmmopt.routing.peaks import Loads, peak_flows
from swmmopt.settings.schema import Routing
from swmmopt.storms import Storm
from swmmopt.study import Study
from swmmopt.verdict.assessment import Peaks, Runs, envelope_of


@dataclass(frozen=True)
class DesignFlows:
    study: Study
    loads: dict[Storm, Loads]
    baseline: Runs  # of the model as it stands
    shares: Callable[[Design], Runs] | None = None  # how a design divides its flows, failing that

    @property
    def is_dry(self) -> bool:
        has_inflow = any(loads.inflow.any() for loads in self.loads.values())
        return not has_inflow and not any(run.peak_flow.any() for run in self.baseline.values())

    def summed(self) -> Peaks:
        """The sum of the peaks, which is an upper bound and depends on no design."""
        return {
            storm: self._peaks(storm, self.study.network.original, "none") for storm in self.loads
        }

    def routed(self, design: Design) -> Peaks:
        routing = self.study.settings.search.routing
        flows = self
        if self.shares:
            runs = self.shares(design).items()
            loads = {
                storm: replace(self.loads[storm], observed=run.peak_flow) for storm, run in runs
            }
            flows = replace(self, loads=loads)
        return {storm: flows._peaks(storm, design, routing) for storm in self.loads}

    def judged(self, design: Design, runs: Runs) -> Peaks:
        """The peaks to judge each link by: the engine's, unless the user chose others."""
        if not runs:
            return self.routed(design)
        prescribed = self.study.flow_is_prescribed
        # What floods never reaches the pipes below, whose peaks then flatter them.
        understated = design is self.study.network.original and envelope_of(runs).flooded.any()
        if not (understated or prescribed.any()):
            return {storm: run.peak_flow for storm, run in runs.items()}
        return {
            storm: np.where(
                prescribed, routed, np.maximum(runs[storm].peak_flow, routed * understated)
            )
            for storm, routed in self.routed(design).items()
        }

    def _peaks(self, storm: Storm, design: Design, routing: Routing) -> Floats:
        network = self.study.network
        baseline: Simulation | None = self.baseline.get(storm)
        peaks = peak_flows(network, design, self.loads[storm], routing)
        if baseline and not baseline.flooded.any():
            # In loops the engine's figure is far better than a routed share.
            peaks = np.where(self.study.scope.designed, peaks, baseline.peak_flow)
        given = network.links.given_flow
        return np.where(np.isnan(given), peaks, given)
