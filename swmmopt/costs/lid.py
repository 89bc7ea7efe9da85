"""Prices of LID: the user's formula, or the curves of EPA's National Stormwater Calculator."""

from typing import NamedTuple

import numpy as np

from converters.inp.lid import Usage
from converters.units import FOOT
from swmmopt.costs.structures import StructurePrices
from swmmopt.costs.whole_life import annuity, pipe_per_year

_GALLON = 0.003785411784  # m3


class _Curves(NamedTuple):
    """US dollars of 2014, for each ft2 or, of a barrel, each gallon. The fixed part is second."""

    typical: tuple[float, float]
    complex: tuple[float, float]
    upkeep: tuple[float, float]  # a year, on a simple and on a complex site
    years: float  # of service: a usual figure, and not the calculator's


# Bioretention is the calculator's street planter. It has no trench, so that is its basin.
_CURVES = {
    "BC": _Curves((2.7125, 2580.6), (10.357, 14163), (0.045, 1.0697), 25),
    "RG": _Curves((1.5691, 3696), (5.0109, 10052), (0.0675, 1.632), 25),
    "PP": _Curves((4.7209, 1800), (7.8694, 3750), (0.0563, 0.3075), 25),
    "GR": _Curves((2.5009, 3288), (7.5401, 20824), (0.0281, 0.2821), 40),
    "IT": _Curves((0.8473, 3864), (3.7531, 13050), (0.0487, 1.7689), 25),
    "RB": _Curves((0.7697, 3564), (1.4085, 4350), (0.1003, 0.2407), 20),
    "VS": _Curves((0.5662, 1350), (0.9406, 1875), (0.0626, 0.1215), 25),
    "RD": _Curves((3.65, 1922.8), (5.7238, 3806.5), (0.05, 0.0751), 25),
}


def lid_price(prices: StructurePrices, usage: Usage, formula: str | None) -> tuple[float, float]:
    """The construction cost of one row of LID, and what the search counts it as."""
    settings, curves = prices.settings, _CURVES[usage.control.type]
    if not usage.units:
        return 0.0, 0.0
    is_barrel, is_retrofit = usage.control.type == "RB", settings.search.retrofit
    size = usage.area * (usage.control.storage / _GALLON if is_barrel else FOOT**-2)
    if formula:
        given = {"N": np.array([usage.units * 1.0]), "A": np.array([usage.area / prices.metres**2])}
        cost = float(prices.by_formula(("lid", "cost"), formula, given)[0])
    else:
        rate, fixed = curves.complex if is_retrofit else curves.typical
        cost = (fixed + rate * size) * settings.cost.index
    if not (life := settings.whole_life):
        return cost, cost
    upkeep = (curves.upkeep[1] if is_retrofit else sum(curves.upkeep) / 2) * settings.cost.index
    return cost, (cost * annuity(life.interest, curves.years) + upkeep * size) / pipe_per_year(life)
