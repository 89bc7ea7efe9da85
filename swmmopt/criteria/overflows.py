"""What the overflows may spill: a volume, a reduction, spills a year, and the share captured."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from converters.inp.period import duration
from converters.inp.sections import fold
from converters.problems import Problem, counted, some_of, suggest
from converters.units import Dimension
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import Criterion, StormResult
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.engine.results import Simulation
from swmmopt.hydrology.spills import spill_count, years_of
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.network.network import named
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.rehabilitation import Overflows as Keys

_CURES = ("storage", "regulators", "pumps")


class Spilled(NamedTuple):
    """What each overflow of the design file spilled in one run, in that file's order."""

    names: list[str]
    volume: Floats
    spills: Floats
    years: float | None
    treated: float  # the volume that reached the treatment works in wet weather
    lost: float  # by the overflows, and by flooding

    @classmethod
    def of(cls, basis: DesignBasis, run: Simulation) -> "Spilled":
        keys, nodes = basis.settings.overflows, basis.network.nodes
        assert keys and run.spills
        names, volume, count = [], [], []
        for name in dict.fromkeys(map(fold, keys.nodes)):
            own = np.flatnonzero(nodes.is_overflow & named(nodes.whole, [name]))
            own = own if len(own) else np.flatnonzero(named(nodes.name, [name]))
            names.append(str(nodes.name[own[0]]))
            volume.append(run.overflow_volume[own].sum())
            periods = (one for node in own for one in run.spills.periods[fold(nodes.name[node])])
            count.append(spill_count(sorted(periods), keys.count))
        works = nodes.name[named(nodes.whole, keys.treatment) & (nodes.kind == "outfall")]
        treated = sum(run.spills.in_wet_weather[fold(name)] for name in works)
        lost = sum(volume) + run.flood_volume.sum()
        years = years_of(run.duration, keys.years)
        return cls(names, np.array(volume), np.array(count, float), years, treated, float(lost))

    @property
    def capture(self) -> float:
        return self.treated / (self.treated + self.lost) if self.lost else 1.0


def limits_by_overflow(names: list[str], given: float | Mapping[str, float] | None) -> Floats:
    """By overflow, the limit that a table gives it, or that all have; else infinity."""
    if isinstance(given, Mapping):
        by_name = {fold(name): limit for name, limit in given.items()}
        return np.array([by_name.get(fold(name), np.inf) for name in names])
    return np.full(len(names), np.inf if given is None else given)


class Overflows(Criterion):
    """The targets hold for the rain in the model itself, and not for any design storm."""

    def faults(self, model: Model) -> Iterator[Problem]:
        settings, problem = model.settings, model.design_file.problem
        if not (keys := settings.overflows):
            if settings.search.measure == "overflow":
                remedy = 'Add a table [overflows] to the design file, such as nodes = ["CSO1"]'
                yield problem(("search", "measure"), "no overflow is named", remedy)
            return
        for key, fault, remedy in _wrong_names(model, keys):
            yield problem(("overflows", key), fault, remedy)
        if not settings.engine.verify or settings.engine.solver == "native":
            remedy = "Leave out --no-verify and --engine native"
            yield problem(("overflows",), "[overflows] needs the SWMM engine", remedy)
        seconds = duration(model.tables.document)
        if keys.max_spills is not None and not years_of(seconds, keys.years):
            days = counted(max(round(seconds / 86400), 1), "day")
            fault = f"max_spills is for a year, and the model runs for only {days}"
            remedy = (
                "Run a year or more, or say what part of a year this rain is, as in years = 0.25"
            )
            yield problem(("overflows", "max_spills"), fault, remedy)

    def check_storm(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterator[Violation]:
        keys, storm, run = basis.settings.overflows, result.storm, result.run
        if not (keys and storm.is_as_given and run and run.is_whole):
            return
        spilled = Spilled.of(basis, run)
        total, order = float(spilled.volume.sum()), np.argsort(-spilled.volume, kind="stable")
        largest = [spilled.names[k] for k in order[:3] if spilled.volume[k]]
        most = f"the most spills at {some_of(largest)}"

        def miss(
            name: str, rule: str, value: float, limit: float, dimension: Dimension, cause: str
        ) -> Violation:
            what = (name or "model", rule, float(value), float(limit), dimension, cause)
            remedy = "Let swmmopt optimize choose the works"
            kind = "node" if name else "model"
            return Violation(Concern.OVERFLOW, kind, *what, remedy, storm.name, resize=_CURES)  # type: ignore[arg-type]

        if isinstance(keys.max_volume, dict):
            limits = limits_by_overflow(spilled.names, keys.max_volume)
            for name, volume, limit in zip(spilled.names, spilled.volume, limits, strict=True):
                if volume > limit:
                    yield miss(name, "max_volume", volume, limit, "volume", "it spills too much")
        elif keys.max_volume is not None and total > keys.max_volume:
            yield miss("", "max_volume", total, keys.max_volume, "volume", most)
        if keys.reduce_by:
            today = total if basis.overflow_before is None else basis.overflow_before
            if total > (limit := today * (1 - keys.reduce_by)):
                found = miss("", "reduce_by", total, limit, "volume", most)
                if basis.overflow_before is None:
                    hint = "If this model is a design, name the one before it with --original"
                    found = found._replace(figures=hint)
                yield found
        limits = limits_by_overflow(spilled.names, keys.max_spills)
        for name, count, limit in zip(spilled.names, spilled.spills, limits, strict=True):
            if (yearly := count / (spilled.years or 1)) > limit + 1e-9:
                found = miss(name, "max_spills", yearly, limit, "ratio", "it spills too often")
                yield found._replace(against="a year against {}")
        if keys.min_capture and spilled.capture < keys.min_capture:
            shares = (100 * spilled.capture, 100 * keys.min_capture)
            yield miss("", "min_capture", *shares, "percent", most if total else "it floods")


def _wrong_names(model: Model, keys: Keys) -> Iterator[tuple[str, str, str]]:
    nodes = model.network.nodes
    outfalls = nodes.name[nodes.kind == "outfall"]
    for name in keys.nodes:
        if not named(nodes.name, [name]).any():
            remedy = suggest(name, nodes.name, "Use a name from the model")
            yield "nodes", f"the model has no node {name}", remedy
    for name in keys.treatment:
        if not named(outfalls, [name]).any():
            remedy = suggest(name, outfalls, "Use a name from [OUTFALLS]")
            yield "treatment", f"the model has no outfall {name}", remedy
        elif fold(name) in map(fold, keys.nodes):
            yield "treatment", f"{name} is both an overflow and treatment", "List it only once"
    for key in ("max_volume", "max_spills"):
        for name in table if isinstance(table := getattr(keys, key), dict) else ():
            if fold(name) not in map(fold, keys.nodes):
                remedy = suggest(name, keys.nodes, "Add it to nodes")
                yield key, f"{key} names {name}, which is no overflow", remedy
