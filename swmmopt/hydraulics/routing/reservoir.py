"""A conduit as one non-linear reservoir, which is quick enough for thousands of hydrographs."""

import math

import numpy as np
from numpy.typing import NDArray

from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.compiled import compiled

Series = NDArray[np.float32]  # whose last two axes are by storm and time

_TRICKLE = 1e-4  # of the peak, below which the water gets no slower


@compiled(steps=lambda inflow, *_: 4 * inflow.size)
def through_a_conduit(inflow: Series, steps: Floats, peak: Floats) -> Series:
    """Route hydrographs, by plan, storm and time. In each storm, that peak takes so many steps.

    By Manning's equation, the water in a conduit grows with about the 0.75th power of its flow.
    """
    outflow = np.empty_like(inflow)
    for plan in range(inflow.shape[0]):
        for storm in range(inflow.shape[1]):
            flow = max(float(inflow[plan, storm, 0]), 0.0)
            held = flow * _delay(flow, steps[storm], peak[storm])
            for time in range(inflow.shape[2]):
                held += max(float(inflow[plan, storm, time]), 0.0)
                for _ in range(2):
                    flow = held / (1 + _delay(flow, steps[storm], peak[storm]))
                held -= flow
                outflow[plan, storm, time] = flow
    return outflow


def _delay(flow: float, steps: float, peak: float) -> float:
    return steps / math.sqrt(math.sqrt(max(flow / peak, _TRICKLE)))
