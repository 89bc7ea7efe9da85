"""A model under another storm: other rain, more of it, or another stage at its outfalls."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

from converters.inp.design_rain import run_for
from converters.inp.document import Document, Editor, format_number, number_or
from converters.inp.gages import (
    LONGEST_EVENT_S,
    has_rain,
    ignores_rain,
    let_new_rain_fall,
    spacing_of,
    used_gages,
)
from converters.inp.period import clock, duration
from converters.inp.sections import fold, keyword
from converters.inp.series import DATE, read_series

_OUTFALL_TYPES_WITH_DATA = ("FIXED", "TIDAL", "TIMESERIES")
_DRAINING_S = 3600  # that a lengthened run goes on after the rain


def scales_rain(document: Document) -> bool:
    """Whether a storm's scale is on the rain, and not on [INFLOWS]."""
    return has_rain(document) and not ignores_rain(document)


def under_storm(
    document: Document, scale: float, timeseries: str | None, stages: Mapping[str, float]
) -> Document:
    """`stages` is by folded name, in the model's unit. Without rain, [INFLOWS] are scaled."""
    if timeseries:
        document = _with_series(document, timeseries)
    editor = Editor(document)
    if scale != 1 and scales_rain(document):
        let_new_rain_fall(editor)
        _scale_rain(editor, scale)
    elif scale != 1:
        _scale_inflows(editor, scale)
    for row in document.rows("OUTFALLS"):
        if (stage := stages.get(fold(row.fields[0]))) is not None:
            rest = row.fields[4 if keyword(row.get(2), _OUTFALL_TYPES_WITH_DATA) else 3 :]
            editor.set_fields_from(row.position, 2, ["FIXED", format_number(stage), *rest])
    return editor.finish()


def _with_series(document: Document, name: str) -> Document:
    """Every gage reads the series at the series' own interval, and the run holds all its rain."""
    editor, gages = Editor(document), list(document.rows("RAINGAGES"))
    let_new_rain_fall(editor)
    # The model's own periods of routing were chosen for its own rain.
    for row in document.rows("EVENTS"):
        editor.comment_out(row.position)
    # A gage that has this series already knows its format, and the engine allows it no other.
    owners = [row for row in gages if fold(row.get(5)) == fold(name)]
    kind, interval = (owners or [gage.row for gage in used_gages(document)] or gages)[0].fields[1:3]
    if series := read_series(document, {fold(name)}).get(fold(name)):
        if spacing := spacing_of(series):
            interval = clock(timedelta(seconds=spacing))
        wet = series.seconds[series.values > 0]
        if len(wet) and wet[-1] - wet[0] <= LONGEST_EVENT_S:
            delay = 0.0 if 0 <= wet[0] < duration(document) else wet[0]
            if delay:
                name = f"{name}_MOVED"
                rows = (
                    f"{name} {clock(timedelta(seconds=at - delay))} {value:.7g}"
                    for at, value in zip(*series, strict=True)
                    if at >= delay
                )
                editor.append("TIMESERIES", *rows)
            if (end := wet[-1] - delay + (spacing or 0)) > duration(document):
                run_for(editor, end + _DRAINING_S)
    for row in gages:
        editor.set_fields_from(row.position, 1, [kind, interval, row.get(3), "TIMESERIES", name])
    return editor.finish()


def _scale_inflows(editor: Editor, scale: float) -> None:
    for row in editor.document.rows("INFLOWS"):
        if keyword(row.get(1), ["FLOW"]):
            given = [row.get(3, "FLOW"), row.get(4, "1")]
            factor, baseline = number_or(row.get(5), 1), number_or(row.get(6))
            scaled = [f"{scale * factor:.9g}", f"{scale * baseline:.9g}"]
            editor.set_fields_from(row.position, 3, [*given, *scaled, *row.fields[7:]])


def _scale_rain(editor: Editor, scale: float) -> None:
    gages = list(editor.document.rows("RAINGAGES"))
    names = [fold(gage.get(5)) for gage in gages]
    rows = [row for row in editor.document.rows("TIMESERIES") if fold(row.fields[0]) in names]
    in_a_file = any(keyword(gage.get(4), ["FILE"]) for gage in gages)
    if in_a_file or any(keyword(row.get(1), ["FILE"]) for row in rows):
        _adjust_rain(editor, scale)
        return
    # Copies, since something else may use the same series.
    copies = (
        " ".join([f"{fold(name)}_SCALED", *_scaled(fields, scale)]) for _, (name, *fields) in rows
    )
    editor.append("TIMESERIES", *copies)
    for gage, name in zip(gages, names, strict=True):
        editor.set_fields_from(gage.position, 4, ["TIMESERIES", f"{name}_SCALED"])


def _scaled(fields: list[str], scale: float) -> Iterator[str]:
    """A series' row with its values scaled. Each follows a time, and perhaps a date."""
    is_value = False
    for field in fields:
        yield f"{number_or(field, 1) * scale:.7g}" if is_value else field
        is_value = not is_value and not DATE.fullmatch(field)


def _adjust_rain(editor: Editor, scale: float) -> None:
    """Monthly adjustments reach rain in a file too, but the engine omits its first reading."""
    rows = [row for row in editor.document.rows("ADJUSTMENTS") if keyword(row.fields[0], ["RAIN"])]
    for row in rows:
        months = [format_number(scale * number_or(row.get(month), 1)) for month in range(1, 13)]
        editor.set_fields_from(row.position, 1, months)
    if not rows:
        editor.append("ADJUSTMENTS", "RAINFALL" + f" {format_number(scale)}" * 12)
