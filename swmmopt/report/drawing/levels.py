"""The levels that a long section shows, in the model's length unit. NaN is not drawn."""

from typing import NamedTuple

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.cover import required_covers
from swmmopt.numerics.arrays import Floats, only
from swmmopt.verdict.assessment import Assessment


class Levels(NamedTuple):
    ground: Floats  # by node, as are the next two
    floor: Floats
    water: Floats
    invert_up: Floats  # by link, as are the rest
    invert_down: Floats
    height: Floats
    depth: Floats  # the greatest mean of the water's depths at the two ends
    cover_up: Floats  # the highest crown that has the required cover
    cover_down: Floats


class DrawnPool(NamedTuple):
    node: int
    label: str
    detains: bool


def pools(one: Assessment) -> list[DrawnPool]:
    """The basins, ponds and wet wells that swmmopt has built."""
    return [
        DrawnPool(pool.node, pool.label.capitalize(), pool.detains) for pool in one.basis.structures
    ]


def old_conduits(basis: DesignBasis) -> dict[str, Floats]:
    """The fields of `Levels` that outline what each link has replaced."""
    old, was_there = basis.existing.design, basis.existing.links >= 0
    outline = {"invert_up": old.invert_up, "invert_down": old.invert_down, "height": old.diameter}
    return {key: only(was_there, z) / basis.units.in_si("length") for key, z in outline.items()}


def levels(one: Assessment) -> Levels:
    network, design = one.basis.network, one.design
    links, nodes = network.links, network.nodes
    floor = one.basis.network.floors(design)
    cover = required_covers(one.basis, design) + links.ground_dip
    in_metres = Levels(
        only(nodes.has_ground, nodes.ground),
        floor,
        floor + (one.simulation.node_depth if one.simulation else np.nan),
        design.invert_up,
        design.invert_down,
        design.diameter,
        one.simulation.peak_depth if one.simulation else np.full(len(links), np.nan),
        only(links.is_pipe, nodes.ground[links.up] - cover),
        only(links.is_pipe & network.covered_down, nodes.ground[links.down] - cover),
    )
    return Levels(*(values / one.basis.units.in_si("length") for values in in_metres))
