"""The rain that a model's gages hold, in the model's unit of depth."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from converters.inp.document import Document, Editor, Row, number_or
from converters.inp.period import parse_time
from converters.inp.sections import fold, keyword
from converters.inp.series import Series, read_series

# A series that is wet over a longer span is a record, of which a simulation takes only a part.
LONGEST_EVENT_S = 10 * 86400


class Gage(NamedTuple):
    row: Row
    area: float  # of its subcatchments
    series: Series | None  # None for a rain file

    @property
    def name(self) -> str:
        return self.row.fields[0]

    @property
    def interval(self) -> float:
        try:
            return parse_time(self.row.get(2)).total_seconds()
        except (ValueError, OverflowError):
            return 0.0

    @property
    def spacing(self) -> float:
        """The time that each reading stands for, going by the series itself."""
        own = (self.series and spacing_of(self.series)) or 0
        # Times in decimal hours are rounded, and so differ a little from the interval.
        return own if own > 1.1 * self.interval else self.interval

    def depths(self) -> NDArray[np.float64]:
        """The depth of rain in each reading."""
        assert self.series
        values = self.series.values
        if keyword(self.row.get(1), ["INTENSITY"]):
            return values * self.spacing / 3600
        if keyword(self.row.get(1), ["CUMULATIVE"]):
            rise = np.diff(values, prepend=0)
            return np.where(rise < 0, values, rise)
        return values

    def depth_until(self, seconds: float) -> float:
        """The depth that has fallen so many seconds after the start of the simulation."""
        assert self.series
        starts = self.series.seconds
        inside = np.clip(starts + self.spacing, 0, seconds) - np.clip(starts, 0, seconds)
        return float(self.depths() @ inside / max(self.spacing, 1))


def spacing_of(series: Series) -> float | None:
    """None unless two wet readings follow each other at the least spacing, as in a hyetograph.

    A series that lists only lone wet readings says nothing about how long each one lasts.
    """
    gaps, is_wet = np.diff(series.seconds).round(), series.values > 0
    if len(gaps) > 1 and (is_wet[:-1] & is_wet[1:] & (gaps == gaps.min())).any():
        return float(gaps.min())
    return None


def used_gages(document: Document) -> list[Gage]:
    areas: defaultdict[str, float] = defaultdict(float)
    for row in document.rows("SUBCATCHMENTS"):
        areas[fold(row.get(1))] += number_or(row.get(3))
    used = {*areas, *(fold(row.get(1)) for row in document.rows("HYDROGRAPHS"))}
    rows = [row for row in document.rows("RAINGAGES") if fold(row.fields[0]) in used]
    sources = [fold(row.get(5)) if keyword(row.get(4), ["TIMESERIES"]) else "" for row in rows]
    series = read_series(document, set(sources))
    return [
        Gage(row, areas[fold(row.fields[0])], series.get(source))
        for row, source in zip(rows, sources, strict=True)
    ]


def has_rain(document: Document) -> bool:
    return any(document.rows("RAINGAGES")) and any(document.rows("SUBCATCHMENTS", "RDII"))


def ignores_rain(document: Document) -> bool:
    return bool(keyword(document.option("IGNORE_RAINFALL"), ["YES"]))


def stored_rain_results(document: Document) -> list[Row]:
    """The rows of [FILES] by which the engine reads earlier results in place of the rain."""
    return [
        row
        for row in document.rows("FILES")
        if keyword(row.fields[0], ["USE"]) and keyword(row.get(1), ["RAINFALL", "RUNOFF", "RDII"])
    ]


def let_new_rain_fall(editor: Editor) -> None:
    """Switches off whatever would make the engine pass over rain that has been changed."""
    for row in stored_rain_results(editor.document):
        editor.comment_out(row.position)
    if ignores_rain(editor.document):
        editor.set_option("IGNORE_RAINFALL", "NO")


def rain_is_unused(document: Document) -> bool:
    return ignores_rain(document) or bool(stored_rain_results(document))
