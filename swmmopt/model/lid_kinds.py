"""The eight kinds of LID: their layers, their capture ratios and the space that they may take.

Layers and capture ratios lie within the ranges of EPA's SWMM Reference Manual, volume III, section
6.5. The units, the space, the underdrains and a barrel's capture are our own round figures.
"""

from typing import NamedTuple

from converters.inp.document import Row, format_number
from converters.units import FOOT, INCH, Units

_SEEPAGE = -1.0  # stands for that of [green]
_SOIL = (24, 0.52, 0.15, 0.08, 4.7, 39.3, 1.9)
_UNDERDRAIN = (0.5, 0.5, 6, 0)
# The places of each layer's depths and rates, which are given below in inches and inches an hour.
_IN_INCHES = {
    "SURFACE": (0,), "SOIL": (0, 4, 6), "PAVEMENT": (0, 3), "STORAGE": (0, 2), "DRAIN": (2,),
    "DRAINMAT": (0,),
}  # fmt: skip


class Kind(NamedTuple):
    name: str
    unit_ft2: float
    width_ft: float
    capture: float  # the most impervious area that drains to it, over its own area
    space: float  # the part of a subcatchment that it may take; of the paving, if it replaces that
    layers: dict[str, tuple[float, ...]]
    drains_to_pervious: bool = False

    def unit(self, units: Units) -> tuple[float, float]:
        """The area and the width of one unit, round in the model's own units."""
        foot = FOOT if units.is_us else 0.3
        return self.unit_ft2 * (FOOT**2 if units.is_us else 0.1), self.width_ft * foot


def _gravel(inches: float) -> tuple[float, ...]:
    """A storage layer with 40% voids, which the file takes as a ratio to the solids."""
    return (inches, 0.667, _SEEPAGE, 0)


KINDS = {
    "BC": Kind("bioretention", 100, 5, 10, 0.1, {
        "SURFACE": (9, 0.1, 0, 0, 0), "SOIL": _SOIL, "STORAGE": _gravel(12), "DRAIN": _UNDERDRAIN,
    }),
    "RG": Kind("rain-garden", 100, 10, 10, 0.1, {
        "SURFACE": (6, 0.1, 0, 0, 0), "SOIL": _SOIL, "STORAGE": _gravel(0),
    }),
    "PP": Kind("permeable-pavement", 200, 10, 2, 0.4, {
        "SURFACE": (0.05, 0, 0.012, 2, 0), "PAVEMENT": (5, 0.25, 0, 100, 0),
        "STORAGE": _gravel(18), "DRAIN": _UNDERDRAIN,
    }),
    "GR": Kind("green-roof", 500, 20, 0, 0.3, {
        "SURFACE": (1, 0.1, 0.1, 2, 0), "SOIL": (4, 0.5, 0.35, 0.1, 40, 39.3, 1.9),
        "DRAINMAT": (1, 0.3, 0.02),
    }),
    "IT": Kind("infiltration-trench", 100, 3, 10, 0.1, {
        "SURFACE": (6, 0, 0, 0, 0), "STORAGE": _gravel(48),
    }),
    "RB": Kind("rain-barrel", 2.5, 0, 100, 0.003, {
        "STORAGE": (36, 0.75, 0, 0), "DRAIN": (0.5, 0.5, 6, 6),
    }, drains_to_pervious=True),
    "VS": Kind("swale", 2000, 10, 10, 0.1, {"SURFACE": (12, 0, 0.1, 1, 3)}),
    "RD": Kind("disconnection", 500, 25, 0, 0.3, {
        "SURFACE": (0.05, 0, 0.015, 10, 0), "DRAIN": (0, 0, 0, 0),
    }, drains_to_pervious=True),
}  # fmt: skip


def built_in_rows(code: str, units: Units, seepage: float) -> list[Row]:
    """The rows of [LID_CONTROLS] for a kind, in the model's units."""
    kind, inch = KINDS[code], INCH / units.in_si("rainfall")
    rows = [Row(0, [kind.name, code])]
    for layer, given in kind.layers.items():
        figures = [value * (inch if k in _IN_INCHES[layer] else 1) for k, value in enumerate(given)]
        if _SEEPAGE in given:
            figures[given.index(_SEEPAGE)] = seepage / units.in_si("intensity")
        if layer == "DRAIN":  # the flow is the coefficient times a power of the head
            figures[0] *= inch ** (1 - given[1])
        rows.append(Row(0, [kind.name, layer, *map(format_number, figures)]))
    return rows
