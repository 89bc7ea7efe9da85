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
    headings = [c.heading + (f" ({units.label(c.dimension)})" if c.dimension else "") for c in kept]
    return Schedule(
        table[[c.key for c in kept]].set_axis(headings, axis=1), [c.decimals for c in kept]
    )


def level_decimals(units: Units) -> int:
    return 2 if units.is_us else 3


def flow_decimals(final: FinalDesign) -> int:
    largest = final.design_flow.max() / final.model.units.in_si("flow")
    return int(np.clip(4.5 - np.log10(max(largest, 1e-9)), 0, 5))
