"""A basin's levels, outlet and price, and the room that its site has."""

import math
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from converters.inp import vortex
from converters.units import FOOT, Dimension
from swmmopt.assets.structure import WELL_DEPTH, inlet_levels
from swmmopt.costs.structures import StructurePrices
from swmmopt.costs.whole_life import weight
from swmmopt.hydraulics.friction import GRAVITY
from swmmopt.hydraulics.routing.level_pool import Detention, Rating, rating
from swmmopt.network.design import Design, Structure
from swmmopt.network.network import Network, by_name
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.numerics.tolerances import CLEARANCE
from swmmopt.settings.schema import Settings
from swmmopt.settings.structures import Storage, WholeLife

DISCHARGE_COEFFICIENT = 0.65  # of an orifice
AIM = 0.993  # the part of a flow limit that the releases above it are set for
_SUMP = 0.3  # m, of a pumped basin below its lowest inlet
# Froise's equations 3.60 to 3.62: dollars at an ENR construction cost index of 2000, by cubic feet.
_POLYNOMIALS = {
    "gravity": (0, 1.95, -1.09e-5, 3.95e-11, -7.28e-17, 6.61e-23, -2.36e-29),
    "pumped": (0, 6.34, -4.69e-5, 2.28e-10, -5.55e-16, 6.36e-22, -2.74e-28),
    "deep": (50_000, 15.83, -9.09e-5, 3.16e-10, -6.11e-16, 6.04e-22, -2.36e-28),
}
# Beyond this the polynomials wave and then fall, so a power of the volume takes over.
_POLYNOMIALS_HOLD_TO_FT3, _ECONOMY_OF_SCALE = 400_000, 0.75
SITE_SLACK = 1.001


class Room(NamedTuple):
    """The area, the depth and the water level that each node has room for."""

    storage: Storage
    is_site: Flags
    max_area: Floats
    max_depth: Floats
    highest_water: Floats  # that neither this node nor any above it is too low for
    least_opening: float = 0.0  # of a basin's outlet

    @classmethod
    def of(cls, network: Network, settings: Settings, is_site: Flags) -> "Room":
        nodes, links, storage = network.nodes, network.links, settings.storage
        assert storage

        def own(key: str, usual: float) -> Floats:
            return np.nan_to_num(by_name(nodes.name, settings.nodes, key), nan=usual)

        level = nodes.ground - own("freeboard", settings.criteria.freeboard)
        for node in network.downhill:
            for link in network.leaving[node]:
                if links.is_conduit[link]:
                    level[links.down[link]] = min(level[links.down[link]], level[node])
        area = own("basin_area", storage.max_area or np.inf)
        return cls(storage, is_site, area, own("basin_depth", storage.max_depth), level)

    def deepest(self, one: Structure) -> float:
        """The greatest depth, from the ground to the floor, for this type of basin at this site."""
        of_type = np.inf if one.kind == "deep" else self.storage.shallow_depth
        return float(min(self.max_depth[one.node], of_type))

    def exceeded(
        self, network: Network, one: Structure
    ) -> Iterator[tuple[str, float, float, Dimension]]:
        """The rule, the value, the limit and their dimension, for each limit that it misses."""
        checks: list[tuple[str, float, float, Dimension]] = [
            ("basin_area", one.area, self.max_area[one.node], "area"),
            (
                "basin_depth",
                network.nodes.ground[one.node] - one.floor,
                self.deepest(one),
                "length",
            ),
            ("max_emptying", emptying_time(one), self.storage.max_emptying, "duration"),
        ]
        return (check for check in checks if check[1] > check[2] * SITE_SLACK)


def least_head(release: Floats | float) -> Floats:
    """The least drop from a gravity basin's top water level to the crown of its outlet pipe.

    With less, the orifice would be far wider than the pipe, and the engine would oscillate there.
    """
    return np.asarray(np.maximum(0.4 * np.power(release, 0.4), 0.15))


def rating_of(one: Structure) -> Rating:
    return rating(one.is_pumped, one.has_vortex, 1 - one.head / one.depth)


def emptying_time(one: Structure) -> float:
    return rating_of(one).emptying_factor * one.volume / one.flow


def pumped_basin(
    network: Network, room: Room, design: Design, link: int, asked: Detention
) -> Structure:
    node, storage = int(network.links.up[link]), room.storage
    invert, clear = inlet_levels(network, design, node)
    top = min(clear, room.highest_water[node])
    floor = min(invert - _SUMP, top - max(asked.volume / room.max_area[node], WELL_DEPTH))
    is_shallow = network.nodes.ground[node] - floor <= storage.shallow_depth
    is_earthen = "pumped" in storage.types and (is_shallow or "deep" not in storage.types)
    sizes = (
        asked.release,
        asked.volume,
        floor,
        top,
        max(design.crown_up[link] - (floor + top) / 2, 0),
    )
    return Structure(node, link, "basin", *sizes, True, "pumped" if is_earthen else "deep")


def gravity_basin(
    network: Network, room: Room, design: Design, link: int, asked: Detention, levels: Floats
) -> Structure:
    """Size a gravity basin. `levels` are the node's floor and its outlet pipe's water level."""
    node, (floor, tailwater) = int(network.links.up[link]), levels
    _, clear = inlet_levels(network, design, node)
    head = float(least_head(asked.release))
    needed = max(design.crown_up[link] + head, floor + asked.volume / room.max_area[node])
    highest = max(room.highest_water[node], design.crown_up[link] + head / 3)
    level = max(tailwater, floor + design.diameter[link] / 4)
    coefficient = vortex.COEFFICIENT if asked.has_vortex else DISCHARGE_COEFFICIENT
    per_root_of_head = asked.release * asked.opening_factor / coefficient / math.sqrt(2 * GRAVITY)
    # Under less head, the same release needs a larger opening.
    most_head = (per_root_of_head / max(math.pi / 4 * room.least_opening**2, 1e-9)) ** 2
    top = min(max(min(clear, level + most_head / SITE_SLACK), needed), highest)
    sizes = (asked.release, asked.volume, floor, top, top - level)
    outlet = (per_root_of_head / math.sqrt(top - level), bool(top > clear + CLEARANCE))
    return Structure(node, link, "basin", *sizes, True, "gravity", *outlet, None, asked.has_vortex)


def opening_size(basin: Structure) -> float:
    """The diameter of a gravity basin's outlet, taken as round."""
    return math.sqrt(4 * basin.opening / math.pi)


def basin_price(prices: StructurePrices, kind: str, volume: Floats, area: Floats) -> Floats:
    """The construction cost, without any pump."""
    factor, storage = prices.factors.get("basin", 1.0), prices.settings.storage
    if storage and storage.cost:
        given = {"V": volume / prices.metres**3, "A": area / prices.metres**2}
        return prices.by_formula(("storage", "cost"), storage.cost, given) * factor
    kind = "deep" if prices.settings.overflows else kind  # sewage is held in concrete
    cubic_feet = volume / FOOT**3
    held = np.minimum(cubic_feet, _POLYNOMIALS_HOLD_TO_FT3)
    beyond = np.maximum(cubic_feet / _POLYNOMIALS_HOLD_TO_FT3, 1) ** _ECONOMY_OF_SCALE
    return np.asarray(polyval(held, _POLYNOMIALS[kind]) * beyond * prices.enr_index / 2000 * factor)


def basin_weight(life: WholeLife | None) -> float:
    return weight(life, life.basin_years, life.basin_upkeep) if life else 1.0


def lowest_above(network: Network, link: int, among: Container[int]) -> list[int]:
    """The nodes of `among` whose water reaches this link without passing another of them."""
    reached = network.above([network.links.up[link]], stop_at=among)
    return sorted(node for node in reached if node in among)
