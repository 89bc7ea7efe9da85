"""How each pipe passes each utility that it crosses."""

import pandas as pd

from swmmopt.assets.schedule import Column, Schedule, headed, in_model_units, level_decimals
from swmmopt.criteria.crossings import passings
from swmmopt.design.outcome import Outcome

CROSSING_COLUMNS = [
    "name",
    "conduit",
    "passes",
    "clearance",
    "required",
    "station",
    "top",
    "bottom",
]


def crossing_table(outcome: Outcome) -> pd.DataFrame:
    basis, links, rows = outcome.basis, outcome.basis.network.links, []
    for one, way in zip(basis.site.crossings, passings(basis, outcome.after.design), strict=True):
        lengths = (
            way.clearance,
            one.clearance,
            one.along * links.length[one.link],
            one.top,
            one.bottom,
        )
        shown = (float(in_model_units(length, "length", basis.units)) for length in lengths)
        rows.append((one.name, links.name[one.link], way.side, *shown))
    return pd.DataFrame(rows, columns=CROSSING_COLUMNS)


def crossing_schedule(outcome: Outcome) -> Schedule:
    level = level_decimals(outcome.basis.units)
    columns = [
        Column("name", "Utility"),
        Column("conduit", "Pipe"),
        Column("station", "From its upper end", "length", 1),
        Column("top", "Top", "length", level),
        Column("bottom", "Bottom", "length", level),
        Column("passes", "Our pipe passes"),
        Column("clearance", "Clearance", "length", level),
        Column("required", "Required", "length", level),
    ]
    return headed(crossing_table(outcome), outcome.basis.units, columns)
