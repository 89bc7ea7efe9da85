"""What the pipes of a design carry."""

import numpy as np

from swmmopt.hydraulics.friction import Friction
from swmmopt.hydraulics.normal_flow import Barrel
from swmmopt.network.cross_sections import CrossSections
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.tolerances import ENGINE_LEAST_FALL


def friction_slope(fall: Floats, length: Floats) -> Floats:
    """The slope for each link's full flow. Like the engine, it ignores an adverse sign."""
    return np.maximum(np.abs(fall), ENGINE_LEAST_FALL) / np.maximum(length, 1e-9)


def friction_of(network: Network, sections: CrossSections) -> Friction:
    links = network.links
    return Friction(
        links.roughness, links.sand_roughness, sections.area_ratio, sections.radius_ratio
    )


def barrels_of(network: Network, design: Design) -> Barrel:
    """One barrel of each link; NaN for those that are not pipes."""
    links = network.links
    slope = friction_slope(design.invert_up - design.invert_down, links.length)
    return Barrel(
        np.where(links.is_pipe, design.diameter, np.nan),
        slope,
        friction_of(network, design.sections),
    )


def capacity(network: Network, design: Design) -> Floats:
    return barrels_of(network, design).full_flow * design.sections.barrels
