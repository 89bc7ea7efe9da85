"""First-order risk against Monte Carlo sampling of the distributions that the report describes."""

import numpy as np

from benchmarks.common import heading, row
from converters.units import Units
from swmmopt.risk import risk_curve
from swmmopt.settings.design_file import DesignFile


def sampled_risk(safety_factors, samples, life=25, m=0.175):
    random = np.random.default_rng(1976)

    def normal(cv):
        return random.normal(1, cv, samples)

    def triangular(cv):
        return random.triangular(1 - cv * 6**0.5, 1, 1 + cv * 6**0.5, samples)

    # The largest intensity in the service life is Gumbel, with its mode on the IDF curve.
    deviation = m / ((1 - m) * (1 - 2 * m) ** 0.5)
    intensity = random.gumbel(life**m, deviation * 6**0.5 / np.pi, samples)
    intensity += random.normal(0, deviation / 50**0.5, samples)
    intensity += (57 / (27 + 30 * normal(0.125)) - 1) / (1 - m)
    load = intensity / life**m * normal(0.054) * triangular(0.071) * normal(0.05) * normal(0.15)
    diameter = 1 + random.uniform(-1, 1, samples) * 0.01 * 3**0.5
    capacity = (
        triangular(0.11) / triangular(0.0553) * diameter ** (8 / 3) * triangular(0.068) ** 0.5
    )
    return np.array([(load > factor * capacity).mean() for factor in safety_factors])


if __name__ == "__main__":
    curve = risk_curve(DesignFile.read({"risk": {}}).settings(Units("CFS"), (), ()).risk)
    factors = np.array([1.0, 1.25, 1.5, 2.0, 2.5, 3.0])
    heading("Safety factor", *factors)
    row("First order", *(f"{risk:.2g}" for risk in curve.risk(factors)))
    row("Monte Carlo", *(f"{risk:.2g}" for risk in sampled_risk(factors, 10_000_000)))
