"""A table of rain by duration: one column of values, or one for each return period."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from converters.problems import InputError, Problem, raise_if_any
from converters.published_idf import read_published
from converters.sheets.headings import Column, Heading, known_unit
from converters.sheets.numbers import roughly, split_unit
from converters.sheets.sheet import Cell, Sheet, read_csv, text_of
from converters.sheets.table import NO_VALUE, Table
from converters.sheets.workbook import WORKBOOK_SUFFIXES, read_workbook
from converters.units import INCH, Dimension, Units

Curve = dict[float, float]  # intensity by duration

_DURATION = Column(
    "duration", "time, t, storm duration, d, dauer, dauerstufe, durée, duree, duur", "minutes", 1
)
_INTENSITY = Column("intensity", "i, rain intensity, rainfall intensity", "intensity", 1e-10)
_DEPTH = Column("depth", "rain depth, rainfall depth, rainfall, rain", "rainfall", 1e-6)
_FREQUENCY = re.compile(
    r"(?i)(?P<prefix>tn?|rp|ari|aep|hn|rn|1 in |1:)?[ =_]*(?P<number>\d+(?:[.,]\d+)?)[ _-]*"
    r"(?P<suffix>%(?: *aep)?|ey|aep|years?|yrs?|y|ans?|a|jahre?|jaar)?[ _#*]*(?:ari *)?"
    r"[(\[]?(?P<unit>[^)\]]*)[)\]]?"
)
# What may stand below the durations' heading, in a further row of headings.
_LABEL = re.compile(r"(?i)\W*(min\w*|h|hours?|t|n|ari|aep|.*(period|frequen|probab|häufig).*)?\W*")
_KOSTRA_UNITS = {"hn": "mm", "rn": "l/s/ha"}
_HEAVIEST_RAIN = 0.025 / 60  # m/s; the record for one minute is little more


def return_period_of(probability: float) -> float:
    """The years between exceedances, on average, at this annual exceedance probability."""
    return -1 / math.log1p(-probability)


def read_idf(path: Path, units: Units, unit: str | None) -> dict[float | None, Curve]:
    """The curves by return period, or by None if there is one. `unit` is that of bare values."""
    is_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    if not is_workbook and (published := read_published(path)):
        return published.curves
    sheets = read_workbook(path) if is_workbook else [read_csv(path)]
    found = (_table(sheet, unit or "") or _table(_turned(sheet), unit or "") for sheet in sheets)
    tables = list(filter(None, found))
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
            if curve[seconds] > _HEAVIEST_RAIN:
                fault = f"the rain of {seconds / 60:g} min is heavier than any on record"
                raise InputError(place.problem(fault, "Put the units in the headings, as in (h)"))
        if curve:
            curves[None if column in (_INTENSITY, _DEPTH) else float(column.key)] = curve
    if not curves:
        raise InputError(table.place.problem("the table holds no rain", "Fill it in"))
    return curves


def _turned(sheet: Sheet) -> Sheet:
    """The sheet with its rows as columns, for a table whose durations run along the top."""
    widest = max((len(cells) for _, cells in sheet.rows), default=0)
    wide = [cells for _, cells in sheet.rows[:100] if sum(one != "" for one in cells) > widest / 2]
    return replace(sheet, rows=list(enumerate(map(list, zip_longest(*wide, fillvalue="")), 1)))


def _table(sheet: Sheet, unit: str) -> Table | None:
    table = Table.find(sheet, (_DURATION, _INTENSITY, _DEPTH))
    if "duration" not in table:  # a heading above the durations' may name the depth
        table = Table.find(sheet, [_DURATION])
    if "duration" not in table:
        return _by_frequency(_with_durations_in_its_cells(sheet), unit)
    headings = {
        index: one._replace(unit=one.unit or unit) if one.column is _INTENSITY else one
        for index, one in table.headings.items()
        if not (one.column is _DEPTH and "intensity" in table)
    }
    return _by_frequency(table, unit, len(headings) > 1) or (
        replace(table, headings=headings) if len(headings) > 1 else None
    )


def _with_durations_in_its_cells(sheet: Sheet) -> Table | None:
    for first, (_, cells) in enumerate(sheet.rows):
        digits, unit = split_unit(str(cells[0]))
        if first and roughly(digits) and known_unit(unit, "minutes"):
            return Table(sheet, first - 1, {0: Heading(_DURATION, 0, "")}, first)
    return None


def _by_frequency(table: Table | None, unit: str, needs_several: bool = False) -> Table | None:
    """The table with a column for each return period, which any row of its headings may give."""
    if not table:
        return None
    rows, place = table.sheet.rows, table.index_of("duration")
    labels = ("".join(map(str, cells[place : place + 1])) for _, cells in rows)
    below = (k for k, one in enumerate(labels) if k > table.header and not _LABEL.fullmatch(one))
    first = next(below, len(rows))
    above = [cells for _, cells in rows[max(table.header - 3, 0) : first]]
    found = max((dict(_frequencies(cells, place)) for cells in above), key=len)
    if len(found) <= needs_several:
        return None
    # A row with no figure, such as the Bureau of Meteorology's winter factors, holds no rain.
    body = [
        (number, cells)
        for number, cells in rows[first:]
        if any(str(cell).lower() not in NO_VALUE for k, cell in enumerate(cells) if k in found)
    ]
    titles = [*table.titles, *[""] * max(map(len, above))]
    sheet = replace(table.sheet, rows=[(rows[table.header][0], titles), *body])
    table = Table(sheet, 0, {place: table.headings[place]}, 1)
    stated = next((one for cells in above[::-1] for one in map(_unit_in, cells) if one), "")
    by_period: dict[float, tuple[int, str]] = {}
    for index, (years, own) in found.items():
        by_period.setdefault(years, (index, own))  # KOSTRA gives each as a depth and as a rate
    for years, (index, own) in by_period.items():
        own = own or stated or _unit_by_values(table, index, unit)
        kind: Dimension = "rainfall" if known_unit(own, "rainfall") else "intensity"
        table.headings[index] = Heading(Column(f"{years:.12g}", "", kind, 1e-10), 0, own)
    return table


def _frequencies(cells: list[Cell], place: int) -> Iterator[tuple[int, tuple[float, str]]]:
    """For each column beside the durations, its return period and any unit beside that."""
    label = "".join(map(str, cells[place : place + 1])).lower()
    for index, cell in (one for one in enumerate(cells) if one[0] != place):
        words = _FREQUENCY.fullmatch(text_of(cell))
        if not (words and (number := float(words["number"].replace(",", ".")))):
            continue
        prefix, suffix = ((words[key] or "").lower() for key in ("prefix", "suffix"))
        says = prefix + suffix or label
        if prefix.startswith("1") and number > 1 and "y" not in suffix:
            number = return_period_of(1 / number)
        elif re.search("%|aep|probab", says) and number < 100:
            are_parts = "%" not in says and all((roughly(one) or 0) < 1 for one in cells)
            number = return_period_of(number if are_parts else number / 100)
        elif re.search(r"^ey|frequen|häufig|1/a", says):
            number = 1 / number
        yield index, (number, _KOSTRA_UNITS.get(prefix, words["unit"]))


def _unit_in(heading: Cell) -> str:
    """The unit of depth or intensity that a title or a heading has in brackets, or is."""
    for text in (str(heading), *re.findall(r"[(\[](.*?)[)\]]", str(heading)[:300])):
        if unit := known_unit(text, "intensity") or known_unit(text, "rainfall"):
            return unit if unit not in ("m", "ft") and (len(text) < 12 or "/" in unit) else ""
    return ""


def _unit_by_values(table: Table, index: int, of_intensities: str) -> str:
    """Bare figures that grow with the duration are depths, in mm unless they can be inches."""
    columns = zip(table.cells("duration"), table.column(index), strict=True)
    pairs = [(roughly(one) or 0, rain) for one, cell in columns if (rain := roughly(cell))]
    if any(split_unit(str(one))[1] for one in table.cells("duration")):
        pairs = [(place + 1, rain) for place, (_, rain) in enumerate(pairs)]
    if len(pairs) < 3 or max(pairs)[1] <= min(pairs)[1]:
        return of_intensities
    could_be_inches = min(pairs)[1] * INCH < _HEAVIEST_RAIN * 120
    return "in" if of_intensities == "in/h" and could_be_inches else "mm"
