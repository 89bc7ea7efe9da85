"""First-order risk against Monte Carlo sampling of the distributions that the report describes."""

import numpy as np

from benchmarks.common import heading, row
from converters.units import Units
from swmmopt.costs.risk import risk_curve
from swmmopt.settings.design_file import DesignFile
from tests.support.published import sampled_risk

if __name__ == "__main__":
    curve = risk_curve(DesignFile.read({"risk": {}}).settings(Units("CFS"), (), ()).risk)
    factors = np.array([1.0, 1.25, 1.5, 2.0, 2.5, 3.0])
    heading("Safety factor", *factors)
    row("First order", *(f"{risk:.2g}" for risk in curve.risk(factors)))
    row("Monte Carlo", *(f"{risk:.2g}" for risk in sampled_risk(factors, 10_000_000)))
