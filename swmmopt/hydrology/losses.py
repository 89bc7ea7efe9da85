"""What is left of the rain after wetting, depressions, evaporation and infiltration."""

from typing import NamedTuple

import numpy as np

from converters.units import INCH
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.settings.rain import Runoff


class Balance(NamedTuple):
    """The water balance of each surface, as depths."""

    net: Floats  # and by step
    infiltrated: Floats
    evaporated: Floats
    held: Floats


def kidd_storage(slope_percent: Floats) -> Floats:
    return np.asarray(0.77e-3 * slope_percent**-0.49)


def curve_number_runoff(rain: Floats, curve_number: Floats) -> Floats:
    """By surface, the net rain of each step: TR-55's equation 2-3 on the rain so far."""
    retention = (1000 / curve_number[:, None] - 10) * INCH
    excess = np.maximum(np.cumsum(rain) - 0.2 * retention, 0)
    return np.asarray(np.diff(excess**2 / np.maximum(excess + retention, 1e-12), prepend=0))


def net_rain(
    rain: Floats,
    step: float,
    storage: Floats,
    is_pervious: bool,
    runoff: Runoff,
    evaporation: float,
) -> Balance:
    """`rain` is the depth in each step, and `storage` that of each surface's depressions."""
    net, soil = np.zeros((len(storage), len(rain))), _Soil(runoff, len(storage), step / 3600)
    wetting, (stored, infiltrated, evaporated) = 0.0, np.zeros((3, len(storage)))
    for k, depth in enumerate(rain.tolist()):
        wetting += (wets := min(depth, runoff.initial_loss - wetting))
        stored += depth - wets
        if is_pervious:
            infiltrated += (lost := np.minimum(stored, soil.takes(stored > 0)))
            stored -= lost
        evaporated += (lost := np.minimum(stored, evaporation * step))
        net[:, k] = np.maximum(stored - lost - storage, 0)
        stored -= lost + net[:, k]
    return Balance(net, infiltrated, evaporated, stored + wetting)


class _Soil:
    def __init__(self, runoff: Runoff, count: int, hours: float) -> None:
        self._runoff, self._hours = runoff, hours
        self._wet_for, self._dryness = np.zeros(count), np.ones(count)

    def takes(self, is_wet: Flags) -> Floats:
        """The most that can infiltrate in the next step."""
        runoff, hours, before = self._runoff, self._hours, self._wet_for
        self._wet_for, steady = before + hours * is_wet, runoff.final_infiltration * 3600 * hours
        if runoff.infiltration == "philip":
            soaked = runoff.sorptivity * (np.sqrt(self._wet_for) - np.sqrt(before))
            return np.asarray(soaked + steady)
        if runoff.infiltration == "hillel-gardner":
            start, end = (
                np.sqrt(runoff.sorptivity**2 * t + runoff.crust**2) for t in (before, self._wet_for)
            )
            return np.asarray(end - start)
        if runoff.infiltration == "constant":
            return np.full(len(before), steady)
        dryness, decayed = self._dryness, self._dryness * np.exp(-runoff.decay * hours)
        self._dryness = np.where(
            is_wet, decayed, 1 - (1 - dryness) * np.exp(-runoff.recovery * hours)
        )
        extra = (runoff.initial_infiltration - runoff.final_infiltration) * 3600
        return np.asarray(steady + extra * (dryness - decayed) / runoff.decay)
