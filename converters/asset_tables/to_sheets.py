"""Asset tables as sheets in the model's units, under headings that every format can carry."""

from collections.abc import Sequence

import pandas as pd

from converters.asset_tables.geometry import line_as_wkt
from converters.asset_tables.records import LINK_COLUMNS, NODE_COLUMNS, AssetTables, Link, Node
from converters.inp.map import Point
from converters.sheets.headings import Column
from converters.units import Units

_ALWAYS = ("name", "ground", "inflow")  # the last also carries the model's flow unit
_LONGEST_CELL = 32_000


def node_frame(assets: AssetTables) -> pd.DataFrame:
    return _frame(assets.nodes, NODE_COLUMNS, assets.units)


def link_frame(assets: AssetTables) -> pd.DataFrame:
    return _frame(assets.links, LINK_COLUMNS, assets.units)


def lines_of(assets: AssetTables) -> list[list[Point]]:
    """Each link's line on the map; empty if one of its nodes has no position."""
    at = {n.name: (n.x, n.y) for n in assets.nodes if n.x is not None and n.y is not None}
    return [
        [at[link.from_node], *link.bends, at[link.to_node]]
        if link.from_node in at and link.to_node in at
        else []
        for link in assets.links
    ]


def frames(assets: AssetTables) -> dict[str, pd.DataFrame]:
    tables = {"nodes": node_frame(assets), "pipes": link_frame(assets)}
    if any(link.bends for link in assets.links):
        texts = (line_as_wkt(line) if len(line) > 2 else "" for line in lines_of(assets))
        tables["pipes"]["geometry"] = [text if len(text) < _LONGEST_CELL else "" for text in texts]
    metres, unit = assets.units.in_si("length"), assets.units.label("length")
    if rows := [
        (link.name, round(station / metres, 4), round(ground / metres, 4))
        for link in assets.links
        for station, ground in link.profile
    ]:
        tables["profiles"] = pd.DataFrame(
            rows, columns=["pipe", f"station_{unit}", f"ground_{unit}"]
        )
    return tables


def _frame(
    records: Sequence[Node] | Sequence[Link], columns: dict[str, Column], units: Units
) -> pd.DataFrame:
    table = {}
    for key, column in columns.items():
        values = [getattr(record, key) for record in records]
        if key not in _ALWAYS and all(value in (None, "") for value in values):
            continue
        if column.dimension is None:
            table[key] = pd.Series(values, dtype=object)
        elif key in ("x", "y"):
            table[key] = pd.Series(values, dtype=float)
        else:
            unit = units.label(column.dimension).lower().replace("%", "pct")
            shown = pd.Series(values, dtype=float) / units.in_si(column.dimension)
            table[f"{key}_{unit}".rstrip("_")] = shown.round(9)
    return pd.DataFrame(table)
