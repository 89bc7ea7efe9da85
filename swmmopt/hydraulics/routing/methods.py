"""The routing methods, by the names that the design file uses."""

import math

from swmmopt.hydraulics.routing import waves
from swmmopt.hydraulics.routing.reach import Outflow, Reach, Router
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.schema import Routing

_MOST_SEGMENTS = 20
_MOST_DIFFUSIVE_WEIGHT = 2.0
# Diameter over slope, in m, from which pressure and inertia matter. Froise (1975) draws the line
# at 48 in and 0.0005, or 2,440 m; beside the engine, small flat pipes need them sooner.
_FLAT_FOR_ITS_SIZE = 1500.0


def unrouted(inflow: Floats, step: float, reach: Reach) -> Outflow:
    return Outflow(inflow)


def lag(inflow: Floats, step: float, reach: Reach) -> Outflow:
    """Yen et al. (1976), equation 6.6, which alone would stall a nearly empty pipe."""
    speed = max(inflow.max(), reach.full_flow / 2) / reach.full_area
    return Outflow(inflow, reach.length / speed)


def kinematic(inflow: Floats, step: float, reach: Reach) -> Outflow:
    """The four-point scheme of Yen et al. (1976), 6.3.3: centred in space, implicit in time."""
    celerity, _ = waves.celerity_and_diffusion(inflow, reach)
    segments = _segments(reach, celerity * step)
    courant = celerity * step * segments / reach.length
    # Centred weights would make the outflow dip before it rises, in a segment too long to cross.
    return Outflow(waves.four_point(inflow, step, reach, segments, 1.0, max(0.5, 1 - courant)))


def muskingum_cunge(inflow: Floats, step: float, reach: Reach) -> Outflow:
    """The same scheme, with weights that make its numerical diffusion equal the wave's own."""
    celerity, diffusion = waves.celerity_and_diffusion(inflow, reach)
    segments = _segments(reach, celerity * step + 2 * diffusion / celerity)
    length = reach.length / segments
    courant = celerity * step / length
    # The diffusion is that of a long channel. In a short pipe the ends limit it.
    downstream_weight = 0.5 + min(diffusion / (celerity * length), _MOST_DIFFUSIVE_WEIGHT)
    # Centred in time unless the wave crosses in less than a step, when that would ring.
    time_weight = max(0.5, 1 - downstream_weight / courant)
    downstream_weight = max(downstream_weight, 1 - courant * time_weight)
    return Outflow(waves.four_point(inflow, step, reach, segments, time_weight, downstream_weight))


def dynamic(inflow: Floats, step: float, reach: Reach) -> Outflow:
    celerity, _ = waves.celerity_and_diffusion(inflow, reach)
    cells = max(_segments(reach, 1.5 * celerity * step), 2)
    return Outflow(waves.saint_venant(inflow, step, reach, cells))


def auto(inflow: Floats, step: float, reach: Reach) -> Outflow:
    is_flat = reach.diameter / reach.slope >= _FLAT_FOR_ITS_SIZE
    return (dynamic if is_flat else kinematic)(inflow, step, reach)


def _segments(reach: Reach, length: float) -> int:
    return min(math.ceil(reach.length / length), _MOST_SEGMENTS)


ROUTERS: dict[Routing, Router] = {
    "none": unrouted,
    "lag": lag,
    "kinematic": kinematic,
    "muskingum-cunge": muskingum_cunge,
    "dynamic": dynamic,
    "auto": auto,
}
