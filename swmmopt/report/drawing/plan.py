"""Positions on the plan: the model's own, or a schematic where it has too few."""

from typing import NamedTuple

import numpy as np

from converters.inp.map import Point, link_vertices, node_positions
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats

_LEAST_MAPPED = 0.7  # of the nodes
_SAME_SCALE = 1.1
_STRAY = 50  # times as far from the middle as most nodes


class Plan(NamedTuple):
    positions: Floats  # x and y by node
    vertices: dict[int, list[Point]]
    note: str
    is_schematic: bool = False


def lay_out(model: Model, outlets: list[int]) -> Plan:
    positions = node_positions(model.tables)
    _drop_strays(positions)
    is_mapped = ~np.isnan(positions[:, 0])
    if is_mapped.mean() < _LEAST_MAPPED or not np.ptp(positions[is_mapped], axis=0).any():
        return Plan(_schematic(model, outlets), {}, "Schematic: the model lacks coordinates.", True)
    note = ""
    if not is_mapped.all():
        _place_beside_neighbours(model, positions)
        note = f"Nodes without usable coordinates ({(~is_mapped).sum()}) are drawn near the rest."
    return Plan(positions, link_vertices(model.tables), note)


def length_of_a_map_unit(model: Model, plan: Plan) -> tuple[float, bool]:
    """The metres that a unit of the map stands for, and whether most conduits agree on that."""
    links, ratios = model.network.links, []
    for k in np.flatnonzero(links.is_conduit).tolist():
        line = [
            plan.positions[links.up[k]],
            *plan.vertices.get(k, ()),
            plan.positions[links.down[k]],
        ]
        if drawn := np.hypot(*np.diff(line, axis=0).T).sum():
            ratios.append(links.length[k] / drawn)
    if not ratios:
        return model.units.in_si("length"), False
    low, usual, high = np.percentile(ratios, [25, 50, 75])
    return float(usual), bool(high < low * _SAME_SCALE and not plan.is_schematic)


def _drop_strays(positions: Floats) -> None:
    """One node left at the origin would shrink the rest of the plan to a dot."""
    if len(mapped := positions[~np.isnan(positions[:, 0])]):
        distance = np.hypot(*(positions - np.median(mapped, axis=0)).T)
        positions[distance > _STRAY * (np.nanpercentile(distance, 70) or np.inf)] = np.nan


def _schematic(model: Model, outlets: list[int]) -> Floats:
    """Flow runs from left to right, and every branch has a row of its own."""
    network = model.network
    branches: list[list[int]] = [[] for _ in outlets]
    for node, link in enumerate(outlets):
        if link >= 0:
            branches[network.links.down[link]].append(node)
    positions, rows = np.zeros((len(outlets), 2)), 0
    stack = [(node, 0) for node, link in enumerate(outlets) if link < 0]
    while stack:
        node, column = stack.pop()
        positions[node] = -column, -rows
        rows += not branches[node]
        stack += [(above, column + 1) for above in branches[node]]
    for node in network.downhill:
        if branches[node]:
            positions[node, 1] = positions[branches[node], 1].mean()
    return np.asarray(positions / np.maximum(np.ptp(positions, axis=0), 3) * (1.3, 1))


def _place_beside_neighbours(model: Model, positions: Floats) -> None:
    links = model.network.links
    step = (np.nanmax(positions, axis=0) - np.nanmin(positions, axis=0)).max() / 40
    ends, others = np.concatenate([links.up, links.down]), np.concatenate([links.down, links.up])
    while (can := np.isnan(positions[ends, 0]) & ~np.isnan(positions[others, 0])).any():
        positions[ends[can]] = positions[others[can]] + step
    positions[np.isnan(positions[:, 0])] = np.nanmin(positions, axis=0) - step
