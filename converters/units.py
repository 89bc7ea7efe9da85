"""SWMM's six unit systems, and quantities written with their unit."""

import re
from dataclasses import dataclass
from typing import Literal

FOOT = 0.3048
INCH = 0.0254
GALLON = 231 * INCH**3

Dimension = Literal[
    "length", "diameter", "area", "volume", "velocity", "flow", "stress", "duration", "percent",
    "ratio", "land", "rainfall", "intensity", "minutes", "per person", "per area",
]  # fmt: skip

_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": FOOT, "in": INCH}
_FLOWS = {
    "cfs": FOOT**3,
    "gpm": GALLON / 60,
    "mgd": 1e6 * GALLON / 86400,
    "cms": 1.0,
    "lps": 0.001,
    "mld": 1000 / 86400,
}
_AREAS = {"m2": 1.0, "ft2": FOOT**2, "ha": 1e4, "ac": 43560 * FOOT**2, "km2": 1e6}
_TIMES = {"h": 3600.0, "min": 60.0, "s": 1.0, "d": 86400.0}
_RATES = {
    f"{depth}/{time}": _LENGTHS[depth] / seconds
    for depth in ("mm", "in")
    for time, seconds in (("h", 3600), ("min", 60), ("d", 86400))
}
IN_SI: dict[Dimension, dict[str, float]] = {
    "length": _LENGTHS,
    "diameter": _LENGTHS,
    "velocity": {"m/s": 1.0, "ft/s": FOOT, "fps": FOOT},
    "flow": _FLOWS | {"m3/s": 1.0, "l/s": 0.001, "ft3/s": FOOT**3},
    "area": _AREAS,
    "volume": {"m3": 1.0, "ft3": FOOT**3},
    "stress": {"pa": 1.0, "n/m2": 1.0, "psf": 47.880259, "lb/ft2": 47.880259},
    "duration": _TIMES,
    "percent": {"%": 1.0},
    "ratio": {"": 1.0},
    "land": _AREAS,
    "rainfall": _LENGTHS,
    "intensity": _RATES | {"l/s/ha": 1e-7},
    "minutes": _TIMES,
    "per person": {"l/d": 0.001 / 86400, "gal/d": GALLON / 86400},
    "per area": {
        "l/d/ha": 1e-7 / 86400,
        "l/s/ha": 1e-7,
        "gal/d/ac": GALLON / 86400 / _AREAS["ac"],
    },
}
_LABELS: dict[Dimension, tuple[str, str]] = {
    "length": ("ft", "m"),
    "diameter": ("in", "mm"),
    "velocity": ("ft/s", "m/s"),
    "area": ("ft2", "m2"),
    "volume": ("ft3", "m3"),
    "stress": ("psf", "Pa"),
    "duration": ("h", "h"),
    "percent": ("%", "%"),
    "ratio": ("", ""),
    "land": ("ac", "ha"),
    "rainfall": ("in", "mm"),
    "intensity": ("in/h", "mm/h"),
    "minutes": ("min", "min"),
    "per person": ("gal/d", "L/d"),
    "per area": ("gal/d/ac", "L/d/ha"),
}

_SMALL_FLOW = 2.0  # m3/s

FLOW_UNITS = tuple(name.upper() for name in _FLOWS)
NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Units:
    """A model's units, which all follow from its FLOW_UNITS."""

    flow_units: str

    @property
    def is_us(self) -> bool:
        return self.flow_units in FLOW_UNITS[:3]

    def label(self, dimension: Dimension) -> str:
        if dimension == "flow":
            return self.flow_units
        return _LABELS[dimension][not self.is_us]

    def in_si(self, dimension: Dimension) -> float:
        """One model unit, in metres and seconds."""
        return IN_SI[dimension][self.label(dimension).lower()]

    def spoken(self, dimension: Dimension) -> str:
        """The label for a sentence, where SWMM's own word is not the engineer's."""
        return {"LPS": "L/s", "CMS": "m3/s"}.get(label := self.label(dimension), label)

    def for_flows_up_to(self, flow: float) -> "Units":
        """These units, but with L/s in place of m3/s if the flows are small."""
        return Units("LPS") if self.flow_units == "CMS" and flow < _SMALL_FLOW else self

    def show(self, value: float, dimension: Dimension) -> str:
        """An SI value as an engineer would write it."""
        units = self.for_flows_up_to(abs(value))
        number = value / units.in_si(dimension)
        digits = f"{number:.3g}" if abs(number) < 1 else f"{number:,.2f}".rstrip("0").rstrip(".")
        return f"{digits} {units.spoken(dimension)}".rstrip()

    def written(self, value: float, dimension: Dimension) -> str:
        """An SI value in full and with its unit, for `parse` to read back."""
        return f"{value / self.in_si(dimension):.9g} {self.label(dimension)}"

    def parse(self, text: str, dimension: Dimension) -> float:
        """The SI value of "900 mm", or of a bare number in the model's unit."""
        known = IN_SI[dimension]
        text = text.strip()
        if number := NUMBER.match(text):
            unit = (text[number.end() :].strip() or self.label(dimension)).lower()
            if unit in known:
                return float(number[0]) * known[unit]
        with_unit = f" and one of {', '.join(known)}" if any(known) else ""
        raise ValueError(f"write a number with a decimal point{with_unit}")
