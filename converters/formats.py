"""Reading and writing asset tables, in the format that a path's name stands for."""

from pathlib import Path

from converters.asset_tables.assemble import assemble
from converters.asset_tables.from_sheets import read_sheets
from converters.asset_tables.records import AssetTables
from converters.asset_tables.to_sheets import frames
from converters.gis.geojson import geojson_bytes, read_geojson
from converters.gis.geopackage import geopackage_bytes, read_geopackage
from converters.landxml.pipe_networks import landxml_bytes, read_landxml
from converters.problems import InputError, Problem
from converters.sheets.sheet import Sheet, read_csv
from converters.sheets.workbook import WORKBOOK_SUFFIXES, read_workbook
from converters.sheets.writing import csv_bytes, workbook_bytes
from converters.units import Units

_CSV, _GEOJSON, _LANDXML = (".csv", ".tsv"), (".geojson", ".json"), (".xml", ".landxml")
_NOT_READ = {
    ".xls": "Save it as .xlsx",
    ".ods": "Save it as .xlsx",
    ".shp": "Export it as GeoPackage or GeoJSON",
    ".dxf": "Export the network as LandXML",
    ".dwg": "Export the network as LandXML",
}


def holds_tables(path: Path) -> bool:
    """Whether the path names asset tables. Any other file is taken for a SWMM model."""
    known = (*_CSV, *WORKBOOK_SUFFIXES, *_GEOJSON, *_LANDXML, ".gpkg", *_NOT_READ)
    return path.suffix.lower() in known or path.is_dir()


def files_of(source: Path) -> list[Path]:
    if not source.is_dir():
        return [source]
    return sorted(
        one for one in source.iterdir() if one.suffix.lower() in _CSV and one.name[0] != "."
    )


def read_asset_tables(source: Path, units: Units | None = None, crs: str = "") -> AssetTables:
    sheets, own_crs = _sheets(source)
    return assemble(read_sheets(source, sheets, units), crs or own_crs)


def _sheets(source: Path) -> tuple[list[Sheet], str]:
    suffix = source.suffix.lower()
    if source.is_dir() or suffix in _CSV:
        return list(map(read_csv, files_of(source))), ""
    if suffix in _NOT_READ:
        raise InputError(
            Problem(source, None, "is in a format that is not read", _NOT_READ[suffix])
        )
    if suffix in WORKBOOK_SUFFIXES:
        return read_workbook(source), ""
    if suffix in _GEOJSON:
        return read_geojson(source)
    return read_landxml(source) if suffix in _LANDXML else read_geopackage(source)


def asset_table_files(assets: AssetTables, target: Path) -> dict[Path, bytes]:
    """Adds to the asset tables' notes what the format cannot hold."""
    suffix = "" if target.is_dir() else target.suffix.lower()
    if suffix in ("", ".xlsx"):
        assets.notes += ["Tables hold no coordinate system."] * bool(assets.crs)
        tables = frames(assets)
        if suffix:
            return {target: workbook_bytes({name.title(): one for name, one in tables.items()})}
        return {target / f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
    if any(link.profile for link in assets.links):
        assets.notes.append("The ground profiles are left out; CSV and .xlsx hold them.")
    if suffix in _GEOJSON:
        return {target: geojson_bytes(assets)}
    if suffix in _LANDXML:
        return {target: landxml_bytes(assets, target.stem)}
    if suffix == ".gpkg":
        return {target: geopackage_bytes(assets, target)}
    remedy = "End it in .inp, .xlsx, .geojson, .gpkg, .xml or .dxf, or name a folder for CSV tables"
    raise InputError(Problem(target, None, "names no format that swmmopt writes", remedy))
