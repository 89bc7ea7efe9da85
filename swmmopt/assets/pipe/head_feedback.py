"""What the engine's runs teach about the water levels in storms that may surcharge."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swmmopt.assets.bracket import Bracket
from swmmopt.assets.feedback import Caution, Feedback
from swmmopt.criteria.demands import Demands, Pressure
from swmmopt.criteria.pressure import highest_water, within_reach
from swmmopt.engine.results import envelope_of
from swmmopt.hydraulics.grade_line import grade_line
from swmmopt.hydrology.storms import pressure_load
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.verdict.assessment import Assessment

_FIRST_SPARE = 0.02  # m of head: about what a redesign moves a water level by
# How far the engine's level may be trusted to stay below the steady grade line.
_MOST_CREDIT = 0.3  # m
# The part of a node's unused head that the next design may use. All at once makes others surge.
_TRUST = 0.5


@dataclass(frozen=True)
class HeadFeedback(Feedback):
    """Corrects the steady grade line, node by node, by how far the engine differed from it."""

    held: Pressure  # no ceiling is higher than in the last design
    lean: Pressure
    spares: Bracket  # by node, as are the next two: of the head to keep in hand
    proven: Floats  # a head that turned out to be too high
    at_fault: Flags
    least_diameter: Floats  # by link

    @classmethod
    def before_any_run(cls, network: Network, first: Pressure) -> Self:
        count, no_sizes = len(network.nodes), np.zeros(len(network.links))
        unknown, never = np.full(count, np.inf), np.zeros(count, bool)
        return cls(first, first, Bracket.unknown(count), unknown, never, no_sizes)

    def curable(self, network: Network, design: Design) -> Flags:
        return self.at_fault

    def asks(self, demands: Demands, caution: Caution) -> Demands:
        least = np.maximum(demands.least_diameter, self.least_diameter)
        pressure, has_failed = (
            self.lean if caution.is_lean else self.held,
            self.spares.failures.any(),
        )
        return replace(
            demands, pressure=pressure, least_diameter=least, has_been_too_high=bool(has_failed)
        )

    def after(self, used: Demands, assessment: Assessment, extra_flow: Floats) -> Self:
        assert used.pressure
        used_flow, used_ceiling, _ = used.pressure
        basis, design = assessment.basis, assessment.design
        network, scope = basis.network, basis.scope
        runs = {storm: run for storm, run in assessment.runs.items() if storm.allows_surcharge}
        worst, floor = envelope_of(runs), scope.network.floors(design)
        rim = np.where(network.nodes.needs_cover, network.nodes.ground, np.nan)
        slack = np.fmin.reduce(
            [
                np.fmin(storm.highest_water, rim) - floor - run.node_depth
                for storm, run in runs.items()
            ]
        )
        is_high = worst.flooded | (slack < 0)
        # Where it floods, the level says only that it would have gone higher.
        slack = np.where(worst.flooded, np.fmin(slack, 0) - _MOST_CREDIT / 2, slack)

        is_boundary = (scope.outlet < 0) & (
            (network.nodes.kind != "outfall") | network.nodes.has_stage
        )
        tailwater = np.where(is_boundary, floor + worst.node_depth, np.nan)
        limit = highest_water(basis)
        is_hopeless = within_reach(basis, Pressure(used_flow, limit, tailwater))[1]
        grows = self._culprits(assessment, is_high, scope.may_grow)
        # A surge that outlasts one cure is not in the steady grade line, and needs a larger pipe.
        surges = worst.flooded & ~is_hopeless & (self.spares.failures > 0) & ~self.spares.given_up
        grows |= self._culprits(assessment, surges, scope.size_free)
        at_fault = is_high & ~is_hopeless & (scope.outlet >= 0) & ~self.spares.given_up
        spares = self.spares.after(self.spares.next(_FIRST_SPARE, _FIRST_SPARE), at_fault)
        spare = spares.next(_FIRST_SPARE, _FIRST_SPARE)

        def ceiling_for(flow: Floats) -> Floats:
            planned = grade_line(network, design, flow, tailwater, all_full=True)
            return np.asarray(
                np.fmin(planned + np.minimum(slack, slack * _TRUST), limit + _MOST_CREDIT) - spare
            )

        # A prescribed flow, such as the rational method's, may be less than the engine's.
        used_flow = np.maximum(used_flow, worst.peak_flow * basis.flow_is_prescribed)
        peak = np.maximum(pressure_load(assessment.peaks), worst.peak_flow)
        if not assessment.conserves_water:
            peak = used_flow
        elif worst.flooded.any():
            peak = np.maximum(peak, used_flow)
        held, relaxed = np.fmin(used_ceiling, ceiling_for(used_flow)), ceiling_for(peak)
        # A node that was too high once is never planned so high again.
        proven = np.where(at_fault, np.fmin(self.proven, relaxed), self.proven)
        return replace(
            self,
            held=within_reach(basis, Pressure(used_flow, held, tailwater))[0],
            lean=within_reach(basis, Pressure(peak, np.fmin(relaxed, proven), tailwater))[0],
            spares=spares,
            proven=proven,
            at_fault=at_fault | network.nodes_above(grows),
            least_diameter=np.where(grows, design.diameter + 1e-3, self.least_diameter),
        )

    def _culprits(self, assessment: Assessment, is_high: Flags, among: Flags) -> Flags:
        """Mark the pipes that are blamed for these nodes. Each goes up a size at a time."""
        diameter = assessment.design.diameter
        culprits = [
            diagnosis.of_node[node].link
            for storm, diagnosis in assessment.diagnoses.items()
            if storm.allows_surcharge
            for node in np.flatnonzero(is_high).tolist()
            if node in diagnosis.of_node
        ]
        grows = np.isin(np.arange(len(diameter)), culprits) & among
        grows &= diameter >= self.least_diameter  # or the last request could not be met
        return np.asarray(grows)
