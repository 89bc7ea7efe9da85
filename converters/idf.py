"""A table of rain by duration: one column of values, or one for each return period."""

import re
from dataclasses import replace
from pathlib import Path

from converters.problems import InputError, Problem, raise_if_any
from converters.published_idf import read_published
from converters.sheets.headings import Column, Heading, known_unit
from converters.sheets.sheet import Sheet, read_csv
from converters.sheets.table import Table
from converters.sheets.workbook import WORKBOOK_SUFFIXES, read_workbook
from converters.units import Dimension, Units

Curve = dict[float, float]  # intensity by duration

_DURATION = Column("duration", "time, t, storm duration", "minutes", 1)
_INTENSITY = Column("intensity", "i, rain intensity, rainfall intensity", "intensity", 1e-10)
_DEPTH = Column("depth", "rain depth, rainfall depth, rainfall, rain", "rainfall", 1e-6)
_PERIOD = re.compile(
    r"(?i)(?:t|rp|ari)?[ =_]*(\d+(?:[.,]\d+)?)[ _-]*(?:years?|yrs?|y|a)?[ _]*[(\[]?([^)\]]*)[)\]]?"
)


def read_idf(path: Path, units: Units, unit: str | None) -> dict[float | None, Curve]:
    """The curves by return period, or by None if there is one. `unit` is that of bare values."""
    is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    if not is_workbook and (published := read_published(path)):
        return published.curves
    sheets = read_workbook(path) if is_workbook else [read_csv(path)]
    tables = [table for sheet in sheets if (table := _table(sheet, unit or ""))]
    if len(tables) != 1:
        fault = f"holds {len(tables) or 'no'} tables of rain by duration"
        remedy = "Keep one, headed duration and then intensity, depth or the return periods"
        raise InputError(Problem(path, None, fault, remedy))
    (table,) = tables
    columns = [one.column for one in table.headings.values() if one.column is not _DURATION]
    rows = table.read(units)
    raise_if_any(
        place.problem(f"the {'rain' if 'duration' in row else 'duration'} is missing", "Add it")
        for place, row in rows
        if "duration" not in row or len(row) == 1
    )
    curves: dict[float | None, Curve] = {}
    for column in columns:
        curve: Curve = {}
        for place, row in sorted(rows, key=lambda one: one[1]["duration"]):
            if column.key not in row:
                continue
            seconds, (before, rate) = row["duration"], next(reversed(curve.items()), (0, 1.0))
            curve[seconds] = row[column.key] / (seconds if column.dimension == "rainfall" else 1)
            if (
                seconds == before
                or curve[seconds] > rate
                or curve[seconds] * seconds < rate * before * 0.98
            ):
                fault = f"the rain of {seconds / 60:g} min does not follow from the shorter storm's"
                remedy = (
                    "Intensity must fall, and depth grow, with duration; check the heading's unit"
                )
                raise InputError(place.problem(fault, remedy))
        if curve:
            curves[None if column in (_INTENSITY, _DEPTH) else float(column.key)] = curve
    if not curves:
        raise InputError(table.place.problem("the table holds no rain", "Fill it in"))
    return curves


def _table(sheet: Sheet, unit: str) -> Table | None:
    table = Table.find(sheet, (_DURATION, _INTENSITY, _DEPTH))
    if "duration" not in table:
        return None
    headings = {
        index: one._replace(unit=one.unit or unit) if one.column is _INTENSITY else one
        for index, one in table.headings.items()
        if not (one.column is _DEPTH and "intensity" in table)
    }
    if len(headings) == 1:
        for index, cell in enumerate(sheet.rows[table.header][1]):
            if period := _PERIOD.fullmatch(f"{cell:g}" if isinstance(cell, float) else str(cell)):
                kind: Dimension = "rainfall" if known_unit(period[2], "rainfall") else "intensity"
                column = Column(period[1].replace(",", "."), "", kind, 1e-10)
                headings[index] = Heading(column, 0, period[2] or unit)
    return replace(table, headings=headings) if len(headings) > 1 else None
