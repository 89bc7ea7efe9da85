"""Heads at all nodes at once, by Newton's method in each time step.

The hydraulics are those of Yen and Pansic (1980). They solve one pipe at a time, against the last
step's head below; here the surcharged pipes are solved together.
"""

import math
from typing import Any

import numpy as np

from swmmopt.engine.native.elimination import Elimination
from swmmopt.hydraulics import section
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.compiled import compiled

NODE = np.dtype(
    [(name, float) for name in ("floor", "rim", "pond_area", "crown", "depth_step", "head")]
    + [("is_outfall", bool)]
    + [(name, float) for name in ("peak_head", "surcharged_for", "flooded_for", "flood_volume")]
)
LINK = np.dtype(
    [("up", np.int64), ("down", np.int64)]
    + [(name, float) for name in ("invert_up", "invert_down", "height", "volume", "full_flow")]
    + [("resistance", float), ("minor_resistance", float)]  # head over flow squared, when full
    + [("is_pump", bool)]  # which passes its full flow from a depth of its height
    + [(name, float) for name in ("flow", "peak_flow", "peak_depth")]
    + [(name, float) for name in ("full_up_for", "full_down_for", "above_full_flow_for")]
)

_PIECES = 64
_fills = np.linspace(0, 1, _PIECES + 1)
_angles = 2 * np.arccos(1 - 2 * _fills)
_AREA = (_angles - np.sin(_angles)) / (2 * np.pi)
_CONVEYANCE = np.interp(_fills, section.FILL, section.FLOW)
_SPILL_AREA = 1e5  # m2: so wide that the level stays at the rim
_NUDGE, _TOLERANCE, _MOST_ITERATIONS = 1e-6, 2e-4, 60


def _at(table: Floats, fill: float) -> float:
    place = min(max(fill, 0.0), 1.0) * _PIECES
    piece = min(int(place), _PIECES - 1)
    return float(table[piece] + (table[piece + 1] - table[piece]) * (place - piece))


def flow_in(link: Any, head_up: float, head_down: float) -> float:
    if link["is_pump"]:
        speed = (head_up - link["invert_up"]) / link["height"]
        return float(link["full_flow"] * min(max(speed, 0.0), 1.0))
    sign, high, low = 1.0, head_up, head_down
    entrance, way_out = link["invert_up"], link["invert_down"]
    if head_down > head_up:
        sign, high, low, entrance, way_out = -1.0, head_down, head_up, way_out, entrance
    sill = max(entrance, way_out)
    depth = min(high - sill, link["height"])
    if depth <= 0:
        return 0.0
    # Left to itself the surface follows the bed or, in a flat pipe, draws down towards the end.
    free = high - sill - depth + max(entrance - way_out, depth / 4)
    loss, fill = min(high - low, free), depth / link["height"]
    resistance = link["resistance"] / _at(_CONVEYANCE, fill) ** 2
    resistance += link["minor_resistance"] / _at(_AREA, fill) ** 2
    return float(sign * loss / math.sqrt((loss + 1e-4) * resistance))


def _hold(nodes: Any, links: Any, area: Floats, head: Floats, volume: Floats) -> None:
    """The water at each node: in the manhole, on the ground, and in half of each of its pipes."""
    for i, node in enumerate(nodes):
        steps = (min(head[i], node["rim"]) - node["floor"]) / node["depth_step"]
        whole = min(max(int(steps), 0), area.shape[1] // 2 - 1)
        # The second half of a row holds the running sums of the first.
        volume[i] = node["depth_step"] * (
            area[i, area.shape[1] // 2 + whole] + area[i, whole] * (steps - whole)
        )
        pond_area = node["pond_area"] if node["pond_area"] > 0 else _SPILL_AREA
        volume[i] += max(head[i] - node["rim"], 0.0) * pond_area
    for link in links:
        up, down = link["up"], link["down"]
        half = link["volume"] / 2
        upper = half * _at(_AREA, (head[up] - link["invert_up"]) / link["height"])
        volume[up] += 2 * upper if nodes[down]["is_outfall"] else upper
        volume[down] += half * _at(_AREA, (head[down] - link["invert_down"]) / link["height"])


def _solve(plan: Elimination, matrix: Floats, values: Floats) -> None:
    for pivot, target, left, top in plan.updates:
        matrix[target] -= matrix[left] * matrix[top] / matrix[pivot]
    for pivot, i, left, _ in plan.couplings:
        values[i] -= matrix[left] * values[pivot] / matrix[pivot]
    for i in range(len(values)):
        values[i] /= matrix[i]
    for pivot, i, _, top in plan.couplings[::-1]:
        values[pivot] -= matrix[top] * values[i] / matrix[pivot]


def _advance(
    nodes: Any,
    links: Any,
    area: Floats,
    plan: Elimination,
    head: Floats,
    water: Floats,
    step: float,
) -> None:
    """Finds the heads at which what each node holds and passes on makes up its `water`."""
    count = len(nodes)
    matrix, excess, nudged = np.empty(plan.slot_count), np.empty(count), np.empty(count)
    last, damping = np.zeros(count), np.ones(count)
    for _ in range(_MOST_ITERATIONS):
        _hold(nodes, links, area, head, excess)
        _hold(nodes, links, area, head + _NUDGE, nudged)
        matrix.fill(0.0)
        for i in range(count):
            matrix[i] = (nudged[i] - excess[i]) / _NUDGE
            excess[i] -= water[i]
        for k, link in enumerate(links):
            up, down = link["up"], link["down"]
            link["flow"] = flow = flow_in(link, head[up], head[down])
            by_up = max(flow_in(link, head[up] + _NUDGE, head[down]) - flow, 0.0) / _NUDGE * step
            by_down = max(flow - flow_in(link, head[up], head[down] + _NUDGE), 0.0) / _NUDGE * step
            excess[up] += flow * step
            excess[down] -= flow * step
            matrix[up] += by_up
            matrix[down] += by_down
            matrix[plan.link_slots[k, 0]] -= by_down * (not nodes[up]["is_outfall"])
            matrix[plan.link_slots[k, 1]] -= by_up * (not nodes[down]["is_outfall"])
        for i in range(count):
            excess[i] *= not nodes[i]["is_outfall"]
        _solve(plan, matrix, excess)
        largest = 0.0
        for i in range(count):
            # A crown or a rim is a kink that full steps would jump to and fro across.
            damping[i] = damping[i] / 2 if excess[i] * last[i] < 0 else min(damping[i] * 1.5, 1.0)
            last[i], largest = excess[i], max(largest, abs(excess[i]))
            moved = head[i] - min(max(excess[i] * damping[i], -1.0), 1.0)
            rim = nodes[i]["rim"]
            head[i] = rim if head[i] < rim < moved else max(moved, nodes[i]["floor"])
        if largest < _TOLERANCE:
            break
    for link in links:
        link["flow"] = flow_in(link, head[link["up"]], head[link["down"]])


@compiled("the native engine")
def simulate(
    nodes: Any, links: Any, area: Floats, plan: Elimination, inflow: Floats, step: float
) -> tuple[Floats, float]:
    """Fills in the statistics. Returns the outfalls' flows, and the part of the water lost."""
    head, water, held = nodes["head"].copy(), np.empty(len(nodes)), np.empty(len(nodes))
    outfalls = np.flatnonzero(nodes["is_outfall"])
    outflow = np.zeros((len(outfalls), inflow.shape[1]))
    _hold(nodes, links, area, head, water)
    entered = 1e-9
    for t in range(inflow.shape[1]):
        for i in range(len(nodes)):
            water[i] = water[i] * (not nodes[i]["is_outfall"]) + inflow[i, t] * step
            entered += inflow[i, t] * step
        _advance(nodes, links, area, plan, head, water, step)
        for link in links:
            water[link["up"]] -= link["flow"] * step
            water[link["down"]] += link["flow"] * step
            _record(link, head[link["up"]], head[link["down"]], step)
        for i, node in enumerate(nodes):
            above = head[i] - node["rim"]
            if above > 1e-9:
                node["flooded_for"] += step
                if node["pond_area"] > 0:
                    node["flood_volume"] = max(node["flood_volume"], above * node["pond_area"])
                else:
                    node["flood_volume"] += above * _SPILL_AREA
                    water[i] -= above * _SPILL_AREA
                    head[i] = node["rim"]
            node["peak_head"] = max(node["peak_head"], head[i])
            node["surcharged_for"] += step * (head[i] > node["crown"])
        for k, outfall in enumerate(outfalls):
            outflow[k, t] = water[outfall] / step
    _hold(nodes, links, area, head, held)
    lost = 0.0
    for i, node in enumerate(nodes):
        lost += (water[i] - held[i]) * (not node["is_outfall"])
    return outflow, lost / entered


def _record(link: Any, head_up: float, head_down: float, step: float) -> None:
    flow, height = abs(link["flow"]), link["height"]
    depth_up, depth_down = head_up - link["invert_up"], head_down - link["invert_down"]
    link["peak_flow"] = max(link["peak_flow"], flow)
    link["peak_depth"] = max(link["peak_depth"], min(max(depth_up, depth_down), height))
    link["full_up_for"] += step * (depth_up > height)
    link["full_down_for"] += step * (depth_down > height)
    link["above_full_flow_for"] += step * (flow > link["full_flow"] * 1.0001)
