"""Flood waves in one pipe, compiled.

Areas, flows and depths here are ratios to those of the full pipe. Each scheme keeps an account of
the water in every segment, and so conserves volume whether or not the pipe is dry.
"""

import math

import numpy as np

from swmmopt.hydraulics import section
from swmmopt.hydraulics.friction import GRAVITY
from swmmopt.hydraulics.routing.reach import Reach
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.compiled import compiled

# Straight pieces, at equal steps of area. A last, steep piece runs on without end, so that more
# than the full flow passes almost unchanged, as it would in a pipe large enough for it.
_PIECES = 128
_WIDTH = float(section.AREA[-1]) / _PIECES
_PER_AREA = 1 / _WIDTH
_areas = np.arange(_PIECES + 1) * _WIDTH
_FLOW = np.append(np.interp(_areas, section.AREA, section.FLOW), 1 + 20 * _WIDTH)
_FILL = np.append(np.interp(_areas, section.AREA, section.FILL), section.FILL[-1] + _WIDTH)

# Its number, the totals at which it starts and stops, and the area and flow per unit of total.
_Piece = tuple[int, float, float, float, float]
_NO_PIECE = (0, 0.0, -1.0, 0.0, 0.0)

_MOST_ITERATIONS = 30
_TOLERANCE = 1e-5


def _read(table: Floats, area: float) -> tuple[float, float]:
    """A table's value at this area, and its gradient."""
    piece = min(int(area * _PER_AREA), _PIECES)
    gradient = (table[piece + 1] - table[piece]) * _PER_AREA
    return table[piece] + gradient * (area - piece * _WIDTH), gradient


def _piece(of_area: float, of_flow: float, total: float, number: int) -> _Piece:
    """The one on which of_area * area + of_flow * flow makes this total, sought from a guess."""
    per_piece = of_area * _WIDTH
    while number < _PIECES and per_piece * (number + 1) + of_flow * _FLOW[number + 1] < total:
        number += 1
    while per_piece * number + of_flow * _FLOW[number] > total:
        number -= 1
    start, gain = per_piece * number + of_flow * _FLOW[number], _FLOW[number + 1] - _FLOW[number]
    rise = per_piece + of_flow * gain
    stop = start + rise if number < _PIECES else math.inf
    return number, start, stop, _WIDTH / rise, gain / rise


def _on_piece(
    of_area: float, of_flow: float, total: float, piece: _Piece
) -> tuple[_Piece, float, float]:
    """The area and flow that make this total. The last step's piece mostly serves again."""
    if total <= 0:
        return piece, 0.0, 0.0
    if not piece[1] <= total <= piece[2]:
        piece = _piece(of_area, of_flow, total, piece[0])
    number, start, _, area_rate, flow_rate = piece
    excess = total - start
    return piece, number * _WIDTH + excess * area_rate, _FLOW[number] + excess * flow_rate


def _normal_area(flow: float) -> float:
    return _on_piece(0.0, 1.0, flow, _NO_PIECE)[1]


@compiled(steps=lambda inflow, _: len(inflow) / 5)
def celerity_and_diffusion(inflow: Floats, reach: Reach) -> tuple[float, float]:
    """The wave's speed (m/s) and diffusion (m2/s), at two thirds of its peak."""
    peak = 0.0
    for value in inflow:
        peak = max(peak, value)
    flow = min(max(peak / reach.full_flow, 1e-3), 1.0) * 2 / 3
    area = _normal_area(flow)
    top_width = reach.full_area / (reach.diameter * _read(_FILL, area)[1])
    celerity = reach.full_flow / reach.full_area * _read(_FLOW, area)[1]
    return celerity, flow * reach.full_flow / (2 * top_width * reach.slope)


@compiled(steps=lambda inflow, _, __, segments, *___: 3 * len(inflow) * (segments + 1))
def four_point(
    inflow: Floats,
    step: float,
    reach: Reach,
    segments: int,
    time_weight: float,
    downstream_weight: float,
) -> Floats:
    """Continuity with normal flow at both ends of each segment."""
    courant = reach.full_flow / reach.full_area * step * segments / reach.length
    new, old = courant * time_weight, courant * (1 - time_weight)
    flow, area = np.empty(len(inflow)), np.empty(len(inflow))
    piece, peak = _NO_PIECE, 0.0  # a steep front could ring above the peak
    for t in range(len(flow)):
        flow[t] = inflow[t] / reach.full_flow
        piece, area[t], _ = _on_piece(0.0, 1.0, flow[t], piece)
        peak = max(peak, flow[t])
    per_courant = 1 / courant
    for _ in range(segments):
        stored, filling, piece = area[0], 0.0, _NO_PIECE
        for t in range(1, len(flow)):
            stored += old * filling + new * flow[t]
            total = stored - (1 - downstream_weight) * area[t]
            piece, area[t], normal = _on_piece(downstream_weight, new, total, piece)
            available = max(stored + old * flow[t], 0.0)
            outflow = min(normal, min(available * per_courant, peak))
            stored -= new * outflow
            filling, flow[t] = flow[t] - outflow, outflow
    for t in range(len(flow)):
        flow[t] *= reach.full_flow
    return flow


@compiled("dynamic-wave routing", lambda inflow, _, __, cells: 60 * len(inflow) * cells)
def saint_venant(inflow: Floats, step: float, reach: Reach, cells: int) -> Floats:
    """Areas in cells and flows between them, fully implicit, with normal flow at the outlet.

    As in the engine, convective inertia fades out between Froude numbers of 0.5 and 1.
    """
    length, speed = reach.length / cells, reach.full_flow / reach.full_area
    courant = speed * step / length
    gravity = GRAVITY * reach.slope * step / speed
    pressure = reach.diameter / (length * reach.slope)

    old_area = np.full(cells, _normal_area(inflow[0] / reach.full_flow))
    area, outflow, peak = old_area.copy(), inflow.copy(), inflow.max() / reach.full_flow
    # Face i is the upstream end of cell i.
    flow = np.full(cells + 1, inflow[0] / reach.full_flow)
    old_flow, velocity, inertia = flow.copy(), np.zeros(cells), np.zeros(cells)
    by_above, by_below = np.zeros(cells + 1), np.zeros(cells + 1)
    pivot, change = np.empty(cells), np.empty(cells)

    for t in range(1, len(inflow)):
        flow[0] = inflow[t] / reach.full_flow
        for i in range(1, cells):
            wet = max(old_area[i - 1], 1e-9)
            velocity[i] = old_flow[i] / wet
            wave_speed = math.sqrt(GRAVITY * reach.diameter * wet * _read(_FILL, wet)[1])
            inertia[i] = min(max(2 - 2 * velocity[i] * speed / wave_speed, 0.0), 1.0) * velocity[i]
        for _ in range(_MOST_ITERATIONS):
            for i in range(1, cells):
                above, below = max(area[i - 1], 1e-9), area[i]
                normal, normal_rate = _read(_FLOW, above)
                fill_above, rate_above = _read(_FILL, above)
                fill_below, rate_below = _read(_FILL, below)
                # Momentum: flow + drag * flow**2 = push.
                surface = 1 + pressure * (fill_above - fill_below)
                spreading = inertia[i] * velocity[i] * courant
                push = old_flow[i] + gravity * above * surface + spreading * (below - above)
                push += inertia[i] * (above + below - old_area[i - 1] - old_area[i])
                drag = gravity * above / (normal * normal)
                root = math.sqrt(1 + 4 * drag * abs(push))
                flow[i] = 2 * push / (1 + root)
                easing = drag * flow[i] * abs(flow[i]) * (2 * normal_rate / normal - 1 / above)
                from_above = gravity * (surface + above * pressure * rate_above) + easing
                from_below = -gravity * above * pressure * rate_below
                by_above[i] = max(from_above + inertia[i] - spreading, 0.0) / root
                by_below[i] = min(from_below + inertia[i] + spreading, 0.0) / root
            flow[cells], by_above[cells] = _read(_FLOW, area[cells - 1])

            # Newton's step on continuity, which is tridiagonal.
            for i in range(cells):
                pivot[i] = 1 + courant * (by_above[i + 1] - by_below[i])
                change[i] = old_area[i] - area[i] + courant * (flow[i] - flow[i + 1])
                if i > 0:
                    factor = courant * by_above[i] / pivot[i - 1]
                    pivot[i] += factor * courant * by_below[i]
                    change[i] += factor * change[i - 1]
            largest, below_change = 0.0, 0.0
            for i in range(cells - 1, -1, -1):
                change[i] = (change[i] - courant * by_below[i + 1] * below_change) / pivot[i]
                flow[i + 1] += by_above[i + 1] * change[i] + by_below[i + 1] * below_change
                below_change, largest = change[i], max(largest, abs(change[i]))
                area[i] = max(area[i] + change[i], area[i] / 4)
            if largest < _TOLERANCE + 0.01 * area[0]:
                break
        for i in range(cells):
            available = old_area[i] + courant * flow[i]
            flow[i + 1] = old_flow[i + 1] = min(max(flow[i + 1], 0.0), available / courant, peak)
            old_area[i] = area[i] = max(available - courant * flow[i + 1], 0.0)
        outflow[t] = flow[cells] * reach.full_flow
    return outflow
