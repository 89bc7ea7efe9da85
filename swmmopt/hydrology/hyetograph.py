"""Design storms. Each holds the curve's depth for its whole duration."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from converters.mass_curve import MassCurve
from converters.units import Units
from swmmopt.hydrology.idf import Curve
from swmmopt.hydrology.national_storms import UK_PROFILES, double_triangle, euler_ii, uk_profile
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.rain import Method

_USUAL_STEPS = (3600, 1800, 900, 600, 300, 120, 60, 30, 10)
_LEAST_COUNT, _MOST_COUNT = 12, 2880


@dataclass(frozen=True)
class DesignRain:
    curve: Curve
    duration: float
    shape: str  # or the name of its mass curve
    peak_at: float = 0.5
    wanted_step: float | None = None
    mass: MassCurve | None = field(default=None, compare=False)
    is_fixed: bool = False  # as a permit prescribes it, so that no other duration is tried
    intense_duration: float = 0.0  # of a double triangle
    # The other patterns of an ensemble, for which this one stands in the file and on paper.
    others: tuple["DesignRain", ...] = field(default=(), compare=False)
    method: Method | None = None  # of its runoff, where that is not the one of [runoff]
    # A rational storm beside storms of other methods, which are the ones that test the storage.
    is_for_pipes: bool = False

    @property
    def name(self) -> str:
        return f"{self.duration / 60:g} min"

    @cached_property
    def step(self) -> int:
        """The time step, in whole seconds, of which the duration is a multiple."""
        seconds = round(self.duration)
        usual = next(
            (one for one in _USUAL_STEPS if seconds >= one * _LEAST_COUNT and not seconds % one), 10
        )
        wanted = max(self.wanted_step or usual, seconds / _MOST_COUNT)
        steps = [one for one in range(1, seconds + 1) if seconds % one == 0]
        if self.shape in UK_PROFILES:  # whose peak is one block, in the middle
            steps = [one for one in steps if seconds // one % 2]
        return max((one for one in steps if one <= round(wanted)), default=steps[0])

    @cached_property
    def intensity(self) -> Floats:
        """The intensity of the rain in each step."""
        count = round(self.duration) // self.step
        along, before = np.linspace(0, 1, count + 1), self.peak_at
        rising, falling = np.maximum(before - along, 0), np.maximum(along - before, 0)

        def depth(part: Floats) -> Floats:
            return self.curve.depth(part * self.duration)

        if self.mass:
            fallen = np.interp(along, self.mass.time, self.mass.fallen) * self.depth
            return np.asarray(np.diff(fallen) / self.step)
        if self.shape in ("alternating-block", "nested"):
            place = np.arange(count) - min(int(before * count), count - 1) - 0.25
            rank = np.argsort(np.argsort(np.abs(place) / np.where(place < 0, before, 1 - before)))
            return np.asarray(np.sort(np.diff(depth(along)))[::-1][rank] / self.step)
        if self.shape == "euler-ii":
            return euler_ii(np.diff(depth(along))) / self.step
        if self.shape in UK_PROFILES:
            fallen = uk_profile(self.shape, along) * self.depth
        elif self.shape == "double-triangle":
            part = self.intense_duration / self.duration
            fallen = double_triangle(along, self.depth, float(depth(np.array(part))), part, before)
        elif self.shape == "chicago":  # Keifer and Chu: every window round the peak is on the curve
            fallen = (1 - before) * depth(falling / (1 - before)) - before * depth(rising / before)
        elif self.shape == "triangular":
            remaining = np.where(
                along < before, along**2 / before, 1 - (1 - along) ** 2 / (1 - before)
            )
            fallen = remaining * self.depth
        else:
            fallen = along * self.depth
        return np.asarray(np.diff(fallen) / self.step)

    @property
    def depth(self) -> float:
        return float(self.curve.depth(np.array(self.duration)))

    def is_the_same_as(self, other: "DesignRain") -> bool:
        is_alike = (self.step, self.method) == (other.step, other.method)
        return is_alike and np.array_equal(self.intensity, other.intensity)

    def described(self, units: Units) -> str:
        years, factor = self.curve.return_period, self.curve.factor
        parts = [_frequency(years)] if years else []
        span = (
            f"{self.duration / 3600:g} h" if self.is_fixed and self.duration > 7200 else self.name
        )
        shape = f"an ensemble of {len(self.others) + 1} patterns" if self.others else self.shape
        parts += [shape, f"{units.show(self.depth, 'rainfall')} in {span}"]
        parts += [f"in steps of {self.step / 60:.3g} min"] * (self.shape != "uniform")
        return ", ".join(parts + [f"with a climate factor of {factor:g}"] * (factor != 1))


def _frequency(years: float) -> str:
    """A return period with many decimals has come from a probability."""
    is_round = round(years, 3) == years
    return f"{years:g}-year" if is_round else f"{-100 * np.expm1(-1 / years):.3g}% AEP"
