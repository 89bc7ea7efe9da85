"""Part-full flow worked out apart from swmmopt, to check its designs by."""

import math


def normal_flow(diameter, slope, flow, n):
    """Fill, velocity and shear stress, in SI."""
    low, high = 0.0, 0.93
    for _ in range(60):
        fill = (low + high) / 2
        angle = 2 * math.acos(1 - 2 * fill)
        area = diameter**2 / 8 * (angle - math.sin(angle))
        radius = area / (angle * diameter / 2)
        if area * radius ** (2 / 3) * math.sqrt(slope) / n < flow:
            low = fill
        else:
            high = fill
    return fill, flow / area, 9807 * radius * slope
