"""Features of a GIS as sheets: one of its points, one of its lines and one of its polygons."""

import json
import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from converters.asset_tables.geometry import line_as_wkt
from converters.asset_tables.records import NODE_COLUMNS
from converters.problems import InputError
from converters.sheets.headings import recognise
from converters.sheets.sheet import Cell, Place, Sheet

Feature = tuple[Mapping[str, Any], Mapping[str, Any] | None]  # properties, and GeoJSON geometry


def sheets_of(features: Iterable[Feature], title: str, source: str, crs: str) -> list[Sheet]:
    records: dict[str, list[tuple[int, dict[str, Cell]]]] = {}
    for number, (properties, geometry) in enumerate(features, 1):
        try:
            kind, record = _record(properties, geometry)
        except (TypeError, ValueError, KeyError, IndexError, AttributeError, OverflowError):
            remedy = "Give it one point or one line; a GIS can split features that have several"
            place = Place(source, number, "feature")
            raise InputError(
                place.problem("its geometry or fields cannot be used", remedy)
            ) from None
        records.setdefault(kind, []).append((number, record))
    # A feature with no geometry goes with those whose fields it shares.
    fields = {kind: set(rows[0][1]) for kind, rows in records.items() if kind}
    for number, record in records.pop("", []):
        alike = max(fields, key=lambda kind: len(fields[kind] & set(record)), default="point")
        kind = alike if "kind" not in record else "line" if record.get("from_node") else "point"
        records.setdefault(kind, []).append((number, record))
    place = Place(source, None, "feature")
    return [
        Sheet.of_records(title, place, sorted(rows, key=lambda row: row[0]), geometry=kind, crs=crs)
        for kind, rows in records.items()
    ]


def _record(
    properties: Mapping[str, Any], geometry: Mapping[str, Any] | None
) -> tuple[str, dict[str, Cell]]:
    record = {str(key): _cell(value) for key, value in properties.items()}
    if not geometry or not (coordinates := geometry.get("coordinates")):
        return "", record
    kind = geometry["type"]
    if kind == "MultiPoint":
        kind, (coordinates,) = "Point", coordinates
    if kind in ("LineString", "MultiLineString"):
        vertices = coordinates if kind == "LineString" else _chained(list(coordinates))
        wkt = line_as_wkt(
            [[float(value) for value in vertex if value is not None] for vertex in vertices]
        )
        return "line", record | {"geometry": wkt}
    if kind != "Point":
        return "polygon", record | {"geometry": json.dumps(geometry)}
    x, y, *z = (float(value) for value in coordinates if value is not None)
    # The point itself says where it is, whatever its fields do.
    fields = {key: value for key, value in record.items() if not _is_position(key)}
    return "point", fields | {"x": x, "y": y} | ({"z": _cell(z[0])} if z and z[0] else {})


def _chained(parts: list[Any]) -> list[Any]:
    """One line, if each part begins where another ends."""
    line = list(parts.pop(0))
    while parts:
        ways = [
            (math.dist(end[:2], piece[0][:2]), number, turned, piece)
            for number, part in enumerate(parts)
            for piece in (part, part[::-1])
            for turned, end in enumerate((line[-1], line[0]))
        ]
        gap, number, at_start, piece = min(ways, key=lambda way: way[:3])
        if gap > math.dist(piece[0][:2], piece[-1][:2]) + math.dist(line[0][:2], line[-1][:2]):
            raise ValueError
        line = [*piece[::-1], *line] if at_start else [*line, *piece]
        del parts[number]
    return line


@cache
def _is_position(heading: str) -> bool:
    return bool(recognise(heading, [NODE_COLUMNS["x"], NODE_COLUMNS["y"]], by_first_word=False))


def _cell(value: object) -> Cell:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    is_number = isinstance(value, float) or (type(value) is int and abs(value) < 1e15)
    return float(value) if is_number else str(value).strip()  # type: ignore[arg-type]
