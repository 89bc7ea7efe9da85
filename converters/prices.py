"""A user's price table: a row for each diameter and depth band."""

import re
from pathlib import Path

import pandas as pd

from converters.problems import raise_if_any
from converters.sheets.headings import Column
from converters.sheets.sheet import read_csv
from converters.sheets.table import Table
from converters.sheets.workbook import WORKBOOK_SUFFIXES, read_workbook
from converters.units import FOOT, Units

_COLUMNS = (
    Column(
        "diameter", "size, pipe size, pipe diameter, dia, diam, dn, nominal size", "diameter", 0
    ),
    Column(
        "depth",
        "depth to, depth band, depth limit, max depth, trench depth, depth up to",
        "length",
        0,
    ),
    Column(
        "pipe",
        "price, cost, pipe price, pipe cost, unit price, unit cost, rate, unit rate",
        "ratio",
        0,
        1e15,
    ),
    Column("manhole", "manhole price, manhole cost, mh, structure", "ratio", 0, 1e15),
)


def read_prices(path: Path, units: Units) -> pd.DataFrame:
    """Columns diameter and depth (m), pipe (per m) and manhole (each), sorted."""
    sheet = read_workbook(path)[0] if path.suffix.lower() in WORKBOOK_SUFFIXES else read_csv(path)
    table = Table.find(sheet, _COLUMNS, by_first_word=True)
    raise_if_any(table.lacks(column) for column in _COLUMNS[:3] if column.key not in table)
    per = re.search(
        r"(?:/|per\s)\s*(?:lin(?:ear|eal|\.)?\s*|l)?([mf])(?:t|oot|et(?:re|er))?\b",
        table.unit_of("pipe").lower(),
    )
    metres = {"m": 1.0, "f": FOOT}[per[1]] if per else units.in_si("length")
    problems, records = [], {}
    for place, record in table.read(units):
        if absent := [c.key for c in _COLUMNS if c.key in table and c.key not in record]:
            problems.append(place.problem(f"the {absent[0]} has no value", "Write a plain number"))
        elif (key := (record["diameter"], record["depth"])) in records:
            fault = "this diameter and depth are priced twice"
            problems.append(place.problem(fault, "Remove one of the rows"))
        else:
            records[key] = {"manhole": 0.0} | record | {"pipe": record["pipe"] / metres}
    raise_if_any(problems)
    return pd.DataFrame([records[key] for key in sorted(records)])
