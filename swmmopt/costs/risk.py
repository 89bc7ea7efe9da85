"""The chance that a pipe is overloaded in its service life, by first-order analysis.

Equation numbers are those of Yen, Wenzel, Mays and Tang (1976).
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from swmmopt.numerics.arrays import Floats
from swmmopt.settings.risk import Risk

_erfc = np.vectorize(math.erfc, otypes=[float])
_quantile = np.vectorize(NormalDist().inv_cdf, otypes=[float])


@dataclass(frozen=True)
class RiskCurve:
    """Risk as a function of the safety factor: full flow over the peak of the model's storm."""

    load_factor: float  # the mean largest flow in the service life, over that peak
    load_cv: float
    capacity_factor: float
    capacity_cv: float

    @property
    def cv(self) -> float:
        return math.hypot(self.load_cv, self.capacity_cv)

    @property
    def even_odds(self) -> float:
        """The safety factor at which the risk is one half."""
        return self.load_factor / self.capacity_factor

    def risk(self, safety_factor: Floats) -> Floats:
        """The chance of overload at this safety factor: equation 5.7 of Yen and others (1976)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            margin = np.log(safety_factor / self.even_odds) / self.cv
            return np.asarray(_erfc(margin / math.sqrt(2)) / 2)

    def safety_factor(self, risk: Floats) -> Floats:
        return np.asarray(self.even_odds * np.exp(-_quantile(risk) * self.cv))


def risk_curve(settings: Risk) -> RiskCurve:
    given, m = settings.uncertainty, settings.uncertainty.idf_exponent
    # Intensities are in units of the one-year intensity, which cancels.
    deviation = m / ((1 - m) * math.sqrt(1 - 2 * m))  # 5.23
    mean_largest = settings.life_years**m + 0.45 * deviation  # 5.25
    duration_term = given.duration**given.idf_duration_exponent
    by_duration = given.idf_duration_exponent * duration_term / (given.idf_offset + duration_term)
    load_cv = math.hypot(  # 5.16 and 5.31
        deviation / mean_largest,
        by_duration * given.duration_cv / (1 - m) / mean_largest,
        deviation / mean_largest / math.sqrt(given.record_years),
        given.areal_cv,
        given.gauge_cv,
        given.runoff_coefficient_cv,
        given.area_cv,
        given.load_model_cv,
    )
    capacity_cv = math.hypot(  # 5.20
        given.capacity_model_cv, given.slope_cv / 2, given.diameter_cv * 8 / 3, given.roughness_cv
    )
    load_factor = mean_largest / settings.storm**m
    return RiskCurve(
        load_factor * given.load_model_factor, load_cv, given.capacity_model_factor, capacity_cv
    )
