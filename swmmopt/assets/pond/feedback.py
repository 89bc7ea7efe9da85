"""What the engine's runs teach about each pond: how far level-pool routing was off, by storm."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swmmopt.assets.bracket import Bracket
from swmmopt.assets.feedback import Caution, Feedback
from swmmopt.assets.pond.space import SPILLWAY_MARGIN
from swmmopt.assets.structure import inlet_levels
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.discharge import node_peaks
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.hydraulics.routing.level_pool import Detentions, route
from swmmopt.hydraulics.routing.pond_duty import Duty, Event, Quality
from swmmopt.network.design import Design, Structure
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.numerics.tolerances import CLEARANCE
from swmmopt.verdict.assessment import Assessment

# The first step in what a pond keeps in hand: in metres of depth, and as a part of its release.
_FIRST_STEP = 0.005
# A pond that passes is sized again only if it was off by more than these.
_NOTABLE_FLOW, _NOTABLE_DEPTH = 0.03, 0.05


@dataclass(frozen=True)
class PondFeedback(Feedback):
    tuned: Detentions
    spares: Bracket  # by node: of what its pond keeps in hand
    at_fault: tuple[int, ...] = ()  # the nodes whose ponds were at fault in the last run

    def curable(self, network: Network, design: Design) -> Flags:
        return np.isin(np.arange(len(network.nodes)), self.at_fault)

    def asks(self, demands: Demands, caution: Caution) -> Demands:
        return replace(demands, detentions={**demands.detentions, **self.tuned})

    def after(self, used: Demands, assessment: Assessment, extra_flow: Floats) -> Self:
        tuned, spares, at_fault = dict(self.tuned), self.spares, []
        for structure in assessment.design.structures:
            if not (structure.pond and assessment.conserves_water):
                continue
            tuned[structure.node] = used.detentions[structure.node]
            duty = tuned[structure.node].duty
            assert duty
            missed = [
                miss for miss in assessment.violations if _is_to_blame(structure, miss, assessment)
            ]
            if missed and not spares.given_up[structure.node]:
                is_this_pond = np.arange(len(spares.failed)) == structure.node
                spares = spares.after(spares.next(_FIRST_STEP), is_this_pond)
                at_fault.append(structure.node)
            in_hand = float(spares.next(_FIRST_STEP)[structure.node])
            events = _corrected(duty, structure, assessment, missed, in_hand)
            is_off = any(
                new.flow_factor > old.flow_factor + _NOTABLE_FLOW
                or new.spare_depth < old.spare_depth - _NOTABLE_DEPTH
                for new, old in zip(events, duty.events, strict=True)
            )
            if structure.node in at_fault or (is_off and not in_hand):
                duty = replace(duty, events=events)
            if duty.quality and (quality := _timed(duty.quality, structure, assessment)):
                duty = replace(duty, quality=quality)
                at_fault.append(structure.node)
            tuned[structure.node] = tuned[structure.node]._replace(duty=duty)
        return replace(self, tuned=tuned, spares=spares, at_fault=tuple(at_fault))


def _timed(quality: Quality, built: Structure, assessment: Assessment) -> Quality | None:
    """Correct a drawdown that was right on paper, and that the engine found outside its limits."""
    assert built.pond
    missed = (miss for miss in assessment.violations if miss.rule.endswith("_drawdown"))
    seen = next((miss.value for miss in missed if miss.pool == built.node), None)
    if seen is None or not quality.least_time <= built.pond.drawdown <= quality.most_time:
        return None
    return quality._replace(time_factor=quality.time_factor * seen / built.pond.drawdown)


def _is_to_blame(one: Structure, miss: Violation, assessment: Assessment) -> bool:
    assert one.pond
    basis, network = assessment.basis, assessment.basis.network
    if miss.rule == "max_flow":
        return bool(miss.name == network.nodes.name[one.pond.outlet] and not one.pond.shortfall)
    if miss.storm is None or miss.concern in (Concern.DISCHARGE, Concern.SURFACE):
        return False
    if miss.rule in ("flooding", "freeboard") and miss.name != network.nodes.name[one.node]:
        node = network.nodes.index[miss.name]
        # The pond's level is low enough for every manhole, so larger pipes will do, if permitted.
        is_kept = not basis.scope.can_change[network.leaving[node]].any()
        return is_kept and (miss.pool == one.node or _can_relieve(one, miss, assessment))
    return miss.pool == one.node


def _can_relieve(one: Structure, miss: Violation, assessment: Assessment) -> bool:
    """Whether a lower pond could cure this miss of freeboard.

    Above a kept bottleneck, a lower pond gains at most its height over the inlet's crown.
    """
    network = assessment.basis.network
    if miss.rule != "freeboard" or miss.value <= CLEARANCE:
        return False
    backwater = one.top - inlet_levels(network, assessment.design, one.node)[1]
    is_above = network.nodes.index[miss.name] in network.above([one.node])
    return is_above and miss.limit - miss.value < backwater


def _corrected(
    duty: Duty, built: Structure, assessment: Assessment, missed: list[Violation], in_hand: float
) -> tuple[Event, ...]:
    """Correct each storm's routing by what the engine found, with this much kept in hand."""
    pond, events = built.pond, []
    assert pond
    volumes, rating = np.array(pond.storage_rating)
    runs = [(storm, run) for storm, run in assessment.runs.items() if not storm.drawdown]
    for event, (storm, run) in zip(duty.events, runs, strict=True):
        outflow, held = route(event.inflow, event.step, volumes, rating)
        peak = node_peaks(assessment.basis.network, run.peak_flow, run)[duty.outlet] * duty.share
        factor = np.clip((outflow + event.bypass).max() / max(peak, 1e-9), 0.5, 1.5)
        depth = np.interp(held, volumes, np.linspace(0, pond.rated_depth, len(volumes)))
        seen = assessment.in_pool(built, storm).depth
        spare = float(seen - depth + min(in_hand, _FIRST_STEP))
        if seen > pond.openings[-1].crest:
            # What went over the spillway says nothing about the outlet.
            factor = max(factor, event.flow_factor * 0.97)
        own = [miss for miss in missed if miss.storm == storm.name]
        if any(miss.concern is not Concern.DISCHARGE for miss in own):
            short = [miss.limit - miss.value for miss in own if miss.rule == "freeboard"]
            # A pond that stayed below its highest water is lowered from where it stood.
            unused = event.highest_water - SPILLWAY_MARGIN - built.floor - depth
            spare = max(spare, event.spare_depth, 0 if event.stays_below_crown else unused)
            spare += max([in_hand, *short])
        elif in_hand > _FIRST_STEP:
            spare = max(spare, event.spare_depth)
        factor *= np.exp(-max(in_hand - _FIRST_STEP, 0))
        events.append(event._replace(flow_factor=float(factor), spare_depth=float(spare)))
    return tuple(events)
