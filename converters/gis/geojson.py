"""GeoJSON: one collection of points and lines."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from converters.asset_tables.records import AssetTables
from converters.asset_tables.to_sheets import lines_of, link_frame, node_frame
from converters.files import decode, read_bytes
from converters.gis.features import sheets_of
from converters.limits import MOST_TABLE_BYTES
from converters.problems import InputError, Problem
from converters.sheets.sheet import Sheet


def read_geojson(path: Path) -> tuple[list[Sheet], str]:
    try:
        collection = json.loads(decode(read_bytes(path, MOST_TABLE_BYTES))[0].rstrip("\x1a"))
        features = [
            (one.get("properties") or {}, one.get("geometry")) for one in collection["features"]
        ]
        crs = str((collection.get("crs") or {}).get("properties", {}).get("name", ""))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        fault = f"is not valid JSON ({error.msg.lower()})"
        raise InputError(Problem(path, error.lineno, fault, "Export it again")) from None
    except (TypeError, ValueError, KeyError, AttributeError, RecursionError):
        fault = "is not a GeoJSON FeatureCollection"
        raise InputError(Problem(path, None, fault, "Export the layer as GeoJSON")) from None
    crs = re.sub(r"^urn:ogc:def:crs:(\w+):[\d.]*:", r"\1:", crs)
    return list(sheets_of(features, str(path)).values()), crs


def geojson_bytes(assets: AssetTables) -> bytes:
    points = [None if node.x is None else [node.x, node.y] for node in assets.nodes]
    nodes = node_frame(assets).drop(columns=["x", "y"], errors="ignore")
    features = [
        *_features(nodes, "Point", points),
        *_features(link_frame(assets), "LineString", lines_of(assets)),
    ]
    members = '"type": "FeatureCollection"'
    if crs := re.sub(r"^(\w+):(\w+)$", r"urn:ogc:def:crs:\1::\2", assets.crs):
        members += f', "crs": {json.dumps({"type": "name", "properties": {"name": crs}})}'
    else:
        assets.notes.append("The coordinates are as in the source. Name their system with --crs.")
    lines = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    return f'{{{members}, "features": [\n{lines}\n]}}\n'.encode()


def _features(frame: pd.DataFrame, kind: str, shapes: list[Any]) -> list[dict[str, Any]]:
    records = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return [
        {
            "type": "Feature",
            "properties": record,
            "geometry": {"type": kind, "coordinates": shape} if shape else None,
        }
        for record, shape in zip(records, shapes, strict=True)
    ]
