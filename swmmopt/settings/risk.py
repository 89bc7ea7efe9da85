"""The [risk] table. Its defaults are those of Yen, Wenzel, Mays and Tang (1976), chapter 5."""

from typing import Annotated

from pydantic import AfterValidator, Field

from swmmopt.settings.values import Default, Limit, Quantity, Table, Variable


def _between(least: float, most: float, why: str = "") -> AfterValidator:
    def check(value: float) -> float:
        if not least < value < most:
            raise ValueError(f"give a value above {least:g} and below {most:g}{why}")
        return value

    return AfterValidator(check)


Probability = Annotated[float, _between(0, 1)]
Damage = Annotated[float, Quantity("ratio", 0)]
Years = Annotated[float, Quantity("ratio", 0.1, 10_000)]
Minutes = Annotated[float, Quantity("ratio", 0, 100_000)]
Variation = Annotated[float, Quantity("ratio", 0, 1)]
Factor = Annotated[float, Quantity("ratio", 0.1, 10)]


class Uncertainty(Table):
    idf_exponent: Annotated[float, _between(0, 0.5, ", or the rain has no variance")] = 0.175
    """m in the IDF curve i = a T^m / (b + t^k), with t in minutes."""
    idf_offset: Minutes = 27.0
    """b in that curve."""
    idf_duration_exponent: Factor = 1.0
    """k in that curve."""
    duration: Annotated[float, Quantity("ratio", 1, 100_000)] = 30.0
    """Of the critical storm, in minutes."""
    record_years: Years = 50.0
    """The length of the rain record behind the curve."""
    duration_cv: Variation = 0.125
    """Coefficient of variation of the critical duration."""
    areal_cv: Variation = 0.001
    """Of the rain over the area, against that at a point."""
    gauge_cv: Variation = 0.054
    """Of measuring and interpolating the rain."""
    runoff_coefficient_cv: Variation = 0.071
    """Of the runoff coefficient."""
    area_cv: Variation = 0.05
    """Of the drained area."""
    load_model_factor: Factor = 1.0
    """The true peak over the computed one."""
    load_model_cv: Variation = 0.15
    """Of that factor."""
    roughness_cv: Variation = 0.0553
    """Of Manning's n."""
    diameter_cv: Variation = 0.01
    """Of the diameter."""
    slope_cv: Variation = 0.068
    """Of the slope as built."""
    capacity_model_factor: Factor = 1.0
    """The true capacity over the full flow. The report estimates 1.1, but designs with 1."""
    capacity_model_cv: Variation = 0.11
    """Of that factor."""


class Risk(Table):
    life_years: Years = 25.0
    """The service life, over which the risk is counted."""
    storm_years: Years | None = Field(None, examples=[10])
    """The return period of the model's storm, if it is not the service life."""
    damage: Annotated[Limit, Variable("ratio", variables="L"), Default(0, 0)]
    """What the failure of a pipe costs; or a formula in its length L."""
    damage_by_tag: dict[str, Damage] = Field({}, examples=[{"Downtown": 50000}])
    """For the conduits that carry these tags in the model."""
    max_risk: Probability | None = Field(None, examples=[0.02])
    """The greatest acceptable risk of any pipe."""
    uncertainty: Annotated[Uncertainty, Default({}, {})]

    @property
    def storm(self) -> float:
        return self.storm_years or self.life_years
