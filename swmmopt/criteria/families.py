"""Every family of rules. A new one is a module beside this, and a name in this list."""

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.capacity import Capacity
from swmmopt.criteria.cover import Cover
from swmmopt.criteria.criterion import Check
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.discharge import Discharge
from swmmopt.criteria.drops import Drops
from swmmopt.criteria.open_water import OpenWater
from swmmopt.criteria.sizes import Sizes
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
    Drops(),
    WaterLevels(),
    OpenWater(),
    Discharge(),
)


def flow_checks(basis: DesignBasis, design: Design, load: Floats) -> list[Check]:
    return [check for family in CRITERIA for check in family.check_flow(basis, design, load)]


def caught_out(basis: DesignBasis, design: Design, demands: Demands, load: Floats) -> Flags:
    """Pipes that meet a rule at the flows which they were designed for, but not at this load."""
    caught, flows = np.zeros(len(load), dtype=bool), (load, demands.flow, demands.low_flow)
    for now, high, low in zip(*(flow_checks(basis, design, one) for one in flows), strict=True):
        can_help = basis.scope.can_change if now.rule.needs == "capacity" else basis.scope.designed
        caught |= now.is_missed & can_help & ~high.is_missed & ~low.is_missed
    return caught
