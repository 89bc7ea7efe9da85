"""The design storms of the UK, Germany, France and the Netherlands."""

import numpy as np

from converters.mass_curve import MassCurve
from swmmopt.numerics.arrays import Floats

FIVE_MINUTES = 300
# The constants a and b of the Flood Estimation Handbook, volume 2.
UK_PROFILES = {"uk-summer": (0.100, 0.815), "uk-winter": (0.060, 1.026)}
# RIONED's standard storms: the rain in each five minutes, in units of 0.15 mm.
DUTCH_STORMS = {
    "bui03": (2, 4, 6, 10, 14, 14, 10, 8, 7, 6, 5, 4, 3, 2, 1),
    "bui04": (1, 2, 3, 4, 5, 6, 7, 8, 10, 14, 14, 10, 6, 4, 2),
    "bui05": (2, 4, 10, 18, 18, 14, 10, 8, 7, 6, 5, 4, 3, 2, 1),
    "bui06": (1, 2, 3, 4, 5, 6, 7, 8, 10, 14, 18, 18, 10, 4, 2),
    "bui07": (4, 8, 14, 22, 22, 18, 14, 10, 8, 6, 4, 2),
    "bui08": (2, 4, 6, 8, 10, 14, 18, 22, 22, 14, 8, 4),
    "bui09": (10, 18, 32, 32, 28, 22, 18, 14, 10, 6, 4, 2),
    "bui10": (12, 24, 42, 42, 38, 32, 24, 16, 8),
}


def uk_profile(shape: str, along: Floats) -> Floats:
    """The part of the depth that has fallen by each part of the duration."""
    (a, b), central = UK_PROFILES[shape], np.abs(2 * along - 1)
    return np.asarray(0.5 + np.sign(along - 0.5) * (1 - a ** (central**b)) / (1 - a) / 2)


def euler_ii(increments: Floats) -> Floats:
    """Order a depth curve's increments from the largest down, and reverse the first third."""
    ordered, third = np.sort(increments)[::-1], max(len(increments) // 3, 1)
    return np.append(ordered[:third][::-1], ordered[third:])


def double_triangle(
    along: Floats, depth: float, intense_depth: float, intense_part: float, peak_at: float
) -> Floats:
    """The depth that has fallen by each part of the duration.

    The intensity rises from zero to the intense period, then more steeply to the peak, and falls
    likewise. `intense_part` is that period over the duration.
    """
    shoulder = 2 * (depth - intense_depth) / (1 - intense_part)
    start = peak_at * (1 - intense_part)
    corners = [0, start, peak_at, start + intense_part, 1]
    rates = [0, shoulder, 2 * intense_depth / intense_part - shoulder, shoulder, 0]
    times = np.union1d(along, corners)
    rate = np.interp(times, corners, rates)
    fallen = np.append(0, (np.diff(times) * (rate[1:] + rate[:-1]) / 2).cumsum())
    return np.asarray(np.interp(along, times, fallen))


def dutch_storm(name: str) -> MassCurve:
    fallen = np.cumsum([0, *DUTCH_STORMS[name]]) * 0.15e-3
    time, seconds = np.linspace(0, 1, len(fallen)), FIVE_MINUTES * (len(fallen) - 1)
    return MassCurve(name, time, fallen / fallen[-1], seconds, float(fallen[-1]))
