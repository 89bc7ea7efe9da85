"""What every routing method takes and gives."""

from typing import NamedTuple, Protocol

from swmmopt.numerics.arrays import Floats


class Reach(NamedTuple):
    """A circular conduit. Areas and flows are those of all its barrels."""

    length: float
    diameter: float
    slope: float
    full_area: float
    full_flow: float


class Outflow(NamedTuple):
    series: Floats
    delay: float = 0.0  # s, by which the series has yet to be shifted


class Router(Protocol):
    def __call__(self, inflow: Floats, step: float, reach: Reach, /) -> Outflow:
        """The pipe starts in steady flow at `inflow[0]`, and discharges freely."""
