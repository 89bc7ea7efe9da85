"""Reading and writing asset tables, in the format that a path's name stands for."""

from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from converters.archive import unpacked
from converters.asset_tables.assemble import assemble
from converters.asset_tables.from_sheets import read_sheets
from converters.asset_tables.layers import describes_a_network, is_a_whole_network
from converters.asset_tables.records import AssetTables
from converters.asset_tables.repairs import REPAIRS_ENDING
from converters.asset_tables.source_rules import SourceRules
from converters.asset_tables.to_sheets import frames
from converters.gis.geojson import geojson_bytes, read_geojson
from converters.gis.geopackage import geopackage_bytes
from converters.gis.layers import read_layers
from converters.landxml.reading import read_landxml
from converters.landxml.writing import landxml_bytes
from converters.other_formats import OTHER_FORMATS, refuse_by_name, refuse_hydx
from converters.problems import InputError, Problem
from converters.sheets.sheet import Sheet, read_csv
from converters.sheets.workbook import WORKBOOK_SUFFIXES, read_workbook
from converters.sheets.writing import csv_bytes, workbook_bytes
from converters.units import NUMBER, Units

_CSV, _GEOJSON, LANDXML = (".csv", ".tsv"), (".geojson", ".json"), (".xml", ".landxml")
_LAYERS, _BESIDE_A_SHAPEFILE = (".gpkg", ".shp"), (".shx", ".dbf", ".prj", ".cpg")
_READ = (*_CSV, *WORKBOOK_SUFFIXES, *_GEOJSON, *LANDXML, *_LAYERS)


def holds_tables(path: Path) -> bool:
    """Whether the path names asset tables. Any other file is taken for a SWMM model."""
    return path.suffix.lower() in (*_READ, ".zip", *OTHER_FORMATS) or path.is_dir()


def files_of(source: Path) -> list[Path]:
    """The files that are read. Of a folder: its tables and layers, or else what else it holds."""
    if not source.is_dir():
        return [source]
    files = sorted(one for one in source.iterdir() if one.is_file() and one.name[0] not in ".~")

    def ending_in(*suffixes: str) -> list[Path]:
        return [one for one in files if one.suffix.lower() in suffixes]

    tables, layers = ending_in(*_CSV), ending_in(".geojson", *_LAYERS)
    layers += filter(_holds_features, ending_in(".json"))
    tables = [one for one in tables if not one.name.endswith(REPAIRS_ENDING)]
    if not layers or is_a_whole_network([one.stem for one in tables], [one.stem for one in layers]):
        others = ending_in(*WORKBOOK_SUFFIXES) or ending_in(*LANDXML)
        return tables if not others or any(map(_holds_objects, tables)) else others
    # A city publishes each layer in several formats.
    names = {one.stem.lower(): one for one in sorted(layers, key=lambda one: one.suffix)}
    return sorted([*names.values(), *(one for one in tables if one.stem.lower() not in names)])


def _holds_objects(path: Path) -> bool:
    """Whether a CSV file is a table of nodes or pipes, and not one of rain or prices."""
    return describes_a_network(read_csv(path))


def _holds_features(path: Path) -> bool:
    with path.open("rb") as file:
        return b'"features"' in file.read(1 << 18)


def read_asset_tables(
    source: Path, units: Units | None = None, rules: SourceRules | None = None
) -> AssetTables:
    rules = rules or SourceRules()
    sheets = read_source(source, rules)
    if rules.catchments:
        areas = (one for one in read_source(rules.catchments, rules) if one.geometry == "polygon")
        sheets = [one for one in sheets if one.geometry != "polygon"]
        sheets += [replace(one, title="catchments") for one in areas] or _no_polygons(
            rules.catchments
        )
    if any(one.crs for one in sheets):
        sheets = list(map(_in_degrees_if_it_seems, sheets))
    return assemble(read_sheets(source, sheets, units, rules), rules)


def _in_degrees_if_it_seems(sheet: Sheet) -> Sheet:
    """GeoJSON that names no system is in degrees, even beside layers that name another."""
    if sheet.crs or not sheet.geometry:
        return sheet
    first = dict(zip(sheet.rows[0][1], sheet.rows[1][1], strict=True))
    numbers = NUMBER.findall(str(first.get("geometry") or [first.get("x"), first.get("y")]))[:2]
    is_on_earth = len(numbers) == 2 and all(abs(float(one)) <= 180 for one in numbers)
    return replace(sheet, crs="EPSG:4326") if is_on_earth else sheet


def _no_polygons(path: Path) -> NoReturn:
    raise InputError(Problem(path, None, "holds no polygons", "Name a layer of catchment areas"))


def read_source(source: Path, rules: SourceRules) -> list[Sheet]:
    suffix = source.suffix.lower()
    refuse_by_name(source)
    if source.is_dir():
        files = files_of(source)
        refuse_hydx(source, [one.stem for one in files])
        for other in () if files else sorted(source.iterdir()):
            refuse_by_name(other)
        return [sheet for one in files for sheet in read_source(one, rules)]
    if suffix == ".zip":
        return _of_an_archive(source, rules)
    if suffix in WORKBOOK_SUFFIXES:
        return read_workbook(source)
    if suffix in _GEOJSON:
        return read_geojson(source)
    if suffix in LANDXML:
        return read_landxml(source, rules.layers)
    return read_layers(source) if suffix in _LAYERS else [read_csv(source)]


def _of_an_archive(path: Path, rules: SourceRules) -> list[Sheet]:
    """Messages name the archive, and not the scratch folder."""
    with unpacked(path, (*_READ, *_BESIDE_A_SHAPEFILE)) as folder:

        def renamed(name: Path | str) -> str:
            return str(name).replace(str(folder), str(path))

        try:
            sheets = read_source(folder, rules)
        except InputError as error:
            problems = (replace(one, file=renamed(one.file)) for one in error.problems)
            raise InputError(*problems) from None
    return [
        replace(one, place=one.place._replace(source=renamed(one.place.source))) for one in sheets
    ]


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
    if suffix in LANDXML:
        return {target: landxml_bytes(assets, target.stem)}
    if suffix == ".gpkg":
        return {target: geopackage_bytes(assets, target)}
    remedy = "End it in .inp, .xlsx, .geojson, .gpkg, .xml or .dxf, or name a folder for CSV tables"
    raise InputError(Problem(target, None, "names no format that swmmopt writes", remedy))
