"""A pond's emptying time, which is also its drawdown: from its highest level until 95% has gone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from swmmopt.engine.results import PondSeries, Simulation
from swmmopt.network.pond import Shape
from swmmopt.numerics.arrays import Floats

LEFT_WHEN_EMPTY = 0.05  # of the most that it held
_LONGEST = 30 * 86400.0
_SLICES = 40

Rating = Callable[[Floats], Floats]  # the outflows at ascending depths


class Emptying(NamedTuple):
    seconds: float
    is_seen: bool  # the engine's run shows all of it


def time_to_fall(shape: Shape, rating: Rating, start: float, end: float) -> float:
    """The time in which a pond without inflow falls from one volume to a smaller one."""
    depths = np.linspace(shape.depth_of(end), shape.depth_of(start), _SLICES + 1)
    outflow = np.maximum(rating((depths[1:] + depths[:-1]) / 2), 1e-12)
    return min(float((np.diff(shape.volume_at(depths)) / outflow).sum()), _LONGEST)


def emptying_from(shape: Shape, rating: Rating, volume: float) -> float:
    return time_to_fall(shape, rating, volume, volume * LEFT_WHEN_EMPTY)


def emptying_in(shape: Shape, rating: Rating, series: PondSeries, run: Simulation) -> Emptying:
    """Measure the time in the engine's series. The rating adds what a short run leaves out."""
    held, period = shape.volume_at(series.depth), run.duration / run.outfall_flow.shape[1]
    held = held[held.argmax() :]
    if not (is_empty := held <= (empty := held[0] * LEFT_WHEN_EMPTY)).any():
        rest = time_to_fall(shape, rating, float(held[-1]), float(empty))
        return Emptying((len(held) - 1) * period + rest, False)
    # Each value is the greatest of its period, and so that at the period's start.
    last = int(is_empty.argmax())
    part = (empty - held[last]) / max(held[last - 1] - held[last], 1e-12) if last else 0.0
    return Emptying(float((last - part) * period), True)
