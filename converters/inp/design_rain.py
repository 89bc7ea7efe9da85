"""Writing a design storm and its runoff into a model. Values are in the model's units.

What is written has fixed names, so that the next storm can replace it.
"""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import NamedTuple

from converters.inp.document import Document, Editor, number_or
from converters.inp.gages import let_new_rain_fall
from converters.inp.gutters import gutter_heads
from converters.inp.period import clock, duration, parse_time, set_moment, start_of
from converters.inp.remarks import remark, remarks, remarks_by_name
from converters.inp.sections import fold, keyword
from converters.problems import InputError

GAGE, SERIES = "DesignGage", "DesignRain"
_SUBCATCHMENT_SECTIONS = ("SUBCATCHMENTS", "SUBAREAS", "INFILTRATION", "POLYGONS")
_ABOVE = ("OPTIONS", "EVAPORATION", "RAINGAGES", *_SUBCATCHMENT_SECTIONS[:2])


class Subcatchment(NamedTuple):
    node: str
    shape: Sequence[float]  # area, imperviousness, width, slope
    surfaces: Sequence[float]  # n and depression storage, of the impervious and pervious part
    horton: Sequence[float]  # the two rates, decay, and drying time


def own_gage(document: Document) -> str | None:
    """The first rain gage that is the user's, and not one that swmmopt added."""
    return next(
        (row.fields[0] for row in document.rows("RAINGAGES") if fold(row.fields[0]) != fold(GAGE)),
        None,
    )


def loaded_nodes(document: Document) -> tuple[dict[str, str], dict[str, str]]:
    """By node, the subcatchments that swmmopt added, and its hydrographs. All names are folded."""
    described = remarks(document, "node", "built")
    former = {fold(one.name): one.written_for for one in described if one.kind == "node"}
    former |= {fold(head): node for node, head in gutter_heads(document).items()}
    built = {fold(one.name) for one in described if one.table == "areas"}

    def is_named_for(name: str, node: str, ending: str) -> bool:
        return fold(name) in (fold(f"{one}_{ending}") for one in (node, former.get(fold(node))))

    areas = {
        fold(row.get(2)): fold(row.fields[0])
        for row in document.rows("SUBCATCHMENTS")
        if fold(row.fields[0]) in built or is_named_for(row.fields[0], row.get(2), "area")
    }
    series = {
        fold(row.fields[0]): fold(row.get(2))
        for row in document.rows("INFLOWS")
        if is_named_for(row.get(2), row.fields[0], "runoff")
    }
    return areas, series


def is_dry(document: Document) -> bool:
    """Whether the design storm is a mere placeholder."""
    values = [
        row.fields[-1] for row in document.rows("TIMESERIES") if fold(row.fields[0]) == fold(SERIES)
    ]
    return bool(values) and not any(map(number_or, values))


def _row(name: str, *fields: str | float) -> str:
    words = (field if isinstance(field, str) else f"{field:.6g}" for field in fields)
    return f"{name:<16} " + " ".join(word.ljust(10) for word in words).rstrip()


def timed_row(name: str, seconds: float, value: float) -> str:
    return _row(name, clock(timedelta(seconds=seconds)), value)


def write_rain(
    editor: Editor, intensity: Sequence[float], step: int, everywhere: bool, needs_gage: bool
) -> None:
    """Writes the storm as the rain of the design gage or, with `everywhere`, of every gage."""
    document, interval = editor.document, clock(timedelta(seconds=step))
    let_new_rain_fall(editor)
    gages = [
        row for row in document.rows("RAINGAGES") if everywhere or fold(row.fields[0]) == fold(GAGE)
    ]
    for gage in gages:
        editor.set_fields_from(
            gage.position, 1, ["INTENSITY", interval, gage.get(3, "1"), "TIMESERIES", SERIES]
        )
    if needs_gage and fold(GAGE) not in (fold(gage.fields[0]) for gage in gages):
        editor.insert(
            "RAINGAGES", [_row(GAGE, "INTENSITY", interval, 1, "TIMESERIES", SERIES)], _ABOVE[:2]
        )
    for row in document.rows("TIMESERIES"):
        if fold(row.fields[0]) == fold(SERIES):
            editor.remove(row.position)
    rows = [timed_row(SERIES, k * step, value) for k, value in enumerate([*intensity, 0])]
    editor.insert("TIMESERIES", rows, ("INFLOWS", "XSECTIONS"))
    if (gages or needs_gage) and parse_time(
        document.option("WET_STEP", "0:05")
    ).total_seconds() > step:
        editor.set_option("WET_STEP", interval)


def run_for(editor: Editor, seconds: float) -> None:
    if duration(editor.document) < seconds:
        end_after(editor, seconds)


def end_after(editor: Editor, seconds: float) -> None:
    set_moment(editor, "END", start_of(editor.document) + timedelta(seconds=seconds))


def has_other_hydrographs(document: Document) -> bool:
    """Whether some node takes a series of inflow that is not the runoff of its area."""
    ours = {"", *loaded_nodes(document)[1].values()}
    return any(fold(row.get(2)) not in ours for row in document.rows("INFLOWS"))


def write_subcatchments(
    editor: Editor, new: Sequence[Subcatchment], gage: str, evaporation: float
) -> None:
    method = [] if editor.document.option("INFILTRATION", "HORTON") == "HORTON" else ["HORTON"]
    if new and evaporation and not any(editor.document.rows("EVAPORATION")):
        editor.insert("EVAPORATION", [_row("CONSTANT", evaporation)], _ABOVE[:1])
    described = [
        line
        for one in new
        for line in (
            remark("built", f"{one.node}_area", {"kind": "area"}),
            _row(f"{one.node}_area", gage, one.node, *one.shape, 0),
        )
    ]
    for section, rows in (
        ("SUBCATCHMENTS", described),
        ("SUBAREAS", [_row(f"{one.node}_area", *one.surfaces, 0, "OUTLET") for one in new]),
        ("INFILTRATION", [_row(f"{one.node}_area", *one.horton, 0, *method) for one in new]),
    ):
        editor.insert(section, rows, _ABOVE)


def write_runoff(editor: Editor, flows: Mapping[str, Sequence[tuple[float, float]]]) -> None:
    """These nodes lose any subcatchment that they were given. An empty hydrograph is removed."""
    document, names = editor.document, {fold(node): node for node in flows}
    our_areas, our_series = loaded_nodes(document)
    areas = {our_areas.get(fold(node)) for node, points in flows.items() if points}
    series = {our_series.get(node, fold(f"{node}_runoff")) for node in names}
    for name, one in remarks_by_name(document, "built", "areas").items():
        if name in areas:
            editor.remove(one.position)
    for sections, doomed in ((_SUBCATCHMENT_SECTIONS, areas), (("TIMESERIES",), series)):
        for row in document.rows(*sections):
            if fold(row.fields[0]) in doomed:
                editor.remove(row.position)
    baselines = {}
    for row in document.rows("INFLOWS"):
        if (node := names.get(fold(row.fields[0]))) and keyword(row.get(1), ["FLOW"]):
            if row.get(2) and fold(row.get(2)) not in series:
                fault = f"node {node} has an area, but SWMM allows it no second hydrograph"
                raise InputError(document.problem(row.position, fault, "Move one to the next node"))
            baselines[node] = row.fields[6:]
            editor.remove(row.position)
    inflows = [
        _row(
            node,
            "FLOW",
            f"{node}_runoff" if points else '""',
            "FLOW",
            1,
            1,
            *baselines.get(node, ()),
        )
        for node, points in flows.items()
        if points or baselines.get(node)
    ]
    editor.insert("INFLOWS", inflows, ("XSECTIONS",))
    rows = [
        timed_row(f"{node}_runoff", *point) for node, points in flows.items() for point in points
    ]
    editor.insert("TIMESERIES", rows, ("INFLOWS", "XSECTIONS"))
