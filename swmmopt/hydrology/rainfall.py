"""From the keys of [rain] and [[storms]] to design storms."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from converters.mass_curve import MassCurve, read_mass_curve
from converters.patterns import band_of, read_patterns
from converters.problems import InputError
from converters.units import Units
from swmmopt.hydrology import nrcs
from swmmopt.hydrology.hyetograph import DesignRain
from swmmopt.hydrology.idf import Curve, Idf
from swmmopt.hydrology.national_storms import DUTCH_STORMS, FIVE_MINUTES, UK_PROFILES, dutch_storm
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.design_file import DesignFile, Key
from swmmopt.settings.rain import Rain, RainOfAStorm, Shape

AS_IN_RAIN = RainOfAStorm.model_construct()
_DAY = 86400
_FINEST_OF_A_TABLE = 300  # s, the shortest duration in NOAA Atlas 14
_NESTED: tuple[Shape, ...] = (
    "nested",
    "alternating-block",
    "chicago",
    "euler-ii",
    "double-triangle",
)
_DOUBLE_TRIANGLE = (4 * 3600, 60)  # s: its usual duration, and a step that keeps its sharp peak


class Rainfall:
    def __init__(self, rain: Rain | None, units: Units, design_file: DesignFile) -> None:
        self._rain, self._design_file = rain or Rain.model_construct(), design_file
        self.idf = Idf(rain, units, design_file) if rain and (rain.idf or rain.table) else None
        self._read = cache(lambda name: read_mass_curve(design_file.path.parent / name, units))
        name = self._rain.patterns
        self._patterns = read_patterns(design_file.path.parent / name) if name else {}

    @property
    def has_size(self) -> bool:
        """Whether [rain] says how much falls, or leaves that to [[storms]]."""
        rain, mass = self._rain, self._mass(self._rain)
        by_curve = self.idf and (rain.return_period or not self.idf.return_periods([1]))
        return bool(rain.depth or by_curve or (mass and mass.depth))

    @property
    def has_duration(self) -> bool:
        rain = self._rain
        has_its_own = rain.shape in ("nested", "double-triangle")
        return bool(rain.duration or rain.depth or self._mass(rain) or has_its_own)

    def rains(
        self,
        given: RainOfAStorm,
        key: Key,
        usual_shape: Shape = "alternating-block",
        usual_durations: Callable[[float], Sequence[float]] = lambda longest: (),
        takes_only_the_curve: bool = False,
    ) -> list[DesignRain]:
        """Shortest first. `given` overrides [rain], and the two usual values stand in for both.

        With `takes_only_the_curve`, the shape, depth and duration of [rain] are for other storms.
        """
        rain = self._rain
        if takes_only_the_curve:
            of_a_hyetograph = dict.fromkeys(("shape", "mass_curve", "patterns", "depth", "step"))
            is_plain = not any(getattr(rain, key) for key in of_a_hyetograph)
            rain = rain if is_plain else rain.model_copy(update=of_a_hyetograph | {"duration": ()})
        shaped = given if given.shape or given.mass_curve else rain
        depth = given.depth or (None if given.return_period else rain.depth)
        years = given.return_period or (None if given.depth else rain.return_period)
        factor = given.climate_factor or rain.climate_factor
        if mass := self._mass(shaped):
            stated = given.duration or shaped.duration
            return [
                self._by_mass_curve(mass, seconds, depth, years, factor, key)
                for seconds in self._durations_of(mass, stated, key)
            ]
        is_an_ensemble = rain.patterns and not shaped.shape
        shape = shaped.shape or ("alternating-block" if depth else usual_shape)
        shape = "uniform" if is_an_ensemble else shape
        is_a_day = depth or shape == "nested"
        stated = (
            given.duration or rain.duration or _DOUBLE_TRIANGLE[:1] * (shape == "double-triangle")
        )
        stated = stated or ((_DAY,) if is_a_day else ())
        if depth and len(stated) > 1:
            raise self._error(
                (*key, "depth"), "one depth is given for several durations", "Keep one"
            )
        curve = self._with_depth(shape, stated[0], depth, years, key) if depth else None
        curve = (curve or self._curve(years, key)).scaled(factor)
        durations = sorted(set(map(round, stated or usual_durations(curve.longest))))
        step = rain.step or _usual_step(curve, durations, shape, bool(is_a_day))
        shaped_as = (shape, rain.peak_at, step, None, bool(is_a_day), rain.intense_duration)
        found = [DesignRain(curve, seconds, *shaped_as) for seconds in durations]
        if not found:
            fault, remedy = "the design storm has no duration", "Give one, in minutes"
            raise self._error((*key, "duration"), fault, remedy)
        self._require_within(curve, durations[-1], key)
        if is_an_ensemble:
            return [self._ensemble(curve, seconds, years, key) for seconds in durations]
        if shape == "double-triangle" and durations[0] <= rain.intense_duration:
            fault = f"the storm of {found[0].name} is no longer than its intense period"
            raise self._error((*key, "duration"), fault, "Lengthen it, or shorten intense_duration")
        if any(one.intensity.min() < -1e-12 for one in found):
            fault = "the IDF curve gives less rain in a longer storm"
            raise self._error((*key, "duration"), fault, "Check it, or shorten the storm")
        return found

    def _ensemble(self, curve: Curve, seconds: int, years: float | None, key: Key) -> DesignRain:
        """The pattern whose wettest half is just above the median, with the others beside it."""
        if not years:
            fault = "the patterns of an ensemble depend on how rare the storm is"
            raise self._error((*key, "return_period"), fault, 'Give return_period, such as "1%"')
        band = band_of(float(-np.expm1(-1 / years)))
        if not (patterns := self._patterns.get((band, seconds))):
            known = ", ".join(f"{one / 60:g}" for of, one in sorted(self._patterns) if of == band)
            fault = f"{self._rain.patterns} has no {band} patterns of {seconds / 60:g} min"
            raise self._error((*key, "duration"), fault, f"Choose among its durations: {known}")
        step = self._rain.step or seconds / (len(patterns[0].time) - 1)
        rains = [
            DesignRain(curve, seconds, one.name, wanted_step=step, mass=one, is_fixed=True)
            for one in sorted(patterns, key=_wettest_half)
        ]
        typical = rains.pop(len(rains) // 2)
        return replace(typical, others=tuple(rains))

    def _mass(self, table: Rain | RainOfAStorm) -> MassCurve | None:
        if table.mass_curve:
            return self._read(table.mass_curve)
        if table.shape in DUTCH_STORMS:
            return dutch_storm(table.shape)
        return _nrcs(table.shape) if table.shape in nrcs.DISTRIBUTIONS else None

    def _durations_of(self, mass: MassCurve, stated: Sequence[float], key: Key) -> list[int]:
        durations = sorted(set(map(round, stated)))
        if mass.duration and durations not in ([], [mass.duration]):
            fault = f"{mass.name} lasts {mass.duration / 60:g} min, and cannot be stretched"
            raise self._error((*key, "duration"), fault, "Leave out the duration")
        if not (mass.duration or durations):
            fault = f"the time of {mass.name} is relative"
            raise self._error((*key, "mass_curve"), fault, "Give a duration, in minutes")
        return durations or [round(mass.duration or 0)]

    def _by_mass_curve(
        self,
        mass: MassCurve,
        seconds: int,
        depth: float | None,
        years: float | None,
        factor: float,
        key: Key,
    ) -> DesignRain:
        if not (depth := depth or (None if years and self.idf else mass.depth)):
            self._require_within(curve := self._curve(years, key), seconds, key)
            depth, years = float(curve.depth(np.array(seconds))), curve.return_period
        times = mass.time * seconds
        step = self._rain.step or max(np.gcd.reduce(times.round().astype(int)), 60)
        curve = Curve(_most_intense(times, mass.fallen * depth), years, seconds, factor)
        return DesignRain(curve, seconds, mass.name, wanted_step=step, mass=mass, is_fixed=True)

    def _with_depth(
        self, shape: Shape, seconds: float, depth: float, years: float | None, key: Key
    ) -> Curve:
        """An IDF curve that has this depth for this duration."""
        if shape not in _NESTED:
            return Curve(lambda t: depth / np.maximum(t, seconds), years, seconds)
        if not self.idf:
            fault = "a depth alone does not say how the rain falls"
            remedy = 'Give a shape such as "nrcs-ii", a mass_curve, or an IDF curve under [rain]'
            raise self._error((*key, "depth"), fault, remedy)
        periods = [years] if years else self.idf.return_periods([2, 5, 10, 25, 50, 100])
        curves = [self.idf.curve(one, key) for one in periods] or [self.idf.curve(None, key)]
        scales = [depth / float(one.depth(np.array(seconds))) for one in curves]
        nearest = int(np.abs(np.log(scales)).argmin())
        curve, scale = curves[nearest], scales[nearest]
        return replace(curve, unscaled=lambda t: curve.unscaled(t) * scale, return_period=years)

    def _curve(self, years: float | None, key: Key) -> Curve:
        if not self.idf:
            fault = "a design storm needs an IDF curve or a depth"
            raise self._error(key, fault, "Give idf or table under [rain], or give it a depth")
        return self.idf.curve(years, key)

    def _require_within(self, curve: Curve, seconds: float, key: Key) -> None:
        if seconds > curve.longest:
            fault = f"the IDF table ends at {curve.longest / 60:g} min"
            raise self._error((*key, "duration"), fault, f"Extend it to {seconds / 60:g} min")

    def _error(self, key: Key, fault: str, remedy: str) -> InputError:
        return InputError(self._design_file.problem(key, fault, remedy))


def _usual_step(curve: Curve, durations: list[int], shape: Shape, is_a_day: bool) -> float | None:
    """The one step for all durations, since a coarser one would flatten the longer storms' peaks.

    A UK profile is stretched to each duration, and so has a step of its own in each.
    """
    if not durations or shape == "uniform" or shape in UK_PROFILES:
        return None
    own = {"euler-ii": FIVE_MINUTES, "double-triangle": _DOUBLE_TRIANGLE[1]}
    step = own.get(shape) or DesignRain(curve, durations[0], shape).step
    return min(step, _FINEST_OF_A_TABLE) if is_a_day else step


def _wettest_half(mass: MassCurve) -> float:
    return float((np.interp(mass.time + 0.5, mass.time, mass.fallen) - mass.fallen).max())


@cache
def _nrcs(name: str) -> MassCurve:
    fallen = np.cumsum([0, *map(int, nrcs.DISTRIBUTIONS[name].split())])
    time = np.linspace(0, 1, len(fallen))
    return MassCurve(name, time, fallen / fallen[-1], nrcs.STEP * (len(fallen) - 1))


def _most_intense(times: Floats, fallen: Floats) -> Callable[[Floats], Floats]:
    """The IDF curve that a storm implies: the intensity of its wettest window of each length."""
    windows = np.geomspace(np.diff(times).min(), times[-1], 80)[:, None]
    after = np.interp(times + windows, times, fallen) - fallen
    before = fallen - np.interp(times - windows, times, fallen)
    intensity = np.maximum(after, before).max(axis=1) / windows[:, 0]
    return lambda t: np.exp(np.interp(np.log(t), np.log(windows[:, 0]), np.log(intensity)))
