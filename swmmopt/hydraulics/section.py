"""Uniform flow in a part-full circular pipe, as ratios to the same pipe flowing full.

The roughness is the same at every depth, as it is in the engine. The tables end at 82% of the
diameter, where the flow first reaches the full flow: SWMM counts anything more as surcharge.
"""

import numpy as np

from swmmopt.numerics.arrays import Floats

_ANGLE_AT_FULL_FLOW = 4.52819  # of the wetted perimeter, in radians
_angle = np.linspace(0, _ANGLE_AT_FULL_FLOW, 4000)

FILL = (1 - np.cos(_angle / 2)) / 2
AREA = (_angle - np.sin(_angle)) / (2 * np.pi)
RADIUS = 1 - np.sinc(_angle / np.pi)
VELOCITY = RADIUS ** (2 / 3)
FLOW = AREA * VELOCITY / (AREA * VELOCITY)[-1]


def at_flow(table: Floats, flow_ratio: Floats) -> Floats:
    return np.asarray(np.interp(flow_ratio, FLOW, table))


def flow_at_fill(fill: Floats) -> Floats:
    return np.asarray(np.interp(fill, FILL, FLOW))
