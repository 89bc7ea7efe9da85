"""What the pipes of a design carry."""

import numpy as np

from converters.units import FOOT
from swmmopt.arrays import Floats
from swmmopt.forms import Forms
from swmmopt.hydraulics.friction import Friction
from swmmopt.hydraulics.normal_flow import Barrel
from swmmopt.network import Design, Network

# The engine gives a level pipe this much fall.
ENGINE_LEAST_FALL = 0.001 * FOOT


def friction_slope(fall: Floats, length: Floats) -> Floats:
    """Like the engine, this credits an adverse pipe with its slope."""
    return np.maximum(np.abs(fall), ENGINE_LEAST_FALL) / np.maximum(length, 1e-9)


def friction_of(network: Network, forms: Forms) -> Friction:
    links = network.links
    return Friction(links.roughness, links.sand_roughness, forms.area_ratio, forms.radius_ratio)


def barrels_of(network: Network, design: Design) -> Barrel:
    """One barrel of each link; NaN for those that are not pipes."""
    links = network.links
    slope = friction_slope(design.invert_up - design.invert_down, links.length)
    return Barrel(
        np.where(links.is_pipe, design.diameter, np.nan), slope, friction_of(network, design.forms)
    )


def capacity(network: Network, design: Design) -> Floats:
    return barrels_of(network, design).full_flow * design.forms.barrels
