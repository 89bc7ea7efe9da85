"""Writing a GeoPackage: a layer of nodes and a layer of pipes, with their coordinate system."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

from converters.asset_tables.records import AssetTables
from converters.asset_tables.to_sheets import lines_of, link_frame, node_frame
from converters.extras import require_extra
from converters.problems import InputError, Problem

_FIXED_DATE = "1980-01-01T00:00:00.000Z"  # so that the same network gives the same bytes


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
