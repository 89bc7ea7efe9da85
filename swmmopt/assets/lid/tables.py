"""The schedule of the LID, the water balance, and the plan of what goes where."""

from collections import defaultdict

import numpy as np
import pandas as pd

from converters.inp.document import number_or
from converters.inp.lid import Usage
from converters.inp.map import node_positions
from converters.inp.sections import fold
from swmmopt.assets.chart import Chart, Label, Line
from swmmopt.assets.schedule import Column, Schedule, headed, in_model_units
from swmmopt.engine.results import WaterBalance
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.final_design import FinalDesign

LID_COLUMNS = ["subcatchment", "control", "units", "area", "treated_area", "node", "cost"]
_MOST_LABELS = 25


def lid_table(model: Model, prices: Floats) -> pd.DataFrame:
    green, unit = model.green, model.units.in_si("area")
    rows = [
        (
            usage.subcatchment,
            usage.control.name,
            usage.units,
            round(usage.area / unit, 6),
            round(
                usage.treats * green.subcatchments[fold(usage.subcatchment)].paved_area / unit, 1
            ),
            model.network.nodes.name[green.node_of(usage.subcatchment)],
            round(price, 2),
        )
        for usage, price in zip(green.placed, prices.tolist(), strict=True)
    ]
    return pd.DataFrame(rows, columns=LID_COLUMNS)


def lid_schedule(model: Model, prices: Floats) -> Schedule:
    columns = [
        Column("subcatchment", "Subcatchment"),
        Column("node", "Drains to"),
        Column("control", "Control"),
        Column("units", "Units", None, 0),
        Column("area", "Area", "area", 0),
        Column("treated_area", "Paved area that drains to it", "area", 0),
        Column("cost", "Cost", None, 0),
    ]
    return headed(lid_table(model, prices), model.units, columns)


def balance_schedule(final: FinalDesign) -> Schedule:
    """Empty unless there is LID. `before` is left out where it is the same run."""
    sites = {"before": final.before, "after": final.after}
    rows = [
        (storm.name, site, *in_model_units(np.array(run.balance), "rainfall", final.model.units))
        for name in (one.name for one in final.after.runs if final.model.green.placed)
        for site, found in list(sites.items())[final.before is final.after :]
        if (storm := found.storm_named(name)) and (run := found.runs.get(storm))
        if run.balance and run.balance.rain
    ]
    columns = [Column("storm", "Storm"), Column("site", "Site")]
    headings = ("Rain", "Evaporation", "Infiltration", "Runoff", "From underdrains", "Left stored")
    columns += [
        Column(key, heading, "rainfall", 3 if final.model.units.is_us else 2)
        for key, heading in zip(WaterBalance._fields, headings, strict=True)
    ]
    return headed(pd.DataFrame(rows, columns=[c.key for c in columns]), final.model.units, columns)


def lid_plan(model: Model) -> Chart | None:
    """None for a model without a map. A subcatchment without an outline is marked at its node."""
    at, links, gap = node_positions(model.tables), model.network.links, np.full((1, 2), np.nan)
    if np.isnan(at).all():
        return None
    outlines, placed = defaultdict(list), defaultdict[str, list[Usage]](list)
    for row in model.tables.document.rows("POLYGONS"):
        outlines[fold(row.fields[0])].append([number_or(row.get(k), np.nan) for k in (1, 2)])
    for usage in model.green.placed:
        placed[fold(usage.subcatchment)].append(usage)
    parts = defaultdict[tuple[str, str], list[Floats]](list)
    for name, corners in outlines.items():
        key = ("with LID", "green") if name in placed else ("without", "rule")
        parts[key] += [np.array([*corners, corners[0]]), gap]
    for up, down in zip(links.up, links.down, strict=True):
        parts["conduit", "water"] += [at[[up, down]], gap]
    labels = []
    for name, own in sorted(placed.items(), key=lambda item: -sum(one.area for one in item[1])):
        x, y = (
            np.mean(outlines[name], axis=0) if name in outlines else at[model.green.node_of(name)]
        )
        parts["LID", "green dots"] += [np.array([[x, y]] * 2), gap]
        kinds = ", ".join(f"{usage.units:,} {usage.control.name}" for usage in own)
        labels += [Label(x, y, f"{own[0].subcatchment}: {kinds}")] * bool(np.isfinite(x + y))
    joined = {key: np.vstack(own) for key, own in parts.items()}
    lines = [Line(label, xy[:, 0], xy[:, 1], style) for (label, style), xy in joined.items()]
    return Chart("Units in each subcatchment", "", "", lines, labels[:_MOST_LABELS], is_map=True)
