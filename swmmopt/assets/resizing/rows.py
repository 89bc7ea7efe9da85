"""The table of structures, which the assets that resize or add them share."""

from typing import NamedTuple

import pandas as pd

from converters.units import Units
from swmmopt.assets.schedule import Column, Schedule, headed

STRUCTURES_TITLE = {"Structures": "Resized structures"}


class StructureRow(NamedTuple):
    name: str
    kind: str
    original: float
    size: float
    unit: str
    cost: float
    governed_by: str
    change: str  # in words


def structure_table(rows: list[StructureRow]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(StructureRow._fields))


def structure_schedule(table: pd.DataFrame, units: Units) -> Schedule:
    columns = [
        Column("name", "Structure"),
        Column("kind", "Kind"),
        Column("change", "Change"),
        Column("original", "Old size", None, 2),
        Column("size", "Size", None, 2),
        Column("unit", "Unit"),
        Column("cost", "Cost", None, 0),
        Column("governed_by", "Governed by"),
    ]
    return headed(table, units, columns)
