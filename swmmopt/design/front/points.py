"""A front as it is delivered."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from swmmopt.assets.works import Change
from swmmopt.criteria.violation import Concern
from swmmopt.design.front.measure import Measure
from swmmopt.network.design import Part
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.assessment import TRIFLE, Assessment

_OF_NOTE = 0.001  # of today's flooding; the engine's figure moves as much with any small change
_FAR_SHORT = 0.15  # likewise, by which the last phase may fall short of the driest point
_WORSE = 1.02  # times a node's own flooding


class Project(NamedTuple):
    parts: frozenset[Part]  # of the last phase
    cost: float
    removes: float  # of the measure, once the projects ahead of it are built
    is_measured: bool  # or else estimated, as its share of a phase that the engine ran

    @property
    def worth(self) -> float:
        return self.removes / max(self.cost, 1e-9)


@dataclass(frozen=True)
class Front:
    measure: Measure
    points: list[Assessment]  # cheapest first, from the model as it stands
    phases: list[Assessment]  # likewise, but each holds the works of the one before
    projects: list[Project]  # the best buy first
    tried: list[Assessment]

    def dearer_than(self, budget: float) -> list[Assessment]:
        return [assessment for assessment in self.points if assessment.bill.total > budget]


def efficient(measure: Measure, designs: Sequence[Assessment]) -> list[Assessment]:
    """Keep the designs that flood notably less than any cheaper one. The first is the unchanged
    model.
    """
    kept, least = [designs[0]], _OF_NOTE * measure(designs[0])
    sound = [
        assessment
        for assessment in designs[1:]
        if assessment.conserves_water or not designs[0].conserves_water
        if not breaks_a_limit(designs[0], assessment)
    ]
    for one in sorted(sound, key=lambda one: (one.bill.total, measure(one))):
        now, then = measure(one), measure(kept[-1])
        if now < then - least or now == 0 < then:
            kept.append(one)
    return kept


def breaks_a_limit(
    before: Assessment,
    after: Assessment,
    concerns: Container[Concern] = (Concern.DISCHARGE, Concern.OVERFLOW),
) -> bool:
    """Whether a design misses such a limit that the model kept, or misses one by more."""
    then, now = (
        {
            (one.name, one.rule, one.storm): one
            for one in found.violations
            if one.concern in concerns
        }
        for found in (before, after)
    )
    return any(
        key not in then
        or abs(miss.value - miss.limit) > abs(then[key].value - miss.limit) + _OF_NOTE * miss.limit
        for key, miss in now.items()
    )


def with_its_driest(front: Front, changes: Callable[[Assessment], list[Change]]) -> Front:
    """Let the phases go on through each drier point that holds all the works of the last phase.

    That gives a programme to a search that was stopped, or whose driest design is the retrofit.
    """
    phases, driest = list(front.phases), front.points[-1]

    def holds(later: Assessment, earlier: Assessment) -> bool:
        return {one.described for one in changes(later)} >= {
            one.described for one in changes(earlier)
        }

    is_far_short = front.measure(phases[-1]) - front.measure(driest) > _FAR_SHORT * front.measure(
        phases[0]
    )
    if is_far_short and not holds(driest, phases[-1]):
        phases, front = phases[:1], replace(front, projects=[])
    for point in front.points[1:]:
        if holds(driest, point) and holds(point, phases[-1]):
            phases = (
                efficient(front.measure, [*phases, point])
                if point.bill.total > phases[-1].bill.total
                else phases
            )
    return replace(front, phases=phases)


def thinned(measure: Measure, points: list[Assessment], count: int) -> list[Assessment]:
    """Drop the points that matter least until `count` are left, but keep both ends."""
    kept = list(points)
    while len(kept) > max(count, 2):
        kept.pop(1 + int(area_lost_without(*curve(measure, kept)).argmin()))
    return kept


def area_lost_without(cost: Floats, flooding: Floats) -> Floats:
    """Compute, for each inner point, the area that it alone cuts from under the curve."""
    return np.diff(cost)[1:] * -np.diff(flooding)[:-1]


def curve(measure: Measure, points: Sequence[Assessment]) -> tuple[Floats, Floats]:
    return np.array([assessment.bill.total for assessment in points]), np.array(
        [measure(assessment) for assessment in points]
    )


def knee(measure: Measure, points: Sequence[Assessment]) -> int | None:
    """The point that lies furthest below the straight line between the two ends."""
    if len(points) < 3:
        return None
    cost, flooding = curve(measure, points)
    below = np.interp(cost, cost[[0, -1]], flooding[[0, -1]]) - flooding
    return int(below.argmax()) if below.max() > 0 else None


def flooding_at(measure: Measure, points: Sequence[Assessment], budgets: Floats) -> Floats:
    """Find the flooding of the best point within each budget."""
    cost, flooding = curve(measure, points)
    return np.asarray(flooding[np.maximum(np.searchsorted(cost, budgets, "right") - 1, 0)])


def worse_nodes(before: Assessment, after: Assessment) -> list[str]:
    """Name the nodes that flood anew or flood more in some storm, the greatest rise first."""
    rise = np.zeros(len(before.basis.network.nodes))
    for storm, run in after.runs.items():
        earlier = before.runs[before.storm_named(storm.name) or storm]
        now, then = after.by_original_node(run.flood_volume), earlier.flood_volume
        is_worse = now > then * _WORSE + then.sum() * TRIFLE
        is_worse |= (after.by_original_node(run.flooded.astype(float)) > 0) & ~earlier.flooded
        rise = np.maximum(rise, is_worse * (now - then + 1e-9))
    order = np.argsort(-rise, kind="stable")[: np.count_nonzero(rise)]
    return list(before.basis.network.nodes.name[order])
