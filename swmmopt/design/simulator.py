"""Runs of a design under each storm, by SWMM or by the native model."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

from converters.inp.period import Window
from converters.problems import raise_if_any
from swmmopt.assets.asset import Asset
from swmmopt.criteria.basis import DesignBasis
from swmmopt.design.budget import Budget
from swmmopt.design.flows import DesignFlows
from swmmopt.design.routing_step import shorter_step, worst_error
from swmmopt.design.writer import Writer, same_storms
from swmmopt.engine.ensemble import of_the_ensemble
from swmmopt.engine.job import Cut
from swmmopt.engine.native.model import NativeModel
from swmmopt.engine.results import Runs, Simulation
from swmmopt.engine.runner import Engine
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.network.districts import Districts
from swmmopt.numerics.compiled import starting_numba
from swmmopt.verdict.evidence import what_is_asked

log = logging.getLogger("swmmopt")


@dataclass(frozen=True)
class Simulator:
    engine: Engine
    model: Model
    assets: Sequence[Asset]
    storms: Sequence[Storm]
    budget: Budget = field(default_factory=Budget)
    events: Sequence[Window] = ()  # of a long record

    @cached_property
    def writer(self) -> Writer:
        return Writer(self.model, self.assets)

    def run(self, design: Design, step: float | None = None) -> Runs:
        """Have SWMM run the whole file, at this routing step or else at its own."""
        return self.run_together([design], step)[0]

    def run_together(
        self, designs: Sequence[Design], step: float | None, cuts: Mapping[str, Cut] | None = None
    ) -> list[Runs]:
        """Run every storm of every design at once. `cuts` let failing runs end early."""
        written = [self.writer.files(design, step, self.storms) for design in designs]
        files = [(*pair, tables) for by_storm, tables in written for pair in by_storm.items()]
        runs = iter(self.engine.simulate(files, self.events, cuts))
        return [self._by_storm(runs) for _ in designs]

    def run_models(self, models: Sequence[Model]) -> list[Runs]:
        """Run every storm of these designs, which were read back as models of their own."""
        files = [
            (pattern.name, pattern.applied_to(model.tables.document), model.tables)
            for model in models
            for storm in same_storms(model, self.storms)
            for pattern in storm.patterns(model.loading)
        ]
        runs = iter(self.engine.simulate(files, self.events) if files else ())
        return [self._by_storm(runs) for _ in models]

    def run_in_districts(
        self, districts: Districts, designs: Sequence[Design], step: float
    ) -> list[Runs]:
        """Run each district of each design by itself, and join the results."""
        found = []
        for design in designs:
            files, tables = self.writer.files(design, step, self.storms)
            runs = self.engine.simulate_apart(list(files.values()), tables, districts.by_name)
            found.append(self._by_storm(iter(runs)))
        return found

    def _by_storm(self, runs: Iterator[Simulation]) -> Runs:
        """Take the next run for each storm, or the next several for an ensemble."""
        return {
            storm: of_the_ensemble([next(runs) for _ in storm.patterns(self.model.loading)])
            for storm in self.storms
        }

    def first_runs(self, basis: DesignBasis, redesign: bool) -> DesignFlows:
        """Find the inflows and, unless nothing is to be verified, run the model as it stands.

        That run is awaited only when it is needed, so that the first round can overlap it.
        """
        model, network, settings = self.model, basis.network, basis.settings.engine
        verify, is_native = settings.verify, settings.solver == "native" and not redesign
        if verify and settings.solver == "native":
            raise_if_any((native := NativeModel(model)).obstacles())
        files, _ = self.writer.files(network.original, None, self.storms)
        documents = [files[storm.name] for storm in self.storms]
        as_it_stands = self.engine.start_as_it_stands(files if verify and not is_native else {})
        self.engine.workers.progress.begin("Finding the inflows")
        with starting_numba(len(network.links)):
            inflows = dict(zip(self.storms, self.engine.loads(documents), strict=True))

        @cache
        def baseline() -> Runs:
            if verify and is_native:
                return native.runs(inflows, network.original)
            self.engine.workers.progress.begin("As it stands")
            runs = self._by_storm(iter(as_it_stands())) if verify else {}
            if runs and redesign and not model.is_new:
                return until_sound(basis, runs, partial(self.run, network.original))
            return runs

        asked = {
            storm: what_is_asked(storm, document, inflows[storm], basis.units)
            for storm, document in zip(self.storms, documents, strict=True)
            if verify and not storm.window
        }
        return DesignFlows.of(model, replace(basis, asked=asked), inflows, baseline)


def until_sound(basis: DesignBasis, runs: Runs, run_with_step: Callable[[float], Runs]) -> Runs:
    """Shorten the routing step until the runs are sound. Returns those given if none is."""
    latest, tried = runs, [runs.values()]
    while worst_error(latest.values()) > basis.settings.engine.max_continuity_error:
        if (step := shorter_step(tried)) is None:
            return runs
        log.info("The run does not keep its water; trying a routing step of %g s", step)
        tried.append((latest := run_with_step(step)).values())
    return latest
