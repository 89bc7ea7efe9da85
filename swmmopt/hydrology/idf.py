"""Intensity, duration and frequency: from a formula, or between the rows of a table."""

import re
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from converters.idf import read_idf
from converters.problems import InputError
from converters.units import Units
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.design_file import DesignFile, Key
from swmmopt.settings.formula import Formula
from swmmopt.settings.rain import Rain

_MOST_INTENSITY = 5.0 / 3600  # m/s, far above any rain on record
_SAME_PERIOD = 0.03  # by custom 5% is the 20-year storm, though its return period is 19.5 years


@dataclass(frozen=True)
class Curve:
    """The intensity against the duration, for one return period."""

    unscaled: Callable[[Floats], Floats]
    return_period: float | None
    longest: float
    factor: float = 1.0

    def intensity(self, seconds: Floats) -> Floats:
        return self.unscaled(seconds) * self.factor

    def depth(self, seconds: Floats) -> Floats:
        return self.intensity(np.maximum(seconds, 1.0)) * seconds

    def scaled(self, factor: float) -> "Curve":
        return replace(self, factor=self.factor * factor)


class Idf:
    def __init__(self, rain: Rain, units: Units, design_file: DesignFile) -> None:
        self._design_file, self._unit = design_file, units.parse(f"1 {rain.units}", "intensity")
        self._formula = Formula(rain.idf, ("t", "T")) if rain.idf else None
        self._table = (
            read_idf(design_file.path.parent / rain.table, units, rain.units) if rain.table else {}
        )

    def return_periods(self, usual: Sequence[float]) -> list[float]:
        """The return periods to choose from; none if there is a single curve."""
        if self._formula:
            return list(usual) if re.search(r"\bT\b", self._formula.text) else []
        return sorted(years for years in self._table if years and len(self._table) > 1)

    def curve(self, years: float | None, key: Key) -> Curve:
        if years is None and self.return_periods([1]):
            fault = "the IDF curve depends on the return period"
            raise InputError(self._design_file.problem(key, fault, "Give return_period, in years"))
        if self._formula:
            return Curve(lambda seconds: self._by_formula(seconds, years or 1), years, np.inf)
        if len(self._table) == 1 and (years is None or None in self._table):
            ((named, rows),) = self._table.items()
            years = years or named
        elif not (rows := self._column_for(years or 0)):
            known = ", ".join(f"{one:.4g}" for one in self._table)
            fault, remedy = (
                f"the IDF table has no column for {years:g} years",
                f"Use one of {known}",
            )
            raise InputError(self._design_file.problem((*key, "return_period"), fault, remedy))
        durations, intensities = np.log(list(rows)), np.log(list(rows.values()))
        return Curve(
            lambda seconds: np.exp(np.interp(np.log(seconds), durations, intensities)),
            years,
            max(rows),
        )

    def _column_for(self, years: float) -> dict[float, float]:
        """A table by probability has no round return periods, so it is read between its columns."""
        periods = sorted(filter(None, self._table))
        nearest = min(periods, key=lambda one: abs(np.log(one / years)))
        if nearest == years or all(round(one, 3) == one for one in periods):
            return self._table.get(years, {})
        if abs(nearest / years - 1) < _SAME_PERIOD:
            return self._table[nearest]
        if not 0 < (place := bisect(periods, years)) < len(periods):
            return {}
        low, high = periods[place - 1 : place + 1]
        weight, rarer = np.log(years / low) / np.log(high / low), self._table[high]
        rows = ((seconds, rate) for seconds, rate in self._table[low].items() if seconds in rarer)
        return {seconds: rate + weight * (rarer[seconds] - rate) for seconds, rate in rows}

    def _by_formula(self, seconds: Floats, years: float) -> Floats:
        assert self._formula
        found = self._formula({"t": np.maximum(seconds / 60, 1), "T": np.array(years)}) * self._unit
        if (wrong := ~((found > 0) & (found < _MOST_INTENSITY))).any():
            minutes = np.asarray(seconds)[wrong][0] / 60
            fault = f"rain.idf gives {found[wrong][0] / self._unit:.4g} at t = {minutes:.3g}"
            remedy = "Make it positive, with t in minutes, and check rain.units"
            raise InputError(self._design_file.problem(("rain", "idf"), fault, remedy))
        return found
