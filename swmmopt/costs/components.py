"""Prices built up from pipe, trench, fill, paving and shoring.

The rates and dimensions are those of the City of Portland's sewer cost estimator (Bureau of
Environmental Services, January 2008). They are in feet and inches, and so is the take-off.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from converters.units import FOOT, INCH
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.schema import Rates

# fmt: off
_SIZE_IN = (6, 8, 10, 12, 15, 18, 21, 24, 27, 30, 36, 42, 48, 54, 60, 72, 78, 84, 90, 96, 102)
_OUTSIDE_IN = (
    8, 10, 12.5, 16.5, 20, 23, 26.5, 30, 33.5, 37, 44, 52, 59.5, 66.5, 73.5, 86, 94.5, 101.5,
    108.5, 115.5, 122.5,
)
_TRENCH_FT = (
    2.5, 2.5, 2.5, 3, 3.5, 3.5, 4, 4.5, 5, 5, 5.5, 8, 8.5, 9, 10, 11, 12, 12.5, 13, 13.5, 14,
)
_PIPE_PER_FT = (
    16.71, 19.28, 20.51, 22.96, 26.17, 32.57, 41.12, 47.53, 82.77, 84.91, 106.8, 135.64, 177.29,
    232.82, 288.36, 331.08, 429.87, 528.66, 592.74, 656.82, 718.32,
)
_MANHOLE_IN = (48, 60, 72, 84, 96, 108, 120, 132)
# The largest pipe that each takes.
_MANHOLE_TAKES_IN = (27, 36, 48, 60, 72, 84, 96, 102)
_MANHOLE_BASE = (1865, 1865, 1865, 3130, 4650, 5710, 6260, 8440)
_MANHOLE_PER_FT = (317, 401, 605, 928, 1020, 1105, 1272, 1150)
# fmt: on
_MANHOLE_EXTRAS = 340
_MANHOLE_BASE_DEPTH_FT = 8

_BEDDING_FT = 0.5
_FILL_OVER_PIPE_FT = 1.0
_BASE_COURSE_FT = 8 / 12
_CUT_BACK_FT = 1.0
_BULKING = 1.2


def usual_manhole_size(pipe: Floats) -> Floats:
    size = np.searchsorted(_MANHOLE_TAKES_IN[:-1], np.round(pipe / INCH, 6))
    return np.asarray(np.take(_MANHOLE_IN, size) * INCH)


@dataclass(frozen=True)
class ComponentPrices:
    rates: Rates

    def pipe(self, diameter: Floats, depth: Floats) -> Floats:
        rates, inches, depth_ft = self.rates, diameter / INCH, depth / FOOT
        beyond = np.maximum(inches / _SIZE_IN[-1], 1.0)
        outside = np.interp(inches, _SIZE_IN, _OUTSIDE_IN) / 12 * beyond
        width = np.interp(inches, _SIZE_IN, _TRENCH_FT) + outside * (1 - 1 / beyond)
        # From 84 to 102 in, the price grows with about the 1.6th power of the size.
        pipe = np.interp(inches, _SIZE_IN, _PIPE_PER_FT) * beyond**1.6 * rates.pipe_factor

        trench_depth = depth_ft + (outside - inches / 12) / 2 + _BEDDING_FT
        zone_height = _BEDDING_FT + outside + _FILL_OVER_PIPE_FT
        digging = np.interp(depth_ft, (10, 25), (rates.shallow_excavation, rates.deep_excavation))
        earthwork = (
            width * trench_depth * (digging + _BULKING * rates.haul)
            + (width * zone_height - np.pi / 4 * outside**2) * rates.pipe_zone_fill
            + width * np.maximum(trench_depth - zone_height - _BASE_COURSE_FT, 0) * rates.upper_fill
            + width * _BASE_COURSE_FT * rates.base_course
        ) / 27
        paving = (width + _CUT_BACK_FT) / 9 * (rates.asphalt_removal + rates.asphalt_patch)
        # The source shores only from 18 to 25 ft, which would make a deeper trench the cheaper.
        shoring = 2 * depth_ft * rates.shoring * np.interp(depth_ft, (10, 18), (0, 1))
        return np.asarray((pipe + earthwork + paving + rates.saw_cuts + shoring) / FOOT)

    def manhole(
        self,
        diameter: Floats,
        depth: Floats,
        size_of: Callable[[Floats], Floats] = usual_manhole_size,
    ) -> Floats:
        """`size_of` gives the manhole's diameter for a pipe's."""
        inches, own = np.round(diameter / INCH, 6), size_of(diameter)
        size = np.searchsorted(_MANHOLE_IN[:-1], own / INCH - 1)
        riser_ft = np.maximum(depth / FOOT - _MANHOLE_BASE_DEPTH_FT, 0)
        price = np.take(_MANHOLE_BASE, size) + np.take(_MANHOLE_PER_FT, size) * riser_ft
        beyond = np.maximum(inches / _MANHOLE_TAKES_IN[-1], 1.0)
        return np.asarray((price * beyond + _MANHOLE_EXTRAS) * self.rates.manhole_factor)
