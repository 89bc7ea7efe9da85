"""The tables of the design file on the site: other utilities, the ground, manholes, the title."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from swmmopt.settings.values import Default, Quantity, Table, formula_in

Level = Annotated[float, Quantity("length", -2e4, 2e4)]
Clearance = Annotated[float, Quantity("length", 0, 30)]
Side = Literal["either", "below", "above"]
Text = Annotated[str | None, BeforeValidator(str)]


class Crossing(Table):
    name: Text = Field(None, examples=["12 in water main"])
    """Of the other utility."""
    conduit: Annotated[str, BeforeValidator(str)] = Field(examples=["P7"])
    """That crosses it."""
    station: Annotated[float, Quantity("length", -1e6, 1e6)] = Field(examples=[85])
    """From the conduit's first node."""
    top: Level = Field(examples=[96.4])
    """The level of the outside of the other utility."""
    bottom: Level = Field(examples=[95.2])
    """Likewise."""
    clearance: Annotated[Clearance, Default(1.0, 0.3)]
    """From there to our pipe, or to its wall if it has a wall_thickness."""
    side: Side = Field("either", alias="pass")
    """Our pipe passes "below" or "above" it, or on "either" side, whichever is cheaper."""

    @model_validator(mode="after")
    def _has_height(self) -> Self:
        if self.top < self.bottom:
            raise ValueError("top must not be below bottom")
        return self


class Utilities(Table):
    layer: str = Field(examples=["water.geojson"])
    """Lines with top and bottom, or with depth and size, found from the design file's folder."""
    clearance: Annotated[Clearance, Default(1.0, 0.3)]
    """As for a crossing."""
    side: Side = Field("either", alias="pass")
    """Likewise."""


class Terrain(Table):
    file: str = Field(examples=["ground.asc"])
    """An ESRI ASCII grid, a GeoTIFF or a LandXML surface, in the model's coordinates. Its levels
    are in the unit that it declares, or else in the model's."""


class Manholes(Table):
    diameter: Annotated[str | None, formula_in("D")] = Field(
        None, examples=["4 if D <= 18 else 5 if D <= 27 else 6"]
    )
    """In ft or m. May be a formula in D, the largest pipe there, in inches or mm."""
    drop_above: Annotated[float, Quantity("length", 0, 100)] | None = Field(None, examples=[2.0])
    """A pipe that ends further than this above the one leaving makes a drop manhole."""
    drop_cost: Annotated[str | None, formula_in("D", "H")] = Field(None, examples=["900 + 250*H"])
    """For each such pipe: H is its drop. By default, the price of that length of the pipe."""


class Project(Table):
    name: Text = Field(None, examples=["Maple Street"])
    """This and the next four stand in the report's title block."""
    number: Text = Field(None, examples=["26-014"])
    """Of the project."""
    client: Text = Field(None, examples=["The city"])
    """Free text."""
    engineer: Text = Field(None, examples=["Your name and licence"])
    """Free text."""
    date: Text = Field(None, examples=["2027-03-01"])
    """Free text."""
    currency: Text = Field(None, examples=["USD"])
    """Names that of your own prices. Built-in prices stay US dollars unless cost.index is given."""
