"""Manning's equation for a circular pipe flowing full."""

import numpy as np

from converters.units import FOOT
from swmmopt.arrays import Floats

# The engine works in feet with 1.486, which is 0.005% above the SI constant of 1.
_CONSTANT = 1.486 * FOOT ** (1 / 3)


def area(diameter: Floats) -> Floats:
    return np.pi / 4 * diameter**2


def full_velocity(diameter: Floats, slope: Floats, roughness: Floats) -> Floats:
    return np.asarray(_CONSTANT / roughness * (diameter / 4) ** (2 / 3) * np.sqrt(np.abs(slope)))


def slope_for_velocity(diameter: Floats, velocity: Floats | float, roughness: Floats) -> Floats:
    return np.asarray((velocity * roughness / (_CONSTANT * (diameter / 4) ** (2 / 3))) ** 2)
