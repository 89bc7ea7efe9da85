"""Every family of rules. A new one is a module beside this, and a name in this list."""

from collections.abc import Callable, Iterable

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.capacity import Capacity
from swmmopt.criteria.cover import Cover
from swmmopt.criteria.criterion import Check, Criterion
from swmmopt.criteria.crossings import Crossings
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.discharge import Discharge
from swmmopt.criteria.drops import Drops
from swmmopt.criteria.fixed_values import FixedValues
from swmmopt.criteria.open_water import OpenWater
from swmmopt.criteria.overflows import Overflows
from swmmopt.criteria.sizes import Sizes
from swmmopt.criteria.terrain import Terrain
from swmmopt.criteria.velocity import Velocity
from swmmopt.criteria.water_levels import WaterLevels
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags, Floats

# Cover comes first, since the bounds on water levels build on its lines.
CRITERIA = (
    Cover(),
    Capacity(),
    Velocity(),
    Sizes(),
    FixedValues(),
    Terrain(),
    Crossings(),
    Drops(),
    WaterLevels(),
    OpenWater(),
    Discharge(),
    Overflows(),
)


def checks(
    basis: DesignBasis, of: Callable[[Criterion, DesignBasis], Iterable[Check]]
) -> list[Check]:
    """What every family finds, with each pipe under its own criteria."""
    return [
        check._replace(applies=check.applies & links)
        for links, own in basis.by_rules
        for family in CRITERIA
        for check in of(family, own)
    ]


def flow_checks(basis: DesignBasis, design: Design, load: Floats) -> list[Check]:
    return checks(basis, lambda family, own: family.check_flow(own, design, load))


def geometry_checks(basis: DesignBasis, design: Design) -> list[Check]:
    return checks(basis, lambda family, own: family.check_geometry(own, design))


def missed_at_this_load(
    basis: DesignBasis, design: Design, demands: Demands, load: Floats
) -> Flags:
    """Mark the pipes that meet a rule at the flows which they were designed for, but not at this
    load.
    """
    is_missed, flows = np.zeros(len(load), dtype=bool), (load, demands.flow, demands.low_flow)
    for now, high, low in zip(*(flow_checks(basis, design, one) for one in flows), strict=True):
        can_help = basis.scope.can_change if now.rule.needs == "capacity" else basis.scope.designed
        is_missed |= now.is_missed & can_help & ~high.is_missed & ~low.is_missed
    return is_missed
