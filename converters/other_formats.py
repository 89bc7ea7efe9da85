"""Formats that swmmopt does not read, each named as what it is."""

import re
from collections.abc import Collection
from pathlib import Path

from converters.problems import InputError, Problem

_TO_A_GIS = "Export the network as GeoPackage, or as tables"
_TO_SWMM = "Export it as a SWMM model, or as tables"
# By the end of the name: what the file is, and how to get one that is read.
OTHER_FORMATS = {
    ".xls": ("an old Excel workbook", "Save it as .xlsx"),
    ".ods": ("an OpenDocument workbook", "Save it as .xlsx"),
    **dict.fromkeys((".dxf", ".dwg"), ("a CAD drawing", "Export the network as LandXML")),
    ".ifc": ("an IFC model", "Export the network as LandXML"),
    ".gdb": ("a file geodatabase", _TO_A_GIS),
    **dict.fromkeys((".kml", ".kmz"), ("a KML file", _TO_A_GIS)),
    **dict.fromkeys((".mif", ".tab"), ("a MapInfo layer", _TO_A_GIS)),
    **dict.fromkeys((".mdb", ".accdb"), ("an Access database", _TO_A_GIS)),
    **dict.fromkeys((".xtf", ".itf"), ("an INTERLIS transfer file", _TO_A_GIS)),
    ".gml": ("a GML file", _TO_A_GIS),
    ".ttl": ("a GWSW OroX file", _TO_A_GIS),
    ".ribx": ("a GWSW RibX file", _TO_A_GIS),
    ".hyd": ("a SUF-HYD file", _TO_A_GIS),
    ".icmt": ("an InfoWorks ICM database", _TO_SWMM),
    ".mdx": ("a MicroDrainage file", _TO_SWMM),
    ".mupp": ("a MIKE+ project", _TO_SWMM),
    ".stsw": ("a StormCAD or SewerGEMS model", _TO_SWMM),
}
_XML_ROOTS = {
    "Identifikation": "an ISYBAU file",
    "DATA": "a DWA-M 150 or RibX file",
    "TRANSFER": "an INTERLIS transfer file",
    "FeatureCollection": "a GML file",
    "kml": "a KML file",
}


def refuse_by_name(path: Path) -> None:
    if known := OTHER_FORMATS.get(path.suffix.lower()):
        raise _not_read(path, *known)


def refuse_by_root(path: Path, root: str) -> None:
    """Refuse an XML file whose root element is that of another format than LandXML."""
    if what := _XML_ROOTS.get(root):
        raise _not_read(path, what, f"{_TO_A_GIS}, or as LandXML")


def refuse_hydx(path: Path, titles: Collection[str]) -> None:
    """HydX is a set of CSV files, whose sizes and levels stand in tables of their own."""
    if {"knooppunt", "verbinding"} <= {re.sub(r"\d+$", "", one.lower()) for one in titles}:
        raise _not_read(path, "a GWSW HydX data set", _TO_A_GIS)


def _not_read(path: Path, what: str, remedy: str) -> InputError:
    return InputError(Problem(path, None, f"is {what}, a format that is not read", remedy))
