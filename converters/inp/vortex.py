"""A vortex flow control, by its design head and flow."""

import math

# A generic curve, as parts of the design head and flow. The flow peaks before the vortex forms,
# falls back, and then grows with the root of the head. Each maker has its own.
HEADS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.63, 0.8, 1.0, 1.5, 2.25, 4.0, 9.0)
FLOWS = (0.0, 0.72, 0.96, 1.0, 0.98, 0.93, 0.8, 0.894, 1.0, 1.225, 1.5, 2.0, 3.0)
COEFFICIENT = 0.13  # of discharge at the design point: 5 L/s under 1 m has an opening of 105 mm
_TWICE_GRAVITY = 2 * 9.80665


def vortex_diameter(flow: float, head: float) -> float:
    return math.sqrt(flow / vortex_flow(1.0, head))


def vortex_flow(diameter: float, head: float) -> float:
    return COEFFICIENT * math.pi / 4 * diameter**2 * math.sqrt(_TWICE_GRAVITY * head)
