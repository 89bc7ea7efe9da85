"""GeoPackage: a layer of nodes and a layer of pipes, with their coordinate system."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from converters.asset_tables.records import AssetTables
from converters.asset_tables.to_sheets import lines_of, link_frame, node_frame
from converters.extras import require_extra
from converters.files import read_bytes
from converters.gis.features import sheets_of
from converters.limits import MOST_TABLE_BYTES
from converters.problems import InputError, Problem
from converters.sheets.sheet import Sheet

_FIXED_DATE = "1980-01-01T00:00:00.000Z"  # so that the same network gives the same bytes


def read_geopackage(path: Path) -> tuple[list[Sheet], str]:
    pyogrio, shapely = require_extra("gis", path, "pyogrio", "shapely")
    not_readable = Problem(path, None, "is not a readable GeoPackage", "Export it again")
    # GDAL goes by content, and some of its formats point at other files or at servers.
    if not read_bytes(path, MOST_TABLE_BYTES).startswith(b"SQLite format 3\0"):
        raise InputError(not_readable)
    sheets, systems = [], set()
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = {
                name: pyogrio.raw.read(path, layer=name)
                for name, kind in pyogrio.list_layers(path)
                if kind and "Polygon" not in kind
            }
    except (RuntimeError, ValueError):
        raise InputError(not_readable) from None
    for name, (meta, _, shapes, columns) in layers.items():
        rows = zip(*(column.tolist() for column in columns), shapely.from_wkb(shapes), strict=True)
        features = [
            (
                dict(zip(meta["fields"], values, strict=True)),
                shape.__geo_interface__ if shape else None,
            )
            for *values, shape in rows
        ]
        for role, sheet in sheets_of(features, f"{path}, layer {name}").items():
            sheets.append((role, replace(sheet, title=name)))
            systems.add(meta["crs"] or "")
    if len(systems := systems - {""}) > 1:
        fault = "its layers have different coordinate systems"
        raise InputError(Problem(path, None, fault, "Project them to one"))
    roles = [role for role, _ in sheets]
    titled = [replace(one, title=role) if roles.count(role) == 1 else one for role, one in sheets]
    return titled, "".join(systems)


def geopackage_bytes(assets: AssetTables, path: Path) -> bytes:
    pyogrio, shapely = require_extra("gis", path, "pyogrio", "shapely")
    points = [None if node.x is None else shapely.Point(node.x, node.y) for node in assets.nodes]
    lines = [shapely.LineString(line) if line else None for line in lines_of(assets)]
    layers: list[tuple[str, str, Any, list[Any]]] = [
        ("nodes", "Point", node_frame(assets).drop(columns=["x", "y"], errors="ignore"), points),
        ("pipes", "LineString", link_frame(assets), lines),
    ]
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": _FIXED_DATE})
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            for name, kind, frame, shapes in layers:
                pyogrio.raw.write(
                    str(draft := Path(folder, "network.gpkg")),
                    shapely.to_wkb(shapes),
                    [frame[column].to_numpy() for column in frame],
                    list(frame.columns),
                    layer=name,
                    geometry_type=kind,
                    crs=assets.crs or None,
                )
            return draft.read_bytes()
    except RuntimeError as error:
        fault = f"cannot be written ({error})"
        raise InputError(Problem(path, None, fault, "Check --crs, and the free space")) from None
    finally:
        pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": None})
