"""The area and the wetted perimeter of any of the engine's sections, flowing full."""

import math
from typing import NamedTuple

import numpy as np

from converters.inp.shapes import CHANNEL_SHAPES, CODED_SHAPES
from swmmopt.numerics.arrays import Floats

# The area over the square of the height, and the hydraulic radius over the height.
_CIRCLE = (math.pi / 4, 0.25)
_FIXED_PROPORTIONS = {
    "EGG": (0.5105, 0.1931), "HORSESHOE": (0.8293, 0.2538), "GOTHIC": (0.6554, 0.2269),
    "CATENARY": (0.7028, 0.2317), "SEMIELLIPTICAL": (0.785, 0.242),
    "BASKETHANDLE": (0.7862, 0.2464), "SEMICIRCULAR": (1.2697, 0.2946),
}  # fmt: skip
_BOXES = ("RECT_CLOSED", "RECT_TRIANGULAR", "RECT_ROUND", "MODBASKETHANDLE")


class Section(NamedTuple):
    """A row of [XSECTIONS], with its lengths in metres.

    For a CUSTOM shape, `third` and `fourth` are its area and its perimeter at a height of 1.
    """

    shape: str
    height: float
    width: float
    third: float = 0.0
    fourth: float = 0.0
    barrels: int = 1

    @property
    def area(self) -> float:
        """The area of one barrel."""
        return self._full()[0]

    @property
    def perimeter(self) -> float:
        return self._full()[1]

    @property
    def conveyance(self) -> float:
        """The full flow of all the barrels, at a slope and a Manning n of 1."""
        area, perimeter = self._full()
        return float(self.barrels * area * (area / perimeter) ** (2 / 3))

    def _full(self) -> tuple[float, float]:
        """The area and the perimeter. A box with a shaped floor or roof is taken as plain."""
        shape, height, width = self.shape, self.height, max(self.width, 1e-6)
        if shape == "CUSTOM" and self.third > 0:
            return self.third * height**2, self.fourth * height
        if shape in _BOXES:
            return height * width, 2 * (height + width)
        if shape in ("RECT_OPEN", "TRAPEZOIDAL"):
            slopes = (self.third, self.fourth) if shape == "TRAPEZOIDAL" else (0, 0)
            sides = sum(math.hypot(1, slope) for slope in slopes)
            return height * (width + height * sum(slopes) / 2), width + height * sides
        if shape in CHANNEL_SHAPES:
            power = {"TRIANGULAR": 1, "PARABOLIC": 2}.get(shape, self.third or 1)
            across = np.linspace(0, 1, 12)
            bank = np.hypot(np.diff(across) * width / 2, np.diff(across**power) * height).sum()
            return height * width * power / (power + 1), 2 * float(bank)
        if shape in CODED_SHAPES:
            minor = height if shape != "VERT_ELLIPSE" else width
            area, radius = (
                (0.7879 * height * width, 0.2991)
                if shape == "ARCH"
                else (1.2692 * minor**2, 0.3061)
            )
            return area, area / (radius * minor)
        area, radius = _FIXED_PROPORTIONS.get(shape, _CIRCLE)
        return area * height**2, area * height / radius

    def widths(self, depths: Floats) -> Floats:
        """A closed section's width at these depths. All but a box are taken as ellipses."""
        if self.shape in _BOXES:
            return np.full(len(depths), self.width)
        widest = self.area / self.height * 4 / np.pi
        return np.asarray(widest * np.sqrt(np.maximum(1 - (2 * depths / self.height - 1) ** 2, 0)))
