"""A criterion that one object misses."""

from typing import Literal, NamedTuple

from converters.units import Dimension

Measure = Dimension | Literal["hours", "percent", "ratio"]


class Violation(NamedTuple):
    kind: Literal["conduit", "node", "model"]
    name: str
    rule: str
    value: float
    limit: float
    measure: Measure  # dimensions are in SI
    cause: str
