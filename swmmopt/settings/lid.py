"""The tables of the design file on green infrastructure."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from swmmopt.settings.values import Default, Quantity, Table, formula_in

Share = Annotated[float, Quantity("ratio", 0, 1)]


def _as_names(given: Any) -> Any:
    names = given if isinstance(given, list | tuple) else [given]
    return "all" if given == "all" else tuple(map(str, names))


class Lid(Table):
    control: Annotated[str, BeforeValidator(str)] = Field(examples=["bioretention"])
    """One of the model's own controls, or bioretention, rain-garden, permeable-pavement,
    green-roof, infiltration-trench, rain-barrel, swale or disconnection."""
    subcatchments: Annotated[Literal["all"] | tuple[str, ...], BeforeValidator(_as_names)] = "all"
    """Where it may go: "all", or the names or tags of subcatchments, or the nodes they drain to."""
    unit_area: Annotated[float, Quantity("area", 0.01)] | None = Field(None, examples=[100])
    """Of one unit. By default that of its kind."""
    unit_width: Annotated[float, Quantity("length", 0, 1000)] | None = Field(None, examples=[5])
    """Over which one unit overflows. By default that of its kind."""
    max_units: Annotated[int, Field(ge=0, le=10**7)] | None = Field(None, examples=[100])
    """In each subcatchment."""
    max_share: Share | None = Field(None, examples=[0.1])
    """Of each subcatchment's area. Without this or max_units, the space of its kind holds."""
    treats: Share | None = Field(None, examples=[1.0])
    """The part of the impervious runoff that is led to it. By default its capture ratio decides."""
    cost: Annotated[str | None, formula_in("N", "A")] = Field(None, examples=["2000 + 25 * A"])
    """Formula for N units of area A in all, in one subcatchment and in [cost] units."""


class Green(Table):
    max_share: Share = 0.8
    """Of a subcatchment, under all kinds of LID together."""
    adjust_subcatchments: bool = True
    """Restate the imperviousness and the width for the area that the LID leaves."""
    seepage: Annotated[float, Quantity("intensity", 0), Default(0.2, 5)]
    """From a built-in kind into the soil below it."""
