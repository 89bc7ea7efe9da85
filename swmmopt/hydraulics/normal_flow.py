"""Depth, velocity and shear at a given flow, and the slope at which they reach a given value."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swmmopt.hydraulics import section
from swmmopt.hydraulics.friction import GRAVITY, Friction
from swmmopt.numerics.arrays import Floats

_WATER_DENSITY = 1000.0
_SLOPES = (1e-8, 10.0)


@dataclass(frozen=True)
class Barrel:
    """Uniform flow in one barrel. The arrays broadcast, and a flow of None means flowing full."""

    diameter: Floats
    slope: Floats
    friction: Friction

    @cached_property
    def full_velocity(self) -> Floats:
        return self.friction.velocity(self.diameter, self.slope)

    @cached_property
    def full_flow(self) -> Floats:
        return self.full_velocity * self.friction.area(self.diameter)

    def fill(self, flow: Floats) -> Floats:
        return np.where(flow > self.full_flow * 1.0001, 1.0, self._ratio(section.FILL, flow))

    def velocity(self, flow: Floats | None) -> Floats:
        return self.full_velocity * self._ratio(section.VELOCITY, flow)

    def shear(self, flow: Floats | None) -> Floats:
        radius = self.diameter / 4 * self.friction.radius_ratio * self._ratio(section.RADIUS, flow)
        return _WATER_DENSITY * GRAVITY * radius * self.slope

    def _ratio(self, table: Floats, flow: Floats | None) -> Floats:
        if flow is None:
            return np.ones(1)
        return section.at_flow(table, flow / np.maximum(self.full_flow, 1e-12))


def flow_named(name: str, design_flow: Floats, dry_flow: Floats | None = None) -> Floats | None:
    """The flow that min_velocity_at or max_velocity_at stands for, as a Barrel takes it."""
    return {"full": None, "design flow": design_flow, "dry weather": dry_flow}[name]


def slope_where(
    value: Callable[[Barrel], Floats], target: Floats, diameter: Floats, friction: Friction
) -> Floats:
    """The slope at which a value that rises with the slope reaches its target."""
    low, high = (np.full(np.broadcast(target, diameter).shape, slope) for slope in _SLOPES)
    for _ in range(26):
        middle = np.sqrt(low * high)
        is_short = value(Barrel(diameter, middle, friction)) < target
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return np.where(target > 0, high, 0.0)
