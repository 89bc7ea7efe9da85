"""A criterion that one object misses."""

from typing import Literal, NamedTuple

from converters.units import Dimension


class Violation(NamedTuple):
    kind: Literal["conduit", "node", "model"]
    name: str
    rule: str
    value: float
    limit: float
    dimension: Dimension  # the figures are in SI
    cause: str
    storm: str | None = None
    remedy: str = ""
