"""The basins and lift stations of a design, as tables and in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from converters.problems import counted, some_of
from converters.units import Dimension
from swmmopt.arrays import Floats
from swmmopt.pipeline import Outcome
from swmmopt.report.tables import in_model_units
from swmmopt.verdict.assessment import Assessment

BASIN_COLUMNS = [
    "name", "type", "outlet", "release", "volume", "area", "floor", "top_water_level",
    "orifice_area", "head", "emptying_hours", "backwater", "peak_inflow", "peak_outflow",
    "peak_level", "cost", "governing_storm",
]  # fmt: skip
LIFT_COLUMNS = [
    "name", "pump", "capacity", "head", "volume", "floor", "peak_outflow", "peak_level", "cost",
]  # fmt: skip


def works_table(one: Assessment) -> pd.DataFrame:
    study, works, run = one.study, one.design.works, one.simulation

    def shown(values: Floats, dimension: Dimension) -> Floats:
        return in_model_units(values, dimension, study.units)

    def of(field: str, dimension: Dimension) -> Floats:
        return shown(np.array([getattr(facility, field) for facility in works]), dimension)

    unknown = np.full(len(works), np.nan)
    kinds = np.array([facility.kind for facility in works], dtype=object)
    table = {
        "name": study.network.nodes.name[[facility.node for facility in works]],
        "type": kinds,
        "outlet": [names.link for names in study.added_names(one.design).values()],
        "release": of("flow", "flow"),
        "volume": of("volume", "volume"),
        "area": of("area", "area"),
        "floor": of("floor", "length"),
        "top_water_level": of("top", "length"),
        "orifice_area": np.where(kinds == "gravity", of("opening", "area"), np.nan),
        "head": of("head", "length"),
        "emptying_hours": np.where(kinds == "lift", np.nan, of("emptying_time", "duration")),
        "backwater": [facility.backs_up for facility in works],
        "peak_inflow": shown(run.pools.inflow if run else unknown, "flow"),
        "peak_outflow": shown(run.pools.outflow if run else unknown, "flow"),
        "peak_level": of("floor", "length") + shown(run.pools.depth if run else unknown, "length"),
        "cost": np.round(one.bill.basins + one.bill.pumps, 2),
        "governing_storm": critical_storms(one),
    }
    return pd.DataFrame(table)


def critical_storms(one: Assessment) -> list[str | None]:
    """For each basin or wet well, the storm in which the engine fills it highest."""
    if not one.runs:
        return [None] * len(one.design.works)
    storms, depths = list(one.runs), [run.pools.depth for run in one.runs.values()]
    return [storms[k].name for k in np.argmax(depths, axis=0)]


def basin_table(one: Assessment) -> pd.DataFrame:
    table = works_table(one)
    return table[table["type"] != "lift"][BASIN_COLUMNS].reset_index(drop=True)


def lift_table(one: Assessment) -> pd.DataFrame:
    table = works_table(one).rename(columns={"outlet": "pump", "release": "capacity"})
    return table[table["type"] == "lift"][LIFT_COLUMNS].reset_index(drop=True)


def built(outcome: Outcome) -> Iterator[str]:
    after, study = outcome.after, outcome.study
    names, show = study.network.nodes.name, study.units.show
    basins = [one for one in after.design.works if one.is_basin]
    lifts = [one for one in after.design.works if not one.is_basin]
    if basins:
        largest = sorted(basins, key=lambda one: -one.volume)
        places = [f"{names[one.node]} ({one.kind}, to {show(one.flow, 'flow')})" for one in largest]
        volume = sum(one.volume for one in basins) / study.units.in_si("volume")
        total = f"{volume:,.0f} {study.units.label('volume')}" + " in all" * (len(basins) > 1)
        yield f"{counted(len(basins), 'basin')} of {total}: {some_of(places)}."
    if basins and len(after.runs) > 1:
        pairs = zip(after.design.works, critical_storms(after), strict=True)
        critical = [f"{storm} at {names[one.node]}" for one, storm in pairs if one.is_basin]
        yield f"Critical storm: {some_of(critical)}."
    if basins and np.isfinite(study.sites.max_flow).any() and (run := after.simulation):
        limit, link_names = study.sites.max_flow, study.network.links.name
        peaks = [
            f"{show(run.peak_flow[k], 'flow')} of {show(limit[k], 'flow')} in {link_names[k]}"
            for k in np.flatnonzero(np.isfinite(limit)).tolist()
        ]
        yield f"Peak against max_flow: {some_of(peaks)}."
    if lifts:
        places = [
            f"{names[one.node]} ({show(one.flow, 'flow')} by {show(one.head, 'length')})"
            for one in lifts
        ]
        yield f"{counted(len(lifts), 'lift station')}: {some_of(places)}."
    if (alone := outcome.pipes_alone) and after.design.works:
        price, ours = alone.annual_cost or alone.cost, after.annual_cost or after.cost
        missed = f", with {counted(len(alone.violations), 'violation')}" * bool(alone.violations)
        change = f" This design: {ours / price - 1:+.1%}." if price else ""
        yield f"Pipes alone cost {price:,.0f}{' a year' * bool(alone.annual_cost)}{missed}.{change}"
    is_allowed = study.settings.storage or study.settings.lift_stations
    if outcome.is_design and is_allowed and not after.design.works:
        yield "No basin or lift station: none was found that makes a better design."
