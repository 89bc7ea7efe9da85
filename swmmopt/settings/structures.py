"""The tables of the design file on basins, water quality, lift stations and whole-life cost."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from swmmopt.settings.values import Default, Quantity, Table, formula_in

BasinType = Literal["gravity", "pumped", "deep", "pond"]


def _sites(given: object) -> Literal["all"] | tuple[str, ...]:
    if isinstance(given, list | tuple) and all(isinstance(name, str | int) for name in given):
        return tuple(map(str, given))
    if given != "all":
        raise ValueError('write "all", or a list of junctions such as ["J4", "J9"]')
    return "all"


SiteNames = Annotated[Literal["all"] | tuple[str, ...], PlainValidator(_sites)]
Area = Annotated[float, Quantity("area", 1)]
BasinDepth = Annotated[float, Quantity("length", 0.5, 200)]
Life = Annotated[float, Quantity("ratio", 1, 500)]
Percent = Annotated[float, Quantity("percent", 0, 100)]


class Storage(Table):
    sites: SiteNames = Field(examples=["all"])
    """The junctions where a basin may be built, or "all"."""
    types: tuple[BasinType, ...] = Field(("gravity", "pumped", "deep"), min_length=1)
    """Permitted: shallow with an orifice, shallow with a pump, a deep tank with a pump,
    and "pond", with sloping sides and a staged outlet."""
    cost: Annotated[str | None, formula_in("V", "A")] = Field(None, examples=["12.4 * V**0.76"])
    """Formula in the volume V and the plan area A, in [cost] units. A pump is priced on top.
    A pond's are its excavation and its land."""
    max_area: Area | None = Field(None, examples=[20000])
    """The plan area that a site has room for."""
    max_depth: Annotated[BasinDepth, Default(40.0, 12.0)]
    """From the ground to the floor of any basin."""
    shallow_depth: Annotated[BasinDepth, Default(20.0, 6.0)]
    """Likewise, of a pond and of the two shallow types."""
    max_emptying: Annotated[float, Quantity("duration", 600, 1e7), Default(48, 48)]
    """The longest that a full basin may take to let out 95% of its water. A pond has no such
    limit unless you give one."""
    min_release: Annotated[float, Quantity("flow", 1e-4), Default("5 L/s", "5 L/s")]
    """Smaller outlets block."""
    backwater: bool = False
    """A basin may surcharge the pipes above it, up to the freeboard."""
    side_slope: Annotated[float, Quantity("ratio", 0, 20)] = 4.0
    """Of a pond: horizontal to 1 vertical."""
    length_ratio: Annotated[float, Quantity("ratio", 1, 20)] = 2.0
    """The length of its floor over the width."""
    freeboard: Annotated[float, Quantity("length", 0.05, 10), Default(1.0, 0.3)]
    """From its top water level to the top of its bank, which is the ground."""
    min_orifice: Annotated[float, Quantity("diameter", 0.01, 0.6), Default(3, 75)]
    """The least diameter or height of an opening in its outlet, against clogging. It binds a basin
    too if you give it, or an outlet."""
    outlet: Literal["riser", "vortex"] | None = Field(None, examples=["riser"])
    """With "riser" a pond's openings fit on a standard box. With "vortex" the lowest outlet of a
    pond or a gravity basin is a vortex flow control."""
    outlet_cost: Annotated[str | None, formula_in("N", "L")] = Field(
        None, examples=["12000 + 1500*N + 100*L"]
    )
    """Formula in the number N of its openings and the length L of its weirs, spillway included."""

    @property
    def basin_types(self) -> tuple[BasinType, ...]:
        return tuple(kind for kind in self.types if kind != "pond")


Drawdown = Annotated[float, Quantity("duration", 600, 30 * 86400)]


class WaterQuality(Table):
    depth: Annotated[float, Quantity("rainfall", 1e-4, 0.3)] | None = Field(None, examples=["1 in"])
    """The rain whose runoff the ponds must hold."""
    volume: Annotated[float, Quantity("volume", 1)] | None = Field(None, examples=[20000])
    """Or the volume that they must hold together."""
    min_drawdown: Annotated[Drawdown, Default(24, 24)]
    """The least time in which a pond lets out 95% of that volume."""
    max_drawdown: Drawdown | None = Field(None, examples=["48 h"])
    """The greatest. By default three times the least."""
    retain: Annotated[float, Quantity("rainfall", 1e-4, 0.3)] | None = Field(None, examples=[0.5])
    """The depth of rain, falling in 2 h, of which nothing may run off the subcatchments."""

    @property
    def holds_a_volume(self) -> bool:
        return bool(self.depth or self.volume)

    @property
    def longest_drawdown(self) -> float:
        return self.max_drawdown or 3 * self.min_drawdown

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if (self.depth and self.volume) or not (self.holds_a_volume or self.retain):
            raise ValueError("it needs either depth or volume, and not both")
        if self.longest_drawdown <= self.min_drawdown:
            least, most = (
                f"{one / 3600:g} h" for one in (self.min_drawdown, self.longest_drawdown)
            )
            raise ValueError(f"max_drawdown ({most}) must be longer than min_drawdown ({least})")
        return self


class LiftStations(Table):
    sites: SiteNames = Field(examples=["all"])
    """The junctions where the flow may be lifted back to minimum cover, or "all"."""
    cost: Annotated[str | None, formula_in("Q", "H")] = Field(
        None, examples=["250000 + 40000 * Q**0.6 + 4000 * H"]
    )
    """Formula in the capacity Q, in the model's flow unit, and the head H, in [cost] units."""


class WholeLife(Table):
    interest: Percent = 4.0
    """A year, net of inflation."""
    pipe_years: Life = 75.0
    """The service life of pipes and manholes."""
    basin_years: Life = 50.0
    """Of basins."""
    pump_years: Life = 25.0
    """Of pumping stations."""
    pipe_upkeep: Percent = 0.5
    """Operation and maintenance in a year, as a part of the construction cost."""
    basin_upkeep: Percent = 2.0
    """Likewise."""
    pump_upkeep: Percent = 3.0
    """Likewise, without energy."""
    energy_price: Annotated[float, Quantity("ratio", 0)] = 0.15
    """Per kWh."""
    pump_efficiency: Annotated[float, Quantity("percent", 5, 100)] = 65.0
    """From wire to water."""
    storms_per_year: Annotated[float, Quantity("ratio", 0, 1e5)] = 30.0
    """A year's runoff over that of the model's storm. Base flow runs all year."""
