"""One rule, applied to every link at once."""

from typing import NamedTuple

import numpy as np

from converters.units import Dimension
from swmmopt.arrays import Flags, Floats


class Conflict(NamedTuple):
    """Why the search would let a rule give way, and what the engineer can do about it."""

    cause: str
    remedy: str


TOO_LITTLE_FALL = Conflict(
    "too little fall is available between the fixed levels and the depth limit",
    "Lower the fixed level below, raise max_depth, or permit [lift_stations]",
)


class Check(NamedTuple):
    rule: str
    dimension: Dimension
    applies: Flags
    value: Floats
    limit: Floats | float
    shortfall: Floats  # positive where the rule is missed
    conflict: Conflict
    # Whether a miss counts against the design. By default that depends on what the design may do.
    binds: bool | None = None

    @property
    def is_missed(self) -> Flags:
        """A figure that is no number meets no rule."""
        return self.applies & ~(self.shortfall <= 0)


def at_least(
    rule: str,
    dimension: Dimension,
    applies: Flags,
    value: Floats,
    limit: Floats | float,
    slack: Floats | float,
    conflict: Conflict,
) -> Check:
    return Check(rule, dimension, applies, value, limit, limit - value - slack, conflict)


def at_most(
    rule: str,
    dimension: Dimension,
    applies: Flags,
    value: Floats,
    limit: Floats | float,
    slack: Floats | float,
    conflict: Conflict,
) -> Check:
    return Check(rule, dimension, applies, value, limit, value - limit - slack, conflict)


def only(applies: Flags, values: Floats) -> Floats:
    return np.where(applies, values, np.nan)
