"""What the assets' tables and schedules are made with."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from converters.units import Dimension, Units
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.final_design import FinalDesign


class Column(NamedTuple):
    key: str
    heading: str
    dimension: Dimension | None = None
    decimals: int | None = None  # None for text


class Schedule(NamedTuple):
    table: pd.DataFrame
    decimals: list[int | None]


def in_model_units(values: Floats | float, dimension: Dimension, units: Units) -> Floats:
    return np.asarray(np.round(values / units.in_si(dimension), 6) + 0.0)


def headed(table: pd.DataFrame, units: Units, columns: Sequence[Column | None]) -> Schedule:
    """A schedule of these columns under their headings. An empty column is left out."""
    kept = [c for c in columns if c and (table.empty or table[c.key].notna().any())]
    labels = (units.label(c.dimension or "ratio") for c in kept)
    headings = [
        c.heading + f" ({label})" * bool(label) for c, label in zip(kept, labels, strict=True)
    ]
    return Schedule(
        table[[c.key for c in kept]].set_axis(headings, axis=1), [c.decimals for c in kept]
    )


def level_decimals(units: Units) -> int:
    return 2 if units.is_us else 3


def flow_decimals(final: FinalDesign, units: Units | None = None) -> int:
    largest = final.design_flow.max() / (units or final.model.units).in_si("flow")
    return int(np.clip(4.5 - np.log10(max(largest, 1e-9)), 0, 5))


def flow_units(final: FinalDesign) -> Units:
    """The units that the summary and the report show flows in. Files keep the model's."""
    return final.model.units.for_flows_up_to(final.design_flow.max())


def with_flows_in(schedule: Schedule, given: Units, shown: Units) -> Schedule:
    """A schedule for the report, with each column of flows in the engineer's unit."""
    table, decimals = schedule.table.copy(), list(schedule.decimals)
    old, new = f"({given.label('flow')})", f"({shown.spoken('flow')})"
    for place in (
        k for k, heading in enumerate(table.columns) if given != shown and old in heading
    ):
        table.isetitem(place, (table.iloc[:, place].astype(float) * 1000).round(6).to_numpy())
        decimals[place] = max((decimals[place] or 0) - 3, 0)
    return Schedule(table.rename(columns=lambda heading: heading.replace(old, new)), decimals)
