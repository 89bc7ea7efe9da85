"""A detention pond: a rectangular floor, four sloping sides, and a staged outlet."""

import math
from typing import Any, Literal, NamedTuple, Self

from converters.inp.structures import Opening

_NEWTON_STEPS = 25


class Shape(NamedTuple):
    width: float  # of the floor, as is the length
    length: float
    side_slope: float
    depth: float  # from the floor to the top of the bank

    @classmethod
    def with_areas(cls, depth: float, floor: float, middle: float, top: float) -> Self:
        """The shape that has these areas at its floor, halfway up and at its top."""
        curvature = max(2 * (top - 2 * middle + floor) / depth**2, 0)
        slope = math.sqrt(curvature) / 2 if curvature > 1e-3 else 0.0
        half_sides = ((top - floor) / depth - curvature * depth) / (4 * slope) if slope else 0.0
        spread = math.sqrt(max(half_sides**2 - floor, 0))
        length = half_sides + spread if spread else math.sqrt(floor)
        width = floor / max(length, 1e-6)
        return cls(round(width, 4), round(length, 4), round(slope, 4), depth)

    def area_at(self, depth: Any) -> Any:
        run = 2 * self.side_slope * depth
        return (self.length + run) * (self.width + run)

    def volume_at(self, depth: Any) -> Any:
        """HEC-22's equation for a trapezoidal basin."""
        run = self.side_slope * depth
        return depth * (
            self.length * self.width + (self.length + self.width) * run + 4 / 3 * run**2
        )

    def depth_of(self, volume: float) -> float:
        """The depth at which it holds this volume, even above its bank."""
        depth = volume / max(self.area_at(0), 1e-9)
        for _ in range(_NEWTON_STEPS):
            depth -= (self.volume_at(depth) - volume) / max(self.area_at(depth), 1e-9)
        return depth


class Shortfall(NamedTuple):
    """Why a pond cannot meet the limit that it is built for."""

    cause: Literal["room", "bypass", "orifice"]
    factor: float  # on the limits, that it can meet
    volume: float  # that it would need


class Pond(NamedTuple):
    shape: Shape
    openings: tuple[Opening, ...]  # the lowest first
    excavation: float
    land: float
    riser: float = 0.0  # its inside width, if the openings are in one
    # The rest is known only of one that is being designed, by level-pool routing.
    storage_rating: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())  # volumes, outflows
    rated_depth: float = 0.0  # to which that goes, in equal steps
    outlet: int = -1  # the node whose limit it is built for
    depth_at_peak_inflow: float = math.nan  # in the storm that fills it highest by then
    peak_outflow: float = math.nan
    emptying_time: float = math.nan  # from its highest level, until 95% has gone
    drained_at: float = 0.0  # from the start of the storm
    drawdown: float = math.nan  # of its water-quality volume
    shortfall: Shortfall | None = None
