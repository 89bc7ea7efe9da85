"""What each outfall discharges, before and after: a cure upstream may send more to the river."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from converters.inp.sections import fold
from converters.units import Dimension
from swmmopt.assets.schedule import (
    Column,
    Schedule,
    flow_decimals,
    flow_units,
    headed,
    in_model_units,
)
from swmmopt.criteria.discharge import node_peaks
from swmmopt.design.outcome import Outcome
from swmmopt.numerics.arrays import greatest_by
from swmmopt.verdict.assessment import Assessment

OUTFALL_COLUMNS = [
    "name",
    "storm",
    "peak_flow",
    "original_peak_flow",
    "volume",
    "original_volume",
    "velocity",
    "allowed_flow",
    "unmitigated_flow",
]
_FIGURES: tuple[tuple[str, str, Dimension], ...] = (
    ("peak_flow", "peak", "flow"),
    ("volume", "volume", "volume"),
)
_RISE = 1.02  # less than this is within the engine's noise


def outfall_table(outcome: Outcome) -> pd.DataFrame:
    """An outfall that the model repeats, for each pipe that reaches it, has one row for all."""
    nodes, links, rows = outcome.basis.network.nodes, outcome.basis.network.links, []
    now, before, alone = map(_discharged, (outcome.after, outcome.before, outcome.pipes_alone))
    for storm, run in outcome.after.runs.items():
        fastest = greatest_by(nodes.receiving[links.down], run.peak_velocity, len(nodes), 0.0)
        for node in np.unique(nodes.receiving[nodes.kind == "outfall"]).tolist():
            key = (storm.name, fold(nodes.name[node]))
            peaks, volumes = zip(now[key], before[key], strict=True)
            rows.append(
                (
                    nodes.name[node],
                    storm.name,
                    *peaks,
                    *volumes,
                    fastest[node],
                    storm.max_flow[node],
                    alone[key][0],
                )
            )
    table = pd.DataFrame(rows, columns=OUTFALL_COLUMNS)
    for column in OUTFALL_COLUMNS[2:]:
        dimension: Dimension = (
            "flow" if "flow" in column else "volume" if "volume" in column else "velocity"
        )
        table[column] = in_model_units(
            table[column].to_numpy(float), dimension, outcome.basis.units
        )
    return table


def _discharged(found: Assessment | None) -> defaultdict[tuple[str, str], tuple[float, float]]:
    """The peak and the volume, by storm and by the folded name of a node; else NaN."""
    figures: defaultdict[tuple[str, str], tuple[float, float]] = defaultdict(
        lambda: (np.nan, np.nan)
    )
    for storm, run in found.runs.items() if found else ():
        assert found
        nodes, peak = found.basis.network.nodes, node_peaks(found.basis.network, run.peak_flow, run)
        volume = np.bincount(nodes.receiving, run.volume_in, len(nodes))
        for node in np.flatnonzero(nodes.kind == "outfall").tolist():
            figures[storm.name, fold(nodes.name[node])] = (peak[node], volume[node])
    return figures


def outfall_schedule(outcome: Outcome) -> Schedule:
    flow, has_before = flow_decimals(outcome), outcome.has_before
    columns = [
        Column("name", "Outfall"),
        Column("storm", "Storm") if len(outcome.basis.storms) > 1 else None,
        Column("original_peak_flow", "Peak before", "flow", flow) if has_before else None,
        Column("peak_flow", "Peak", "flow", flow),
        Column("original_volume", "Volume before", "volume", 0) if has_before else None,
        Column("volume", "Volume", "volume", 0),
        Column("velocity", "Outlet velocity", "velocity", 2),
    ]
    return headed(outfall_table(outcome), outcome.basis.units, columns)


def _limited(outcome: Outcome) -> pd.DataFrame:
    table = outfall_table(outcome).dropna(subset="allowed_flow")
    table = table.sort_values(["name", "allowed_flow"], kind="stable")
    return table.assign(used=100 * table["peak_flow"] / table["allowed_flow"].clip(lower=1e-6))


def discharge_schedule(outcome: Outcome) -> Schedule:
    """The table that a permit asks for."""
    flow = flow_decimals(outcome)
    columns = [
        Column("name", "Outfall"),
        Column("storm", "Storm"),
        Column("allowed_flow", "Allowed", "flow", flow),
        Column("unmitigated_flow", "Unmitigated", "flow", flow),
        Column("peak_flow", "Released", "flow", flow),
        Column("used", "Released over allowed", "percent", 0),
    ]
    return headed(_limited(outcome), outcome.basis.units, columns)


def discharges(outcome: Outcome) -> Iterator[str]:
    """A sentence for each limit that is set by storm."""
    settings, shown = outcome.basis.settings, flow_units(outcome)
    unit, places = shown.spoken("flow"), flow_decimals(outcome, shown)
    scale = outcome.basis.units.in_si("flow") / shown.in_si("flow")
    if settings.discharge or any(one.max_flow for one in settings.storms):
        for row in _limited(outcome).to_dict("records"):
            keys = ("peak_flow", "allowed_flow", "unmitigated_flow")
            released, allowed, alone = (f"{row[key] * scale:,.{places}f}" for key in keys)
            unmitigated = f", {alone} unmitigated" * (not np.isnan(row["unmitigated_flow"]))
            where = f"{row['name']}, {row['storm']}"
            yield f"{where}: {released} {unit} of {allowed} allowed{unmitigated}."


def outfall_changes(outcome: Outcome) -> Iterator[str]:
    """A sentence for each outfall that discharges more, the greatest rise first."""
    table, units = outfall_table(outcome), outcome.basis.units
    if not outcome.has_before or table.empty:
        return
    table["rise"] = table["peak_flow"] - table["original_peak_flow"]
    sentences = []
    for row in table.sort_values("rise", ascending=False, kind="stable").to_dict("records"):
        rises = []
        for key, word, dimension in _FIGURES:
            old, new = row[f"original_{key}"], row[key]
            if new > old * _RISE and new - old > 1e-3 * table[key].max():
                shown = units.for_flows_up_to(new)
                scale = units.in_si(dimension) / shown.in_si(dimension)
                figures = (
                    f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (old * scale, new * scale)
                )
                change = f" ({new / old - 1:+.0%})" if old > new / 100 else ""
                rises.append(
                    f"{word} rises from {' to '.join(figures)} {shown.spoken(dimension)}{change}"
                )
        where = f" in storm {row['storm']}" * (len(outcome.after.runs) > 1)
        sentences += [f"At {row['name']}{where}, the {', and the '.join(rises)}."] * bool(rises)
    yield from sentences or ["No outfall's peak or volume rises by more than 2%."]
