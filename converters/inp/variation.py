"""A model with one of its assumptions changed by a factor."""

from datetime import timedelta

from converters.inp.document import Document, Editor
from converters.inp.gages import has_rain
from converters.inp.period import clock, duration, parse_time, set_moment, start_of
from converters.inp.sections import fold, keyword
from converters.inp.series import read_series
from converters.units import NUMBER


def with_columns_scaled(
    document: Document, section: str, columns: tuple[int, ...], factor: float, most: float
) -> Document:
    editor = Editor(document)
    for row in document.rows(section):
        for column in columns:
            if NUMBER.fullmatch(row.get(column)):
                editor.set_number(row.position, column, min(float(row.get(column)) * factor, most))
    return editor.finish()


def with_storm_stretched(document: Document, factor: float) -> Document | None:
    """The same peak for this many times as long. None if the storm is not in the file itself."""
    editor, names = Editor(document), {}
    if has_rain(document):
        for gage in document.rows("RAINGAGES"):
            if keyword(gage.get(4), ["FILE"]):
                return None
            editor.set_field(gage.position, 2, clock(parse_time(gage.get(2)) * factor))
            editor.set_field(gage.position, 5, f"{gage.get(5)}_STRETCHED")
            names[fold(gage.get(5))] = 1.0 if keyword(gage.get(1), ["INTENSITY"]) else factor
    else:
        for inflow in document.rows("INFLOWS"):
            if keyword(inflow.get(1), ["FLOW"]) and inflow.get(2):
                editor.set_field(inflow.position, 2, f"{inflow.get(2)}_STRETCHED")
                names[fold(inflow.get(2))] = 1.0
    series = read_series(document, names)
    in_a_file = (
        fold(row.fields[0]) in names and keyword(row.get(1), ["FILE"])
        for row in document.rows("TIMESERIES")
    )
    if not names or len(series) < len(names) or any(in_a_file):
        return None
    rows = [
        f"{name}_STRETCHED {clock(timedelta(seconds=since * factor))} {value * names[name]:.7g}"
        for name, readings in series.items()
        for since, value in zip(*readings, strict=True)
        if since >= 0
    ]
    editor.append("TIMESERIES", *rows)
    if factor > 1:
        set_moment(
            editor, "END", start_of(document) + timedelta(seconds=duration(document) * factor)
        )
    return editor.finish()
