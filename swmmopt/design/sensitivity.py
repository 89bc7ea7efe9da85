"""How the design and its cost respond to what was assumed, and how the chosen design fares."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from converters.inp.document import Document
from converters.inp.gages import has_rain
from converters.inp.storm import under_storm
from converters.inp.variation import with_columns_scaled, with_storm_stretched
from converters.problems import InputError
from swmmopt.assets.asset import Asset
from swmmopt.design import pipeline
from swmmopt.design.outcome import Outcome
from swmmopt.design.progress import quietly
from swmmopt.design.requirements import require_only_the_rounds
from swmmopt.engine.workers import Workers
from swmmopt.model.model import Model, load_model
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.risk import Uncertainty
from swmmopt.verdict.assessment import Assessment

log = logging.getLogger("swmmopt.sensitivity")

RETURN_PERIOD, RISK = "return period", "greatest risk"
_FACTORS = (0.8, 1.25)  # each other's inverse, and whole seconds of any usual rain interval
_RETURN_PERIODS = (2, 5, 10, 25, 50, 100)
_RISKS = (0.3, 0.1, 0.05, 0.02, 0.01)
# Section, columns, and the greatest value that makes sense.
_RUNOFF = {
    "imperviousness": ("SUBCATCHMENTS", (4,), 100.0),
    "subcatchment width": ("SUBCATCHMENTS", (5,), np.inf),
    "depression storage": ("SUBAREAS", (3, 4), np.inf),
}


class Case(NamedTuple):
    varied: str
    value: float  # a factor or, on the curve, a return period or a risk
    model: Callable[[], Model]


class Response(NamedTuple):
    case: Case
    redesigned: Assessment
    chosen: Assessment  # the design for the model as it is, in this case


@dataclass(frozen=True)
class Sensitivity:
    base: Outcome
    responses: list[Response]
    notes: list[str]


def analyse(model: Model, storm_years: float, workers: Workers) -> Sensitivity:
    """Design the model again for each case. `storm_years` is the return period of its own storm."""
    if model.settings.record:
        fault = "a [record] has no single storm to vary"
        raise InputError(model.design_file.problem(("record",), fault, "Use a design storm"))
    require_only_the_rounds(model, "sensitivity")
    base = _searched(model, workers)
    notes: list[str] = []
    cases = [
        *_hydraulic(model, notes),
        *_prices(model, base.assets),
        *_curve(model, storm_years, notes),
    ]
    log.info("Redesigning for %d cases", len(cases))
    # Threads will do: the engine has a process of its own, and the search frees the interpreter.
    pool = ThreadPoolExecutor(workers.jobs)
    try:
        responses = list(pool.map(partial(_respond, workers, base.after), cases))
    finally:
        workers.stop()
        pool.shutdown(cancel_futures=True)
    return Sensitivity(base, responses, notes)


def _searched(model: Model, workers: Workers) -> Outcome:
    """The search's own result, with the verdict and the price of its file."""
    search = pipeline.run(model, redesign=True, workers=workers).search
    assert search
    return search


def _respond(workers: Workers, chosen: Assessment, case: Case) -> Response:
    with quietly():
        outcome = _searched(case.model(), workers)
        judged = pipeline.in_case(outcome, chosen, workers)
        response = Response(case, outcome.after, judged)
    log.info("Done: %s %g", case.varied, case.value)
    return response


def _hydraulic(model: Model, notes: list[str]) -> Iterator[Case]:
    document, design_file = model.tables.document, model.design_file

    def case(varied: str, value: float, changed: Document) -> Case:
        return Case(varied, value, partial(load_model, changed, design_file))

    by_idf = bool(model.loading.usual_rains)
    longer = {f: None if by_idf else with_storm_stretched(document, f) for f in _FACTORS}
    for factor, inverse in zip(_FACTORS, reversed(_FACTORS), strict=True):
        if (same_peak := longer[factor]) and (shorter := longer[inverse]):
            yield case("storm volume", factor, same_peak)
            yield case("storm peak", factor, under_storm(shorter, factor, None, {}))
        else:
            yield Case("storm peak and volume", factor, partial(_with_more_rain, model, factor))
        if model.settings.friction.law == "manning":
            yield case(
                "roughness", factor, with_columns_scaled(document, "CONDUITS", (4,), factor, 1)
            )
        else:
            sand = f"{model.settings.friction.roughness * factor} m"
            rougher = design_file.overridden("friction", roughness=sand)
            yield Case("roughness", factor, partial(load_model, document, rougher))
        for name, (section, columns, most) in _RUNOFF.items():
            if has_rain(document) and any(document.rows(section)):
                yield case(
                    name, factor, with_columns_scaled(document, section, columns, factor, most)
                )
    if not all(longer.values()):
        notes.append(
            "The storm is not a series in the model, so its peak and volume vary together."
        )


def _with_more_rain(model: Model, factor: float) -> Model:
    document, design_file = model.tables.document, model.design_file
    if (rain := model.settings.rain) or model.loading.held:
        climate_factor = factor * (rain.climate_factor if rain else 1)
        design_file = design_file.overridden("rain", climate_factor=climate_factor)
    return load_model(
        under_storm(document, factor, None, {}) if not model.loading.held else document, design_file
    )


def _prices(model: Model, assets: Sequence[Asset]) -> Iterator[Case]:
    prices, cover = model.prices, model.settings.criteria.min_cover

    def dearer(factor: float, diameter: Floats, depth: Floats) -> Floats:
        return prices.pipe(diameter, depth) * factor

    def dearer_depth(factor: float, diameter: Floats, depth: Floats) -> Floats:
        shallowest = prices.pipe(diameter, diameter + cover)
        return shallowest + (prices.pipe(diameter, depth) - shallowest) * factor

    for factor in _FACTORS:
        for name, pipe in (("pipe prices", dearer), ("price of depth", dearer_depth)):
            changed = replace(prices, pipe=partial(pipe, factor))
            yield Case(name, factor, partial(replace, model, prices=changed))
        for name in (asset.price_name for asset in assets if asset.is_allowed and asset.price_name):
            scaled = replace(model.structure_prices, factors={name: factor})
            yield Case(f"{name} prices", factor, partial(replace, model, structure_prices=scaled))


def _curve(model: Model, storm_years: float, notes: list[str]) -> Iterator[Case]:
    document, design_file = model.tables.document, model.design_file
    if model.settings.risk:
        for risk in _RISKS:
            limited = design_file.overridden("risk", max_risk=risk)
            yield Case(RISK, risk, partial(load_model, document, limited))
        return
    if periods := model.loading.return_periods(_RETURN_PERIODS):
        for years in periods:
            rarer = design_file.overridden("rain", return_period=years)
            yield Case(RETURN_PERIOD, years, partial(load_model, document, rarer))
        return
    exponent = Uncertainty.model_fields["idf_exponent"].default
    notes.append(
        f"The model's storm is taken as the {storm_years:g}-year storm (--storm-years), and "
        f"rain as growing with the return period to the power {exponent:g}."
    )
    for years in _RETURN_PERIODS:
        factor = (years / storm_years) ** exponent
        yield Case(RETURN_PERIOD, years, partial(_with_more_rain, model, factor))
