"""A model's design storms, and how they and the runoff of its areas get into the model."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from converters.inp import design_rain
from converters.inp.document import Document, Editor
from converters.inp.gages import has_rain
from converters.inp.gutters import gutter_heads
from converters.inp.period import start_of
from converters.inp.sections import fold
from converters.inp.storm import under_storm
from converters.inp.tables import Tables
from converters.problems import InputError, counted, some_of
from swmmopt.hydrology.hyetograph import DesignRain
from swmmopt.hydrology.rainfall import AS_IN_RAIN, Rainfall
from swmmopt.hydrology.runoff import Catchments
from swmmopt.hydrology.water_quality import QualityVolume
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.design_file import DesignFile, Key
from swmmopt.settings.rain import RainOfAStorm, Shape
from swmmopt.settings.schema import Settings, Storm

_USUAL_DURATIONS = 60.0 * np.array(
    [1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 360, 720, 1440]
)
_MOST_DURATIONS_BY_DEFAULT = 4
_STORAGE_DURATIONS = np.union1d(_USUAL_DURATIONS[2:], 60.0 * np.array([540, 1080]))
_SAME_DURATION = 0.12  # in the logarithm: two such storms differ by about 5% in their peaks
_USUAL_VELOCITY = 1.5  # m/s
_RUNOFF_STEPS = 1500  # about the most in a hydrograph
METHODS = {
    "rational": "the rational method",
    "reservoir": "a non-linear reservoir",
    "nash": "a Nash cascade",
    "desbordes": "Desbordes' linear reservoir",
    "nwrw": "the NWRW model",
    "nrcs": "the NRCS unit hydrograph",
}


class Loading:
    def __init__(
        self, tables: Tables, network: Network, settings: Settings, design_file: DesignFile
    ) -> None:
        self.units, self.catchments = tables.units, Catchments.of(network.nodes.name, settings)
        self._document, self._network, self._design_file = tables.document, network, design_file
        heads, names = gutter_heads(tables.document), network.nodes.name[self.catchments.node]
        self.names: list[str] = names.tolist()  # of the nodes that have areas
        self._names = [heads.get(fold(name), name) for name in names]  # where the runoff enters
        self._has_an_inlet = self._names != names
        self._rain = rain = settings.rain
        keys = settings.water_quality
        self.quality = None
        if keys and keys.holds_a_volume:
            self.quality = QualityVolume.of(tables, network, self.catchments, keys)
        self._has_storage = settings.storage is not None
        self._rainfall = rainfall = Rainfall(rain, tables.units, design_file)
        self._can_take_rain = bool(self._names) or has_rain(tables.document)
        self._require_curve_numbers(self.catchments, ("runoff", "infiltration"))
        methods = {one.method or self.catchments.method for one in settings.storms}
        self._mixes_methods = len(methods | {self.catchments.method}) > 1 and methods != {
            "rational"
        }
        self.usual_rains: list[DesignRain] = []
        self.held_stages: dict[str, float] = {}  # of the storm that the delivered file holds
        listed = {k: one for k, one in enumerate(settings.storms) if one.asks_for_rain}
        if listed and not rainfall.has_size:
            self.usual_rains = self._largest_of(listed, settings.storms) if self._names else []
        elif rain and (self._names or (rainfall.has_duration and self._can_take_rain)):
            self.usual_rains = self.rains(AS_IN_RAIN, ("rain",))

    def _largest_of(self, listed: Mapping[int, Storm], every: Sequence[Storm]) -> list[DesignRain]:
        """The storm for the delivered file to hold, where [rain] names none."""
        nodes = self._network.nodes
        rains = {k: self.rains(one, ("storms", k)) for k, one in listed.items()}
        # The file can hold a storm's stage if that replaces no tide, and no storm inherits it.
        is_tidal = nodes.has_stage & np.isnan(nodes.stage)
        replaced = set(map(fold, nodes.name[~is_tidal])) if len(listed) == len(every) else set()
        replaced.intersection_update(*map(self.stages_of, every))
        can_be_held = [
            k
            for k, one in listed.items()
            if one.scale == 1 and replaced.issuperset(self.stages_of(one))
        ]
        if not can_be_held:
            # A storm that is not listed has to meet [criteria], so it had better be a small one.
            return min(rains.values(), key=lambda one: one[-1].depth)
        largest = max(can_be_held, key=lambda k: rains[k][-1].depth)
        self.held_stages = self.stages_of(listed[largest])
        return rains[largest]

    def stages_of(self, given: Storm) -> dict[str, float]:
        """By folded name, the stage that a storm sets at each outfall, in the model's unit."""
        nodes = self._network.nodes
        own = {fold(name): level for name, level in given.stages.items()}
        at = nodes.kind == "outfall"
        return {
            fold(name): level / self.units.in_si("length")
            for name, whole in zip(nodes.name[at], nodes.whole[at], strict=True)
            if (level := own.get(fold(name), own.get(fold(whole), given.outfall_stage))) is not None
        }

    def _require_curve_numbers(self, areas: Catchments, key: Key) -> None:
        if areas.has_curve_numbers and (lacks := np.isnan(areas.curve_number)).any():
            fault = f"node {some_of(self._network.nodes.name[areas.node[lacks]].tolist())} has no"
            remedy = "Give curve_number under [runoff] or [nodes], or as a column of the table"
            raise InputError(self._design_file.problem(key, f"{fault} curve number", remedy))

    def is_rational(self, rain: DesignRain | None) -> bool:
        """Whether the design flows of this storm are those of the rational method."""
        return bool(rain and self._names and (rain.method or self.catchments.method) == "rational")

    @cached_property
    def held(self) -> DesignRain | None:
        """The design storm that is all the delivered model's rain, if one is."""
        is_all = self._names and self.usual_rains and not design_rain.own_gage(self._document)
        return self.usual_rains[-1] if is_all else None

    def holds(self, rain: DesignRain) -> bool:
        """Whether this rain of [[storms]] is the delivered model's, and so needs no second run."""
        stands_in = rain.is_fixed or not self._rainfall.has_size
        return bool(self.held and stands_in and rain.is_the_same_as(self.held))

    def return_periods(self, usual: Sequence[float]) -> list[float]:
        idf, has_depth = self._rainfall.idf, self._rain and self._rain.depth
        return idf.return_periods(usual) if idf and self.held and not has_depth else []

    def rains(self, given: RainOfAStorm, key: Key) -> list[DesignRain]:
        areas = self.catchments.by(given.method)
        if given.method and not self._names:
            fault = "a runoff method is for the areas of nodes, and this model's nodes have none"
            remedy = "Remove it; SWMM computes the runoff of the model's own subcatchments"
            raise InputError(self._design_file.problem((*key, "method"), fault, remedy))
        self._require_curve_numbers(areas, (*key, "method"))
        is_rational = areas.method == "rational" and bool(self._names)
        shape: Shape = "uniform" if is_rational else "alternating-block"
        durations = partial(self._durations, is_rational)
        found = self._rainfall.rains(given, key, shape, durations, given.method == "rational")
        if not self._can_take_rain:
            fault, remedy = "no rain falls on this model", "Give its nodes areas, or use scale"
            raise InputError(self._design_file.problem(key, fault, remedy))
        method = given.method if given.method != self.catchments.method else None

        def by_its_method(rain: DesignRain) -> DesignRain:
            others, is_for_pipes = (
                map(by_its_method, rain.others),
                is_rational and self._mixes_methods,
            )
            return replace(rain, method=method, is_for_pipes=is_for_pipes, others=tuple(others))

        return list(map(by_its_method, found))

    def for_storage(self, rains: Sequence[DesignRain]) -> list[DesignRain]:
        """The curve's other durations, since the critical one for storage is seldom a pipe's."""
        if not (self._has_storage and rains) or rains[-1].is_fixed or rains[-1].is_for_pipes:
            return []
        last, durations = rains[-1], _STORAGE_DURATIONS
        if durations[-1] > last.curve.longest:
            durations = np.append(durations[durations < last.curve.longest], last.curve.longest)
        # A formula may be fitted to short storms only, and then gives less rain in longer ones.
        durations = durations[: int(last.curve.depth(durations).argmax()) + 1]
        if last.shape in (
            "alternating-block",
            "chicago",
            "euler-ii",
        ):  # each holds the shorter ones
            durations = durations[-1:][durations[-1:] > last.duration]
        else:
            durations = durations[durations >= rains[0].duration]
        known = {round(rain.duration) for rain in rains}
        return [
            replace(last, duration=one) for one in durations.round().tolist() if one not in known
        ]

    def _durations(self, is_rational: bool, longest: float) -> tuple[float, ...]:
        """The storm durations among which every pipe's critical one is likely to lie."""
        catchments, durations = self.catchments, _USUAL_DURATIONS
        slowest = catchments.inlet_time.max(initial=0) + self._travel_time
        if not is_rational:
            return (
                min(durations[np.searchsorted(durations[:-1], max(2 * slowest, 3600))], longest),
            )
        quickest = max(catchments.inlet_time.min(), catchments.runoff.min_concentration_time)
        first, last = np.searchsorted(durations[:-1], [quickest, max(slowest, quickest)])
        chosen = np.linspace(first, last, _MOST_DURATIONS_BY_DEFAULT).round().astype(int)
        # An inlet has its peak in the storm that lasts for its own inlet time.
        found = np.ceil(np.maximum(catchments.inlet_time[self._has_an_inlet], quickest) / 60) * 60
        kept: list[float] = []
        for seconds in [*np.unique(found).tolist(), *durations[chosen].tolist()]:
            if all(abs(math.log(seconds / other)) > _SAME_DURATION for other in kept):
                kept.append(seconds)
        return tuple(np.minimum(kept, longest).tolist())

    @cached_property
    def _travel_time(self) -> float:
        network = self._network
        distance = np.zeros(len(network.nodes))
        for node in network.downhill:
            for link in network.leaving[node]:
                down = network.links.down[link]
                distance[down] = max(distance[down], distance[node] + network.links.length[link])
        return float(distance.max()) / _USUAL_VELOCITY

    @property
    def lacks_rain(self) -> bool:
        if not self._names or self.usual_rains:
            return False
        is_loaded = set(map(fold, self._names)) <= set().union(
            *design_rain.loaded_nodes(self._document)
        )
        return design_rain.is_dry(self._document) or not (
            is_loaded or design_rain.own_gage(self._document)
        )

    def require_rain(self) -> None:
        if self.lacks_rain:
            fault = f"node {self._names[0]} has an area, but there is no rain"
            remedy = "Give idf or table under [rain] in a design file, and name that with -c"
            raise InputError(self._document.problem(None, fault, remedy))

    def as_delivered(self, document: Document) -> Document:
        """Without [rain], an area that has no runoff yet gets a subcatchment."""
        if not self._names:
            return document
        if self.usual_rains:
            document = under_storm(document, 1.0, None, self.held_stages)
            return self.applied(document, self.usual_rains[-1], everywhere=False)
        editor, gage = Editor(document), design_rain.own_gage(document)
        if not (new := self._subcatchments(set().union(*design_rain.loaded_nodes(document)))):
            return document
        if not gage:
            design_rain.write_rain(editor, [0], 300, everywhere=False, needs_gage=True)
        design_rain.write_subcatchments(
            editor, new, gage or design_rain.GAGE, self._daily_evaporation
        )
        return editor.finish()

    def applied(self, document: Document, rain: DesignRain, everywhere: bool) -> Document:
        editor, catchments = Editor(document), self.catchments.by(rain.method)
        are_swmms = catchments.are_swmms_own
        seconds = rain.duration + catchments.recession + 2 * self._travel_time
        seconds = math.ceil(seconds / 1800) * 1800
        if rain.is_for_pipes and everywhere and not design_rain.has_other_hydrographs(document):
            design_rain.end_after(editor, seconds)  # and not days later, when a pond has drained
        else:
            design_rain.run_for(editor, seconds)
        intensity = (rain.intensity / self.units.in_si("intensity")).tolist()
        design_rain.write_rain(
            editor, intensity, rain.step, everywhere, are_swmms and bool(self._names)
        )
        editor = Editor(editor.finish())
        areas, series = design_rain.loaded_nodes(document)
        if are_swmms:
            new = self._subcatchments(set(areas))
            design_rain.write_subcatchments(editor, new, design_rain.GAGE, self._daily_evaporation)
            design_rain.write_runoff(
                editor, {name: () for name in self._names if fold(name) in series}
            )
        elif self._names:
            design_rain.write_runoff(
                editor, dict(zip(self._names, self._hydrographs(rain, seconds), strict=True))
            )
        return editor.finish()

    @property
    def _evaporation(self) -> float:
        rates = self.catchments.runoff.evaporation or (0.0,)
        return rates[(start_of(self._document).month - 1) % len(rates)]

    @property
    def _daily_evaporation(self) -> float:
        return self._evaporation * 86400 / self.units.in_si("rainfall")

    def _hydrographs(self, rain: DesignRain, seconds: float) -> Iterator[list[tuple[float, float]]]:
        wanted = max(30, int(seconds / _RUNOFF_STEPS))
        step = next(one for one in range(wanted, 0, -1) if rain.step % one == 0)
        depths = np.zeros(int(seconds / step))
        depths[: round(rain.duration / step)] = np.repeat(rain.intensity * step, rain.step // step)
        flows = self.catchments.by(rain.method).hydrographs(depths, step, self._evaporation)
        flows = flows / self.units.in_si("flow")
        return (_corners(np.append(0, flow), step) for flow in flows)

    def _subcatchments(self, there_already: set[str]) -> list[design_rain.Subcatchment]:
        areas, runoff, in_si = self.catchments, self.catchments.runoff, self.units.in_si
        first = (
            runoff.final_infiltration
            if runoff.infiltration == "constant"
            else runoff.initial_infiltration
        )
        rates = [rate / in_si("intensity") for rate in (first, runoff.final_infiltration)]
        horton = [
            *rates,
            runoff.decay,
            -math.log(0.02) / runoff.recovery / 24,
        ]  # days to recover by 98%
        shapes = [
            areas.area / in_si("land"),
            areas.impervious * 100,
            areas.area / areas.length / in_si("length"),
            areas.slope_percent,
        ]
        paved = (areas.depression_storage + runoff.initial_loss) / in_si("rainfall")
        unpaved = (runoff.pervious_storage + runoff.initial_loss) / in_si("rainfall")
        return [
            design_rain.Subcatchment(
                name, shape, [runoff.impervious_n, runoff.pervious_n, storage, unpaved], horton
            )
            for name, shape, storage in zip(
                self._names, np.transpose(shapes).tolist(), paved.tolist(), strict=True
            )
            if fold(name) not in there_already
        ]

    def notes(self, rains: Iterable[DesignRain] = ()) -> Iterator[str]:
        """Describe the design storm, and the runoff in it and in these other storms."""
        areas, show = self.catchments, self.units.show
        if self._rain and not self._can_take_rain:
            yield "[rain] is not used, since the model has neither subcatchments nor areas."
        elif self._rain and not self.usual_rains:
            lacks = "depth or return period" if self._rainfall.has_duration else "duration"
            yield f"[rain] has no {lacks}, so only [[storms]] can use its curve."
        if self.usual_rains:
            *others, last = self.usual_rains
            also = f"; also {', '.join(one.name for one in others)}" * bool(others)
            yield f"Design storm: {last.described(self.units)}{also}."
        if longer := self.for_storage(self.usual_rains):
            durations = ", ".join(one.name for one in longer)
            yield f"For the storage, the curve is also run for {durations}."
        if self.lacks_rain:
            yield "No rain falls on the areas yet: use swmmopt storm, or [rain] in a design file."
        elif self._names and self.usual_rains:
            where = f"{show(areas.area.sum(), 'land')} at {counted(len(areas.node), 'node')}"
            methods = dict.fromkeys(rain.method for rain in (*self.usual_rains, *rains))
            for by in (used := list(map(areas.by, methods))):
                how = "SWMM's subcatchments" if by.are_swmms_own else METHODS[by.method]
                yield f"Runoff by {how}: {where}, {by.described()}."
            if not (any(by.has_curve_numbers for by in used) or np.isnan(areas.curve_number).all()):
                yield 'The curve numbers are unused without [runoff] infiltration = "curve-number".'


def _corners(flow: Floats, step: float) -> list[tuple[float, float]]:
    """The series without the points that lie on the line between their neighbours."""
    flow = np.where(flow > flow.max() * 1e-6, flow, 0)
    bends = np.abs(np.diff(flow, 2, prepend=np.inf, append=np.inf)) > flow.max() * 1e-9
    return list(zip((np.flatnonzero(bends) * step).tolist(), flow[bends].tolist(), strict=True))
