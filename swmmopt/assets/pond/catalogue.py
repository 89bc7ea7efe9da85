"""The sizes in which a pond and its outlet can be built."""

import math
from typing import NamedTuple

import numpy as np

from converters.inp.structures import Opening
from converters.units import FOOT, INCH, Units

ORIFICE_COEFFICIENT = 0.6
_SHARP_CRESTED, _BROAD_CRESTED = 3.33 * FOOT**0.5, 2.6 * FOOT**0.5
_LONGEST_SLOT, _LONGEST_WEIR = 6.0, 30.0  # m


def rounded_up(value: float, step: float) -> float:
    return math.ceil(value / step - 1e-6) * step


class Catalogue(NamedTuple):
    floor_step: float  # of the width of the floor
    level_step: float  # of crests
    diameter_step: float
    width_step: float  # of rectangular openings
    slot_heights: tuple[float, ...]
    least_orifice: float

    @classmethod
    def of(cls, units: Units, least_orifice: float) -> "Catalogue":
        if units.is_us:
            steps, heights = (FOOT, FOOT / 20, INCH / 4, INCH), np.array([6, 12, 24]) * INCH
        else:
            steps, heights = (0.25, 0.02, 0.005, 0.025), np.array([0.15, 0.3, 0.6])
        least = rounded_up(least_orifice, steps[2])
        return cls(*steps, tuple(np.unique(np.maximum(heights, least)).tolist()), least)

    def lowest(self) -> list[Opening]:
        """List the lowest openings by ascending capacity. The largest circle widens into a
        rectangle.
        """
        most = self.slot_heights[-1]
        sizes = np.arange(self.least_orifice, most + 1e-6, self.diameter_step).tolist()
        circles = [Opening("circular orifice", 0, d, d, ORIFICE_COEFFICIENT) for d in sizes]
        return circles + [one for one in self.upper(most) if one.width > 0.8 * most]

    def upper(self, height: float) -> list[Opening]:
        """Rectangular orifices of this height or, for a height of 0, weirs. Their crest is open."""
        first = rounded_up(self.least_orifice, self.width_step)
        widths = np.arange(first, _LONGEST_SLOT if height else _LONGEST_WEIR, self.width_step)
        if height:
            kind = Opening("rectangular orifice", 0, 0, height, ORIFICE_COEFFICIENT)
        else:
            kind = Opening("weir", 0, 0, 0, _SHARP_CRESTED)
        return [kind._replace(width=width) for width in widths.tolist()]

    def level_above(self, depth: float) -> float:
        return rounded_up(depth, self.level_step)

    def spillway(self, crest: float, bank: float, flow: float) -> Opening:
        """Size a spillway that passes this flow within the bank, as if the outlet were blocked."""
        head = max(bank - crest, self.level_step)
        steps = math.ceil(flow / (_BROAD_CRESTED * head**1.5) / self.floor_step)
        return Opening("spillway", crest, max(steps, 4) * self.floor_step, head, _BROAD_CRESTED)
