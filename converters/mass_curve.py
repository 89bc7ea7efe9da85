"""A mass curve: the rain that has fallen by each moment of a storm, in two columns."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from converters.problems import InputError, Problem
from converters.sheets.headings import known_unit, unit_in_si, words_of
from converters.sheets.numbers import decimal_marks, parse_number, roughly, split_unit
from converters.sheets.sheet import Cell, Place, Sheet, read_csv
from converters.sheets.workbook import WORKBOOK_SUFFIXES, read_workbook
from converters.units import Dimension, Units

_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_WHOLES = {"%": 100, "percent": 100, "pct": 100, "percentage": 100, "fraction": 1, "ratio": 1}
_DAY_IN: dict[float, int] = {24: 3600, 1440: 60}  # by the last time, where it has no unit
_LONGEST = 10 * 86400
_ROUNDING = 0.005


class MassCurve(NamedTuple):
    """Both arrays run from 0 to 1. The last two are in SI, and None if the curve has no scale."""

    name: str
    time: NDArray[np.float64]
    fallen: NDArray[np.float64]
    duration: float | None
    depth: float | None = None


def read_mass_curve(path: Path, units: Units) -> MassCurve:
    sheets = read_workbook(path) if path.suffix.lower() in WORKBOOK_SUFFIXES else [read_csv(path)]
    if len(sheets := [sheet for sheet in sheets if sheet.rows]) != 1:
        fault = f"holds {len(sheets) or 'no'} tables"
        raise InputError(Problem(path, None, fault, "Keep one, of time and cumulative rain"))
    (time_heading, rain_heading), rows = _two_columns(sheet := sheets[0])
    places = [sheet.place._replace(row=number) for number, _ in rows]
    times, rains = zip(*(cells for _, cells in rows), strict=True)
    if all(_CLOCK.fullmatch(str(cell)) for cell in times):
        time, time_heading = np.array([_seconds(str(cell)) for cell in times]), "s"
    else:
        time = _numbers(times, places)
    rain = _numbers(rains, places)
    for is_wrong, fault, remedy in (
        (np.diff(time, prepend=-1e-9) <= 0, "the time does not advance", "Count it from 0"),
        (
            np.diff(rain, prepend=0) < 0,
            "the mass curve falls",
            "Give the rain since the storm began, not that of each step",
        ),
        ((time == 0) & (rain > 0), "rain has fallen at time 0", "Begin the curve at 0"),
    ):
        if is_wrong.any():
            raise InputError(places[is_wrong.argmax()].problem(fault, remedy))
    if not rain[-1]:
        raise InputError(places[-1].problem("the mass curve holds no rain", "Fill it in"))
    duration = _duration(time[-1], time_heading, places[-1])
    depth = _depth(rain[-1], rain_heading, places[-1], units)
    time, rain = (np.append([0.0] * bool(time[0]), one / one[-1]) for one in (time, rain))
    return MassCurve(path.name, time, rain, duration, depth)


def _two_columns(sheet: Sheet) -> tuple[list[str], list[tuple[int, list[Cell]]]]:
    """The two headings, each with any row of units, and the rows of figures."""
    is_figures = [_is_figure(next(c for c in cells if c != "")) for _, cells in sheet.rows]
    first = is_figures.index(True) if any(is_figures) else len(is_figures)
    rows = [row for row in sheet.rows[first:] if not str(row[1][0]).startswith("#")]
    columns = sorted({k for _, cells in rows for k, cell in enumerate(cells) if cell != ""})
    above = [cells for _, cells in sheet.rows[:first] if sum(cell != "" for cell in cells) > 1]
    headings = {k: " ".join(str(_cell(cells, k)) for cells in above[-2:]) for k in columns}
    columns.sort(
        key=lambda k: not ("time" in words_of(headings[k]) or _unit(headings[k], "minutes"))
    )
    if len(columns) > 2:
        columns = [columns[0], *(k for k in columns[1:] if "cum" in headings[k].casefold())]
    if len(columns) != 2 or len(rows) < 2:
        remedy = "Give two columns, of time and cumulative rain, with at least two rows"
        raise InputError(sheet.place.problem("holds no single mass curve", remedy))
    kept = [(number, [_cell(cells, k) for k in columns]) for number, cells in rows]
    return [headings[k] for k in columns], kept


def _cell(cells: list[Cell], column: int) -> Cell:
    return cells[column] if column < len(cells) else ""


def _is_figure(cell: Cell) -> bool:
    is_bare = not (isinstance(cell, str) and split_unit(cell)[1])
    return bool(_CLOCK.fullmatch(str(cell))) or (is_bare and roughly(cell) is not None)


def _seconds(clock: str) -> float:
    return sum(float(part) * 60 ** (2 - k) for k, part in enumerate(clock.split(":")))


def _numbers(cells: tuple[Cell, ...], places: list[Place]) -> NDArray[np.float64]:
    # No figure of a mass curve has its thousands grouped, so 0,125 and 1,125 are both decimals.
    marks, found = decimal_marks(cells) or {"," if "," in "".join(map(str, cells)) else "."}, []
    for cell, place in zip(cells, places, strict=True):
        try:
            found.append(cell if isinstance(cell, float) else parse_number(str(cell), marks, marks))
        except ValueError as error:
            raise InputError(place.problem(f"'{cell}' is no figure", str(error))) from None
    return np.array(found)


def _unit(heading: str, dimension: Dimension) -> float | None:
    """The last unit that the heading names, in SI: "rain in mm" is not in inches."""
    units = [unit for word in words_of(heading) if (unit := known_unit(word, dimension))]
    return unit_in_si(units[-1], dimension) if units else None


def _is_relative(last: float, heading: str, place: Place) -> bool:
    wholes = [_WHOLES[word] for word in words_of(heading) if word in _WHOLES]
    if wholes and abs(last / wholes[-1] - 1) > _ROUNDING:
        fault = f"'{heading.strip()}' ends at {last:g}, and not at {wholes[-1]}"
        raise InputError(place.problem(fault, "Complete the curve, or correct its heading"))
    return bool(wholes)


def _duration(last: float, heading: str, place: Place) -> float | None:
    if _is_relative(last, heading, place):
        return None
    if not (unit := _unit(heading, "minutes") or _DAY_IN.get(round(last * 1000) / 1000)):
        remedy = "Head it time (h), time (min) or time (%)"
        raise InputError(place.problem("the time has no unit", remedy))
    if not 60 <= last * unit <= _LONGEST:
        fault = f"the storm lasts {last * unit / 3600:.3g} h"
        raise InputError(place.problem(fault, "Keep it from a minute to 10 days; check the unit"))
    return float(round(last * unit))


def _depth(last: float, heading: str, place: Place, units: Units) -> float | None:
    if _is_relative(last, heading, place):
        return None
    if unit := _unit(heading, "rainfall"):
        return float(last * unit)
    is_whole = any(abs(last / whole - 1) <= _ROUNDING for whole in (1, 100))
    return None if is_whole else float(last * units.in_si("rainfall"))
