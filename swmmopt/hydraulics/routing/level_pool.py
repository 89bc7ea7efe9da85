"""Level-pool routing through storage, and the volume that holds its outflow to a release."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from converters.inp import vortex
from swmmopt.hydraulics.routing.pond_duty import Duty
from swmmopt.network.design import Structure
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.compiled import compiled

LEAST_VOLUME = 1.0  # m3
USUAL_FILL = 0.97  # of the volume, which leaves the engine some room to differ
_MOST_ITERATIONS = 30
_OUTFLOWS = np.linspace(0, 1, 25) ** 2
_PUMP_RAMP = 0.08  # the part of the depth over which a pump comes up to speed
_USUAL_SUBMERGENCE = 0.55


class Detention(NamedTuple):
    """The flow that a node is held to and the volume that takes, before either has levels."""

    release: float
    is_pumped: bool = False
    volume: float = 0.0
    opening_factor: float = 1.0  # on the orifice's area, as the engine's runs have corrected it
    duty: Duty | None = None  # of a pond
    storage_rating: tuple[tuple[float, ...], ...] = ()  # likewise: volumes, and their outflows
    has_vortex: bool = False  # in place of a basin's orifice

    @property
    def outlet(self) -> tuple[object, ...]:
        """All that its outflow depends on."""
        return self.release, self.is_pumped, self.storage_rating, self.has_vortex

    def routed(self, inflow: Floats, step: float) -> tuple[Floats, float]:
        """The outflow, and the volume that is needed."""
        if self.storage_rating:
            return route(inflow, step, *np.array(self.storage_rating))
        return detain(inflow, step, self.release, *rating(self.is_pumped, self.has_vortex))


Detentions = Mapping[int, Detention]  # by node


def detentions_of(structures: Iterable[Structure]) -> Detentions:
    detaining = (one for one in structures if one.detains)
    return {
        one.node: Detention(
            one.flow,
            one.is_pumped,
            one.volume,
            storage_rating=storage_rating,
            has_vortex=one.has_vortex,
        )
        for one in detaining
        for storage_rating in [one.pond.storage_rating if one.pond else ()]
    }


class Rating(NamedTuple):
    """Outflow against depth, both as parts of those at the top water level."""

    fill: Floats
    outflow: Floats

    @property
    def emptying_factor(self) -> float:
        """The time to let out 95% of the volume, over volume / release."""
        fill = np.linspace(0.05, 1, 96)
        return 0.95 * float(np.mean(1 / np.interp(fill, self.fill, self.outflow)))


def rating(is_pumped: bool, has_vortex: bool, submergence: float = _USUAL_SUBMERGENCE) -> Rating:
    """`submergence` is the part of the full depth that the pipe below takes up."""
    if is_pumped:
        return Rating(np.array([0, _PUMP_RAMP, 1]), np.array([0.0, 1, 1]))
    if has_vortex:
        to_the_top = vortex.HEADS.index(1) + 1
        return Rating(np.array(vortex.HEADS[:to_the_top]), np.array(vortex.FLOWS[:to_the_top]))
    fill = submergence * np.sqrt(_OUTFLOWS) + (1 - submergence) * _OUTFLOWS**2
    return Rating(fill, _OUTFLOWS)


@compiled(steps=lambda inflow, *_: 40 * len(inflow))
def detain(
    inflow: Floats, step: float, release: float, fills: Floats, outflows: Floats
) -> tuple[Floats, float]:
    """The outflow, and the volume that the inflow just fills. The last two are a `Rating`."""
    outflow = np.empty(len(inflow))
    low = LEAST_VOLUME
    spills_low = _fill(inflow, step, release, fills, outflows, low, outflow) - low
    # Not sum(), which adds in another order once compiled.
    high = np.cumsum(inflow)[-1] * step + LEAST_VOLUME
    if spills_low <= 0:
        return outflow, low
    spills_high = _fill(inflow, step, release, fills, outflows, high, outflow) - high
    volume = high
    for _ in range(_MOST_ITERATIONS):  # the Illinois method
        volume = (low * spills_high - high * spills_low) / (spills_high - spills_low)
        spills = _fill(inflow, step, release, fills, outflows, volume, outflow) - volume
        if abs(spills) < 2e-4 * volume:
            break
        if spills * spills_high < 0:
            low, spills_low = high, spills_high
        else:
            spills_low /= 2
        high, spills_high = volume, spills
    return outflow, volume


@compiled(steps=lambda inflow, *_: 3 * len(inflow))
def route(inflow: Floats, step: float, volumes: Floats, outflows: Floats) -> tuple[Floats, float]:
    """The outflow, and the most that is held. Beyond the last volume the outflow stays the same."""
    outflow = np.empty(len(inflow))
    return outflow, _fill(inflow, step, 1.0, volumes, outflows, 1.0, outflow)


def _fill(
    inflow: Floats,
    step: float,
    release: float,
    fills: Floats,
    outflows: Floats,
    volume: float,
    outflow: Floats,
) -> float:
    """Routes implicitly into `outflow`, and returns the most that was held."""
    totals = fills * volume + outflows * release * step
    held = most = 0.0
    piece = 0
    for t in range(len(inflow)):
        total = held + inflow[t] * step
        while piece < len(totals) - 2 and totals[piece + 1] < total:
            piece += 1
        while piece > 0 and totals[piece] > total:
            piece -= 1
        along = min((total - totals[piece]) / (totals[piece + 1] - totals[piece]), 1.0)
        outflow[t] = release * (outflows[piece] + along * (outflows[piece + 1] - outflows[piece]))
        held = total - outflow[t] * step
        most = max(most, held)
    return most
