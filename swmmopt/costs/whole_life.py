"""Annual cost: Froise's equation 3.59, with the usual annuity."""

from swmmopt.hydraulics.friction import GRAVITY
from swmmopt.settings.structures import WholeLife

_KWH_PER_M3_AND_M = 1000 * GRAVITY / 3.6e6


def annuity(interest_percent: float, years: float) -> float:
    """The yearly payment that repays one unit."""
    rate = interest_percent / 100
    return rate / (1 - (1 + rate) ** -years) if rate > 1e-9 else 1 / years


def pipe_per_year(life: WholeLife) -> float:
    """The annual cost of one unit of money that is spent on pipe."""
    return annuity(life.interest, life.pipe_years) + life.pipe_upkeep / 100


def weight(life: WholeLife, years: float, upkeep: float) -> float:
    """The construction cost of pipe that costs as much a year as one unit of such a structure."""
    return (annuity(life.interest, years) + upkeep / 100) / pipe_per_year(life)


def lifting_weight(life: WholeLife) -> float:
    """The construction cost of pipe that costs as much as lifting 1 m3 a year by 1 m."""
    energy = _KWH_PER_M3_AND_M * life.energy_price / (life.pump_efficiency / 100)
    return energy / pipe_per_year(life)
