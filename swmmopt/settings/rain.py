"""The tables of the design file on design storms, runoff and dry-weather flow."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from converters.idf import return_period_of
from swmmopt.settings.values import Default, Quantity, Table, formula_in

Shape = Literal[
    "uniform", "triangular", "alternating-block", "chicago", "nested", "nrcs-i", "nrcs-ia",
    "nrcs-ii", "nrcs-iii", "uk-summer", "uk-winter", "euler-ii", "double-triangle", "bui03",
    "bui04", "bui05", "bui06", "bui07", "bui08", "bui09", "bui10",
]  # fmt: skip
Method = Literal["rational", "reservoir", "nash", "desbordes", "nwrw", "nrcs"]


def _in_years(given: Any) -> Any:
    """Turn an annual exceedance probability, such as "1%", into its return period."""
    words = re.fullmatch(r"(?i) *(\d*\.?\d+) *%(?: *AEP)? *", str(given))
    return return_period_of(float(words[1]) / 100) if words and 0 < float(words[1]) < 100 else given


_one_or_several = BeforeValidator(
    lambda given: given if isinstance(given, list | tuple) else [given]
)
Duration = Annotated[float, Quantity("minutes", 60, 10 * 86400)]
Durations = Annotated[tuple[Duration, ...], _one_or_several, Field(max_length=30)]
ReturnPeriod = Annotated[float, Quantity("ratio", 0.01, 100_000), BeforeValidator(_in_years)]
ClimateFactor = Annotated[float, Quantity("ratio", 0.05, 20)]
Rate = Annotated[float, Quantity("intensity", 0, 1e-2)]
Loss = Annotated[float, Quantity("rainfall", 0, 1)]
RainDepth = Annotated[float, Quantity("rainfall", 1e-4, 2)]
CurveNumber = Annotated[float, Quantity("ratio", 20, 100)]
PerHour = Annotated[float, Quantity("ratio", 0.001, 1000)]
Coefficient = Annotated[float, Quantity("ratio", 0, 1)]
Imperviousness = Annotated[float, Quantity("percent", 0, 100)]
Minutes = Annotated[float, Quantity("minutes", 0, 86400)]
GroundSlope = Annotated[float, Quantity("percent", 0.001, 100)]
Roughness = Annotated[float, Quantity("ratio", 0.005, 1)]

_SOURCES = ("idf", "table", "depth", "shape", "mass_curve", "patterns", "climate_factor")


def _require_one_shape(table: "Rain | RainOfAStorm") -> None:
    if table.shape and table.mass_curve:
        raise ValueError("it takes either shape or mass_curve, and not both")


class Rain(Table):
    idf: Annotated[str | None, formula_in("t", "T")] = Field(
        None, examples=["60 * T**0.2 / (t + 15)**0.9"]
    )
    """The intensity, as a formula in the duration t in minutes and the return period T in years."""
    table: str | None = Field(None, examples=["idf.csv"])
    """Or a table of it, as CSV or a workbook, found from the design file's folder."""
    units: Annotated[Literal["in/h", "mm/h", "mm/min", "L/s/ha"], Default("in/h", "mm/h")]
    """Of the formula, and of a table whose headings have none; also "mm/min" or "L/s/ha"."""
    return_period: ReturnPeriod | None = Field(None, examples=[10])
    """In years, if the curve has several; or an annual exceedance probability, such as "1%"."""
    climate_factor: ClimateFactor = 1.0
    """Multiplies every intensity."""
    shape: Shape | None = Field(None, examples=["chicago"])
    """One of "alternating-block", "chicago", "triangular", "uniform", "nested", "nrcs-i",
    "nrcs-ia", "nrcs-ii", "nrcs-iii", "uk-summer", "uk-winter", "euler-ii", "double-triangle" and
    "bui03" to "bui10"; see Rain and runoff."""
    mass_curve: str | None = Field(None, examples=["regional.csv"])
    """Or a table of time and cumulative rain, found from the design file's folder."""
    patterns: str | None = Field(None, examples=["datahub.txt"])
    """Or an ensemble of temporal patterns, as the ARR Data Hub gives it."""
    depth: RainDepth | None = Field(None, examples=["5.2 in"])
    """Of the whole storm, in place of the IDF curve's. It then lasts 24 hours by default."""
    duration: Durations = Field((), examples=[[15, 30, 60]])
    """One, or a list that the design must pass each of."""
    step: Annotated[float, Quantity("minutes", 10, 86400)] | None = Field(None, examples=[5])
    """Of the hyetograph. By default the shortest storm has 12 steps or more."""
    peak_at: Annotated[float, Quantity("ratio", 0.01, 0.99)] = 0.5
    """The part of the duration that lies before the peak."""
    intense_duration: Annotated[Duration, Default(30, 30)]
    """Of the double triangle's intense period."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.idf and self.table:
            raise ValueError("it needs either idf or table, and not both")
        if self.model_fields_set.isdisjoint(_SOURCES):
            raise ValueError("it needs either idf or table, or a depth")
        if self.patterns and (self.shape or self.mass_curve):
            raise ValueError("patterns take the place of shape and mass_curve")
        _require_one_shape(self)
        return self


class RainOfAStorm(Table):
    return_period: ReturnPeriod | None = Field(None, examples=[100])
    """This and the next six make it a design storm, and override those of [rain]."""
    duration: Durations = Field((), examples=[[30, 60]])
    """One, or a list."""
    shape: Shape | None = Field(None, examples=["chicago"])
    """As in [rain]."""
    mass_curve: str | None = Field(None, examples=["regional.csv"])
    """Likewise."""
    depth: RainDepth | None = Field(None, examples=["7.5 in"])
    """Likewise."""
    climate_factor: ClimateFactor | None = Field(None, examples=[1.4])
    """Likewise."""
    method: Method | None = Field(None, examples=["rational"])
    """The runoff method of this storm alone, in place of that of [runoff]."""

    @property
    def asks_for_rain(self) -> bool:
        return any(getattr(self, key) for key in RainOfAStorm.model_fields)

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        _require_one_shape(self)
        return self


class Catchment(Table):
    area: Annotated[float, Quantity("land", 0, 1e9)] | None = Field(None, examples=[1.5])
    """That drains to the node, beside any subcatchments. See [rain] and [runoff]."""
    runoff_coefficient: Coefficient | None = Field(None, examples=[0.7])
    """Overrides that of [runoff], as do the next four."""
    curve_number: CurveNumber | None = Field(None, examples=[85])
    """Of the whole of that area, paved and unpaved."""
    imperviousness: Imperviousness | None = Field(None, examples=[60])
    """Of that area."""
    inlet_time: Minutes | None = Field(None, examples=[8])
    """From its far end to the node."""
    ground_slope: GroundSlope | None = Field(None, examples=[2])
    """Of that area."""
    flow_length: Annotated[float, Quantity("length", 0.1, 1e5)] | None = Field(None, examples=[80])
    """Of the overland flow. By default the side of a square of that area."""


class Runoff(Table):
    method: Method | None = Field(None, examples=["nash"])
    """One of "reservoir", "rational", "nash", "desbordes", "nwrw" and "nrcs"; see Rain and
    runoff."""
    runoff_coefficient: Coefficient | None = Field(None, examples=[0.6])
    """For nodes that give none. By default 0.9 on the impervious part and 0.2 on the rest."""
    imperviousness: Imperviousness = 50.0
    """For nodes that give neither this nor a runoff coefficient, which would stand for it."""
    inlet_time: Annotated[Minutes, Default(5, 5)]
    """For nodes that give none."""
    min_concentration_time: Annotated[Duration, Default(5, 5)]
    """The rational method takes no shorter storm."""
    ground_slope: GroundSlope = 1.0
    """For nodes that give none."""
    initial_loss: Annotated[Loss, Default(0, 0)]
    """Wets the surface, once."""
    depression_storage: Loss | None = Field(None, examples=["1.5 mm"])
    """On the impervious part. By default it follows the slope, by Kidd's relation."""
    pervious_storage: Annotated[Loss, Default(0.2, 5)]
    """On the pervious part."""
    evaporation: Annotated[tuple[Rate, ...], _one_or_several] = Field((), examples=["3 mm/d"])
    """One rate, or one for each month."""
    infiltration: Literal["horton", "philip", "hillel-gardner", "constant", "curve-number"] = (
        "horton"
    )
    """Or "philip", "hillel-gardner", "constant" or "curve-number"."""
    curve_number: CurveNumber | None = Field(None, examples=[80])
    """For nodes that give none. It implies infiltration = "curve-number"."""
    initial_infiltration: Annotated[Rate, Default(3, 75)]
    """Horton's rate into dry soil."""
    final_infiltration: Annotated[Rate, Default(0.5, 12)]
    """Horton's and Philip's rate into wet soil, and the constant one."""
    decay: PerHour = 4.0
    """Horton's, per hour, while the surface is wet."""
    recovery: PerHour = 0.1
    """Likewise, while it is dry."""
    sorptivity: Annotated[Loss, Default(0.8, 20)]
    """Per root of an hour, for Philip and for Hillel and Gardner."""
    crust: Annotated[Loss, Default(0.1, 2.5)]
    """Hillel and Gardner's c, by which a crust slows the start."""
    storage_constant: Annotated[float, Quantity("minutes", 6, 86400)] | None = Field(
        None, examples=[4]
    )
    """Of each reservoir; by default 5 min. Without it, "reservoir" is Manning's overland flow."""
    reservoirs: Annotated[float, Quantity("ratio", 0.2, 20)] = 3.0
    """In the Nash cascade. It need not be whole."""
    exponent: Annotated[float, Quantity("ratio", 0.3, 1.5)] = 0.67
    """b in storage = storage_constant * outflow^b, in mm and minutes."""
    desbordes_factor: Annotated[float, Quantity("ratio", 1, 1000)] = 50.0
    """In Desbordes' formula for the storage constant in seconds. It wants calibrating."""
    impervious_n: Roughness = 0.013
    """Manning's n of overland flow."""
    pervious_n: Roughness = 0.15
    """Likewise."""

    @model_validator(mode="before")
    @classmethod
    def _curve_number_implies_its_losses(cls, given: Any) -> Any:
        is_implied = isinstance(given, dict) and "curve_number" in given
        return {"infiltration": "curve-number"} | given if is_implied else given

    @field_validator("evaporation")
    @classmethod
    def _by_month(cls, rates: tuple[float, ...]) -> tuple[float, ...]:
        if len(rates) not in (0, 1, 12):
            raise ValueError("give one rate, or twelve")
        return rates

    @model_validator(mode="after")
    def _decays(self) -> Self:
        if self.infiltration == "horton" and self.initial_infiltration < self.final_infiltration:
            raise ValueError("initial_infiltration must not be below final_infiltration")
        if self.method == "nwrw" and self.infiltration != "horton":
            raise ValueError("the NWRW model has Horton's infiltration")
        if self.method == "rational" and self.infiltration == "curve-number":
            raise ValueError("the rational method has a runoff coefficient, and no curve number")
        return self


class DryWeather(Table):
    per_person: Annotated[float, Quantity("per person"), Default(100, 200)]
    """The mean flow from each of a table's population."""
    peak_factor: Annotated[str, formula_in("P")] = "3"
    """A number, or a formula in the population P, in thousands."""
    peak_by: Literal["network", "pipe"] = "network"
    """P is that of the whole "network", or that above each "pipe"."""
    infiltration: Annotated[float, Quantity("per area"), Default(0, 0)]
    """From each of a table's areas. It is never peaked."""
