"""A model under another storm: other rain, more of it, or another stage at its outfalls."""

from collections.abc import Mapping

from converters.inp.document import Document, Editor, format_number
from converters.inp.sections import fold, keyword
from converters.units import NUMBER

_OUTFALL_TYPES_WITH_DATA = ("FIXED", "TIDAL", "TIMESERIES")


def has_rain(document: Document) -> bool:
    return any(document.rows("RAINGAGES")) and any(document.rows("SUBCATCHMENTS", "RDII"))


def under_storm(
    document: Document, scale: float, timeseries: str | None, stages: Mapping[str, float]
) -> Document:
    """`stages` is by folded name, in the model's unit. Without rain, [INFLOWS] are scaled."""
    editor = Editor(document)
    if timeseries:
        for row in document.rows("RAINGAGES"):
            editor.set_fields_from(row.position, 4, ["TIMESERIES", timeseries])
    if scale != 1 and has_rain(document):
        _scale_rain(editor, scale)
    elif scale != 1:
        for row in document.rows("INFLOWS"):
            if keyword(row.get(1), ["FLOW"]):
                given = [row.get(3, "FLOW"), row.get(4, "1")]
                factor = format_number(scale * _factor(row.get(5)))
                editor.set_fields_from(
                    row.position, 3, [*given, factor, *(f or '""' for f in row.fields[6:])]
                )
    for row in document.rows("OUTFALLS"):
        if (stage := stages.get(fold(row.fields[0]))) is not None:
            rest = row.fields[4 if keyword(row.get(2), _OUTFALL_TYPES_WITH_DATA) else 3 :]
            editor.set_fields_from(row.position, 2, ["FIXED", format_number(stage), *rest])
    return editor.finish()


def _scale_rain(editor: Editor, scale: float) -> None:
    """By the monthly adjustments, which reach rain from a file as well as from a series."""
    rows = [row for row in editor.document.rows("ADJUSTMENTS") if keyword(row.fields[0], ["RAIN"])]
    for row in rows:
        months = [format_number(scale * _factor(row.get(month))) for month in range(1, 13)]
        editor.set_fields_from(row.position, 1, months)
    if not rows:
        editor.append("ADJUSTMENTS", "RAINFALL" + f" {format_number(scale)}" * 12)


def _factor(field: str) -> float:
    return float(field) if NUMBER.fullmatch(field) else 1.0
