"""The tables of the design file on how a network's tables or GIS layers are to be read."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from converters.asset_tables.where import Where
from swmmopt.settings.values import Quantity, Table

Names = Annotated[
    tuple[str, ...],
    BeforeValidator(
        lambda given: list(map(str, given if isinstance(given, list | tuple) else [given]))
    ),
]
Coded = Annotated[str, BeforeValidator(str)]


class Source(Table):
    crs: Annotated[str | None, BeforeValidator(str)] = Field(None, examples=["EPSG:26917"])
    """The coordinate system of the source, if it names none or a wrong one."""
    units: Literal["m", "ft"] | None = Field(None, examples=["ft"])
    """Of levels and lengths whose headings name none."""
    layers: Names = Field((), examples=[["storm_mains", "storm_manholes"]])
    """The files, layers, sheets or LandXML networks to read."""
    where: str | None = Field(None, examples=["WATERTYPE == 'STORM'"])
    """Only the pipes of which this is true are read."""
    unknown: tuple[float, ...] | None = Field(None, examples=[[0, -9999]])
    """The levels that mean "not surveyed". If given, all others are taken as they are."""
    ignore: Names = Field((), examples=[["PEAK_FLOW"]])
    """Headings of columns to leave out."""
    codes: dict[Literal["kind", "shape", "diameter", "roughness"], dict[str, Coded]] = Field(
        {}, examples=[{"shape": {"1": "CIRCULAR", "2": "EGG"}}]
    )
    """What the codes in a column of kind, shape, diameter or roughness stand for."""
    outfalls: Names = Field((), examples=[["Outfall1"]])
    """Nodes to take as outfalls."""
    z: Literal["ground", "invert", "none"] | None = Field(None, examples=["invert"])
    """What the Z values of lines are: "ground", "invert" or "none"."""
    offsets: Literal["depth", "elevation"] | None = Field(None, examples=["depth"])
    """Whether a column of offsets holds a "depth" above the node's invert, or an "elevation"."""
    snap: Annotated[float, Quantity("length", 0.001, 100)] | None = Field(None, examples=["1 m"])
    """From the end of a line to what it joins. By default 0.25 m, and 1 m for a dead end."""
    catchments: str | None = Field(None, examples=["catchments.geojson"])
    """A layer of polygons that drain to the nodes, found from the design file's folder."""
    catchment_distance: Annotated[float, Quantity("length", 1, 5000)] | None = Field(
        None, examples=["60 m"]
    )
    """Or each manhole drains the land that is nearest to it, up to this far."""

    @field_validator("where")
    @classmethod
    def _parses(cls, text: str) -> str:
        Where(text)
        return text


class Columns(Table):
    nodes: dict[str, Names] = Field({}, examples=[{"ground": "RIM_ELEV"}])
    """Our column = the source's heading, which a unit may follow. "" means that there is none. Of a
    list of headings, the first that has a value counts."""
    pipes: dict[str, Names] = Field({}, examples=[{"diameter": "SIZE (in)"}])
    """Likewise."""
    catchments: dict[str, Names] = Field({}, examples=[{"imperviousness": "IMP"}])
    """Likewise."""
