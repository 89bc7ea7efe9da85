"""The tables of the design file on overflows, relief sewers and the removal of inflow."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from swmmopt.settings.structures import SiteNames
from swmmopt.settings.values import Default, Quantity, Table, formula_in

TARGETS = ("max_volume", "reduce_by", "max_spills", "min_capture")
Name = Annotated[str, BeforeValidator(str)]
Share = Annotated[float, Quantity("ratio", 1e-4, 1)]


def _as_names(given: Any) -> tuple[str, ...]:
    return tuple(map(str, given if isinstance(given, list | tuple) else [given]))


def _one_or_by_node(quantity: Quantity) -> PlainValidator:
    def validate(given: Any, info: ValidationInfo) -> Any:
        units = (info.context or {})["units"]
        if isinstance(given, dict):
            return {str(name): quantity.validate(one, units) for name, one in given.items()}
        return quantity.validate(given, units)

    return PlainValidator(validate)


def _count(given: Any, info: ValidationInfo) -> Literal["12/24"] | float:
    if "/" not in str(given):
        return float(Quantity("duration", 60, 1e7).validate(given, (info.context or {})["units"]))
    if str(given).replace(" ", "") != "12/24":
        raise ValueError('write "12/24", or a dry gap such as "6 h"')
    return "12/24"


Names = Annotated[tuple[str, ...], BeforeValidator(_as_names)]


class Overflows(Table):
    nodes: Names = Field(min_length=1, examples=[["CSO7", "T1"]])
    """The overflows: outfalls, or nodes whose flooding stands for one."""
    treatment: Names = Field((), examples=[["Works"]])
    """The outfalls at the treatment works. Give each its limit as max_flow under [nodes]."""
    max_volume: Annotated[float | dict[str, float], _one_or_by_node(Quantity("volume"))] | None = (
        Field(None, examples=[150000])
    )
    """Over the whole run and in the model's unit of volume: of all together, or a table by node."""
    reduce_by: Share | None = Field(None, examples=[0.5])
    """The part of today's volume that must go."""
    max_spills: Annotated[float | dict[str, float], _one_or_by_node(Quantity("ratio"))] | None = (
        Field(None, examples=[10])
    )
    """As a yearly mean: at each overflow, or a table by node."""
    count: Annotated[Literal["12/24"] | float, PlainValidator(_count)] = "12/24"
    """How spills are counted: "12/24", or the dry gap between two, such as "6 h"."""
    min_capture: Share | None = Field(None, examples=[0.85])
    """The part of the wet-weather sewage that must reach treatment."""
    wet_after_rain: Annotated[float, Quantity("duration", 0, 1e6), Default(6, 6)]
    """For min_capture, how long the weather still counts as wet after the rain has stopped."""
    years: Annotated[float, Quantity("ratio", 1e-4, 200)] | None = Field(None, examples=[0.25])
    """The years, or the part of a year, that the run's rain stands for. By default its length."""

    @property
    def has_a_target(self) -> bool:
        return any(getattr(self, key) is not None for key in TARGETS)

    @model_validator(mode="after")
    def _capture_has_works(self) -> Self:
        if self.min_capture and not self.treatment:
            raise ValueError("min_capture needs treatment, which names the outfalls at the works")
        return self


class Relief(Table):
    name: Name = Field(min_length=1, max_length=60, examples=["Elm Street"])
    """Of a route on which a new sewer may be built."""
    start: Name = Field(alias="from", examples=["MH12"])
    """The manhole from which it takes water."""
    end: Name = Field(alias="to", examples=["MH40"])
    """The node or outfall at which it ends."""
    length: Annotated[float, Quantity("length", 1, 1e5)] | None = Field(None, examples=[850])
    """By default the straight distance on the map."""


class InflowRemoval(Table):
    nodes: SiteNames = "all"
    """The nodes whose RDII may be cut by lining and repair, or "all"."""
    max_share: Share = Field(examples=[0.4])
    """The part of a node's RDII that goes if all of its sewer is treated."""
    cost: Annotated[str, formula_in("L", "S", "A")] = Field(examples=["90 * L"])
    """Formula for one node, in [cost] units: L is the length of sewer that is treated, S the part
    of its RDII that goes, and A its sewershed area in [RDII]."""
