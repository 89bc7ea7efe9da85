"""The table of violations, and tables made fit for JSON."""

import math

import numpy as np
import pandas as pd

from converters.units import Dimension, Units
from swmmopt.assets.schedule import in_model_units
from swmmopt.criteria.violation import Violation


def with_nulls(table: pd.DataFrame) -> pd.DataFrame:
    """The table with None for NaN and infinity, which JSON cannot hold."""
    return table.astype(object).where(table.notna() & ~table.isin([np.inf, -np.inf]), None)


def violation_table(violations: list[Violation], units: Units) -> pd.DataFrame:
    def shown(value: float, dimension: Dimension) -> float:
        return float(in_model_units(value, dimension, units)) if math.isfinite(value) else math.nan

    def row(one: Violation) -> tuple[object, ...]:
        figures = (shown(one.value, one.dimension), shown(one.limit, one.dimension))
        words = (units.label(one.dimension), one.cause, one.storm, one.remedy, one.figures)
        return one.name, one.kind, one.rule, *figures, *words

    columns = ["object", "kind", "rule", "value", "limit", "unit", "cause", "storm", "remedy"]
    return pd.DataFrame(map(row, violations), columns=[*columns, "figures"])
