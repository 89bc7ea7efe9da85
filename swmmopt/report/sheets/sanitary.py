"""The sheet of a sanitary sewer: the population, the peaking and the infiltration of each pipe."""

import numpy as np
import pandas as pd

from converters.inp.remarks import remarks
from converters.units import Dimension
from swmmopt.assets.schedule import Column, Schedule, flow_decimals, headed, in_model_units
from swmmopt.design.outcome import Outcome
from swmmopt.settings.formula import Formula

_SERVED: dict[str, Dimension] = {"population": "ratio", "area": "land", "inflow": "flow"}


def sanitary_sheet(outcome: Outcome) -> Schedule:
    """Empty unless the model was built from a table that has a population."""
    model, network, units = outcome.model, outcome.basis.network, outcome.basis.units
    links, document, keys = network.links, model.tables.document, model.settings.dry_weather
    own = np.zeros((len(network.nodes), len(_SERVED)))
    for served in (one for one in remarks(document, "served") if one.name in network.nodes.index):
        figures = [served.figure(document, units, *pair, 0.0) for pair in _SERVED.items()]
        own[network.nodes.index[served.name]] = figures
    above, carried = own.copy(), np.zeros((len(links), len(_SERVED)))
    order = [link for node in network.downhill for link in network.leaving[node]]
    for link in order:
        carried[link] = above[links.up[link]] / len(network.leaving[links.up[link]])
        above[links.down[link]] += carried[link]
    people, area, other = carried.T
    counted = people if keys.peak_by == "pipe" else people * 0 + own[:, 0].sum()
    factor = Formula(keys.peak_factor, ["P"])({"P": np.maximum(counted, 1) / 1000}) + people * 0
    mean, leak, run = people * keys.per_person, area * keys.infiltration, outcome.after.simulation
    flow = flow_decimals(outcome) + 1
    figures_by_column = {
        Column("own", "Population added", "ratio", 0): own[links.up, 0],
        Column("people", "Population", "ratio", 0): people,
        Column("each", "Per person", "per person", 0): people * 0 + keys.per_person,
        Column("mean", "Mean flow", "flow", flow): mean,
        Column("factor", "Peak factor", "ratio", 3): factor,
        Column("peaked", "Peaked flow", "flow", flow): mean * factor,
        Column("area", "Area", "land", 2): area if area.any() else area * np.nan,
        Column("rate", "Infiltration rate", "per area", 0): area * 0
        + (keys.infiltration or np.nan),
        Column("leak", "Infiltration", "flow", flow): leak if leak.any() else leak * np.nan,
        Column("other", "Other flow", "flow", flow): other if other.any() else other * np.nan,
        Column("total", "Total flow", "flow", flow): mean * factor + leak + other,
        Column("engine", "Engine peak", "flow", flow): run.peak_flow if run else people * np.nan,
    }
    rows = [link for link in order if links.is_conduit[link] and people.any()]
    table = pd.DataFrame({"pipe": links.name[rows]})
    for column, values in figures_by_column.items():
        table[column.key] = in_model_units(values[rows], column.dimension or "ratio", units)
    return headed(table, units, [Column("pipe", "Pipe"), *figures_by_column])
