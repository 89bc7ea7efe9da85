"""The events that a design must pass, each with its own criterion."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from converters.inp.built import read_built
from converters.inp.document import Document
from converters.inp.drawdown import draining
from converters.inp.gages import has_rain
from converters.inp.period import Window, within
from converters.inp.sections import fold
from converters.inp.storm import under_storm
from converters.inp.tables import Tables
from converters.problems import Problem, raise_if_any, suggest
from swmmopt.hydrology.hyetograph import DesignRain
from swmmopt.hydrology.loading import Loading
from swmmopt.hydrology.water_quality import CASE, QualityVolume
from swmmopt.network.network import Network, by_name
from swmmopt.numerics.arrays import Floats
from swmmopt.settings import schema
from swmmopt.settings.design_file import DesignFile, Key

AS_GIVEN = "model"
_PAST_THE_LIMIT = 1.05  # times the greatest drawdown, for which that case runs


class Asked(NamedTuple):
    """The water that a storm should bring, to hold against what the engine reports."""

    rain_depth: float | None  # the mean over the subcatchments; None where it cannot be known
    rain_fault: tuple[str, str]  # the likely cause of less rain than that, and its remedy
    inflow_volume: float | None
    inflow_peaks: float | None  # the sum of each node's greatest
    idle_inflows: list[str]  # nodes whose series lie outside the simulation


class Drawdown(NamedTuple):
    depths: dict[str, float]  # with which the ponds start, by folded name and in the model's unit
    seconds: float


@dataclass(frozen=True, eq=False)
class Storm:
    name: str
    allows_surcharge: bool
    freeboard: float  # unless a node has its own
    highest_water: Floats  # by node; NaN where only flooding counts
    stage: Floats  # by node; NaN unless an outfall's is fixed
    max_flow: Floats  # by node; NaN where there is no limit
    scale: float = 1.0
    timeseries: str | None = None
    new_stages: dict[str, float] = field(default_factory=dict)
    exceedances: int = 0  # of a long record, at any one object
    window: Window | None = None
    rain: DesignRain | None = None
    loading: Loading | None = None  # which writes that rain, unless the model holds it already
    drawdown: Drawdown | None = None  # makes it the case of water quality, in which no rain falls

    @property
    def is_as_given(self) -> bool:
        return self.scale == 1 and not (
            self.timeseries or self.new_stages or self.window or self.loading or self.drawdown
        )

    @property
    def tests_storage(self) -> bool:
        """False for the case of water quality, and for a rational storm beside other methods."""
        return not (self.drawdown or (self.rain and self.rain.is_for_pipes))

    @property
    def family(self) -> str:
        """The name that it shares with the other durations of its design storm."""
        return self.name.removesuffix(self.rain.name if self.rain else "").strip() or "design rain"

    def is_unscaled(self, other: "Storm") -> bool:
        """Whether the other storm is this one times its scale."""
        source, others = ((one.timeseries, one.rain, one.window) for one in (self, other))
        return self.scale == 1 != other.scale and source == others

    def patterns(self, loading: Loading) -> list["Storm"]:
        """The storms that the engine runs for this one: itself, and the rest of its ensemble."""
        others = self.rain.others if self.rain else ()
        return [
            self,
            *(
                replace(self, name=f"{self.name} {one.shape}", rain=one, loading=loading)
                for one in others
            ),
        ]

    def applied_to(self, document: Document) -> Document:
        if self.is_as_given:
            return document
        if self.loading and self.rain:
            document = self.loading.applied(document, self.rain, everywhere=True)
        document = under_storm(document, self.scale, self.timeseries, self.new_stages)
        document = draining(document, *self.drawdown) if self.drawdown else document
        return within(document, self.window) if self.window else document


Peaks = dict[Storm, Floats]  # by link


def design_storms(storms: Sequence[Storm]) -> list[Storm]:
    """The storms that set the design flow: the ones that allow no surcharge, if there are any."""
    return [storm for storm in storms if not storm.allows_surcharge] or list(storms)


def design_load(peaks: Peaks) -> Floats:
    return np.asarray(np.max([peaks[storm] for storm in design_storms(list(peaks))], axis=0))


def pressure_load(peaks: Peaks) -> Floats:
    return np.asarray(np.max([p for storm, p in peaks.items() if storm.allows_surcharge], axis=0))


def load_storms(
    tables: Tables,
    network: Network,
    settings: schema.Settings,
    design_file: DesignFile,
    loading: Loading,
) -> list[Storm]:
    """The model as it is comes first, listed or not, since that is the file delivered."""
    problems: list[Problem] = []
    storms: list[Storm] = []
    listed: list[tuple[int, schema.Storm]] = []
    for index, given in [
        *enumerate(settings.storms),
        (-1, schema.Storm.model_construct(name=AS_GIVEN)),
    ]:
        if index < 0 and any(storm.is_as_given for storm in storms):
            break
        storms.append(storm := _storm(given, tables, network, settings, loading))
        listed.append((index, given))
        faults = [
            *_faults(given, storms, tables, [CASE] * bool(loading.quality)),
            *_too_shallow(storm, given, network, settings, tables),
        ]
        for key, fault, remedy in faults:
            place = key if key[0] in ("nodes", "criteria") else ("storms", index, *key)
            problems.append(design_file.problem(place, fault, remedy))
    problems += (design_file.problem(("record",), *found) for found in _record_faults(settings))
    needs_swmm = not settings.engine.verify or settings.engine.solver == "native"
    if settings.rain and settings.rain.patterns and needs_swmm:
        fault = "an ensemble of patterns is judged by the SWMM engine's runs"
        remedy = "Leave out --no-verify and --engine native"
        problems.append(design_file.problem(("rain", "patterns"), fault, remedy))
    raise_if_any(problems)
    found: list[Storm] = []
    for (index, given), storm in zip(listed, storms, strict=True):
        if index >= 0 or not any(one.is_as_given for one in found):
            found += _for_each_duration(storm, given, index, loading)
    found.sort(key=lambda storm: not storm.is_as_given)
    return [*found, _drawdown(loading.quality, tables, found)] if loading.quality else found


def _drawdown(quality: QualityVolume, tables: Tables, storms: list[Storm]) -> Storm:
    """The case in which each pond starts with its water-quality volume, at the lowest tailwater."""
    ponds = {built.node: built for built in read_built(tables) if built.kind == "pond"}
    names, metres = quality.network.nodes.name, tables.units.in_si("length")
    depths = {
        fold(names[node]): ponds[node].depth_of(volume) / metres
        for node, volume in quality.shared_among(ponds).held.items()
    }
    hours = math.ceil(quality.keys.longest_drawdown * _PAST_THE_LIMIT / 3600) if depths else 1
    # It allows surcharge only if every storm does, so that it never becomes the one design storm.
    like = min(design_storms(storms), key=lambda storm: np.nansum(storm.stage))
    limits = (like.allows_surcharge, like.freeboard, like.highest_water, like.stage)
    # Without a pond the run is empty, and a little backflow would spoil its balance of water.
    nodes = quality.network.nodes
    dry = dict(zip(map(fold, names), (nodes.floor / metres).tolist(), strict=True))
    case = Storm(
        CASE, *limits, like.max_flow * np.nan, new_stages=like.new_stages if depths else dry
    )
    return replace(case, drawdown=Drawdown(depths, hours * 3600))


def _for_each_duration(
    storm: Storm, given: schema.Storm, index: int, loading: Loading
) -> Iterator[Storm]:
    if given.asks_for_rain:
        rains = loading.rains(given, ("storms", index))
        for rain in [*rains, *loading.for_storage(rains)]:
            name = storm.name if rains == [rain] else f"{storm.name} {rain.name}"
            is_plain = given.scale == 1 and storm.new_stages == loading.held_stages
            if is_plain and loading.holds(rain):
                yield replace(storm, name=name, rain=rain, loading=None, new_stages={})
            else:
                yield replace(storm, name=name, rain=rain)
        return
    if given.timeseries or (not loading.held and not storm.is_as_given):
        yield storm
        return
    if not loading.held:
        yield storm
    for rain in [*loading.usual_rains, *loading.for_storage(loading.usual_rains)]:
        name = rain.name if index < 0 else f"{storm.name} {rain.name}"
        if rain is loading.held:
            yield replace(storm, name=name if index < 0 else storm.name, rain=rain)
        else:
            yield replace(storm, name=name, rain=rain, loading=loading)


def _storm(
    given: schema.Storm,
    tables: Tables,
    network: Network,
    settings: schema.Settings,
    loading: Loading,
) -> Storm:
    nodes, links, criteria = network.nodes, network.links, settings.criteria
    allows_surcharge = (given.surcharge or criteria.surcharge) == "below-rim"
    freeboard = by_name(nodes.name, settings.nodes, "freeboard")
    # Water in a street or channel stands above the pipes' ground by design.
    in_channel = np.isin(
        np.arange(len(nodes)), [links.up[links.is_open], links.down[links.is_open]]
    )
    usual = criteria.freeboard if given.freeboard is None else given.freeboard
    is_manhole = nodes.needs_cover & (nodes.kind != "outfall") & ~nodes.is_built_storage
    is_manhole &= ~nodes.is_overflow
    freeboard[np.isnan(freeboard) & is_manhole & ~in_channel] = usual
    stages = loading.stages_of(given)
    stage = np.array([stages.get(fold(name), np.nan) for name in nodes.name])
    limits = {fold(name): flow for name, flow in given.max_flow.items()}
    max_flow = np.array([limits.get(fold(name), np.nan) for name in nodes.name])
    max_flow = np.fmin(max_flow, by_name(nodes.name, settings.nodes, "max_flow"))
    np.fmin.at(max_flow, nodes.receiving, max_flow.copy())
    return Storm(
        given.name,
        allows_surcharge,
        usual,
        nodes.ground - (freeboard if allows_surcharge else np.nan),
        np.where(np.isnan(stage), nodes.stage, stage * tables.units.in_si("length")),
        max_flow[nodes.receiving],
        given.scale,
        given.timeseries,
        stages,
        settings.record.exceedances if settings.record else 0,
        loading=loading if given.asks_for_rain else None,
    )


def _faults(
    given: schema.Storm, storms: list[Storm], tables: Tables, taken: Sequence[str]
) -> Iterator[tuple[Key, str, str]]:
    document, storm = tables.document, f"storm {given.name}"
    if given.name.casefold() in (*taken, *(other.name.casefold() for other in storms[:-1])):
        remedy = f'Give each its own; "{AS_GIVEN}" is that of the model as it is'
        yield ("name",), f"two storms have the name {given.name}", remedy
    series = {fold(row.fields[0]): row.fields[0] for row in document.rows("TIMESERIES")}
    if given.timeseries and fold(given.timeseries) not in series:
        remedy = suggest(given.timeseries, series.values(), "Use a name from [TIMESERIES]")
        yield ("timeseries",), f"{storm}: the model has no time series {given.timeseries}", remedy
    elif given.timeseries and not has_rain(document):
        yield (
            ("timeseries",),
            f"{storm}: no rain falls on this model",
            "Use scale for its [INFLOWS]",
        )
    if given.timeseries and given.asks_for_rain:
        yield ("timeseries",), f"{storm} has both a series and a design storm", "Give one of them"
    outfalls = tables.nodes["name"][tables.nodes["kind"] == "outfall"]
    for key in ("stages", "max_flow"):
        for name in getattr(given, key):
            if fold(name) not in map(fold, outfalls):
                remedy = suggest(name, outfalls, "Use a name from [OUTFALLS]")
                yield (key, name), f"{storm}: the model has no outfall {name}", remedy


def _record_faults(settings: schema.Settings) -> Iterator[tuple[str, str]]:
    if (record := settings.record) is None:
        return
    if settings.storms or settings.risk or settings.rain:
        yield "[record] stands beside [[storms]], [rain] or [risk]", "It replaces them; remove them"
    if settings.water_quality:
        yield "[record] stands beside [water_quality]", "List its events as [[storms]]"
    if settings.discharge:
        yield "[record] stands beside [discharge]", "Give the outfalls a max_flow under [nodes]"
    if not settings.engine.verify or settings.engine.solver == "native":
        yield "[record] needs the SWMM engine", "Leave out --no-verify and --engine native"
    freeboards = [
        settings.criteria.freeboard,
        *(node.freeboard for node in settings.nodes.values()),
    ]
    if record.exceedances and settings.criteria.surcharge == "below-rim" and any(freeboards):
        yield "exceedances are counted at the rim, not at a freeboard", "Set freeboard = 0"


def _too_shallow(
    storm: Storm, given: schema.Storm, network: Network, settings: schema.Settings, tables: Tables
) -> Iterator[tuple[Key, str, str]]:
    nodes, show = network.nodes, tables.units.show
    own = {fold(name): name for name, node in settings.nodes.items() if node.freeboard is not None}
    for node in np.flatnonzero((storm.highest_water <= nodes.floor) & (nodes.built == "")).tolist():
        key: Key = ("criteria", "freeboard") if given.freeboard is None else ("freeboard",)
        if name := own.get(fold(nodes.name[node])):
            key = ("nodes", name, "freeboard")
        freeboard, depth = (
            show(nodes.ground[node] - level[node], "length")
            for level in (storm.highest_water, nodes.floor)
        )
        fault = f"a freeboard of {freeboard} is deeper than {network.node_label(node)}, at {depth}"
        yield key, fault, "Reduce it, under [nodes] for that one, or lower its invert in the model"
