"""The layers of a GeoPackage or a shapefile, as GDAL reads them."""

import warnings
from pathlib import Path

from converters.extras import require_extra
from converters.files import read_bytes
from converters.gis.features import sheets_of
from converters.limits import MOST_TABLE_BYTES
from converters.problems import InputError, Problem
from converters.sheets.sheet import Sheet

_FORMATS = {".gpkg": ("GeoPackage", b"SQLite format 3\0"), ".shp": ("shapefile", b"\0\0\x27\x0a")}


def read_layers(path: Path) -> list[Sheet]:
    pyogrio, shapely = require_extra("gis", path, "pyogrio", "shapely")
    what, first_bytes = _FORMATS[path.suffix.lower()]
    remedy = "Export it again" + ", and keep its .shx, .dbf and .prj beside it" * (
        what == "shapefile"
    )
    not_readable = Problem(path, None, f"is not a readable {what}", remedy)
    # GDAL goes by content, and some of its formats point at other files or at servers.
    if not read_bytes(path, MOST_TABLE_BYTES).startswith(first_bytes):
        raise InputError(not_readable)
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = {
                name: pyogrio.raw.read(path, layer=name, datetime_as_string=True)
                for name, kind in pyogrio.list_layers(path)
                if kind
            }
        shapes = {name: shapely.from_wkb(layer[2]) for name, layer in layers.items()}
    except (RuntimeError, ValueError, NotImplementedError, shapely.errors.ShapelyError):
        raise InputError(not_readable) from None
    sheets = []
    for name, (meta, _, _, columns) in layers.items():
        rows = zip(*(column.tolist() for column in columns), shapes[name], strict=True)
        features = (
            (
                dict(zip(meta["fields"], values, strict=True)),
                shape.__geo_interface__ if shape else None,
            )
            for *values, shape in rows
        )
        source = f"{path}, layer {name}" if what == "GeoPackage" else str(path)
        sheets += sheets_of(features, name, source, meta["crs"] or "")
    return sheets
