"""The sizes in which a pond and its outlet can be built."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from converters.inp import vortex
from converters.inp.structures import Opening
from converters.units import FOOT, INCH, Units

ORIFICE_COEFFICIENT = 0.6
_SHARP_CRESTED, _BROAD_CRESTED = 3.33 * FOOT**0.5, 2.6 * FOOT**0.5
_LONGEST_SLOT, _LONGEST_WEIR = 6.0, 30.0  # m
_LARGEST_VORTEX = 1.0  # m
_RISERS_FT = (3, 4, 5, 6, 8, 10, 12)  # the usual precast boxes
_CORNERS = 0.3  # m, of each face of a riser, that must stay whole
_WIDEST_IN_A_RISER = 4  # times its height; a wider orifice would need a lintel, and catch debris


def rounded_up(value: float, step: float) -> float:
    return math.ceil(value / step - 1e-6) * step


def fit_on(riser: float, openings: Sequence[Opening], barrel: float) -> bool:
    """Whether each orifice and the barrel fit in one face of a riser, and all openings in the four.

    A weir may be cut in several faces. The spillway lies in the bank.
    """
    clear = max(riser - _CORNERS, 0) + 1e-3
    parts = [part for part in openings if part.kind != "spillway"]
    is_narrow = all(part.is_weir or part.width <= clear for part in parts) and barrel <= clear
    return is_narrow and sum(math.ceil(part.width / clear) for part in parts) <= 4


class Catalogue(NamedTuple):
    floor_step: float  # of the width of the floor
    level_step: float  # of crests
    diameter_step: float
    width_step: float  # of rectangular openings
    slot_heights: tuple[float, ...]
    least_orifice: float
    risers: tuple[float, ...]  # the inside widths of square boxes; none unless a riser is asked for
    has_vortex: bool

    @classmethod
    def of(cls, units: Units, least_orifice: float, outlet: str | None = None) -> "Catalogue":
        if units.is_us:
            steps, heights = (FOOT, FOOT / 20, INCH / 4, INCH), np.array([6, 12, 24]) * INCH
        else:
            steps, heights = (0.25, 0.02, 0.005, 0.025), np.array([0.15, 0.3, 0.6])
        least = rounded_up(least_orifice, steps[2])
        slots = tuple(np.unique(np.maximum(heights, least)).tolist())
        risers = tuple(feet * (FOOT if units.is_us else 0.3) for feet in _RISERS_FT)
        return cls(*steps, slots, least, risers * (outlet == "riser"), outlet == "vortex")

    def riser_for(self, openings: Sequence[Opening], barrel: float = 0.0) -> float:
        """The smallest riser that has room: infinite if none has, and 0 if none is asked for."""
        fitting = (width for width in self.risers if fit_on(width, openings, barrel))
        return next(fitting, math.inf) if self.risers else 0.0

    def lowest(self, head: float = 0.0) -> list[Opening]:
        """List the lowest openings by ascending capacity. The largest circle widens into a
        rectangle. `head` is the one for which a vortex control is designed.
        """
        if self.has_vortex:
            sizes = np.arange(self.least_orifice, _LARGEST_VORTEX, self.diameter_step).tolist()
            return [Opening("vortex", 0, size, head, vortex.COEFFICIENT) for size in sizes]
        most = self.slot_heights[-1]
        sizes = np.arange(self.least_orifice, most + 1e-6, self.diameter_step).tolist()
        circles = [Opening("circular orifice", 0, d, d, ORIFICE_COEFFICIENT) for d in sizes]
        return circles + [one for one in self.upper(most) if one.width > 0.8 * most]

    def upper(self, height: float) -> list[Opening]:
        """Rectangular orifices of this height or, for a height of 0, weirs. Their crest is open."""
        first = rounded_up(self.least_orifice, self.width_step)
        widest = height * _WIDEST_IN_A_RISER + 1e-6 if self.risers else _LONGEST_SLOT
        widths = np.arange(first, widest if height else _LONGEST_WEIR, self.width_step)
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
