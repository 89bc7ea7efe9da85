"""The sheets of the drainage areas, before and after, and of their runoff in each storm."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from converters.inp.design_rain import loaded_nodes
from converters.inp.document import Document, number_or
from converters.inp.sections import fold
from converters.units import INCH, Dimension, Units
from swmmopt.assets.schedule import Column, Schedule, flow_decimals, headed, in_model_units
from swmmopt.design.outcome import Outcome
from swmmopt.hydrology.loading import Loading
from swmmopt.hydrology.losses import curve_number_runoff
from swmmopt.hydrology.rational import local_figures
from swmmopt.hydrology.storms import Storm
from swmmopt.model.baseline import Baseline, compared_storms
from swmmopt.numerics.arrays import Floats
from swmmopt.report.sheets.water import by_design_storm

Row = dict[str, Any]


def drainage_sheets(outcome: Outcome) -> tuple[Schedule, Schedule]:
    """The areas, and their runoff. Both are empty without areas at nodes or a baseline."""
    model, areas, runoff = outcome.model, list[Row](), list[Row]()
    families = [water.storms for water in by_design_storm(outcome.after).values()]
    if before := Baseline.of(model):
        compared = [own for own in families if own[0] in compared_storms(model)]
        areas += _areas("before", before.loading, before.document, before.units, compared)
        for storms in compared if before.loading else ():
            assert before.loading
            runoff += _runoff("before", before.loading, storms)
    if before or model.loading.names:
        areas += _areas("after", model.loading, model.tables.document, model.units, families)
    for storms in families if model.loading.names else ():
        rows = _runoff("after", model.loading, storms)
        runoff += [
            row | {"engine": peak} for row, peak in zip(rows, _peaks(outcome, storms), strict=False)
        ]
    flow = flow_decimals(outcome)
    first = [Column("site", "Site") if before else None, Column("name", "Area at")]
    of_areas = [
        Column("area", "Area", "land", 3),
        Column("impervious", "Impervious", "percent", 1),
        Column("c", "C", None, 3),
        Column("ca", "CA", "land", 3),
        Column("cn", "CN", None, 1),
        Column("time", "Tc", "minutes", 1),
    ]
    of_runoff = [
        Column("storm", "Storm"),
        Column("area", "Area", "land", 3),
        Column("cn", "CN", None, 1),
        Column("rain", "Rain", "rainfall", 2),
        Column("retention", "Retention S", "rainfall", 3),
        Column("depth", "Runoff", "rainfall", 3),
        Column("volume", "Runoff volume", "volume", 0),
        Column("c", "C", None, 3),
        Column("time", "Tc", "minutes", 1),
        Column("intensity", "Intensity", "intensity", 2),
        Column("flow", "Rational flow", "flow", flow),
        Column("engine", "Engine peak", "flow", flow),
    ]
    return _sheet(areas, [*first, *of_areas], model.units), _sheet(
        runoff, [*first, *of_runoff], model.units
    )


def _sheet(rows: list[Row], columns: list[Column | None], units: Units) -> Schedule:
    table = pd.DataFrame(rows, columns=[column.key for column in columns if column])
    for column in (column for column in columns if column and column.decimals is not None):
        dimension: Dimension = column.dimension or "ratio"
        table[column.key] = in_model_units(table[column.key].to_numpy(float), dimension, units)
    return headed(table, units, columns)


def _areas(
    site: str,
    loading: Loading | None,
    document: Document,
    units: Units,
    families: list[list[Storm]],
) -> list[Row]:
    """A row for each area with the figures that some storm uses, and one for their sum."""
    rows = list(_subcatchments(document, units))
    if loading and loading.names:
        own = loading.catchments
        used = [own.by(storms[0].rain.method) for storms in families if storms[0].rain] or [own]
        figures = {"name": loading.names, "area": own.area, "time": own.inlet_time}
        if any(by.method == "rational" for by in used):
            figures |= {"c": own.coefficient, "ca": own.coefficient * own.area}
        if any(by.has_curve_numbers for by in used):
            figures["cn"] = own.curve_number
        if loading.quality or any(
            by.method != "rational" and not by.has_curve_numbers for by in used
        ):
            figures["impervious"] = own.impervious * 100
        rows += [
            dict(zip(figures, row, strict=True)) for row in zip(*figures.values(), strict=True)
        ]
    if len(rows) > 1 and (area := sum(row["area"] for row in rows)):
        table = pd.DataFrame(rows)
        means = {
            key: table[key] @ table["area"] / area
            for key in ("c", "cn", "impervious")
            if key in table
        }
        rows.append({"name": "all", "area": area, "ca": means.get("c", np.nan) * area} | means)
    return [row | {"site": site} for row in rows]


def _subcatchments(document: Document, units: Units) -> Iterator[Row]:
    ours, numbers = set(loaded_nodes(document)[0].values()), {}
    if document.option("INFILTRATION").startswith("CURVE"):
        numbers = {fold(row.get(0)): number_or(row.get(1)) for row in document.rows("INFILTRATION")}
    for row in (row for row in document.rows("SUBCATCHMENTS") if fold(row.get(0)) not in ours):
        area, number = number_or(row.get(3)) * units.in_si("land"), numbers.get(fold(row.get(0)))
        yield {
            "name": row.get(0),
            "area": area,
            "impervious": number_or(row.get(4)),
            "cn": number or np.nan,
        }


def _runoff(site: str, loading: Loading, storms: list[Storm]) -> list[Row]:
    """The rows of one design storm, if its runoff has a formula that a pencil can follow."""
    storm = max(storms, key=lambda storm: storm.rain.duration if storm.rain else 0)
    if not (rain := storm.rain):
        return []
    own = loading.catchments.by(rain.method)
    figures: dict[str, Any] = {"name": loading.names, "area": own.area, "time": own.inlet_time}
    if own.method == "rational":
        found = local_figures(loading, rain.curve.scaled(storm.scale))
        figures |= {
            "c": own.coefficient,
            "time": found.time,
            "intensity": found.intensity,
            "flow": found.flow,
        }
    elif own.has_curve_numbers:
        depth = curve_number_runoff(np.array([rain.depth * storm.scale]), own.curve_number)[:, 0]
        figures |= {"cn": own.curve_number, "rain": rain.depth * storm.scale, "depth": depth}
        figures |= {"retention": (1000 / own.curve_number - 10) * INCH, "volume": depth * own.area}
    else:
        figures["rain"] = rain.depth * storm.scale
    table = pd.DataFrame(figures).assign(site=site, storm=storm.family)
    return [{str(key): value for key, value in row.items()} for row in table.to_dict("records")]


def _peaks(outcome: Outcome, storms: list[Storm]) -> Floats:
    """By area, the greatest inflow that the engine takes from it in these storms."""
    model, loads = outcome.model, outcome.judge.flows.loads
    place = {inlet.node: k for k, inlet in enumerate(model.inlets)}
    peaks = np.full(len(model.loading.names), np.nan)
    for own in (loads[storm] for storm in storms if storm in loads):
        for k, name in enumerate(model.loading.names):
            has_an_inlet = own.gutters is not None and name in place
            rows = own.gutters if own.gutters is not None and has_an_inlet else own.inflow
            row = place[name] if has_an_inlet else model.network.nodes.index[name]
            peaks[k] = np.fmax(peaks[k], rows[row].max())
    return peaks
