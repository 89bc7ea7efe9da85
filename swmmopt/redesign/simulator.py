"""Runs of a design under each storm, by SWMM or by the native model."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from converters.inp.document import Document
from converters.problems import raise_if_any
from swmmopt.compiled import starting_numba
from swmmopt.districts import Districts
from swmmopt.engine.runner import Engine
from swmmopt.native.model import NativeModel
from swmmopt.network import Design
from swmmopt.redesign.flows import DesignFlows
from swmmopt.redesign.loop import Stage
from swmmopt.redesign.routing_step import shorter_step, worst_error
from swmmopt.routing.peaks import Loads, needs_observed_peaks
from swmmopt.storms import Storm
from swmmopt.study import Study
from swmmopt.verdict.assessment import Runs
from swmmopt.verdict.evidence import what_is_asked

log = logging.getLogger("swmmopt")

# In the whole file the districts share a time step, which can tip a pipe that only just passed.
_FINAL_RUNS = 3


def stages(engine: Engine, flows: DesignFlows) -> list[Stage]:
    """The last one runs the very file that is to be delivered."""
    study, found = flows.study, []
    if not study.settings.engine.verify:
        return []
    most, districts = study.settings.engine.max_rounds, Districts.of(study.tables, study.network)
    as_one, whole = Districts.one(study.network), partial(by_swmm, engine)
    if study.settings.engine.solver == "native":
        native = NativeModel(study)
        found.append(
            Stage(lambda _, design, __: by_native(native, flows.loads, design), as_one, most)
        )
    if len(districts) == 1 or most < 2 * _FINAL_RUNS:
        return [*found, Stage(whole, as_one, most)]
    apart = Stage(partial(_in_districts, engine, districts), districts, most - _FINAL_RUNS)
    return [*found, apart, Stage(whole, districts, _FINAL_RUNS, only_cures=True)]


def by_swmm(engine: Engine, study: Study, design: Design, step: float | None = None) -> Runs:
    runs = engine.simulate(_documents(study, design, step), study.added_names(design))
    return dict(zip(study.storms, runs, strict=True))


def _in_districts(
    engine: Engine, districts: Districts, study: Study, design: Design, step: float
) -> Runs:
    added = study.added_names(design)
    runs = engine.simulate_apart(_documents(study, design, step), added, districts.by_name)
    return dict(zip(study.storms, runs, strict=True))


def by_native(model: NativeModel, loads: dict[Storm, Loads], design: Design) -> Runs:
    return {storm: model.run(design, storm, inflows) for storm, inflows in loads.items()}


def first_runs(engine: Engine, study: Study, redesign: bool) -> DesignFlows:
    """The inflows and, unless nothing is to be verified, the model as it stands.

    SWMM's run of that is awaited only when it is needed, so that the first round can overlap it.
    """
    verify, network = study.settings.engine.verify, study.network
    is_native = study.settings.engine.solver == "native" and not redesign
    if verify and study.settings.engine.solver == "native":
        raise_if_any((native := NativeModel(study)).obstacles())
    documents = _documents(study, network.original)
    as_it_stands = engine.start_as_it_stands(documents if verify and not is_native else ())
    with starting_numba():
        inflows = dict(zip(study.storms, engine.loads(documents), strict=True))

    @cache
    def baseline() -> Runs:
        if verify and is_native:
            return by_native(native, inflows, network.original)
        runs = dict(zip(study.storms, as_it_stands(), strict=False))
        if runs and redesign:
            return until_sound(study, runs, partial(by_swmm, engine, study, network.original))
        return runs

    asked = {
        storm: what_is_asked(storm, document, inflows[storm], study.units)
        for storm, document in zip(study.storms, documents, strict=True)
        if verify and not storm.window
    }
    flows = DesignFlows(replace(study, asked=asked), inflows, baseline)
    if verify and needs_observed_peaks(network):
        return flows.observing(baseline())
    if network.has_splits and not any((native := NativeModel(study)).obstacles()):
        return replace(flows, shares=partial(by_native, native, inflows))
    return flows


def until_sound(study: Study, runs: Runs, run_with_step: Callable[[float], Runs]) -> Runs:
    """The first sound runs at ever shorter steps, or those given if there are none."""
    latest, tried = runs, [runs.values()]
    while worst_error(latest.values()) > study.settings.engine.max_continuity_error:
        if (step := shorter_step(tried)) is None:
            return runs
        log.info("The run does not keep its water; trying a routing step of %g s", step)
        tried.append((latest := run_with_step(step)).values())
    return latest


def _documents(study: Study, design: Design, step: float | None = None) -> list[Document]:
    document = study.document_with(design, step)
    return [storm.applied_to(document) for storm in study.storms]
