"""Flow in a gutter, and what a street inlet captures of it: HEC-22, 4th edition, chapters 5 and 7.

The functions take and give SI. Inside they work in feet, as the manual's coefficients do.
"""

import math
from collections.abc import Iterator, Sequence
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from converters.inp.gutters import StreetInlet
from converters.units import FOOT
from swmmopt.numerics.arrays import Floats

_CFS, _ROOT_OF_2G = FOOT**3, math.sqrt(2 * 32.2)
_WEIR, _DEPRESSED_WEIR, _ORIFICE = (_ROOT_OF_2G * c for c in (0.37, 0.29, 0.67))
_LONGEST_DEPRESSED = 12.0  # ft; beyond this, a depression adds nothing to a weir
_DEPTHS = np.geomspace(1e-4, 50, 1200)  # ft, on which the equations are solved for the depth
# Each grate's open part (table 7.5), and a cubic in its length for the velocity at which water
# splashes over it (figure 7.8, as Denver's drainage district fitted it and SWMM has it).
_GRATES = {
    "P_BAR-50": (0.9, (0.06, -0.65, 4.03, 2.22)),
    "P_BAR-50x100": (0.8, (0.02, -0.27, 2.44, 0.74)),
    "P_BAR-30": (0.6, (0.03, -0.45, 3.12, 1.76)),
    "CURVED_VANE": (0.35, (0.15, -1.31, 4.85, 0.30)),
    "TILT_BAR-45": (0.17, (0.03, -0.36, 2.64, 0.99)),
    "TILT_BAR-30": (0.34, (0.01, -0.2, 2.34, 0.51)),
    "RETICULINE": (0.8, (0.01, -0.18, 2.28, 0.28)),
}


class _Gutter(NamedTuple):
    """A gutter in feet. Its methods take the depth at the curb."""

    slope: float
    cross_slope: float
    n: float
    width: float
    depression: float

    @classmethod
    def of(cls, inlet: StreetInlet, at_the_opening: bool = False) -> "_Gutter":
        depression = inlet.gutter_depression + inlet.local_depression * at_the_opening
        lengths = (max(inlet.gutter_width / FOOT, 1e-6), depression / FOOT)
        return cls(inlet.gutter_slope, inlet.cross_slope, inlet.manning_n, *lengths)

    @property
    def pan_slope(self) -> float:
        return self.cross_slope + self.depression / self.width

    def beyond_the_pan(self, depth: Any) -> Any:
        return np.maximum(depth - self.width * self.pan_slope, 0)

    def _summed(self, depth: Any, power: float) -> Any:
        outer = self.beyond_the_pan(depth) ** power
        return (depth**power - outer) / self.pan_slope + outer / self.cross_slope

    def spread(self, depth: Any) -> Any:
        return self._summed(depth, 1)

    def area(self, depth: Any) -> Any:
        return self._summed(depth, 2) / 2

    def flow(self, depth: Any) -> Any:
        """Equation 5.2, over the pan and over the pavement."""
        return 0.56 / self.n * math.sqrt(self.slope) * self._summed(depth, 2.67)

    def frontal_ratio(self, depth: Any) -> Any:
        """Equations 5.7 and 7.3: the part of the flow that runs within the gutter's width."""
        outer = self.beyond_the_pan(depth) ** 2.67 / self.cross_slope
        return 1 - outer / self._summed(depth, 2.67)

    def depth(self, flow: Any) -> Any:
        return np.interp(flow, self.flow(_DEPTHS), _DEPTHS)


def gutter_flow(inlet: StreetInlet, depth: float) -> float:
    return float(_Gutter.of(inlet).flow(depth / FOOT) * _CFS)


def spread_at(inlet: StreetInlet, depth: Any) -> Any:
    """The width of the water that stands this deep at the curb. An area inlet has none."""
    return depth * np.nan if inlet.type == "area" else _Gutter.of(inlet).spread(depth / FOOT) * FOOT


def depth_at(inlet: StreetInlet, flow: Any) -> Any:
    """The depth at the curb: that of the gutter's flow or, in a sag, of the ponding if it is more.

    Half of the flow reaches a sag from each side.
    """
    cfs, gutter = flow / _CFS, _Gutter.of(inlet)
    if not inlet.is_in_a_sag:
        return gutter.depth(cfs) * FOOT * (flow > 0)
    ponding = np.interp(cfs, _capacity_in_a_sag(inlet) * (1 - inlet.clogging), _DEPTHS)
    approach = 0 if inlet.type == "area" else gutter.depth(cfs / 2)
    return np.maximum(ponding, approach) * FOOT * (flow > 0)


def depth_in_swmm(inlet: StreetInlet, flow: Any) -> Any:
    """The depth to expect in SWMM, which takes a gutter as one channel and so has it deeper."""
    if inlet.type == "area":
        return depth_at(inlet, flow)
    gutter = _Gutter.of(inlet)
    area, wetted = gutter.area(_DEPTHS), gutter.spread(_DEPTHS) + _DEPTHS
    carried = 1.486 / gutter.n * math.sqrt(gutter.slope) * area * (area / wetted) ** (2 / 3)
    carried = np.maximum.accumulate(carried) * (1 + inlet.is_in_a_sag)
    return np.maximum(np.interp(flow / _CFS, carried, _DEPTHS) * FOOT, depth_at(inlet, flow))


def captured(inlet: StreetInlet, flow: Any) -> Any:
    """What an inlet takes of this flow. Clogging lets its part of that pass too, as in SWMM."""
    if inlet.is_in_a_sag:
        return flow
    cfs, (opening, grate) = np.maximum(flow / _CFS, 1e-12), _lengths(inlet)
    passing = cfs * (1 - _curb_efficiency(_Gutter.of(inlet, True), cfs, opening))
    if grate:
        passing = passing * (1 - _grate_efficiency(inlet, np.maximum(passing, 1e-12), grate))
    return np.maximum(flow, 0) * (1 - passing / cfs) * (1 - inlet.clogging)


def _lengths(inlet: StreetInlet) -> tuple[float, float]:
    """In feet: the curb opening that has no grate beside it, and the grate."""
    grate = {"curb": 0.0, "combination": min(inlet.gutter_width, inlet.length)}
    length = grate.get(inlet.type, inlet.length)
    return (inlet.length - length) / FOOT, length / FOOT


def _curb_efficiency(gutter: _Gutter, cfs: Any, length: float) -> Any:
    """Equations 7.11 to 7.13."""
    frontal = gutter.frontal_ratio(gutter.depth(cfs))
    equivalent = gutter.cross_slope + gutter.depression / gutter.width * frontal
    for_all = 0.6 * cfs**0.42 * gutter.slope**0.3 / (gutter.n * equivalent) ** 0.6
    return 1 - np.maximum(1 - length / for_all, 0) ** 1.8


def _grate_efficiency(inlet: StreetInlet, cfs: Any, length: float) -> Any:
    """Equations 7.5 to 7.7."""
    gutter = _Gutter.of(inlet)
    depth = gutter.depth(cfs)
    velocity, frontal = cfs / gutter.area(depth), gutter.frontal_ratio(depth)
    of_the_front = 1 - 0.09 * (velocity - np.polyval(_GRATES[inlet.grate][1], length))
    of_the_side = 1 / (1 + 0.15 * velocity**1.8 / (gutter.cross_slope * length**2.3))
    return np.clip(of_the_front, 0, 1) * frontal + of_the_side * (1 - frontal)


def _capacity_in_a_sag(inlet: StreetInlet) -> Floats:
    """Equations 7.14 to 7.19 at each of `_DEPTHS`: the less of weir and orifice flow, in cfs."""
    gutter, (opening, grate) = _Gutter.of(inlet), _lengths(inlet)
    flow = np.zeros(len(_DEPTHS))
    if grate:
        width, edge, head = gutter.width, grate + 2 * gutter.width, _DEPTHS
        if inlet.type == "area":
            width, edge = grate, 4 * grate
        else:
            head = np.maximum(_DEPTHS - width / 2 * gutter.pan_slope, _DEPTHS / 2)
        clear = grate * width * _GRATES[inlet.grate][0]
        flow += np.minimum(_WEIR * edge * head**1.5, _ORIFICE * clear * np.sqrt(head))
    if opening:
        height, head = inlet.curb_height / FOOT, gutter.spread(_DEPTHS) * gutter.cross_slope
        weir = _WEIR * opening * head**1.5
        if (inlet.gutter_depression or inlet.local_depression) and opening <= _LONGEST_DEPRESSED:
            weir = _DEPRESSED_WEIR * (opening + 1.8 * gutter.width) * head**1.5
        at_the_lip = np.maximum(_DEPTHS + inlet.local_depression / FOOT, height)
        flow += np.minimum(weir, _ORIFICE * height * opening * np.sqrt(at_the_lip - height / 2))
    return flow


def from_the_top(inlets: Sequence[StreetInlet]) -> Iterator[tuple[int, int | None]]:
    """Yield each inlet's place, after those that bypass to it, with that of the inlet below it."""
    place = {inlet.node: k for k, inlet in enumerate(inlets)}
    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(place.values(), ()))
    for k, inlet in enumerate(inlets):
        if inlet.bypass_to in place:
            order.add(place[inlet.bypass_to], k)
    return ((k, place.get(inlets[k].bypass_to)) for k in order.static_order())


def down_the_gutters(inlets: Sequence[StreetInlet], runoff: Floats) -> tuple[Floats, Floats]:
    """By inlet, the flow that reaches it and what it captures. A bypass takes no time."""
    flow, taken = np.array(runoff, dtype=float), np.zeros(runoff.shape)
    for k, below in from_the_top(inlets):
        taken[k] = captured(inlets[k], flow[k])
        if below is not None:
            flow[below] += flow[k] - taken[k]
    return flow, taken
