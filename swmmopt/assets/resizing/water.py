"""What a run says about how much too small each way out is."""

from dataclasses import dataclass

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.pressure import highest_water
from swmmopt.engine.results import Simulation
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags, Floats, least_by


@dataclass(frozen=True)
class Water:
    run: Simulation
    depth: Floats  # by node, as are the rest
    allowed_depth: Floats  # at which nothing there would be in trouble
    outflow: Floats  # the sum of the peaks that leave
    # Trouble that has lasted through several runs, in spite of what was done about its causes.
    stays_high: Flags
    keeps_flooding: Flags
    stays_full: Flags  # by link
    is_full: Flags  # by link: it misses a rule on its water level in this run

    @classmethod
    def of(cls, basis: DesignBasis, design: Design, run: Simulation) -> "Water":
        network, floor = basis.network, basis.network.floors(design)
        links, count = network.links, len(network.nodes)
        level = np.fmin(highest_water(basis), network.nodes.ground)
        if basis.must_carry:
            full = run.surcharged_conduits & links.is_gravity_conduit & (design.diameter > 0)
            for end, crown in ((links.up, design.crown_up), (links.down, design.crown_down)):
                level = np.minimum(level, least_by(end[full], crown[full], count))
        depth, never = np.maximum(run.node_depth, 1e-3), np.zeros(count, dtype=bool)
        allowed = np.clip(level - floor, depth / 10, depth)
        outflow = np.bincount(links.up, run.peak_flow, count).astype(float)
        return cls(run, depth, allowed, outflow, never, never, never[links.up], never[links.up])

    def shortage(self, node: int, link: int) -> float:
        """The factor on this link's flow with which the node would pass its whole peak inflow."""
        held_back = max(self.run.peak_inflow[node] - self.outflow[node], 0.0)
        return float(1 + held_back / max(self.run.peak_flow[link], self.outflow[node] / 4, 1e-6))
