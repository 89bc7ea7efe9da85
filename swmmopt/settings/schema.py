"""Every key of the design file, declared once with its unit, default and meaning."""

from collections.abc import Container
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StringConstraints, ValidationInfo, field_validator, model_validator

from swmmopt.settings.formula import Formula
from swmmopt.settings.inlets import Inlets
from swmmopt.settings.kinds import TABLE_OF_KIND, is_named, parse_kinds
from swmmopt.settings.lid import Green, Lid
from swmmopt.settings.rain import Catchment, DryWeather, Rain, RainOfAStorm, Runoff
from swmmopt.settings.rehabilitation import TARGETS, InflowRemoval, Overflows, Relief
from swmmopt.settings.resizing import Kinds, Resizable
from swmmopt.settings.risk import Damage, Probability, Risk
from swmmopt.settings.site import Crossing, Level, Manholes, Project, Terrain, Utilities
from swmmopt.settings.source import Columns, Source
from swmmopt.settings.structures import (
    Area,
    BasinDepth,
    LiftStations,
    Storage,
    WaterQuality,
    WholeLife,
)
from swmmopt.settings.values import Default, Limit, Quantity, Table, Variable, formula_in

Routing = Literal["none", "lag", "kinematic", "muskingum-cunge", "dynamic", "auto"]

MeasureKind = Literal["flooding", "peak", "volume", "overflow"]
Surcharge = Literal["none", "below-rim"]
Depth = Annotated[float, Quantity("length", 0, 200)]
Velocity = Annotated[Limit, Variable("velocity", 0, 1000)]
Diameter = Annotated[float, Quantity("diameter", 0.0254, 20)]
Flow = Annotated[float, Quantity("flow")]
MaxFlow = Annotated[float, Quantity("flow", 1e-6)]
Price = Annotated[float, Field(ge=0)]
Reason = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]

US_SIZES = [*range(12, 31, 3), *range(36, 145, 6)]
SI_SIZES = [250, *range(300, 1001, 100), *range(1200, 2401, 200), 2700, 3000, 3600]


class Criteria(Table):
    min_cover: Annotated[Depth, Default(3.0, 0.9)]
    """From the ground to the inside crown, or to the wall outside it, at both ends."""
    max_depth: Annotated[float, Quantity("length", 0, 1000), Default(30.0, 9.0)]
    """From the ground to the invert."""
    min_velocity: Annotated[Velocity, Default(2.0, 0.6)]
    """At the flow that min_velocity_at names. May be a formula in D and Q."""
    max_velocity: Annotated[Velocity, Default(15.0, 4.5)]
    """At the flow that max_velocity_at names. May be a formula in D and Q."""
    diameters: Annotated[tuple[Diameter, ...], Default(US_SIZES, SI_SIZES)]
    """The sizes to choose from. With a price table, they default to its sizes."""
    heights: tuple[Diameter, ...] | None = Field(None, examples=[["600 mm", "900 mm", "1200 mm"]])
    """The sizes of conduits that are not circular, if they differ from the diameters."""
    level_step: Annotated[float, Quantity("length", 0.0003, 1), Default(0.01, 0.005)]
    """Resolution of the levels."""
    min_velocity_at: Literal["full", "design flow", "dry weather"] = "full"
    """One of "full", "design flow" and "dry weather"; for min_shear too."""
    max_velocity_at: Literal["full", "design flow"] = "full"
    """Either "full" or "design flow"."""
    max_fill: Annotated[Limit, Variable("ratio", 0.05, 1), Default(1, 1)]
    """Normal depth at the design flow, over the diameter. May be a formula in D and Q."""
    max_flow_ratio: Annotated[Limit, Variable("ratio", 0.05, 10)] | None = Field(
        None, examples=[0.85]
    )
    """The design flow over the full flow. May be a formula in D and Q."""
    min_slope: Annotated[Limit, Variable("ratio", 0, 1), Default(0, 0)]
    """Fall over length. May be a formula in D and Q."""
    max_slope: Annotated[float, Quantity("ratio", 1e-5, 10)] | None = Field(None, examples=[0.1])
    """Fall over length."""
    slope_step: Annotated[float, Quantity("ratio", 1e-6, 0.1)] | None = Field(
        None, examples=[0.0005]
    )
    """Every designed slope is a multiple of this, within the rounding of its levels."""
    min_shear: Annotated[Limit, Variable("stress", 0, 1000), Default(0, 0)]
    """Mean shear stress on the wall. May be a formula in D and Q."""
    wall_thickness: Annotated[Limit, Variable("diameter", 0, 2, "D"), Default(0, 0)]
    """Cover is measured to the outside of this. May be a formula in D."""
    match: Literal["crown", "invert"] = "crown"
    """At a manhole, the "crown" or the "invert" never rises, and drops are measured on it."""
    min_drop: Depth = 0.0
    """At a manhole, from each pipe that arrives to the one that leaves."""
    max_drop: Depth | None = Field(None, examples=[2.0])
    """The greatest such drop."""
    max_exposure: Depth = 0.0
    """How far a crown may stand above the ground, in place of min_cover. No crown is raised so."""
    max_crown_rise: Depth = 0.0
    """How far a crown may stand above the one that drains into it. No new pipe is laid so."""
    max_adverse_slope: Annotated[float, Quantity("ratio", 0, 10)] = 0.0
    """How steeply a pipe may rise in the direction of its flow. No new pipe is laid so."""
    max_spacing: Annotated[Limit, Variable("length", 5, 1e5, "D")] | None = Field(
        None, examples=["1000 ft"]
    )
    """The longest pipe between two manholes. May be a formula in D."""
    shrink_above: Diameter | None = Field(None, examples=["600 mm"])
    """Pipes may get smaller downstream, but not below this size. Otherwise they never do."""
    surcharge: Surcharge = "none"
    """With "none" nothing may surcharge. With "below-rim" the water may rise to the freeboard."""
    freeboard: Annotated[Depth, Default(1.0, 0.3)]
    """With "below-rim": the least distance from the water to the ground."""
    max_headwater: Annotated[float, Quantity("ratio", 0.1, 20)] | None = Field(None, examples=[1.2])
    """At a culvert: the depth at its inlet, over its height. It replaces the rule on surcharge."""
    max_spread: Annotated[float, Quantity("length", 0.1, 100)] | None = Field(None, examples=[8.0])
    """The width of the water at an inlet or in a STREET section, from the curb."""
    channel_freeboard: Depth | None = Field(None, examples=[0.5])
    """In an open channel, from the water up to the bank."""
    max_over_curb: Depth = 0.0
    """How far the water at an inlet or in a STREET section may stand above its curb."""

    @field_validator("diameters", "heights")
    @classmethod
    def _ascending(cls, diameters: tuple[float, ...]) -> tuple[float, ...]:
        if not 1 <= len(diameters) <= 200:
            raise ValueError("list from 1 to 200 sizes")
        return tuple(sorted({round(diameter, 9) for diameter in diameters}))

    @model_validator(mode="after")
    def _leave_room(self) -> Self:
        least, most = self.min_velocity.constant, self.max_velocity.constant
        if most is not None and most <= (least or 0):
            raise ValueError("max_velocity must be above min_velocity")
        if self.max_drop is not None and self.max_drop < self.min_drop + self.level_step:
            raise ValueError("max_drop must exceed min_drop by at least level_step")
        if self.max_depth < self.min_cover + self.diameters[0]:
            raise ValueError("max_depth must hold min_cover and the smallest diameter")
        return self


class Rates(Table):
    """US dollars of January 2008, in the units of the City of Portland's sewer cost estimator."""

    shallow_excavation: Price = 2.58
    """Per cubic yard, in a trench up to 10 ft deep."""
    deep_excavation: Price = 4.05
    """Per cubic yard, in a trench 25 ft deep or more."""
    haul: Price = 4.72
    """Per cubic yard, on 1.2 times the excavation."""
    pipe_zone_fill: Price = 70.55
    """Per cubic yard."""
    upper_fill: Price = 27.30
    """Per cubic yard."""
    base_course: Price = 131.51
    """Per cubic yard."""
    asphalt_removal: Price = 8.12
    """Per square yard."""
    asphalt_patch: Price = 18.69
    """Per square yard."""
    saw_cuts: Price = 16.84
    """Per foot of trench."""
    shoring: Price = 2.57
    """Per square foot of wall, phased in from 10 to 18 ft deep."""
    pipe_factor: Price = 1.0
    """Multiplies the price of the pipe itself."""
    manhole_factor: Price = 1.0
    """Multiplies the price of manholes."""


class Cost(Table):
    model: Literal["components", "yen1976"] = "components"
    """Built-in prices, used unless there is a formula or a table."""
    pipe: str | None = Field(None, examples=["(110*D + 127)*H + 1200*D - 35"])
    """Formula per unit length; D is the diameter, H the mean invert depth."""
    manhole: str | None = Field(None, examples=["250 + H**2"])
    """Formula for each junction; D of the pipe leaving, H to its invert, M its own diameter."""
    pump: Annotated[str | None, formula_in("Q", "H")] = Field(None, examples=["9e4 * Q**0.5"])
    """For the pumps of one wet well: Q is their capacity in the model's flow unit, H the lift."""
    tank: Annotated[str | None, formula_in("V", "A")] = Field(None, examples=["12.4 * V**0.76"])
    """For each of the model's storage units: V is its volume, A its mean plan area."""
    regulator: Annotated[str | None, formula_in("A")] = Field(None, examples=["5000 + 900*A"])
    """For each orifice, weir and outlet: A is the area of its opening."""
    channel: Annotated[str | None, formula_in("A", "P")] = Field(None, examples=["0.4*A + 3*P"])
    """Per unit length of an open channel: A is its area to the banks, P its perimeter."""
    inlet: Price | None = Field(None, examples=[4500])
    """For each street inlet; under [inlets], for each 5 ft (1.5 m) of opening or 2 ft (0.6 m) of
    grate."""
    removal: Annotated[str | None, formula_in("D")] = Field(None, examples=["20 + 15*D"])
    """In a retrofit, per unit length of an old pipe that is taken out; D is its diameter."""
    bypass: Annotated[str | None, formula_in("D")] = Field(None, examples=["30*D"])
    """Likewise, for pumping its flow round the work. A pipe beside it needs neither."""
    contingency: Annotated[float, Quantity("ratio", 0, 3)] = 0.0
    """Added to the whole bill, as a part of it: 0.3, or "30%"."""
    table: str | None = Field(None, examples=["prices.csv"])
    """A price table by size and depth, found from the design file's folder."""
    units: Annotated[Literal["m", "ft"], Default("ft", "m")]
    """Of D, H and length in formulas and the table."""
    index: float = Field(1.0, gt=0)
    """Multiplies every price, those of basins and pumps too."""
    rates: Annotated[Rates, Default({}, {})]

    @field_validator("pipe", "manhole", mode="before")
    @classmethod
    def _parses(cls, text: object, info: ValidationInfo) -> str | None:
        variables = "DHM" if info.field_name == "manhole" else "DH"
        return None if text is None else Formula(str(text), variables).text

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if len({"model", "pipe", "table"} & self.model_fields_set) > 1:
            raise ValueError("give only one of model, pipe and table")
        if self.rates.model_fields_set and (self.pipe or self.table or self.model != "components"):
            raise ValueError("rates belong to the components model alone")
        return self


class Friction(Table):
    law: Literal["manning", "colebrook-white"] = "manning"
    """With "manning" each conduit has its own n. With "colebrook-white" it gets the equivalent."""
    roughness: Annotated[float, Quantity("diameter", 0, 0.05), Default("0.6 mm", "0.6 mm")]
    """The sand roughness k, for Colebrook-White."""
    manning_n: Annotated[float, Quantity("ratio", 0.003, 0.2)] = 0.013
    """For the pipes of a table that gives none."""
    manhole_loss: Annotated[float, Quantity("ratio", 0, 10)] = 0.0
    """An entrance loss coefficient, added to the file for each pipe that [LOSSES] leaves out."""
    junction_losses: Literal["none", "hec22"] = "none"
    """With "hec22", those pipes get the access-hole losses of that manual instead."""


class Search(Table):
    routing: Routing = "auto"
    """One of "none", "lag", "kinematic", "muskingum-cunge", "dynamic" and "auto"."""
    use_engine_peaks: bool = True
    """The engine's peaks replace the routed ones. If false, they can only raise them."""
    resize: Annotated[Kinds, Default(["pipes"], ["pipes"])]
    """What may change: "all", or some of pipes, shapes, culverts, channels, force-mains, pumps,
    storage, regulators, inlets, drops, lid, relief and inflow-removal."""
    keep_levels: bool = False
    """Choose sizes only."""
    retrofit: bool = False
    """Existing pipes cost nothing; find the cheapest replacements."""
    hold: bool = False
    """Keep an approved design, and change the fewest pipes that make it pass."""
    budget: Annotated[float, Quantity("ratio", 0)] | None = Field(None, examples=[500000])
    """The most to spend on works, for the least of the measure. It implies retrofit."""
    measure: MeasureKind = "flooding"
    """What a budget or a front is spent against: "flooding", "overflow", or the outfalls' "peak"
    or "volume"."""
    yearly_budget: Annotated[float, Quantity("ratio", 1)] | None = Field(None, examples=[250000])
    """For a front, what can be spent in a year. The projects are then set out by year."""
    max_barrels: int = Field(2, ge=1, le=10)
    """The most pipes side by side, in a retrofit or under low cover. If given, for resize too."""
    design_splits: bool = True
    """If false, pipes that leave a junction together keep their levels, and only grow."""
    other_shapes: bool = False
    """Size box, egg and elliptical conduits too. Each keeps its proportions."""
    low_cover: tuple[Literal["barrels", "box"], ...] = Field((), examples=[["barrels", "box"]])
    """What to try, in this order, where one circular pipe cannot have its cover."""

    @model_validator(mode="before")
    @classmethod
    def _budget_implies_retrofit(cls, given: Any) -> Any:
        has_budget = isinstance(given, dict) and given.get("budget") is not None
        return given | {"retrofit": True} if has_budget else given


class Engine(Table):
    verify: bool = True
    """Run the design with dynamic wave, and redesign until it is clean."""
    solver: Literal["swmm", "native"] = "swmm"
    """With "native", check uses our own model, and optimize does so before it turns to SWMM."""
    max_rounds: int | None = Field(None, ge=1, examples=[20])
    """The most designs that the whole job may run. Without it, rounds go on while they pay."""
    max_continuity_error: float = Field(5.0, gt=0)
    """Percent. A run with a larger flow routing error verifies nothing."""
    timeout: float = Field(3600.0, gt=0, le=1e6)
    """Seconds that one run may take."""


class Layout(Table):
    every_street: bool = False
    """Lay a pipe in every street. One that the tree can spare starts at a manhole of its own."""
    station_step: Annotated[float, Quantity("length", 1, 1000), Default(25, 10)]
    """Between the places along a street that are tried for a manhole."""
    crossing_step: Annotated[float, Quantity("length", 5, 1e4), Default(200, 60)]
    """Between the manholes of two parallel runs, where a cross drain may join them."""
    effort: Annotated[float, Quantity("ratio", 0, 1000)] = 1.0
    """Multiplies the number of layouts that are tried."""


def _set_aside(given: Any, keys: Container[str], field: str) -> Any:
    """Move these keys of a table into one field of it."""
    if not isinstance(given, dict):
        return given
    own = {key: value for key, value in given.items() if key in keys}
    return {key: value for key, value in given.items() if key not in own} | {field: own}


class Node(Catchment):
    ground: Level | None = Field(None, examples=[88.0])
    """Overrides the rim. At an outfall it also brings the cover rule."""
    crown: Level | None = Field(None, examples=[83.0])
    """Fixes the crown of the pipe leaving; at an outfall, of the pipe arriving."""
    lowest_invert: Level | None = Field(None, examples=[97.0])
    """The search may lower this outfall, storage unit or divider so far."""
    freeboard: Annotated[float, Quantity("length", -1000, 200)] | None = Field(None, examples=[2.0])
    """Overrides that of every storm, as for a basement. Under a sealed cover it may be negative."""
    reason: Reason | None = Field(None, examples=["The manhole is in a park"])
    """Marks its freeboard as a departure from the criteria."""
    max_flow: MaxFlow | None = Field(None, examples=[25.0])
    """The greatest peak that an outfall may discharge, or that may leave another node."""
    flood_weight: Annotated[float, Quantity("ratio", 0, 1e6)] | None = Field(None, examples=[10])
    """For a budget or a front, how many times over its flood volume counts. By default once."""
    basin_area: Area | None = Field(None, examples=[5000])
    """Overrides max_area of [storage]."""
    basin_depth: BasinDepth | None = Field(None, examples=[12.0])
    """Overrides max_depth of [storage]."""

    # As the user wrote them. They are validated together with [inlets].
    own_inlet: dict[str, Any] = Field({}, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _set_inlet_keys_aside(cls, given: Any) -> Any:
        return _set_aside(given, Inlets.model_fields, "own_inlet")

    @model_validator(mode="after")
    def _reason_has_a_criterion(self) -> Self:
        if self.reason and self.freeboard is None:
            raise ValueError("a reason marks a departure, and so needs a freeboard beside it")
        return self


# The keys of [criteria] that concern one pipe, and so may be set for a conduit or a tag.
OF_ONE_PIPE = (
    "min_cover", "max_depth", "min_velocity", "max_velocity", "min_velocity_at", "max_velocity_at",
    "diameters", "max_fill", "max_flow_ratio", "min_slope", "max_slope", "slope_step", "min_shear",
    "wall_thickness", "max_spacing", "shrink_above", "max_crown_rise", "max_adverse_slope",
    "max_exposure", "max_headwater", "max_spread", "channel_freeboard", "max_over_curb",
)  # fmt: skip


class Tag(Table):
    diameter: Diameter | None = Field(None, examples=["24 in"])
    """Fixes the size, which need not be a listed one."""
    min_diameter: Diameter | None = Field(None, examples=["18 in"])
    """The smallest listed size that it may have."""
    max_diameter: Diameter | None = Field(None, examples=["48 in"])
    """The largest."""
    slope: Annotated[float, Quantity("ratio", 1e-5, 10)] | None = Field(None, examples=[0.005])
    """Fixes the fall over the length, within the rounding of its levels."""
    invert_up: Level | None = Field(None, examples=[101.5])
    """Fixes the invert at its upper end."""
    invert_down: Level | None = Field(None, examples=[100.0])
    """And at its lower end."""
    reason: Reason | None = Field(None, examples=["The outfall is fixed; encase in concrete"])
    """Marks the keys of [criteria] that stand beside it as departures from those criteria."""
    # As the user wrote them. They are validated together with [criteria].
    own_criteria: dict[str, Any] = Field({}, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _set_criteria_aside(cls, given: Any) -> Any:
        return _set_aside(given, OF_ONE_PIPE, "own_criteria")

    @model_validator(mode="after")
    def _reason_has_a_criterion(self) -> Self:
        if self.reason and not self.own_criteria:
            raise ValueError(
                "a reason marks a departure, and so needs a criterion such as min_cover beside it"
            )
        return self


class Conduit(Tag):
    keep: Literal[True, False, "size", "levels"] = False
    """true leaves the conduit alone; "size" or "levels" keeps only that."""
    design_flow: Flow | None = Field(None, examples=[12.5])
    """Replaces the computed peak. The engine's feedback can raise it, but never lowers it."""
    ground_dip: Depth | None = Field(None, examples=[0.5])
    """How far the ground between its ends sinks below them. Both ends get that much more cover."""
    damage: Damage | None = Field(None, examples=[50000])
    """Overrides that of [risk]."""
    max_risk: Probability | None = Field(None, examples=[0.01])
    """Overrides that of [risk]."""


class Storm(RainOfAStorm):
    name: str = Field(pattern=r"^\w[\w .+-]*$", max_length=60, examples=["100-year"])
    """Letters, digits, spaces and . + -, since it may become part of a file name."""
    scale: Annotated[float, Quantity("ratio", 0.01, 100)] = 1.0
    """Multiplies the rain or, in a model without rain, all of [INFLOWS]. Never [DWF]."""
    timeseries: str | None = Field(None, examples=["Rain100"])
    """A series in the model, for every rain gage. It is moved to the start of the run."""
    surcharge: Surcharge | None = Field(None, examples=["below-rim"])
    """Overrides that of [criteria]."""
    freeboard: Depth | None = Field(None, examples=[0.5])
    """Likewise."""
    outfall_stage: Level | None = Field(None, examples=[101.5])
    """A fixed water level at every outfall."""
    stages: dict[str, Level] = Field({}, examples=[{"Outfall1": 101.5}])
    """The same, by outfall."""
    max_flow: dict[str, MaxFlow] = Field({}, examples=[{"Outfall1": 12.0}])
    """The greatest peak that each outfall may discharge in this storm."""


class Discharge(Table):
    baseline: str = Field(examples=["existing.inp"])
    """The site as it is, found from the design file's folder. In each storm, no outfall's peak
    may exceed that of this model's outfall of the same name."""


class Record(Table):
    events: int = Field(3, ge=1, le=50)
    """How many governing events to design on at first."""
    exceedances: int = Field(0, ge=0)
    """In how many of the record's events any one node or conduit may fail."""
    dry_gap: Annotated[float, Quantity("duration", 600, 1e7), Default(6, 6)]
    """The dry spell that separates two events."""


class Settings(Table):
    criteria: Annotated[Criteria, Default({}, {})]
    cost: Annotated[Cost, Default({}, {})]
    friction: Annotated[Friction, Default({}, {})]
    rain: Rain | None = None
    runoff: Annotated[Runoff, Default({}, {})]
    dry_weather: Annotated[DryWeather, Default({}, {})]
    source: Annotated[Source, Default({}, {})]
    columns: Annotated[Columns, Default({}, {})]
    layout: Annotated[Layout, Default({}, {})]
    inlets: Inlets | None = None
    risk: Risk | None = None
    storage: Storage | None = None
    water_quality: WaterQuality | None = None
    lid: tuple[Lid, ...] = Field((), max_length=50)
    green: Annotated[Green, Default({}, {})]
    overflows: Overflows | None = None
    relief: tuple[Relief, ...] = Field((), max_length=50)
    inflow_removal: InflowRemoval | None = None
    lift_stations: LiftStations | None = None
    whole_life: WholeLife | None = None
    search: Annotated[Search, Default({}, {})]
    engine: Annotated[Engine, Default({}, {})]
    storms: tuple[Storm, ...] = Field((), max_length=50)
    discharge: Discharge | None = None
    record: Record | None = None
    nodes: dict[str, Node] = Field({})
    conduits: dict[str, Conduit] = Field({})
    tags: dict[str, Tag] = Field({})
    crossings: tuple[Crossing, ...] = ()
    utilities: Utilities | None = None
    terrain: Terrain | None = None
    manholes: Annotated[Manholes, Default({}, {})]
    project: Annotated[Project, Default({}, {})]
    pumps: dict[str, Resizable] = Field({})
    tanks: dict[str, Resizable] = Field({})
    regulators: dict[str, Resizable] = Field({})

    @model_validator(mode="before")
    @classmethod
    def _risk_of_one_conduit_switches_it_on(cls, given: Any) -> Any:
        conduits = given.get("conduits")
        tables = conduits.values() if isinstance(conduits, dict) else ()
        if any(isinstance(one, dict) and {"damage", "max_risk"} & set(one) for one in tables):
            return {"risk": {}} | given
        return given

    @model_validator(mode="before")
    @classmethod
    def _rehabilitation_implies_retrofit(cls, given: Any) -> Any:
        search, overflows = given.get("search", {}), given.get("overflows")
        if not isinstance(search, dict) or search.get("hold"):
            return given
        implies = isinstance(overflows, dict) and not set(TARGETS).isdisjoint(overflows)
        with suppress(ValueError):  # which the key's own validation reports
            resize = parse_kinds(search.get("resize"))
            implies |= any(
                is_named(kind, resize) or (kind in resize and TABLE_OF_KIND[kind] in given)
                for kind in ("relief", "inflow-removal")
            )
        return given | {"search": {"retrofit": True} | search} if implies else given

    def may_build(self, kind: str) -> bool:
        """Whether a kind that has a table of its own may be chosen."""
        has_table, resize = bool(getattr(self, TABLE_OF_KIND[kind])), self.search.resize
        # A relief sewer beside an old pipe needs no route, and so no table.
        return kind in resize and (has_table or (kind == "relief" and is_named(kind, resize)))

    @property
    def seeks_less_overflow(self) -> bool:
        is_the_measure = self.search.measure == "overflow"
        return bool(self.overflows and (self.overflows.has_a_target or is_the_measure))
