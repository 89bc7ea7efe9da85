"""What changed between two models: sizes, levels, cost, flooding and the outfalls' peaks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from converters.inp.sections import fold
from converters.problems import some_of
from converters.units import Dimension, Units
from swmmopt.assets.schedule import (
    Column,
    Schedule,
    flow_decimals,
    headed,
    in_model_units,
    level_decimals,
)
from swmmopt.design.outcome import Outcome
from swmmopt.numerics.arrays import only
from swmmopt.report.as_json import SCHEMA, records
from swmmopt.report.html import page_of_tables
from swmmopt.report.misses import missed
from swmmopt.report.summary import paragraph, verdict

_SAME_PEAK = 0.005
_MOST_SHOWN = 12
# Each figure's dimension, and the difference in SI that counts as a change.
_FIGURES: dict[str, tuple[Dimension | None, float]] = {
    "diameter": ("diameter", 5e-4), "width": ("diameter", 5e-4), "barrels": (None, 0.5),
    "length": ("length", 0.01), "invert_up": ("length", 5e-4), "invert_down": ("length", 5e-4),
    "ground": ("length", 5e-4), "invert": ("length", 5e-4), "flood_volume": ("volume", 0.01),
    "peak_flow": ("flow", np.inf), "volume": ("volume", np.inf), "cost": (None, np.inf),
}  # fmt: skip


class Comparison:
    """Figures are in the new model's units. Each has a twin that begins with original_."""

    def __init__(self, old: Outcome, new: Outcome) -> None:
        self.old, self.new, self._units = old, new, new.basis.units
        self.conduits, self.nodes, self.outfalls = (
            _joined(table(old), table(new), self._units) for table in (_conduits, _nodes, _outfalls)
        )
        self.conduits, self.nodes = (
            one[one["change"] != ""].reset_index(drop=True) for one in (self.conduits, self.nodes)
        )

    def totals(self) -> dict[str, list[float]]:
        def figures(outcome: Outcome) -> Iterator[float]:
            one, run = outcome.after, outcome.after.simulation
            yield round(one.cost, 2)
            yield int(run.flooded.sum()) if run else np.nan
            yield float(in_model_units(one.flood_volume, "volume", self._units)) if run else np.nan
            yield int(run.surcharged_conduits.sum()) if run else np.nan
            yield len(one.violations)

        keys = ("cost", "flooded_nodes", "flood_volume", "surcharged_conduits", "violations")
        return {
            key: list(pair)
            for key, *pair in zip(keys, figures(self.old), figures(self.new), strict=True)
        }

    def as_json(self) -> dict[str, Any]:
        sides = {
            side: {
                "file": str(one.model.tables.document.path),
                "passed": not one.after.violations,
                "verified": one.after.is_verified,
            }
            | {key: None if np.isnan(pair[k]) else pair[k] for key, pair in self.totals().items()}
            for k, (side, one) in enumerate((("old", self.old), ("new", self.new)))
        }
        return {
            "schema": SCHEMA,
            "units": {
                name: self._units.label(name) for name in ("length", "diameter", "flow", "volume")
            },
            **sides,
            "cost_change": round(self.new.after.cost - self.old.after.cost, 2),
            **{key: records(getattr(self, key)) for key in ("conduits", "nodes", "outfalls")},
        }

    def lines(self, most: int = _MOST_SHOWN) -> Iterator[str]:
        for side, one in (("Old", self.old), ("New", self.new)):
            yield f"{side:<10}{one.model.tables.document.path.name}. {verdict(one)}"
        yield ""
        yield f"{'':24}{'Old':>15}{'New':>15}{'Change':>15}"
        for key, (old, new) in self.totals().items():
            label = key.replace("_", " ").capitalize() + f" ({self._units.label('volume')})" * (
                "volume" in key
            )
            if not np.isnan(old + new):
                yield f"{label:<24}{old:>15,.0f}{new:>15,.0f}{new - old:>+z15,.0f}"
        yield ""
        yield from paragraph("Conduits", self._conduit_changes(most))
        yield from paragraph("Nodes", self._node_changes())
        yield from paragraph("Outfalls", list(self._outfall_changes())[:most])
        yield from paragraph("Missed", missed(self.new.after.violations, self._units, 3)[:3])

    def _conduit_changes(self, most: int) -> Iterator[str]:
        table = self.conduits.assign(
            more=self.conduits["cost"].fillna(0) - self.conduits["original_cost"].fillna(0)
        )
        yield f"{len(table):,} changed{', those that move the cost most first' * (len(table) > 1)}."
        for row in table.sort_values("more", key=abs, ascending=False, kind="stable")[
            :most
        ].to_dict("records"):
            parts = [
                f"{key.replace('_', ' ')} {row[f'original_{key}']:.6g} to {row[key]:.6g}"
                if key in _FIGURES
                else key
                for key in row["change"].split(", ")
            ]
            yield f"{row['name']}: {', '.join(parts)} ({row['more']:+z,.0f})."
        if len(table) > most:
            yield f"And {len(table) - most:,} more, listed in the report and the JSON."

    def _node_changes(self) -> Iterator[str]:
        table = self.nodes
        now, then = (table[key].fillna(0) > 0 for key in ("flood_volume", "original_flood_volume"))
        for words, these in (
            ("Floods now, and did not", now & ~then),
            ("Floods no more", then & ~now),
            ("Added", table["change"] == "added"),
            ("Removed", table["change"] == "removed"),
            ("At another level", table["change"].str.contains("invert|ground")),
        ):
            if these.any():
                yield f"{words}: {some_of(table['name'][these].tolist(), 8)}."

    def _outfall_changes(self) -> Iterator[str]:
        """The greatest change first."""
        table, unit = self.outfalls, self._units.label("flow")
        table = table.assign(rise=(table["peak_flow"] - table["original_peak_flow"]).abs())
        table = table.sort_values("rise", ascending=False, kind="stable", na_position="first")
        is_same = table["rise"] <= _SAME_PEAK * table["original_peak_flow"]
        if is_same.all():
            yield f"No peak changes by more than {_SAME_PEAK:.1%}."
        for row in table[~is_same].to_dict("records"):
            storm = f" in storm {row['storm']}" * (table["storm"].nunique() > 1)
            peaks = f"{row['original_peak_flow']:.4g} to {row['peak_flow']:.4g} {unit}"
            yield f"{row['name']}{storm}: {row['change'] or f'the peak goes from {peaks}'}."

    def html(self) -> str:
        level, flow = level_decimals(self._units), flow_decimals(self.new)
        decimals = {"length": level, "flow": flow}

        def schedule(table: pd.DataFrame) -> Schedule:
            columns = [
                Column(key, key.capitalize())
                for key in ("name", "storm", "change")
                if key in table and table[key].any()
            ]
            for key, (dimension, _) in _FIGURES.items():
                is_idle = key not in table or (
                    key in ("width", "barrels", "length")
                    and table[key].equals(table[f"original_{key}"])
                )
                for name, side in () if is_idle else ((f"original_{key}", "old"), (key, "new")):
                    heading = f"{key.replace('_', ' ').capitalize()}, {side}"
                    columns.append(
                        Column(name, heading, dimension, decimals.get(dimension or "", 0))
                    )
            return headed(table, self._units, columns)

        tables = {
            "Conduits that changed": self.conduits,
            "Nodes that changed": self.nodes,
            "Outfalls": self.outfalls,
        }
        names = " and ".join(one.model.tables.document.path.name for one in (self.old, self.new))
        schedules = {title: schedule(table) for title, table in tables.items() if len(table)}
        return page_of_tables("Comparison", names, list(self.lines(5)), schedules)


def _conduits(outcome: Outcome) -> pd.DataFrame:
    links, design = outcome.basis.network.links, outcome.after.design
    table = {
        "name": links.name,
        "shape": design.sections.shape,
        "diameter": design.diameter,
        "width": only(design.sections.aspect > 0, design.diameter * design.sections.aspect),
        "barrels": design.sections.barrels,
        "length": links.length,
        "invert_up": design.invert_up,
        "invert_down": design.invert_down,
        "cost": outcome.after.bill.amounts("link"),
    }
    return pd.DataFrame(table)[links.is_conduit]


def _nodes(outcome: Outcome) -> pd.DataFrame:
    nodes, run = outcome.basis.network.nodes, outcome.after.simulation
    return pd.DataFrame(
        {
            "name": nodes.name,
            "ground": only(~nodes.ground_is_assumed, nodes.ground),
            "invert": nodes.floor,
            "flood_volume": run.flood_volume if run else np.nan,
            "cost": outcome.after.bill.amounts("node"),
        }
    )


def _outfalls(outcome: Outcome) -> pd.DataFrame:
    nodes = outcome.basis.network.nodes
    rows = [
        (nodes.name[node], storm.name, run.peak_inflow[node], run.volume_in[node])
        for storm, run in outcome.after.runs.items()
        for node in np.flatnonzero(nodes.kind == "outfall")
    ]
    return pd.DataFrame(rows, columns=["name", "storm", "peak_flow", "volume"])


def _joined(old: pd.DataFrame, new: pd.DataFrame, units: Units) -> pd.DataFrame:
    """Both tables are in SI. The column `change` names what differs."""
    keys = ["key", *["storm"] * ("storm" in new)]
    old, new = (one.assign(key=one["name"].map(fold)).set_index(keys) for one in (old, new))
    order = new.index.append(old.index.difference(new.index, sort=False))
    old, new = old.reindex(order), new.reindex(order)
    table = pd.DataFrame({"name": new["name"].fillna(old["name"])})
    differs = {}
    for key in new.columns.drop("name"):
        if key not in _FIGURES:
            table[key], table[f"original_{key}"], differs[key] = (
                new[key],
                old[key],
                new[key] != old[key],
            )
            continue
        dimension, least = _FIGURES[key]
        now, then = (one[key].to_numpy(float) for one in (new, old))
        differs[key] = pd.Series(np.abs(now - then) > least, order)
        for name, values in ((key, now), (f"original_{key}", then)):
            table[name] = in_model_units(values, dimension or "ratio", units)
    change = [
        ", ".join(key for key, flag in zip(differs, row, strict=True) if flag)
        for row in zip(*differs.values(), strict=True)
    ]
    table["change"] = np.select(
        [old["name"].isna(), new["name"].isna()],
        ["added", "removed"],
        np.array(change, dtype=object),
    )
    return table.reset_index().drop(columns="key")
