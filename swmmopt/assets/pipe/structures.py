"""The kind and the size of the structure at each node, for the schedule and for the drawings."""

import numpy as np

from swmmopt.assets.pipe.prices import drops, largest_pipes
from swmmopt.criteria.basis import DesignBasis
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Flags, Floats, Texts, greatest_by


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
