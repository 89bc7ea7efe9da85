"""Friction in a pipe flowing full: by Manning, or Darcy-Weisbach with Colebrook-White."""

from typing import Any, NamedTuple

import numpy as np

from converters.units import FOOT
from swmmopt.numerics.arrays import Floats

GRAVITY = 9.80665
_VISCOSITY = 1.14e-6  # m2/s, of water at 15 °C
# The engine works in feet with 1.486, which is 0.005% above the SI constant of 1.
_MANNING = 1.486 * FOOT ** (1 / 3)


class Friction(NamedTuple):
    """Each link's friction: Colebrook-White where `sand_roughness` is a number, else Manning."""

    manning_n: Floats
    sand_roughness: Floats
    area_ratio: Floats  # to a circle of the same height
    radius_ratio: Floats

    def of(self, index: Any) -> "Friction":
        return Friction(*(values[index] for values in self))

    def area(self, height: Floats) -> Floats:
        return np.pi / 4 * height**2 * self.area_ratio

    def velocity(self, height: Floats, slope: Floats) -> Floats:
        diameter = height * self.radius_ratio
        velocity = _conveyance(diameter) / self.manning_n * np.sqrt(slope)
        if np.isnan(self.sand_roughness).all():
            return np.asarray(velocity)
        diameter = np.maximum(diameter, 1e-3)
        scale = np.sqrt(2 * GRAVITY * diameter * slope)
        colebrook = scale * self._inverse_root_factor(diameter, diameter * scale / _VISCOSITY)
        return np.where(np.isnan(self.sand_roughness), velocity, colebrook)

    def slope(self, height: Floats, velocity: Floats) -> Floats:
        diameter = height * self.radius_ratio
        slope = (velocity * self.manning_n / _conveyance(diameter)) ** 2
        if np.isnan(self.sand_roughness).all():
            return np.asarray(slope)
        reynolds, inverse_root = np.maximum(velocity * diameter / _VISCOSITY, 1), np.array(7.0)
        for _ in range(14):
            inverse_root = self._inverse_root_factor(diameter, reynolds / inverse_root)
        darcy = (velocity / inverse_root) ** 2 / (2 * GRAVITY * diameter)
        return np.where(np.isnan(self.sand_roughness), slope, darcy)

    def equivalent_n(self, height: Floats, slope: Floats) -> Floats:
        """The Manning n that gives the same full flow."""
        velocity = np.maximum(self.velocity(height, slope), 1e-12)
        equivalent = _conveyance(height * self.radius_ratio) * np.sqrt(slope) / velocity
        return np.where(np.isnan(self.sand_roughness), self.manning_n, equivalent)

    def _inverse_root_factor(self, diameter: Floats, reynolds_root_factor: Floats) -> Floats:
        term = self.sand_roughness / (3.7 * diameter) + 2.51 / reynolds_root_factor
        # The bound only keeps a trickle, for which the formula was never meant, moving forwards.
        return np.asarray(np.maximum(-2 * np.log10(term), 1.0))


def _conveyance(diameter: Floats) -> Floats:
    return np.asarray(_MANNING * (diameter / 4) ** (2 / 3))
