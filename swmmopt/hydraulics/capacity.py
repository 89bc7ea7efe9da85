"""What the pipes of a design carry when they flow full."""

import numpy as np

from converters.units import FOOT
from swmmopt.arrays import Floats
from swmmopt.hydraulics import manning
from swmmopt.network import Design, Network

# The engine gives a level pipe this much fall.
ENGINE_LEAST_FALL = 0.001 * FOOT


def friction_slope(fall: Floats, length: Floats) -> Floats:
    """Like the engine, this credits an adverse pipe with its slope."""
    return np.maximum(np.abs(fall), ENGINE_LEAST_FALL) / np.maximum(length, 1e-9)


def full_velocity(network: Network, design: Design) -> Floats:
    """NaN for links that are not circular conduits."""
    links = network.links
    slope = friction_slope(design.invert_up - design.invert_down, links.length)
    velocity = manning.full_velocity(design.diameter, slope, links.roughness)
    return np.where(links.is_pipe, velocity, np.nan)


def capacity(network: Network, design: Design) -> Floats:
    return full_velocity(network, design) * manning.area(design.diameter) * network.links.barrels
