"""What a staged outlet passes at each depth, by the formulas that SWMM has for its parts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from converters.inp.structures import Opening
from swmmopt.hydraulics import section
from swmmopt.hydraulics.capacity import capacity
from swmmopt.hydraulics.friction import GRAVITY
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.compiled import compiled

_PART_FULL = np.linspace(0, 1, 13) ** 2  # of the full flow
_SURCHARGED = np.array([1.05, 1.25, 1.6, 2, 3, 5, 10, 30])
_BISECTIONS = 14


class Tailwater(NamedTuple):
    """The water level in the pipe below an outlet, above the pond's floor, by flow."""

    flows: tuple[float, ...] = (0.0, 1.0)
    levels: tuple[float, ...] = (-1.0, -1.0)

    @classmethod
    def of(cls, network: Network, design: Design, link: int, floor: float) -> "Tailwater":
        """Normal depth and, beyond the full flow, the head that drives the rest."""
        if not (full := capacity(network, design)[link]) > 0:
            return cls()
        fall, height = abs(design.invert_up[link] - design.invert_down[link]), design.diameter[link]
        depths = np.append(
            section.at_flow(section.FILL, _PART_FULL) * height, height + fall * (_SURCHARGED**2 - 1)
        )
        flows = np.append(_PART_FULL, _SURCHARGED) * full
        return cls(tuple(flows.tolist()), tuple((depths + design.invert_up[link] - floor).tolist()))


def opening_area(one: Opening) -> float:
    return one.width * one.height * (math.pi / 4 if one.kind == "circular orifice" else 1)


def outflows(openings: Sequence[Opening], depths: Floats, tailwater: Tailwater) -> Floats:
    """`depths` ascend. The tailwater is the one that the outflow itself raises."""
    parts = [
        (one.crest, 0.0, one.coefficient * one.width)
        if one.is_weir
        else (one.crest, one.height, one.coefficient * opening_area(one) * math.sqrt(2 * GRAVITY))
        for one in openings
    ]
    return _outflows(np.array(parts, dtype=float), depths, np.array(tailwater))


@compiled("the rating of outlets")
def _outflows(parts: Floats, depths: Floats, tailwater: Floats) -> Floats:
    found, least = np.zeros(len(depths)), 0.0
    for k in range(len(depths)):
        high = _passed(parts, depths[k], -1.0)
        low = max(_passed(parts, depths[k], _level(tailwater, high)), least)
        for _ in range(_BISECTIONS):
            if high - low < 1e-3 * high:
                break
            middle = (low + high) / 2
            passed = _passed(parts, depths[k], _level(tailwater, middle))
            # More flow raises the tailwater and so passes less: the answer lies between the two.
            low, high = max(low, min(middle, passed)), min(high, max(middle, passed))
        found[k] = least = max((low + high) / 2, least)
    return found


def _level(tailwater: Floats, flow: float) -> float:
    flows, levels, k = tailwater[0], tailwater[1], 1
    while k < len(flows) - 1 and flows[k] < flow:
        k += 1
    along = (flow - flows[k - 1]) / (flows[k] - flows[k - 1])
    return float(levels[k - 1] + along * (levels[k] - levels[k - 1]))


def _passed(parts: Floats, level: float, tailwater: float) -> float:
    """Each part is its crest, its height or 0 for a weir, and its factor on the head's power."""
    flow = 0.0
    for k in range(len(parts)):
        crest, height, factor = parts[k, 0], parts[k, 1], parts[k, 2]
        head = level - crest
        if min(head, level - tailwater) <= 0:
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
