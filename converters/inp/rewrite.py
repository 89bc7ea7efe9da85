"""Writing new sizes and levels into a model, so that all else in it keeps its meaning."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from converters.inp.controls import find_sensors
from converters.inp.document import Document, Editor, format_number, number_or
from converters.inp.sections import fold
from converters.inp.shapes import CODED_SHAPES
from converters.inp.side_files import drop_hot_start
from converters.inp.tables import Tables

_SAME = 2e-7  # m, more than a listed size changes by being written in feet
_ROUNDING = 1e-5  # m, more than numbers change by being written
_WATER_DEPTH, _THRESHOLD_LEVEL = 9, 10  # columns of [GROUNDWATER]


def rewrite(tables: Tables, nodes: pd.DataFrame, links: pd.DataFrame) -> Document:
    """The model with new `invert` and `rim` of nodes, and sections, levels and n of conduits.

    A regulator's crest keeps its level when its node is lowered, while a pump's depths and a
    storage unit's shape go down with the floor. A rim of NaN stays unset.
    """
    editor = Editor(tables.document)
    metres = tables.units.in_si("length")
    floor = nodes["invert"].to_numpy()
    rise = floor - tables.nodes["invert"].to_numpy()
    moved = np.abs(rise) > _SAME

    old = tables.links
    numbers = links.columns.drop("shape")
    changed = (links[numbers] - old[numbers]).abs() > _SAME
    changed["shape"] = links["shape"] != old["shape"]
    is_conduit = (old["kind"] == "conduit").to_numpy()
    touched = moved.copy()
    for end, column, other in (("up", 5, 6), ("down", 6, 5)):
        node, level = old[end].to_numpy(), links[f"invert_{end}"].to_numpy()
        offset = level if tables.offsets_are_levels else level - floor[node]
        stale = is_conduit & (changed[f"invert_{end}"].to_numpy() | moved[node])
        columns = np.where(old["is_backward"], other, column)[stale].tolist()
        for position, place, value in zip(
            old["position"][stale], columns, offset[stale], strict=True
        ):
            editor.set_number(position, place, value / metres)
        touched[node[changed.any(axis=1).to_numpy()]] = True
    is_regulator = old["kind"].isin(("orifice", "weir", "outlet"))
    for link in old[is_regulator & moved[old["up"]]].itertuples():
        crest: Any = link.invert_up
        offset = crest if tables.offsets_are_levels else crest - floor[link.up]
        editor.set_number(link.position, 3 if link.kind == "outlet" else 4, offset / metres)
    # A size code would override the new height and width, so both are written and it is cleared.
    uncoded = old["shape"].isin(CODED_SHAPES) & (changed["height"] | changed["width"])
    changed.loc[uncoded, ["height", "width"]] = True
    for position in old["section_position"][uncoded]:
        editor.set_number(position, 4, 0)
    for key, column, unit in (("height", 2, metres), ("width", 3, metres), ("barrels", 6, 1)):
        for position, value in _changes(old["section_position"], links[key], changed[key]):
            editor.set_number(position, column, value / unit)
    for position, shape in _changes(old["section_position"], links["shape"], changed["shape"]):
        editor.set_field(position, 1, shape)
    for position, roughness in _changes(old["position"], links["roughness"], changed["roughness"]):
        # Rounded down, or the engine would find a pipe that is just full to be overfull.
        editor.set_number(position, 4, np.floor(roughness * 1e6) / 1e6)

    outfalls = moved & (tables.nodes["kind"] == "outfall").to_numpy()
    for position, level in zip(tables.nodes["position"][outfalls], floor[outfalls], strict=True):
        editor.set_number(position, 1, level / metres)
    crowns = np.full(len(floor), -np.inf)
    for end in ("up", "down"):
        np.maximum.at(crowns, old[end].to_numpy(), (links[f"invert_{end}"] + links["height"]))
    manholes = tables.nodes.assign(floor=floor, rim=nodes["rim"], crown=crowns)
    is_manhole = manholes["kind"].isin(("junction", "divider"))
    for manhole in manholes[(touched & is_manhole) | (moved & ~outfalls)].itertuples():
        _write_manhole(editor, manhole, metres)

    names = tables.nodes["name"][moved].map(fold)
    lifts = dict(zip(names, rise[moved] / metres, strict=True))
    old_floors = dict(zip(names, tables.nodes["invert"][moved] / metres, strict=True))
    for threshold in find_sensors(tables.document).thresholds:
        if threshold.node in lifts:
            depth = threshold.depth - lifts[threshold.node]
            editor.set_number(threshold.position, threshold.column, depth)
    _hold_groundwater(editor, lifts, old_floors)
    if touched.any():
        drop_hot_start(editor)
    return editor.finish()


def _write_manhole(editor: Editor, node: Any, metres: float) -> None:
    """The engine refuses a node whose initial water stands above its rim and its highest crown."""
    depth = node.rim - node.floor if node.kind == "junction" else np.nan
    if node.kind != "junction" and node.max_depth > 0 and node.floor < node.invert - _SAME:
        depth = node.max_depth + node.invert - node.floor
    water = max(node.invert + node.initial_depth - node.floor, 0.0) * (node.initial_depth > 0)
    room = np.fmax(node.max_depth if np.isnan(depth) else depth, node.crown - node.floor)
    if water > 0 and water > room + node.surcharge_depth - _ROUNDING:
        if np.isnan(depth):  # the old, higher crown held the water
            depth = water - node.surcharge_depth + _ROUNDING
        else:
            water = room + node.surcharge_depth - _ROUNDING
    editor.set_number(node.position, 1, node.floor / metres)
    if not np.isnan(depth):
        editor.set_number(node.position, node.depth_column, depth / metres)
    if node.initial_depth > 0:
        editor.set_number(node.position, node.depth_column + 1, water / metres)


def _changes(
    positions: "pd.Series[int]", values: "pd.Series[Any]", changed: "pd.Series[bool]"
) -> Iterator[tuple[int, Any]]:
    return zip(positions[changed], values[changed], strict=True)


def floors_that_cannot_rise(document: Document) -> set[str]:
    """Nodes that have a depth measured from their floor, which a rise could make negative."""
    return {threshold.node for threshold in find_sensors(document).thresholds} | {
        fold(row.get(2)) for row in document.rows("GROUNDWATER") if number_or(row.get(_WATER_DEPTH))
    }


def _hold_groundwater(editor: Editor, lifts: dict[str, float], floors: dict[str, float]) -> None:
    for row in editor.document.rows("GROUNDWATER"):
        if (node := fold(row.get(2))) in lifts:
            if depth := number_or(row.get(_WATER_DEPTH)):
                editor.set_number(row.position, _WATER_DEPTH, depth - lifts[node])
            if row.get(_THRESHOLD_LEVEL, "*").startswith("*"):
                editor.set_field(row.position, _THRESHOLD_LEVEL, format_number(floors[node]))
