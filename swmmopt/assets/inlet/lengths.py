"""The cheapest lengths of the inlets that keep the water within its limits.

An inlet's bypass widens the spread at the next one, so the lengths are chosen together, from the
top of each gutter down. Of the ways to build all that lies above an inlet, one is kept unless
another is no worse and lets less water pass.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from converters.inp.gutters import StreetInlet
from swmmopt.hydraulics.inlets import captured, depth_in_swmm, from_the_top
from swmmopt.numerics.arrays import Floats

_IN_HAND = 1.02  # on the flow, since the engine's hydrographs overshoot a little


class _Way(NamedTuple):
    excess: float  # of the depths over their limits, as a sum of ratios
    cost: float
    flow: Floats  # by storm: what passes on
    lengths: tuple[tuple[int, float], ...]  # each with its inlet's place


def cheapest_lengths(
    inlets: Sequence[StreetInlet],
    choices: Sequence[Sequence[float]],
    runoff: Floats,
    deepest: Floats,
    price: Callable[[int, float], float],
) -> list[float]:
    """Choose each inlet's length. `runoff` and `deepest` are by inlet and storm."""
    arriving = [[_Way(0, 0, flow, ())] for flow in runoff]
    chosen: dict[int, float] = {}
    for k, below in from_the_top(inlets):
        ways = []
        for way, length in product(arriving[k], choices[k]):
            inlet = inlets[k]._replace(length=length)
            excess = np.maximum(depth_in_swmm(inlet, way.flow * _IN_HAND) / deepest[k] - 1, 0).max()
            figures = (way.excess + round(float(excess), 3), way.cost + price(k, length))
            passing = way.flow - captured(inlet, way.flow)
            ways.append(_Way(*figures, passing, (*way.lengths, (k, length))))
        ways = _worth_keeping(ways)
        if below is None:
            chosen.update(ways[0].lengths)
            continue
        pairs = product(ways, arriving[below])
        arriving[below] = _worth_keeping([_together(*pair) for pair in pairs])
    return [chosen[k] for k in range(len(inlets))]


def _together(one: _Way, other: _Way) -> _Way:
    figures = (one.excess + other.excess, one.cost + other.cost, one.flow + other.flow)
    return _Way(*figures, one.lengths + other.lengths)


def _worth_keeping(ways: list[_Way]) -> list[_Way]:
    """The best way first, and then each that lets less pass than all the better ones."""
    kept: list[_Way] = []
    for way in sorted(ways, key=lambda way: (way.excess, way.cost, way.flow.sum())):
        if not kept or way.flow.sum() < kept[-1].flow.sum() - 1e-9:
            kept.append(way)
    return kept
