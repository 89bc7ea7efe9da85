"""Runs of a design under each storm, by SWMM or by the native model."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

from converters.inp.period import Window
from converters.problems import raise_if_any
from swmmopt.assets.asset import Asset
from swmmopt.criteria.basis import DesignBasis
from swmmopt.design.flows import DesignFlows
from swmmopt.design.loop import Stage
from swmmopt.design.routing_step import shorter_step, worst_error
from swmmopt.design.short_trials import ShortTrials
from swmmopt.design.writer import Writer
from swmmopt.engine.job import Cut
from swmmopt.engine.native.model import NativeModel
from swmmopt.engine.results import Runs
from swmmopt.engine.runner import Engine
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.network.districts import Districts
from swmmopt.numerics.compiled import starting_numba
from swmmopt.verdict.evidence import what_is_asked

log = logging.getLogger("swmmopt")

# In the whole file the districts share a time step, which can tip a pipe that only just passed.
_FINAL_RUNS = 3


@dataclass(frozen=True)
class Simulator:
    engine: Engine
    model: Model
    assets: Sequence[Asset]
    storms: Sequence[Storm]
    events: Sequence[Window] = ()  # of a long record

    @cached_property
    def writer(self) -> Writer:
        return Writer(self.model, self.assets)

    def run(
        self, design: Design, step: float | None = None, cuts: Mapping[str, Cut] | None = None
    ) -> Runs:
        """SWMM runs the whole file, at this routing step or else at its own."""
        runs = self.engine.simulate(
            *self.writer.files(design, step, self.storms), self.events, cuts
        )
        return dict(zip(self.storms, runs, strict=True))

    def run_together(self, designs: Sequence[Design], step: float) -> list[Runs]:
        """As `run`, for designs that add no structure, so that all their runs can go at once."""
        files = {
            f"{name} of design {number}": document
            for number, design in enumerate(designs, 1)
            for name, document in self.writer.files(design, step, self.storms)[0].items()
        }
        runs = iter(self.engine.simulate(files, self.model.tables))
        return [{storm: next(runs) for storm in self.storms} for _ in designs]

    def stages(self, flows: DesignFlows, trials: ShortTrials) -> list[Stage]:
        """There are none if nothing is to be verified. The last runs the very file to deliver."""
        settings, network, found = flows.basis.settings.engine, self.model.network, []
        if not settings.verify:
            return []
        districts, as_one = Districts.of(self.model.tables, network), Districts.one(network)
        most = settings.max_rounds
        if settings.solver == "native":
            by_native = partial(NativeModel(self.model).runs, flows.loads)
            found.append(Stage(lambda design, _: by_native(design), as_one, most))
        if len(districts) == 1 or most < 2 * _FINAL_RUNS:
            return [*found, Stage(trials.trial, as_one, most)]
        apart = Stage(partial(self._in_districts, districts), districts, most - _FINAL_RUNS)
        return [*found, apart, Stage(trials.whole, districts, _FINAL_RUNS, only_cures=True)]

    def first_runs(self, basis: DesignBasis, redesign: bool) -> DesignFlows:
        """Finds the inflows and, unless nothing is to be verified, runs the model as it stands.

        That run is awaited only when it is needed, so that the first round can overlap it.
        """
        model, network, settings = self.model, basis.network, basis.settings.engine
        verify, is_native = settings.verify, settings.solver == "native" and not redesign
        if verify and settings.solver == "native":
            raise_if_any((native := NativeModel(model)).obstacles())
        files, _ = self.writer.files(network.original, None, self.storms)
        documents = list(files.values())
        as_it_stands = self.engine.start_as_it_stands(files if verify and not is_native else {})
        self.engine.workers.progress.begin("Finding the inflows")
        with starting_numba(len(network.links)):
            inflows = dict(zip(self.storms, self.engine.loads(documents), strict=True))

        @cache
        def baseline() -> Runs:
            if verify and is_native:
                return native.runs(inflows, network.original)
            self.engine.workers.progress.begin("As it stands")
            runs = dict(zip(self.storms, as_it_stands(), strict=False))
            if runs and redesign:
                return until_sound(basis, runs, partial(self.run, network.original))
            return runs

        asked = {
            storm: what_is_asked(storm, document, inflows[storm], basis.units)
            for storm, document in zip(self.storms, documents, strict=True)
            if verify and not storm.window
        }
        return DesignFlows.of(model, replace(basis, asked=asked), inflows, baseline)

    def _in_districts(self, districts: Districts, design: Design, step: float) -> Runs:
        files, tables = self.writer.files(design, step, self.storms)
        runs = self.engine.simulate_apart(list(files.values()), tables, districts.by_name)
        return dict(zip(self.storms, runs, strict=True))


def until_sound(basis: DesignBasis, runs: Runs, run_with_step: Callable[[float], Runs]) -> Runs:
    """The first sound runs at ever shorter steps, or those given if there are none."""
    latest, tried = runs, [runs.values()]
    while worst_error(latest.values()) > basis.settings.engine.max_continuity_error:
        if (step := shorter_step(tried)) is None:
            return runs
        log.info("The run does not keep its water; trying a routing step of %g s", step)
        tried.append((latest := run_with_step(step)).values())
    return latest
