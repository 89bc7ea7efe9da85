"""Features of a GIS as sheets: points are nodes, and lines are pipes or streets."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from converters.asset_tables.geometry import line_as_wkt
from converters.asset_tables.records import NODE_COLUMNS
from converters.problems import InputError
from converters.sheets.headings import recognise
from converters.sheets.sheet import Cell, Place, Sheet

Feature = tuple[Mapping[str, Any], Mapping[str, Any] | None]  # properties, and GeoJSON geometry


def sheets_of(features: Iterable[Feature], source: str) -> dict[str, Sheet]:
    records: dict[str, list[tuple[int, dict[str, Cell]]]] = {}
    for number, (properties, geometry) in enumerate(features, 1):
        try:
            role, record = _record(properties, geometry)
        except (TypeError, ValueError, KeyError, IndexError, AttributeError, OverflowError):
            remedy = "Give it one point or one line; a GIS can split features that have several"
            place = Place(source, number, "feature")
            raise InputError(
                place.problem("its geometry or fields cannot be used", remedy)
            ) from None
        if role:
            records.setdefault(role, []).append((number, record))
    place = Place(source, None, "feature")
    return {role: Sheet.of_records(role, place, rows) for role, rows in records.items()}


def _record(
    properties: Mapping[str, Any], geometry: Mapping[str, Any] | None
) -> tuple[str, dict[str, Cell]]:
    record = {str(key): _cell(value) for key, value in properties.items()}
    if not geometry:
        return "pipes" if record.get("from_node") else "nodes", record
    kind, coordinates = geometry["type"], geometry.get("coordinates")
    if kind in ("MultiPoint", "MultiLineString"):
        kind, (coordinates,) = kind.removeprefix("Multi"), geometry["coordinates"]
    if kind == "LineString":
        vertices = [[float(value) for value in vertex] for vertex in coordinates or ()]
        return "pipes", record | {"geometry": line_as_wkt(vertices)}
    if kind != "Point":
        return "", record
    x, y, *z = map(float, coordinates or ())
    # The point itself says where it is, whatever its fields do.
    fields = {key: value for key, value in record.items() if not _is_position(key)}
    return "nodes", fields | {"x": x, "y": y} | ({"z": z[0]} if z and z[0] else {})


def _is_position(heading: str) -> bool:
    return bool(recognise(heading, [NODE_COLUMNS["x"], NODE_COLUMNS["y"]], by_first_word=False))


def _cell(value: object) -> Cell:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    is_number = isinstance(value, float) or (type(value) is int and abs(value) < 1e15)
    return float(value) if is_number else str(value).strip()  # type: ignore[arg-type]
