"""The energy grade line, with FHWA's losses in access holes: HEC-22, 4th edition, 9.1.6.7 and 9.4.

Floors are taken as flat. Water that enters a node from outside plunges from its rim.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydraulics.friction import GRAVITY
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats

_ENTRANCE, _EXIT, _INTO_STILL_WATER, _FLAT_FLOOR = 0.2, 0.4, 1.0, -0.05
_FILL_AT_FULL_FLOW = 0.82
_HIGHEST_PLUNGE = 10  # diameters


class EnergyLine(NamedTuple):
    node: Floats
    up: Floats  # by link, just inside each of its ends; NaN unless it is a pipe
    down: Floats
    above: Floats  # by link, in the structure that it leaves
    velocity_head: Floats  # at its upper end


def critical_depth(diameter: Floats, flow: Floats) -> Floats:
    return np.asarray(np.minimum(1.01 * (flow**2 / GRAVITY) ** 0.25 / diameter**0.26, diameter))


def equivalent_losses(network: Network, design: Design) -> tuple[Floats, Floats]:
    """By link, the coefficients at its entry and exit that give these losses when it runs full."""
    links, nodes = network.links, network.nodes
    flow = np.nan_to_num(barrels_of(network, design).full_flow) * design.sections.barrels
    entry, leaving = np.zeros((2, len(links)))
    for link in np.flatnonzero(links.is_pipe).tolist():
        more = _adjustment(network, design, flow, link, design.diameter[link])
        entry[link] = _ENTRANCE * (1 + max(more, 0))
        below = links.down[link]
        crowns = design.crown_up[network.leaving[below]]
        if nodes.kind[below] == "storage" or nodes.has_stage[below]:
            leaving[link] = _INTO_STILL_WATER
        elif design.invert_down[link] < crowns.min(initial=np.inf) < np.inf:
            leaving[link] = _EXIT
    return entry, leaving


def _adjustment(
    network: Network, design: Design, flow: Floats, outlet: int, energy: float
) -> float:
    """The sum of the coefficients for the floor, for angled inflow and for plunging inflow."""
    links, node = network.links, network.links.up[outlet]
    floor, size, arriving = (
        design.invert_up[outlet],
        design.diameter[outlet],
        network.arriving[node],
    )
    total = max(flow[outlet], flow[arriving].sum(), 1e-12)
    inflows: list[tuple[Any, Any, Any]] = [
        (flow[k], design.invert_down[k] - floor, links.bearing_down[k]) for k in arriving
    ]
    inflows.append((total - flow[arriving].sum(), network.nodes.ground[node] - floor, math.nan))
    plunge = level_flow = turning = 0.0
    for part, height, bearing in inflows:
        if height > energy:
            plunge += part / total * max(min(height, _HIGHEST_PLUNGE * size) - energy, 0) / size
        else:
            level_flow += part
            turning += part * abs(
                math.remainder(np.nan_to_num(links.bearing_up[outlet] - bearing), math.tau)
            )
    angle = math.pi - turning / (level_flow or 1)
    return float(
        _FLAT_FLOOR * bool(arriving) + 4.5 * level_flow / total * math.cos(angle / 2) + plunge
    )


def energy_line(
    network: Network, design: Design, flow: Floats, known_level: Floats, by_hec22: bool = True
) -> EnergyLine:
    """`known_level` is by node, and NaN where it is to be found.

    Unless `by_hec22`, the structures have the loss coefficients of the model.
    """
    links, barrel, each = network.links, barrels_of(network, design), flow / design.sections.barrels
    size, full_area = barrel.diameter, barrel.friction.area(barrel.diameter)
    critical = critical_depth(size, each)
    is_overfull = each > barrel.full_flow
    normal = np.where(
        is_overfull,
        np.maximum(_FILL_AT_FULL_FLOW * size, (critical + size) / 2),
        barrel.fill(each) * size,
    )
    friction = barrel.friction.slope(size, each / full_area) * links.length
    line = EnergyLine(known_level.copy(), *np.full((4, len(links)), np.nan))

    def velocity_head(link: int, depth: float) -> float:
        fill = min(max(depth / size[link], 1e-3), 1.0)
        angle = 2 * math.acos(1 - 2 * fill)
        area = full_area[link] * (angle - math.sin(angle)) / math.tau
        return float((each[link] / area) ** 2 / (2 * GRAVITY))

    def through(link: int) -> float:
        """Sets the energy at both its ends, and returns that in the access hole above it."""
        below, low, high = links.down[link], design.invert_down[link], design.invert_up[link]
        outside, uniform = line.node[below], normal[link] + velocity_head(link, normal[link])
        is_still = network.nodes.kind[below] in ("outfall", "storage")
        depth, at_end = normal[link], low + uniform
        if outside > low + normal[link]:
            depth = min(outside - low, size[link])
            usual = _INTO_STILL_WATER if is_still else _EXIT
            at_end = outside + (usual if by_hec22 else links.exit_loss[link]) * velocity_head(
                link, depth
            )
        is_full = depth >= size[link] or is_overfull[link]
        at_start = at_end + (
            friction[link]
            if is_full
            else min(friction[link], max(high - low, 0))
            if depth > normal[link]
            else high - low
        )
        is_backed_up = at_start - velocity_head(link, depth) > high + normal[link] + 1e-9
        if not is_backed_up:
            depth, at_start = normal[link], max(high + uniform, at_start if is_full else -np.inf)
        line.down[link], line.up[link], inside = at_end, at_start, at_start - high
        depth = (
            min(max(inside - velocity_head(link, depth), depth), size[link])
            if is_backed_up
            else depth
        )
        line.velocity_head[link] = velocity_head(link, depth)
        if not by_hec22:
            return float(
                at_start
                + (links.minor_loss[link] - links.exit_loss[link]) * line.velocity_head[link]
            )
        is_supercritical = normal[link] < critical[link] and not is_backed_up
        intensity = each[link] / full_area[link] / math.sqrt(GRAVITY * size[link])
        first = max(
            0.0 if is_supercritical else inside + _ENTRANCE * velocity_head(link, depth),
            size[link] * intensity**2,
            1.6 * size[link] * intensity**0.67,
        )
        more = max(first - inside, 0) * max(_adjustment(network, design, flow, link, first), 0)
        return float(high + max(first + more, inside))

    for node in reversed(network.downhill):
        levels = {link: through(link) for link in network.leaving[node] if links.is_pipe[link]}
        line.above[list(levels)] = list(levels.values())
        if network.leaving[node] and np.isnan(known_level[node]):
            link = max(network.leaving[node], key=flow.item)
            top = design.crown_up[link] if links.is_conduit[link] else design.invert_up[link]
            beyond = np.nan if links.kind[link] == "pump" else line.node[links.down[link]]
            line.node[node] = levels.get(link, np.fmax(top, beyond))
    return line
