"""All of a conduit's cross section but its height: shape, proportions and number of barrels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from swmmopt.numerics.arrays import Flags, Floats, Ints, Texts

BOX = "RECT_CLOSED"
SIZABLE_SHAPES = (BOX, "EGG", "HORIZ_ELLIPSE", "VERT_ELLIPSE")


@dataclass(frozen=True)
class CrossSections:
    """Each link's shape. Ratios are to a circle of the same height, as the engine has them."""

    shape: Texts
    aspect: Floats  # width over height
    barrels: Ints

    @cached_property
    def area_ratio(self) -> Floats:
        areas = [self.aspect, 0.5105, 1.2692, 1.2692 * self.aspect**2]
        return self._by_shape(areas, np.pi / 4) / (np.pi / 4)

    @cached_property
    def radius_ratio(self) -> Floats:
        radii = [self.aspect / (2 + 2 * self.aspect), 0.1931, 0.3061, 0.3061 * self.aspect]
        return self._by_shape(radii, 0.25) / 0.25

    @property
    def perimeter_ratio(self) -> Floats:
        return self.area_ratio / self.radius_ratio

    def with_barrels(self, barrels: Ints) -> "CrossSections":
        return CrossSections(self.shape, self.aspect, barrels)

    def where(self, links: Flags, other: "CrossSections") -> "CrossSections":
        """These sections, but the other's for the given links."""
        return CrossSections(
            np.where(links, other.shape, self.shape),
            np.where(links, other.aspect, self.aspect),
            np.where(links, other.barrels, self.barrels),
        )

    def differ_from(self, other: "CrossSections") -> Flags:
        is_wider = np.abs(self.aspect - other.aspect) > 1e-9
        return np.asarray((self.shape != other.shape) | (self.barrels != other.barrels) | is_wider)

    def _by_shape(self, values: list[Any], circle: float) -> Floats:
        return np.asarray(np.select([self.shape == one for one in SIZABLE_SHAPES], values, circle))
