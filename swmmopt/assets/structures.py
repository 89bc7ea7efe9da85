"""The kind and the size of the structure at each node, for the schedule and for the drawings."""

from typing import NamedTuple

import numpy as np

from swmmopt.assets.pipe.prices import drops, largest_pipes
from swmmopt.assets.pond.asset import Ponds
from swmmopt.assets.pond.tables import outlet_pipe, pond_of
from swmmopt.criteria.basis import DesignBasis
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Flags, Floats, Texts, greatest_by


class Excavation(NamedTuple):
    """A pond as the drawings show it: two rectangles round its node, in metres."""

    node: int
    outlet: int  # the pipe that leaves it, along which it lies
    floor: float
    bank: float
    floor_size: tuple[float, float]  # the length and the width
    bank_size: tuple[float, float]


def excavations(model: Model) -> list[Excavation]:
    found = []
    for pond in Ponds(model).standing:
        shape, outlet = pond_of(pond).shape, outlet_pipe(model.network, pond)
        run, levels = 2 * shape.side_slope * shape.depth, (pond.floor, pond.floor + shape.depth)
        sizes = (shape.length, shape.width), (shape.length + run, shape.width + run)
        found.append(Excavation(pond.node, outlet, *levels, *sizes))
    return found


def risers(model: Model) -> dict[int, float]:
    """By the node below each pond that has a riser, the riser's inside width."""
    below = model.network.links.down
    return {int(below[pond.links[0]]): pond.riser for pond in model.built if pond.riser}


def structure_sizes(model: Model) -> Floats:
    """By node, a manhole's diameter if [manholes] gives one, or a riser's width; else NaN."""
    network = model.network
    largest, sizes = largest_pipes(network, network.original), np.full(len(network.nodes), np.nan)
    if model.settings.manholes.diameter:
        has_one: Flags = (network.nodes.kind == "junction") & (largest > 0)
        sizes[has_one] = model.prices.manhole_size(largest[has_one])
    sizes[list(risers(model))] = list(risers(model).values())
    return sizes


def structure_kinds(model: Model, basis: DesignBasis) -> Texts:
    """By node: SWMM's kind of node, or the more exact word for what is built there."""
    network, nodes = model.network, model.network.nodes
    kinds = np.where(nodes.is_built_storage, nodes.built, nodes.kind).astype(object)
    kinds[greatest_by(network.links.down, drops(basis, network.original), len(nodes)) > 0] = (
        "drop manhole"
    )
    for inlet in model.inlets:
        if nodes.kind[node := nodes.index[inlet.node]] == "junction":
            kinds[node] = f"{inlet.type} inlet"
    kinds[list(risers(model))] = "riser"
    return kinds
