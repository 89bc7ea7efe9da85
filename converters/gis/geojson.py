"""GeoJSON: one collection of points and lines."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from converters.asset_tables.records import AssetTables
from converters.asset_tables.to_sheets import lines_of, link_frame, node_frame
from converters.files import decode, read_bytes
from converters.gis.features import Feature, sheets_of
from converters.limits import MOST_TABLE_BYTES
from converters.problems import InputError, Problem
from converters.sheets.sheet import Sheet


def read_geojson(path: Path) -> list[Sheet]:
    """Also reads the JSON of an ArcGIS server."""
    try:
        collection = json.loads(decode(read_bytes(path, MOST_TABLE_BYTES))[0].rstrip("\x1a"))
        features = list(map(_feature, collection["features"]))
        crs = str((collection.get("crs") or {}).get("properties", {}).get("name", ""))
        if system := collection.get("spatialReference"):
            code = system.get("latestWkid") or system.get("wkid")
            crs = f"{'ESRI' if code > 32767 else 'EPSG'}:{code}" if code else system["wkt"]
        is_cut = (collection.get("properties") or collection).get("exceededTransferLimit")
    except InputError:
        raise
    except json.JSONDecodeError as error:
        fault = f"is not valid JSON ({error.msg.lower()})"
        raise InputError(Problem(path, error.lineno, fault, "Export it again")) from None
    except (TypeError, ValueError, KeyError, AttributeError, RecursionError):
        fault = "is not a GeoJSON FeatureCollection"
        raise InputError(Problem(path, None, fault, "Export the layer as GeoJSON")) from None
    crs = re.sub(r"^urn:ogc:def:crs:(\w+):[\d.]*:", r"\1:", crs)
    notes = [f"The server cut {path.name} short at {len(features):,} features."] * bool(is_cut)
    return [replace(one, notes=notes) for one in sheets_of(features, path.stem, str(path), crs)]


def _feature(one: dict[str, Any]) -> Feature:
    shape = one.get("geometry")
    if "attributes" not in one or not shape:
        return one.get("properties") or one.get("attributes") or {}, shape
    kind, coordinates = "Point", [shape.get(axis) for axis in "xyz"] * ("x" in shape)
    if "paths" in shape:
        kind, coordinates = "MultiLineString", shape["paths"]
    elif "rings" in shape:
        kind, coordinates = "Polygon", shape["rings"]
    return one["attributes"], {"type": kind, "coordinates": coordinates}


def geojson_bytes(assets: AssetTables) -> bytes:
    points = [None if node.x is None else [node.x, node.y] for node in assets.nodes]
    nodes = node_frame(assets).drop(columns=["x", "y"], errors="ignore")
    features = [
        *_features(nodes, "Point", points),
        *_features(link_frame(assets), "LineString", lines_of(assets)),
    ]
    if not assets.crs:
        assets.notes.append("The coordinates are as in the source. Name their system with --crs.")
    return feature_collection(features, assets.crs)


def feature_collection(features: list[dict[str, Any]], crs: str) -> bytes:
    members = '"type": "FeatureCollection"'
    if crs := re.sub(r"^(\w+):(\w+)$", r"urn:ogc:def:crs:\1::\2", crs):
        members += f', "crs": {json.dumps({"type": "name", "properties": {"name": crs}})}'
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
