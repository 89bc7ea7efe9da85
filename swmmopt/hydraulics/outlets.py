"""What a staged outlet passes at each depth, by the formulas that SWMM has for its parts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from converters.inp import vortex
from converters.inp.structures import Opening
from swmmopt.hydraulics import section
from swmmopt.hydraulics.capacity import capacity
from swmmopt.hydraulics.culvert import square_edged_headwater
from swmmopt.hydraulics.friction import GRAVITY
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.compiled import compiled

_PART_FULL = np.linspace(0, 1, 13) ** 2  # of the full flow
_SURCHARGED = np.array([1.05, 1.25, 1.6, 2, 3, 5, 10, 30])
_BISECTIONS = 14
_VORTEX = np.array([vortex.HEADS, vortex.FLOWS])


class Tailwater(NamedTuple):
    """The water level in the pipe below an outlet, above the pond's floor, by flow."""

    flows: tuple[float, ...] = (0.0, 1.0)
    levels: tuple[float, ...] = (-1.0, -1.0)

    @classmethod
    def of(
        cls, network: Network, design: Design, link: int, floor: float, is_a_barrel: bool = False
    ) -> "Tailwater":
        """Normal depth and, beyond the full flow, the head that drives the rest.

        In a riser, the water stands at least as high as its barrel's inlet needs.
        """
        if not (full := capacity(network, design)[link]) > 0:
            return cls()
        fall, height = abs(design.invert_up[link] - design.invert_down[link]), design.diameter[link]
        depths = np.append(
            section.at_flow(section.FILL, _PART_FULL) * height, height + fall * (_SURCHARGED**2 - 1)
        )
        flows = np.append(_PART_FULL, _SURCHARGED) * full
        if is_a_barrel:
            slope, each = network.slope(design)[link], flows / design.sections.barrels[link]
            depths = np.maximum(depths, square_edged_headwater(height, slope, each))
        return cls(tuple(flows.tolist()), tuple((depths + design.invert_up[link] - floor).tolist()))


def opening_area(one: Opening) -> float:
    is_round = one.kind in ("circular orifice", "vortex")
    return math.pi / 4 * one.width**2 if is_round else one.width * one.height


def outflows(openings: Sequence[Opening], depths: Floats, tailwater: Tailwater) -> Floats:
    """`depths` ascend. The tailwater is the one that the outflow itself raises."""
    parts = [
        (one.crest, 0.0, one.coefficient * one.width, 0)
        if one.is_weir
        else (
            one.crest,
            one.height,
            one.coefficient * opening_area(one) * math.sqrt(2 * GRAVITY),
            one.kind == "vortex",
        )
        for one in openings
    ]
    return _outflows(np.array(parts, dtype=float), depths, np.array(tailwater))


@compiled("the rating of outlets")
def _outflows(parts: Floats, depths: Floats, tailwater: Floats) -> Floats:
    found, least = np.zeros(len(depths)), 0.0
    for k in range(len(depths)):
        high = _passed(parts, depths[k], -1.0)
        if parts[0, 3]:  # a vortex passes less at some heads than at lower ones
            found[k] = _passed(parts, depths[k], _on_curve(tailwater, high))
            if len(parts) == 1 or depths[k] <= parts[1, 0]:
                continue
        low = max(_passed(parts, depths[k], _on_curve(tailwater, high)), least)
        for _ in range(_BISECTIONS):
            if high - low < 1e-3 * high:
                break
            middle = (low + high) / 2
            passed = _passed(parts, depths[k], _on_curve(tailwater, middle))
            # More flow raises the tailwater and so passes less: the answer lies between the two.
            low, high = max(low, min(middle, passed)), min(high, max(middle, passed))
        found[k] = least = max((low + high) / 2, least)
    return found


def _on_curve(curve: Floats, x: float) -> float:
    """Interpolate in two rows, of x and of y, and go straight on beyond their end."""
    xs, ys, k = curve[0], curve[1], 1
    while k < len(xs) - 1 and xs[k] < x:
        k += 1
    along = (x - xs[k - 1]) / (xs[k] - xs[k - 1])
    return float(ys[k - 1] + along * (ys[k] - ys[k - 1]))


def _passed(parts: Floats, level: float, tailwater: float) -> float:
    """Each part is its crest, its height or 0 for a weir, its factor on the head's power, and
    whether it is a vortex control.
    """
    flow = 0.0
    for k in range(len(parts)):
        crest, height, factor = parts[k, 0], parts[k, 1], parts[k, 2]
        head = level - crest
        if min(head, level - tailwater) <= 0:
            continue
        if parts[k, 3]:
            part = (level - max(crest, tailwater)) / height
            flow += factor * math.sqrt(height) * _on_curve(_VORTEX, part)
            continue
        if 0 < height <= head:
            flow += factor * math.sqrt(level - max(crest + height / 2, tailwater))
            continue
        # An orifice that is not yet covered works as a weir.
        free = factor * head * math.sqrt(head)
        if height > 0:
            free = free * math.sqrt(0.5) / height
        if tailwater > crest:  # Villemonte's reduction
            drowned = (tailwater - crest) / head
            free = free * (1 - drowned * math.sqrt(drowned)) ** 0.385
        flow += free
    return flow
