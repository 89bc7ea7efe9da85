"""The sheets of the design storms: where their rain comes from, and the tailwater in each."""

import numpy as np
import pandas as pd

from converters.problems import some_of
from swmmopt.assets.schedule import Column, Schedule, headed, in_model_units, level_decimals
from swmmopt.design.outcome import Outcome
from swmmopt.hydrology.loading import METHODS
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.report.sheets.water import by_design_storm


def storm_sheet(outcome: Outcome) -> Schedule:
    model, units, rows = outcome.model, outcome.basis.units, []
    for name, water in by_design_storm(outcome.after).items():
        storms = sorted(water.storms, key=lambda storm: storm.rain.duration if storm.rain else 0)
        last, areas = storms[-1], model.loading.catchments
        minutes = ", ".join(f"{storm.rain.duration / 60:g}" for storm in storms if storm.rain)
        run, rain = outcome.after.runs.get(last), last.rain
        depth = rain.depth * last.scale if rain else run and run.rain_depth
        method = METHODS[areas.by(rain.method).method] if rain and len(areas.node) else None
        rule = f"{units.show(last.freeboard, 'length')} of freeboard"
        rule = rule if last.allows_surcharge else "no surcharge"
        figures = (rain and rain.curve.return_period, rain and rain.shape, minutes or None)
        depth = float(in_model_units(depth or np.nan, "rainfall", units))
        rows.append((name, source_of_rain(model, last), *figures, depth, method, rule))
    columns = [
        Column("storm", "Storm"),
        Column("source", "Source of the rain"),
        Column("years", "Return period", None, 0),
        Column("shape", "Shape"),
        Column("minutes", "Durations (min)"),
        Column("depth", "Depth of the longest", "rainfall", 2),
        Column("method", "Runoff by"),
        Column("rule", "Criterion"),
    ]
    return headed(pd.DataFrame(rows, columns=[column.key for column in columns]), units, columns)


def source_of_rain(model: Model, storm: Storm) -> str:
    keys, rain = model.settings.rain, storm.rain
    given = next((one for one in model.settings.storms if one.name == storm.family), None)
    factor = storm.scale * (rain.curve.factor if rain else 1)
    if not rain:
        series = (row.get(5) for row in model.tables.document.rows("RAINGAGES"))
        source = storm.timeseries or some_of(list(dict.fromkeys(series))) or "The model's inflows"
    elif (given and given.depth) or (keys and keys.depth and not (given and given.return_period)):
        source = "The depth in the design file"
    elif keys and (keys.table or keys.idf):
        source = keys.table or f"i = {keys.idf}, in {keys.units}"
    else:
        source = rain.shape
    return source + f", times {factor:g}" * (factor != 1)


def tailwater_sheet(outcome: Outcome) -> Schedule:
    """Empty unless some outfall has a stage."""
    nodes, units, rows = outcome.basis.network.nodes, outcome.basis.units, []
    for name, water in by_design_storm(outcome.after).items():
        for node in np.unique(nodes.receiving[nodes.kind == "outfall"]).tolist():
            stage = water.storms[0].stage[node]
            kind = "free" if not nodes.has_stage[node] else "the model's series"
            levels = in_model_units(
                np.array([nodes.floor[node], stage, water.level[node]]), "length", units
            )
            rows.append((nodes.name[node], name, kind if np.isnan(stage) else "fixed", *levels))
    level = level_decimals(units)
    columns = [
        Column("outfall", "Outfall"),
        Column("storm", "Storm"),
        Column("kind", "Tailwater"),
        Column("invert", "Invert", "length", level),
        Column("stage", "Stage", "length", level),
        Column("level", "Highest water", "length", level),
    ]
    table = pd.DataFrame(rows, columns=[column.key for column in columns])
    is_needed = (table["kind"] != "free").any() or len(outcome.model.loading.catchments.node)
    return headed(table if is_needed else table[:0], units, columns)
