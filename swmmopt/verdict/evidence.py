"""Whether the engine ran what was asked: the rain, the inflow, and a run that keeps its water."""

from collections.abc import Iterator, Mapping

import numpy as np

from converters.inp.document import Document, number_or
from converters.inp.gages import (
    Gage,
    rain_is_unused,
    used_gages,
)
from converters.inp.period import duration, months
from converters.inp.sections import fold, keyword
from converters.inp.series import read_series
from converters.problems import some_of
from converters.units import Dimension, Units
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.storms import Asked, Storm

# The part of what was asked that a run must bring. Sampling at other steps explains the rest.
_ENOUGH_RAIN, _ENOUGH_INFLOW, _ENOUGH_OF_THE_PEAKS = 0.95, 0.9, 0.8
_DRY = 1e-6  # m of rain, m3 of inflow or m3/s


def what_is_asked(storm: Storm, document: Document, loads: Loads | None, units: Units) -> Asked:
    """Record the rain and inflow that a run must show. `loads` are the inflows that were designed
    for.
    """
    seconds, gages = duration(document), [] if rain_is_unused(document) else used_gages(document)
    depth, fault = None, ("the engine let less rain fall than the gages hold", "Check the gages")
    area = sum(gage.area for gage in gages)
    if area and all(gage.series for gage in gages):
        depths = [_depth_meant(gage, seconds, storm) for gage in gages]
        mean = np.dot(depths, [gage.area for gage in gages]) / area
        depth = float(mean * _least_adjustment(document) * units.in_si("rainfall"))
    for gage in gages:
        if gage.series and gage.series.misses_period(seconds):
            remedy = "Correct the dates, or set IGNORE_RAINFALL YES if dry weather is meant"
            fault = f"the rain of gage {gage.name} falls outside the simulation's dates", remedy
        elif gage.spacing > gage.interval:
            every = f"a reading every {gage.spacing / 60:g} min"
            every += f", but an interval of {gage.interval / 60:.3g} min"
            fault = f"gage {gage.name} has {every}", "Set its interval to that of its series"

    volume = peaks = None
    # Groundwater flow depends on the pipes, so the run without them says nothing about it.
    if loads and not any(document.rows("GROUNDWATER")):
        if any(document.rows("EVENTS")):  # which may leave out any amount of dry weather
            peaks = float(np.abs(loads.inflow).max(axis=1).sum())
        else:
            volume = float(loads.inflow[:, 1:-1].sum(dtype=float) * loads.step)
    inflows = [row for row in document.rows("INFLOWS") if keyword(row.get(1), ["FLOW"])]
    series = read_series(document, {fold(row.get(2)) for row in inflows})
    idle = [
        row.fields[0]
        for row in inflows
        if (own := series.get(fold(row.get(2)))) and own.misses_period(seconds)
    ]
    return Asked(depth, fault, volume, peaks, idle)


def _depth_meant(gage: Gage, seconds: float, storm: Storm) -> float:
    """Find the depth of rain within the simulation, or all of it if the two do not overlap."""
    assert gage.series
    within = gage.depth_until(seconds)
    is_lost = gage.series.misses_period(seconds) or (storm.timeseries and not within)
    return float(gage.depths().sum()) if is_lost else within


def _least_adjustment(document: Document) -> float:
    """The least monthly factor on the rain, among the months that the simulation covers."""
    rows = [row for row in document.rows("ADJUSTMENTS") if keyword(row.fields[0], ["RAIN"])]
    if not rows:
        return 1.0
    return max(min(number_or(rows[-1].get(month), 1) for month in months(document)), 0.0)


def missing_evidence(
    basis: DesignBasis, storm: Storm, runs: Mapping[Storm, Simulation]
) -> Iterator[Violation]:
    run, most = runs[storm], basis.settings.engine.max_continuity_error

    def miss(rule: str, value: float, limit: float, unit: Dimension, *words: str) -> Violation:
        cause, remedy = words
        what = (rule, value, limit, unit, cause, remedy, storm.name)
        return Violation(Concern.EVIDENCE, "model", "model", *what)

    if not abs(run.continuity_error) <= most:
        cause = "the run gains or loses too much water for its other figures to mean anything"
        nodes = basis.network.nodes.name[run.node_imbalance].tolist()
        remedy = (
            "Where a shorter ROUTING_STEP does not help (optimize tries that), look for very "
            f"short or long conduits and pumps that cycle{f' at {some_of(nodes)}' * bool(nodes)}"
        )
        yield miss("continuity", run.continuity_error, most, "percent", cause, remedy)
    is_cut_short = any(one.is_cut_short for one in runs.values())
    if is_cut_short or not run.is_swmm or (asked := basis.asked.get(storm)) is None:
        return

    depth, volume = asked.rain_depth, asked.inflow_volume
    unscaled = next((runs[other] for other in runs if other.is_unscaled(storm)), None)
    if unscaled and unscaled.rain_depth and depth is None:
        depth = unscaled.rain_depth * storm.scale
    if depth and run.rain_depth is not None and run.rain_depth < depth * _ENOUGH_RAIN - _DRY:
        yield miss("rain", run.rain_depth, depth, "rainfall", *asked.rain_fault)
    elif storm.timeseries and run.rain_depth == 0:
        cause = f"no rain of series {storm.timeseries} falls within the simulation"
        yield miss("rain", 0.0, 0.0, "rainfall", cause, "Check its dates and values")

    inflow = run.inflow_volume
    if asked.idle_inflows:
        cause = (
            f"the inflow of node {some_of(asked.idle_inflows)} falls outside the simulation's dates"
        )
        remedy = "Correct the dates, or take the series out of [INFLOWS]"
        yield miss("inflow", 0.0, 0.0, "volume", cause, remedy)
    elif volume and inflow < volume - (1 - _ENOUGH_INFLOW) * abs(volume) - _DRY:
        cause = "less water entered the run than the design was made for"
        yield miss("inflow", inflow, volume, "volume", cause, "Shorten ROUTING_STEP and WET_STEP")
    elif asked.inflow_peaks and run.inflow_peaks < asked.inflow_peaks * _ENOUGH_OF_THE_PEAKS:
        cause, remedy = "[EVENTS] leaves out the highest inflows", "Add their period, or remove it"
        yield miss("inflow", run.inflow_peaks, asked.inflow_peaks, "flow", cause, remedy)
    elif (
        unscaled
        and storm.scale > 1.01
        and abs(inflow - unscaled.inflow_volume) <= 1e-4 * abs(inflow)
    ):
        cause = "scale changes none of this model's inflow"
        remedy = "It multiplies the rain or, without rain, [INFLOWS]; not [DWF] or an inflows file"
        yield miss("inflow", inflow, inflow * storm.scale, "volume", cause, remedy)
