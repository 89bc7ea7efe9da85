"""One rule, applied to every link at once."""

from typing import NamedTuple

import numpy as np

from converters.units import Dimension
from swmmopt.arrays import Flags, Floats

TOO_LITTLE_FALL = "too little fall is available between the fixed levels and the depth limit"


class Check(NamedTuple):
    """NaN stands wherever the rule does not apply."""

    rule: str
    dimension: Dimension
    value: Floats
    limit: Floats | float
    shortfall: Floats  # positive where the rule is missed
    conflict: str  # why the search would have let it give way


def at_least(
    rule: str,
    dimension: Dimension,
    value: Floats,
    limit: Floats | float,
    slack: Floats | float,
    conflict: str = "",
) -> Check:
    return Check(rule, dimension, value, limit, limit - value - slack, conflict)


def at_most(
    rule: str,
    dimension: Dimension,
    value: Floats,
    limit: Floats | float,
    slack: Floats | float,
    conflict: str = "",
) -> Check:
    return Check(rule, dimension, value, limit, value - limit - slack, conflict)


def only(applies: Flags, values: Floats) -> Floats:
    return np.where(applies, values, np.nan)
