"""From net rain to runoff. Both are by surface: a depth in each step, and a rate at its end."""

import math

import numpy as np

from swmmopt.numerics.arrays import Floats

_NRCS_SHAPE = 3.7


def time_area(net: Floats, step: float, inlet_time: Floats) -> Floats:
    """The area contributes evenly over the inlet time, as the rational method has it."""
    ends = np.arange(1, net.shape[1] + 1) * step
    return _superposed(net, step, np.minimum(ends / np.maximum(inlet_time, 1e-6)[:, None], 1))


def nrcs_unit_hydrograph(net: Floats, step: float, concentration_time: Floats) -> Floats:
    """The gamma function that has the usual peak rate factor, 484 (NEH 630, chapter 16)."""
    time_to_peak = 2 / 3 * np.maximum(concentration_time, step)
    return nash_cascade(net, step, _NRCS_SHAPE + 1, time_to_peak / _NRCS_SHAPE)


def nash_cascade(net: Floats, step: float, reservoirs: float, constant: Floats) -> Floats:
    # The S-curve is the incomplete gamma function, whose series has only positive terms.
    x = np.minimum(np.arange(1, net.shape[1] + 1) * step / np.unique(constant)[:, None], 80)
    term = np.exp(reservoirs * np.log(x) - x - math.lgamma(reservoirs + 1))
    curve = np.zeros(x.shape)
    for k in range(1, 200):
        curve += term
        term *= x / (reservoirs + k)
    return _superposed(net, step, curve[np.searchsorted(np.unique(constant), constant)])


def _superposed(net: Floats, step: float, s_curve: Floats) -> Floats:
    size, response = 2 * net.shape[1], np.diff(s_curve, prepend=0) / step
    runoff = np.fft.irfft(np.fft.rfft(net, size) * np.fft.rfft(response, size), size)
    return np.asarray(np.maximum(runoff[:, : net.shape[1]], 0))


def nonlinear_reservoir(net: Floats, step: float, constant: Floats, exponent: float) -> Floats:
    """Storage = constant * outflow ** exponent, by the trapezoidal rule."""
    runoff, (stored, outflow) = np.zeros(net.shape), np.zeros((2, len(net)))
    for k in range(net.shape[1]):
        available = stored + net[:, k] - outflow * step / 2
        low, high = np.zeros(len(net)), np.maximum(available, 0) * 2 / step
        for _ in range(30):
            outflow = (low + high) / 2
            is_low = constant * outflow**exponent + outflow * step / 2 < available
            low, high = np.where(is_low, outflow, low), np.where(is_low, high, outflow)
        runoff[:, k], stored = outflow, available - outflow * step / 2
    return runoff


def desbordes_constant(
    factor: float, area: Floats, slope_percent: Floats, impervious: Floats, length: Floats,
    duration: float, net_depth: Floats,
) -> Floats:  # fmt: skip
    of_the_area = (
        (area / 1e4) ** 0.18 * slope_percent**-0.36 * (1 + impervious) ** -1.9 * length**0.15
    )
    return np.asarray(factor * of_the_area * duration**0.21 * np.maximum(net_depth, 1e-4) ** -0.07)
