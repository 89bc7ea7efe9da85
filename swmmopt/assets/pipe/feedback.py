"""What the engine's runs teach about each pipe, as demands on the next search."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swmmopt.assets.feedback import Feedback
from swmmopt.assets.pipe.backwater import larger_sizes, relief
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import Diagnosis
from swmmopt.criteria.demands import SPARE_CAPACITY, Demands
from swmmopt.criteria.families import caught_out
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics.capacity import capacity
from swmmopt.hydrology.storms import design_storms
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats, Ints
from swmmopt.verdict.assessment import Assessment

# Capacity to spare over the engine's peak, by the number of times that a pipe has been at fault.
_SPARE = np.array([SPARE_CAPACITY, 0.005, 0.02, 0.05, 0.10, 0.25, 0.60])
# A cure that shrinks and steepens other pipes raises their peaks, and so calls for another cure.
_RUNS_BEFORE_SIZES_HOLD = 2
_LOW_SPARE = 0.02  # for the rules that too small a flow can break
_NOTABLY_HIGHER = 1.02
_STRIKES_FOR_A_SIZE = 4
_MOST_RISE_WHEN_UNSTABLE = 1.05


@dataclass(frozen=True, kw_only=True)
class PipeFeedback(Feedback):
    """What the runs so far have shown about each pipe. Every array is by link."""

    routed: Floats  # the peak before any run
    load: Floats  # the peak that is expected now
    flow: Floats  # that the last design was made for
    wanted: Floats  # the engine's last peak, with the margin
    least_flow: Floats  # where the user prescribes one
    margin: Floats  # a factor on the peak, which grows with the strikes
    low_margin: Floats  # a factor on the load, for the rules that a small flow can break
    strikes: Ints  # how often it has been at fault
    at_fault: Flags  # in the last run
    drowned: Flags  # in the last run, by something that no larger pipe would lower
    may_fall: Flags  # its peak can be trusted not to rise once the trouble is cured
    least_diameter: Floats
    steady_diameter: Floats  # its old one, where the engine was unstable with another
    held_diameter: Floats  # its last one, if that was sound
    highest_crown: Floats
    tailwater: Floats
    runs: int = 0

    @classmethod
    def before_any_run(cls, basis: DesignBasis, routed: Floats) -> Self:
        zero, never, is_prescribed = (
            routed * 0,
            np.zeros(len(routed), bool),
            basis.flow_is_prescribed,
        )
        return cls(
            routed=routed,
            load=routed,
            flow=routed,
            wanted=routed,
            least_flow=routed * is_prescribed,
            margin=zero + 1 + _SPARE[0],
            low_margin=np.where(is_prescribed, 1.0, 1 - _LOW_SPARE),
            strikes=np.zeros(len(routed), np.int64),
            at_fault=never,
            drowned=never,
            may_fall=never,
            least_diameter=zero,
            steady_diameter=zero,
            held_diameter=zero,
            highest_crown=zero + np.inf,
            tailwater=zero - np.inf,
        )

    @property
    def given_up(self) -> Flags:
        return self.strikes >= len(_SPARE)

    @property
    def raised(self) -> Flags:
        is_higher = np.maximum(self.flow, self.wanted) > self.routed * _NOTABLY_HIGHER
        return (self.strikes > 0) & ~self.given_up & (is_higher | (self.strikes > 1))

    def troubled(self, network: Network) -> Flags:
        return network.nodes_above(self.at_fault | self.drowned)

    def helped_by(self, network: Network, design: Design) -> Flags:
        clears = self.drowned & (design.crown_down > self.tailwater)
        return network.nodes_above(self.at_fault | clears)

    def asks(self, demands: Demands, is_lean: bool) -> Demands:
        falls = (is_lean & self.may_fall) | self.given_up
        flow = np.where(falls, self.wanted, np.maximum(self.flow, self.wanted))
        sizes_hold = not is_lean and self.runs >= _RUNS_BEFORE_SIZES_HOLD
        return replace(
            demands,
            load=self.load,
            flow=np.maximum(flow, self.least_flow),
            low_flow=self.load * self.low_margin,
            least_diameter=np.maximum(self.least_diameter, self.steady_diameter),
            tailwater=self.tailwater,
            highest_start=self.highest_crown,
            held_diameter=self.held_diameter * sizes_hold,
        )

    def steadied(self, basis: DesignBasis, nodes: Flags) -> tuple[Self, Flags]:
        """The pipes there get their old size back and, if they have that already, their levels.

        A small pipe, or one that drops into a node, gives that node little surface area.
        """
        links, old = basis.network.links, basis.network.original
        pipes = (nodes[links.up] | nodes[links.down]) & basis.scope.levels_free
        diameter = np.maximum(self.steady_diameter, old.diameter * pipes)
        steadied = replace(self, steady_diameter=diameter, at_fault=self.at_fault | pipes)
        return steadied, pipes & (self.steady_diameter > 0)

    def last_resort(self, demands: Demands, assessment: Assessment) -> Demands:
        """A pipe that is filled from below is otherwise never enlarged, though it loses head."""
        least = np.maximum(demands.least_diameter, larger_sizes(assessment))
        return replace(demands, least_diameter=least)

    def after(self, used: Demands, assessment: Assessment, extra_flow: Floats) -> Self:
        storms, design = design_storms(list(assessment.runs)), assessment.design
        peak = np.max([assessment.runs[storm].peak_flow for storm in storms], axis=0)
        if not assessment.conserves_water:
            peak = np.minimum(peak, np.maximum(used.flow, self.routed) * _MOST_RISE_WHEN_UNSTABLE)
        new = self._diagnosed(assessment)._with_strikes(assessment, peak)
        new = new._following_the_load(used, assessment)
        # A drowned pipe's peak is a surge or a backflow, which would only grow with the pipe.
        peak = np.where(new.drowned, np.minimum(peak, self.routed), peak)
        is_sound = assessment.basis.scope.designed & ~(new.given_up | new.drowned | new.at_fault)
        is_sound &= not design.structures  # whose tuning moves the flows below them
        wanted, held = (peak + extra_flow) * new.margin, design.diameter * is_sound
        return replace(new, flow=used.flow, wanted=wanted, held_diameter=held, runs=self.runs + 1)

    def _diagnosed(self, assessment: Assessment) -> Self:
        """Marks the pipes that this run shows to be at fault, drowned or throttled."""
        network, storms = assessment.basis.network, design_storms(list(assessment.runs))
        at_fault, drowned, throttled = np.zeros((3, len(network.links)), dtype=bool)
        for storm, diagnosis in assessment.diagnoses.items():
            if storm in storms:
                throttled |= _throttled(network, assessment.runs[storm], diagnosis)
            if not storm.allows_surcharge:
                at_fault |= diagnosis.undersized & ~diagnosis.drowned
                drowned |= diagnosis.drowned
        drowned &= ~at_fault
        # Once asked to clear a level, a pipe is asked to clear it as it stands in the latest run.
        level = np.max([assessment.diagnoses[storm].water_level for storm in storms], axis=0)
        water = np.where(drowned | np.isfinite(self.tailwater), level[network.links.down], -np.inf)
        may_fall = ~throttled & assessment.conserves_water
        return replace(self, at_fault=at_fault, drowned=drowned, tailwater=water, may_fall=may_fall)

    def _with_strikes(self, assessment: Assessment, peak: Floats) -> Self:
        """Asks more of the pipes at fault, and of those that can relieve a drowned one."""
        design, (growth, crown, to_clear) = assessment.design, relief(assessment, self.drowned)
        at_fault = self.at_fault | ((growth > 1) & ~self.given_up)
        strikes = self.strikes + at_fault
        spare, given_up = 1 + _SPARE[np.minimum(strikes, len(_SPARE) - 1)], strikes >= len(_SPARE)
        # A pipe can fill below its full flow: from an entrance loss, or in a surge of seconds.
        room = np.fmax(capacity(assessment.basis.network, design) / np.maximum(peak, 1e-9), 1)
        margin = np.maximum(self.margin, np.where(at_fault, room * np.maximum(spare, growth), 0))
        stubborn = at_fault & (room > 1) & (strikes >= _STRIKES_FOR_A_SIZE)
        least = np.where(stubborn, design.diameter + 1e-3, self.least_diameter)
        return replace(
            self,
            strikes=strikes,
            at_fault=at_fault | (crown < self.highest_crown) | ((to_clear > least) & ~given_up),
            highest_crown=np.minimum(self.highest_crown, crown),
            # What did not help is taken back.
            margin=np.where(given_up, 1 + _SPARE[0], margin),
            least_diameter=np.where(given_up, 0, np.maximum(least, to_clear)),
        )

    def _following_the_load(self, used: Demands, assessment: Assessment) -> Self:
        """Widens the range of flows of each pipe that misses a rule only because its peak moved."""
        is_prescribed = assessment.basis.flow_is_prescribed
        load = np.where(is_prescribed | ~self.drowned, assessment.load, self.routed)
        caught = caught_out(assessment.basis, assessment.design, used, load)
        caught &= ~self.drowned & ~self.given_up & ~self.at_fault
        is_higher = load > used.flow
        return replace(
            self,
            load=load,
            at_fault=self.at_fault | caught,
            margin=self.margin * np.where(caught & is_higher, 1 + _SPARE[1], 1),
            low_margin=self.low_margin * np.where(caught & ~is_higher, 1 - _LOW_SPARE, 1),
            least_flow=np.maximum(self.least_flow, load * is_prescribed),
        )


def _throttled(network: Network, simulation: Simulation, diagnosis: Diagnosis) -> Flags:
    """Links whose peak will rise once the trouble at or above them is cured."""
    throttled = np.zeros(len(network.links), dtype=bool)
    spills = simulation.flooded
    below_spill = np.zeros(len(network.nodes), dtype=bool)
    for node in network.downhill:
        if below_spill[node] or (spills[node] and diagnosis.of_node[node].is_curable):
            leaving = network.leaving[node]
            throttled[leaving] = below_spill[network.links.down[leaving]] = True
    throttled[[link for link, cause in diagnosis.of_link.items() if cause.is_curable]] = True
    return throttled
