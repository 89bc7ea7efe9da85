"""Array types. Unless a name says otherwise, values are in metres and seconds."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Texts = NDArray[np.object_]


def greatest_by(groups: Ints, values: Floats, count: int, default: float = -np.inf) -> Floats:
    result = np.full(count, default)
    np.maximum.at(result, groups, values)
    return result


def least_by(groups: Ints, values: Floats, count: int) -> Floats:
    return -greatest_by(groups, -values, count)


def only(applies: Flags, values: Floats) -> Floats:
    """The values where `applies` is true, and NaN elsewhere."""
    return np.where(applies, values, np.nan)
