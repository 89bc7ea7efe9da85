"""A model of copies of subcatchments, so that one run gives the runoff of many choices of LID."""

from collections import defaultdict
from collections.abc import Sequence

from converters.inp.design_rain import end_after, write_rain
from converters.inp.document import Document, Editor, Row, format_row, number_or
from converters.inp.lid import Subcatchment, usage_fields
from converters.inp.sections import fold, keyword
from converters.units import Units

_SHARED = (
    "OPTIONS", "EVAPORATION", "TEMPERATURE", "RAINGAGES", "TIMESERIES", "PATTERNS", "CURVES",
    "SNOWPACKS", "LID_CONTROLS", "POLLUTANTS",
)  # fmt: skip
_OF_ONE = ("SUBCATCHMENTS", "SUBAREAS", "INFILTRATION", "LID_USAGE")
RETENTION_STORM, RETENTION_RUN = 7200, 48 * 3600  # s; the run is long enough for the underdrains


def with_copies(
    document: Document, units: Units, groups: Sequence[Sequence[Subcatchment]]
) -> Document:
    """Replace the network by a junction for each group, with a copy of that group draining to it.

    The first subcatchment of a group is the one that the others drain onto.
    """
    editor, rows = Editor(document), defaultdict[tuple[str, str], list[Row]](list)
    for section in (one for one in document.sections if one.name not in _SHARED):
        for row in document.rows_of(section):
            is_monthly = keyword(row.fields[0], ["TEMP", "EVAP", "RAIN", "CONDUCT"])
            if not (section.name == "ADJUSTMENTS" and is_monthly):
                editor.remove(row.position)
                rows[section.name or "", fold(row.fields[0])].append(row)
    new: dict[str, list[str]] = {name: [] for name in (*_OF_ONE, "JUNCTIONS")}
    for number, group in enumerate(groups):
        names = {fold(one.name): f"S{number}_{k}" for k, one in enumerate(group)}
        new["JUNCTIONS"].append(f"J{number} 0")
        for one in group:
            name, own = names[fold(one.name)], {k: rows[k, fold(one.name)] for k in _OF_ONE}
            fields = own["SUBCATCHMENTS"][0].fields
            outlet = f"J{number}" if one is group[0] else names[fold(one.outlet)]
            shape = (fields[3], 100 * one.impervious, one.width / units.in_si("length"))
            new["SUBCATCHMENTS"].append(format_row(name, fields[1], outlet, *shape, *fields[6:]))
            for key in ("SUBAREAS", "INFILTRATION"):
                new[key] += [format_row(name, *row.fields[1:]) for row in own[key]]
            standing = (row for row in own["LID_USAGE"] if number_or(row.get(2)) >= 1)
            for usage in one.lid:
                figures = usage_fields(usage, units)
                if usage.position is not None:
                    row = next(standing)
                    drain = names.get(fold(row.get(9)), "*")
                    figures[4], figures[8], figures[9] = row.get(5), drain, row.get(10, "0")
                new["LID_USAGE"].append(format_row(name, *figures))
    for key, lines in new.items():
        editor.append(key, *lines)
    return editor.finish()


def under_even_rain(document: Document, units: Units, depth: float) -> Document:
    """The storm by which a retention is judged."""
    editor, step = Editor(document), 300
    intensity = depth / RETENTION_STORM / units.in_si("intensity")
    write_rain(editor, [intensity] * (RETENTION_STORM // step), step, True, False)
    for gage in document.rows("RAINGAGES"):
        editor.set_field(gage.position, 3, "1")
    end_after(editor, RETENTION_RUN)
    return editor.finish()
