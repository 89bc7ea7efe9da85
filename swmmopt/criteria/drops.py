"""How pipes meet at a manhole: match, min_drop and max_drop."""

from collections.abc import Iterator

import numpy as np

from converters.units import Units
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import Check, Criterion, Rule
from swmmopt.criteria.demands import Demands
from swmmopt.hydraulics import section
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats, greatest_by, least_by
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.search.limits import Limits
from swmmopt.settings.schema import Criteria

MIN_DROP = Rule(
    "min_drop",
    "length",
    "the fixed levels beside it leave no room for that drop",
    "Free those levels",
)
CROWN_RISE = MIN_DROP._replace(name="crown_rise", against="above the crown that drains into it")
MAX_DROP = Rule(
    "max_drop",
    "length",
    "a pipe could not be lowered to meet the level below it",
    "Build a drop manhole there, or raise max_drop",
)


class Drops(Criterion):
    """The drops at manholes. None applies in a retrofit, where a join of old pipes has only to
    drain.
    """

    def described(self, criteria: Criteria, units: Units) -> Iterator[str]:
        if criteria.match == "invert":
            yield "inverts matched"
        for name, length in (("drops from", criteria.min_drop), ("drops to", criteria.max_drop)):
            if length:
                yield f"{name} {units.show(length, 'length')}"

    def bound(self, basis: DesignBasis, demands: Demands, kept: Design, limits: Limits) -> None:
        """Tie each free pipe to a kept pipe or an outfall. The search joins two free pipes."""
        joins, criteria, free = basis.joins, basis.settings.criteria, basis.scope.levels_free
        limits.pipes["by_invert"] = criteria.match == "invert"
        limits.pipes["least_drop"] = criteria.min_drop
        if basis.settings.search.retrofit:
            # Crowns may rise, so a relaid pipe could otherwise drown a smaller one above it.
            limits.pipes["fill"] = section.FILL[-1] * basis.must_carry
            return
        (end, start), rows = joins.levels(kept), limits.links
        from_kept = joins.binds_least_drop & ~basis.scope.designed[joins.above]
        lowest_end = least_by(joins.below[from_kept], end[from_kept], len(free))
        limits.ups["drop_line"] = lowest_end[rows] - criteria.min_drop
        into_kept = joins.can_move & ~basis.scope.start_is_free[joins.below]
        bound = into_kept & joins.binds_least_drop
        line = greatest_by(joins.above[bound], start[bound], len(free))
        limits.downs["least_drop_line"] = line[rows] + criteria.min_drop
        if criteria.max_drop is not None:
            line = least_by(joins.above[into_kept], start[into_kept], len(free))
            limits.downs["drop_line"] = line[rows] + criteria.max_drop
            nodes, down = basis.network.nodes, basis.network.links.down[rows]
            at_outfall = free[rows] & ((nodes.kind == "outfall") & ~nodes.floor_is_open)[down]
            line = nodes.floor[down] + criteria.max_drop
            limits.downs["outfall_line"] = np.where(at_outfall, line, np.inf)

    def check_geometry(self, basis: DesignBasis, design: Design) -> Iterator[Check]:
        """Check the drops. A miss belongs to the pipe that leaves the manhole, or that reaches the
        outfall.
        """
        joins, criteria, network = basis.joins, basis.settings.criteria, basis.network
        for binds in () if basis.settings.search.retrofit else (True, False):
            drop = joins.drops(design, joins.binds_least_drop == binds)[0]
            check = MIN_DROP.at_least(~np.isposinf(drop), drop, criteria.min_drop, LEVEL_TOLERANCE)
            if criteria.match == "crown" and criteria.min_drop == 0:
                rise = criteria.max_crown_rise
                check = CROWN_RISE.at_most(check.applies, -drop, rise, LEVEL_TOLERANCE)
            yield check._replace(binds=binds)
            if criteria.max_drop is None:
                continue
            at_outfall = (
                network.links.is_sewer & (network.nodes.kind == "outfall")[network.links.down]
            )
            at_outfall &= basis.scope.levels_free == binds
            plunge = design.invert_down - network.floors(design)[network.links.down]
            drop = joins.drops(design, joins.can_move == binds)[1]
            drop = np.maximum(drop, np.where(at_outfall, plunge, -np.inf))
            check = MAX_DROP.at_most(~np.isneginf(drop), drop, criteria.max_drop, LEVEL_TOLERANCE)
            yield check._replace(binds=binds)


def spare_drop(basis: DesignBasis, design: Design) -> Floats:
    """By link, how much higher it could start before a join above it has too little drop."""
    least = basis.joins.drops(design, basis.joins.binds_least_drop)[0]
    return least - basis.settings.criteria.min_drop
