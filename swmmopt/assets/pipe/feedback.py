"""What the engine's runs teach about each pipe, as demands on the next search."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swmmopt.assets.bracket import Bracket
from swmmopt.assets.feedback import Caution, Feedback
from swmmopt.assets.pipe.backwater import relief
from swmmopt.assets.pipe.loading import greatest_peaks, inlet_loading
from swmmopt.assets.pipe.sensible_sizes import LEAST_USE
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import SPARE_CAPACITY, Demands
from swmmopt.criteria.families import missed_at_this_load
from swmmopt.hydraulics.capacity import capacity
from swmmopt.hydraulics.routing.peaks import plausible_peak
from swmmopt.hydrology.storms import design_storms
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.verdict.assessment import Assessment

_LOW_SPARE = 0.02  # below the peak, for the rules that too small a flow can break
# In a run that is unstable, or more surcharged than an earlier one, a greater rise is a surge.
_MOST_RISE = 1.05


@dataclass(frozen=True, kw_only=True)
class PipeFeedback(Feedback):
    """What the runs so far have shown about each pipe. Every array is by link."""

    routed: Floats  # the peak before any run
    load: Floats  # the peak that the criteria are judged at
    expected: Floats  # the peak once the bottlenecks are cured
    greatest: Floats  # the most that this peak may turn out to be
    least_flow: Floats  # where the user prescribes one
    margins: Bracket  # of the logarithm of the full flow over the peak
    margin: Floats  # the factor on the peak to try next
    low_margin: Floats  # a factor on the load, for the rules that a small flow can break
    at_fault: Flags  # in the last run
    was_a_bottleneck: Flags  # in some run, and not merely filled from below
    drowned: Flags  # in the last run, by something that no larger pipe would lower
    least_diameter: Floats
    steady_diameter: Floats  # its old one, where the engine was unstable with another
    highest_crown: Floats
    tailwater: Floats
    # A cure that shrinks or steepens other pipes raises their peaks, and so calls for another.
    held_flow: Floats
    held_diameter: Floats
    least_trouble: float = np.inf  # the fewest floods and surcharges in any sound run

    @classmethod
    def before_any_run(cls, basis: DesignBasis, routed: Floats) -> Self:
        zero, never = routed * 0, np.zeros(len(routed), bool)
        return cls(
            routed=routed,
            load=routed,
            expected=routed,
            greatest=routed,
            least_flow=routed * basis.flow_is_prescribed,
            margins=Bracket.unknown(len(routed)),
            margin=zero + 1,
            low_margin=np.where(basis.flow_is_prescribed, 1.0, 1 - _LOW_SPARE),
            at_fault=never,
            was_a_bottleneck=never,
            drowned=never,
            least_diameter=zero,
            steady_diameter=zero,
            highest_crown=zero + np.inf,
            tailwater=zero - np.inf,
            held_flow=zero,
            held_diameter=zero,
        )

    @property
    def given_up(self) -> Flags:
        return self.margins.given_up

    @property
    def raised(self) -> Flags:
        is_higher = self.expected * self.margin > self.routed * (1 + _LOW_SPARE)
        return (self.margins.failures > 0) & ~self.given_up & is_higher

    def curable(self, network: Network, design: Design) -> Flags:
        clears = self.drowned & (design.crown_down > self.tailwater)
        return network.nodes_above(self.at_fault | clears)

    def asks(self, demands: Demands, caution: Caution) -> Demands:
        peak, holds = self.greatest if caution.is_ample else self.expected, not caution.is_lean
        flow = np.maximum(peak * self.margin * (1 + caution.spare), self.held_flow * holds)
        flow = np.minimum(flow, self.expected / LEAST_USE)
        return replace(
            demands,
            load=self.load,
            flow=np.maximum(flow, self.least_flow),
            low_flow=self.load * self.low_margin * (1 - min(caution.spare, _LOW_SPARE)),
            least_diameter=np.maximum(self.least_diameter, self.steady_diameter),
            tailwater=self.tailwater,
            highest_start=self.highest_crown,
            held_diameter=self.held_diameter * holds,
            proven_flow=np.where(self.was_a_bottleneck, flow, peak / _MOST_RISE),
        )

    def steadied(self, basis: DesignBasis, nodes: Flags) -> Self:
        """Give the pipes there their old size back.

        A small pipe gives its nodes little surface area, which unsettles the engine.
        """
        links, old = basis.network.links, basis.network.original
        pipes = (nodes[links.up] | nodes[links.down]) & basis.scope.levels_free
        diameter = np.maximum(self.steady_diameter, old.diameter * pipes)
        has_grown = diameter > self.steady_diameter
        return replace(self, steady_diameter=diameter, at_fault=self.at_fault | has_grown)

    def after(self, used: Demands, assessment: Assessment, extra_flow: Floats) -> Self:
        storms = design_storms(list(assessment.runs))
        network, design = assessment.basis.network, assessment.design
        peak = np.max([assessment.runs[storm].peak_flow for storm in storms], axis=0)
        bounds = [
            greatest_peaks(network, design, assessment.runs[storm], assessment.diagnoses[storm])
            for storm in storms
        ]
        greatest, trouble = np.max(bounds, axis=0), float(assessment.score.trouble_count)
        if not assessment.conserves_water:
            peak, trouble = np.maximum(peak, self.expected), self.least_trouble
        if not assessment.conserves_water or trouble > self.least_trouble:
            rise, most = greatest / np.maximum(peak, 1e-12), np.maximum(used.flow, self.expected)
            peak = np.minimum(peak, most * _MOST_RISE)
            greatest = peak * np.maximum(rise, 1)
        if trouble and not design.resized:  # a larger pump or opening does raise the peaks
            peak, greatest = np.minimum([peak, greatest], plausible_peak(self.routed))
        new = self._diagnosed(assessment)._with_margins(assessment, peak)
        new = new._following_the_load(used, assessment)
        # A drowned pipe's peak is a surge or a backflow, which would only grow with the pipe.
        peak = np.where(new.drowned, np.minimum(peak, self.routed), peak)
        greatest = np.where(new.drowned, peak, greatest)
        is_held = new.at_fault.any() & ~(new.given_up | new.drowned)
        # Tuning a structure moves the flows below it, so no size is held then.
        keeps_size = is_held & ~new.at_fault & (not design.structures)
        keeps_size &= peak >= used.flow * LEAST_USE
        return replace(
            new,
            expected=np.clip(self.expected, peak, greatest) + extra_flow,
            greatest=greatest + extra_flow,
            least_trouble=min(self.least_trouble, trouble),
            held_flow=used.flow * is_held,
            held_diameter=design.diameter * (keeps_size & assessment.basis.scope.designed),
        )

    def _diagnosed(self, assessment: Assessment) -> Self:
        """Mark the pipes that this run shows to be at fault or drowned."""
        network, storms = assessment.basis.network, design_storms(list(assessment.runs))
        at_fault, drowned, is_the_cause = np.zeros((3, len(network.links)), dtype=bool)
        for storm, diagnosis in assessment.diagnoses.items():
            if not storm.allows_surcharge:
                at_fault |= diagnosis.undersized & ~diagnosis.drowned
                drowned |= diagnosis.drowned
                is_the_cause[
                    [cause.link for cause in diagnosis.of_link.values() if cause.link >= 0]
                ] = True
        drowned &= ~at_fault
        # Once asked to clear a level, a pipe is asked to clear it as it stands in the latest run.
        level = np.max([assessment.diagnoses[storm].water_level for storm in storms], axis=0)
        water = np.where(drowned | np.isfinite(self.tailwater), level[network.links.down], -np.inf)
        new = replace(self, at_fault=at_fault, drowned=drowned, tailwater=water)
        return replace(new, was_a_bottleneck=self.was_a_bottleneck | is_the_cause)

    def _with_margins(self, assessment: Assessment, peak: Floats) -> Self:
        """Ask more of the pipes at fault, and of those that can relieve a drowned one."""
        network, design = assessment.basis.network, assessment.design
        growth, crown, to_clear = relief(assessment, self.drowned)
        loading, is_free = np.zeros(len(peak)), np.ones(len(peak), dtype=bool)
        for storm, diagnosis in assessment.diagnoses.items():
            if not storm.allows_surcharge:
                loading = np.maximum(loading, inlet_loading(network, design, diagnosis))
                is_free &= ~assessment.runs[storm].surcharged_conduits
        loading *= assessment.conserves_water & ~self.drowned
        at_fault = self.at_fault | ((growth > 1) & ~self.given_up)
        # The margin that each pipe had, and the one with which it would just have been full.
        had = np.fmax(capacity(network, design) / np.maximum(peak, 1e-9), 1e-9)
        needed = had * np.where(growth > 1, np.maximum(loading, growth), loading)
        margins = self.margins.after(np.log(np.maximum(had, 1)), at_fault, is_free & ~at_fault)
        estimate = np.log(np.maximum(needed, 1) * (1 + SPARE_CAPACITY))
        margin = np.maximum(np.exp(margins.next(SPARE_CAPACITY, estimate)), 1 + SPARE_CAPACITY)
        must_grow = (to_clear > self.least_diameter) & ~margins.given_up
        return replace(
            self,
            margins=margins,
            at_fault=at_fault | (crown < self.highest_crown) | must_grow,
            highest_crown=np.minimum(self.highest_crown, crown),
            # What did not help is taken back.
            margin=np.where(margins.given_up, 1 + SPARE_CAPACITY, margin),
            least_diameter=np.maximum(self.least_diameter, to_clear) * ~margins.given_up,
        )

    def _following_the_load(self, used: Demands, assessment: Assessment) -> Self:
        """Widen the range of flows of each pipe that misses a rule only because its peak moved."""
        is_prescribed = assessment.basis.flow_is_prescribed
        load = np.where(is_prescribed | ~self.drowned, assessment.load, self.routed)
        is_missed = missed_at_this_load(assessment.basis, assessment.design, used, load)
        is_missed &= ~self.drowned & ~self.given_up & ~self.at_fault
        is_higher = load > used.flow
        return replace(
            self,
            load=load,
            at_fault=self.at_fault | is_missed,
            margin=self.margin * np.where(is_missed & is_higher, 1 + SPARE_CAPACITY, 1),
            low_margin=self.low_margin * np.where(is_missed & ~is_higher, 1 - _LOW_SPARE, 1),
            least_flow=np.maximum(self.least_flow, load * is_prescribed),
        )
