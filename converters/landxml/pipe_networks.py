"""LandXML 1.2 pipe networks. What its schema has no place for travels as properties."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from converters.asset_tables.geometry import line_as_wkt
from converters.asset_tables.records import AssetTables, Link, Node
from converters.asset_tables.to_sheets import lines_of, link_frame, node_frame
from converters.files import decode, read_bytes
from converters.limits import MOST_TABLE_BYTES
from converters.problems import InputError, Problem
from converters.sheets.sheet import Cell, Place, Sheet
from converters.sheets.workbook import entities_refused
from converters.units import FOOT, INCH, NUMBER

_LENGTHS = {
    "millimeter": 0.001, "centimeter": 0.01, "meter": 1.0, "kilometer": 1000.0, "inch": INCH,
    "foot": FOOT, "USSurveyFoot": FOOT,
}  # fmt: skip
# The shape, and the attributes that hold its height and width.
_SECTIONS = {
    "CircPipe": ("CIRCULAR", "diameter", ""),
    "RectPipe": ("RECT_CLOSED", "height", "width"),
    "ElliPipe": ("HORIZ_ELLIPSE", "height", "span"),
    "EggPipe": ("EGG", "height", "span"),
    "Channel": ("RECT_OPEN", "height", "widthBottom"),
}
_ELEMENTS = {shape: element for element, (shape, _, _) in _SECTIONS.items()}
_OURS = "swmmopt"
_IN_THE_SCHEMA = re.compile(r"name|x|y|(from|to)_node|(ground|invert(_up|_down)?|length)_(m|ft)")


def read_landxml(path: Path) -> tuple[list[Sheet], str]:
    try:
        root = fromstring(decode(read_bytes(path, MOST_TABLE_BYTES))[0].strip("\x1a \t\r\n"))
    except DefusedXmlException:
        raise entities_refused(path) from None
    except ElementTree.ParseError as error:
        fault = f"is not valid XML ({str(error).partition(':')[0]})"
        raise InputError(Problem(path, error.position[0], fault, "Export it again")) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    units = next((one.attrib for one in root.iterfind("Units/*")), {})
    length, size = (
        _LENGTHS.get(units.get(key, units.get("linearUnit", "")))
        for key in ("linearUnit", "diameterUnit")
    )
    if root.find(".//Pipes/Pipe") is None or length is None or size is None:
        fault = "holds no LandXML pipe network with known units"
        raise InputError(Problem(path, None, fault, "Export the pipe networks as LandXML 1.2"))
    unit = {FOOT: "ft", 1.0: "m"}.get(length, "m")
    scale = 1.0 if unit == "ft" else length

    nodes = []
    inverts: dict[tuple[Cell, str | None], Cell] = {}
    for struct in root.iterfind(".//Structs/Struct"):
        north, east, *_ = [*(struct.findtext("Center") or "").split(), "", ""]
        is_outfall = (
            struct.find("OutletStruct") is not None or "outfall" in struct.get("desc", "").lower()
        )
        levels = {
            "ground": struct.get("elevRim"),
            "invert": struct.get("elevSump"),
            "x": east,
            "y": north,
        }
        record: dict[str, Cell] = {"name": struct.get("name", ""), "kind": "outfall" * is_outfall}
        record |= {f"{key}_{unit}": _scaled(text, scale) for key, text in levels.items()}
        ends = struct.findall("Invert")
        inverts |= {
            (record["name"], one.get("refPipe")): _scaled(one.get("elev"), scale) for one in ends
        }
        if record[key := f"invert_{unit}"] == "" and ends:
            record[key] = min(
                (inverts[record["name"], one.get("refPipe")] for one in ends), key=_or_highest
            )
        nodes.append(record | _properties(struct))
    pipes = []
    for pipe in root.iterfind(".//Pipes/Pipe"):
        name, start, end = (pipe.get(key, "") for key in ("name", "refStart", "refEnd"))
        record = {"name": name, "from_node": start, "to_node": end}
        record[f"length_{unit}"] = _scaled(pipe.get("length"), scale) or ""
        record[f"invert_up_{unit}"] = inverts.get((start, name), "")
        record[f"invert_down_{unit}"] = inverts.get((end, name), "")
        ours = _properties(pipe)
        for section in (one for one in pipe if one.tag in _SECTIONS and "kind" not in ours):
            record["shape"], height, width = _SECTIONS[section.tag]
            record["diameter_m"] = _scaled(section.get(height), size)
            record["width_m"] = _scaled(section.get(width), size)
            record["roughness"] = _scaled(section.get("mannings"), 1)
        pipes.append(record | ours)

    system = next((one.attrib for one in root.iterfind("CoordinateSystem")), {})
    crs = f"EPSG:{system['epsgCode']}" if system.get("epsgCode") else system.get("ogcWktCode", "")
    return [
        Sheet.of_records(title, Place(str(path), None, word), enumerate(records, 1))
        for title, word, records in (("nodes", "Struct", nodes), ("pipes", "Pipe", pipes))
    ], crs


def _scaled(text: str | None, scale: float) -> Cell:
    return float(text) * scale if text and NUMBER.fullmatch(text.strip()) else text or ""


def _or_highest(cell: Cell) -> float:
    return cell if isinstance(cell, float) else float("inf")


def _properties(element: Element) -> dict[str, Cell]:
    found = element.iterfind(f"Feature[@code='{_OURS}']/Property")
    return {one.get("label", ""): one.get("value", "") for one in found}


def landxml_bytes(assets: AssetTables, title: str) -> bytes:
    units = assets.units
    namespace = "http://www.landxml.org/schema/LandXML-1.2"
    root = Element("LandXML", xmlns=namespace, version="1.2", date="1980-01-01", time="00:00:00")
    system, *names = (
        "Imperial squareFoot foot cubicFeet fahrenheit inchHG inch"
        if units.is_us
        else "Metric squareMeter meter cubicMeter celsius milliBars millimeter"
    ).split()
    keys = ("area", "linear", "volume", "temperature", "pressure", "diameter")
    SubElement(
        SubElement(root, "Units"),
        system,
        {f"{k}Unit": name for k, name in zip(keys, names, strict=True)},
    )
    if code := re.fullmatch(r"EPSG:(\d+)", assets.crs):
        SubElement(root, "CoordinateSystem", epsgCode=code[1])
    elif assets.crs:
        SubElement(root, "CoordinateSystem", ogcWktCode=assets.crs)
    network = SubElement(
        SubElement(root, "PipeNetworks"), "PipeNetwork", name=title, pipeNetType="storm"
    )
    writer = _Writer(assets, SubElement(network, "Structs"), SubElement(network, "Pipes"))
    for node, record in zip(assets.nodes, node_frame(assets).to_dict("records"), strict=True):
        writer.struct(node, record)
    rows = zip(assets.links, link_frame(assets).to_dict("records"), lines_of(assets), strict=True)
    for link, record, line in rows:
        writer.pipe(link, record | {"geometry": line_as_wkt(line) if link.bends and line else None})
    if others := sorted(
        {
            k.shape or k.kind
            for k in assets.links
            if k.shape not in ("", *_ELEMENTS) or k.kind != "conduit"
        }
    ):
        assets.notes.append(
            f"Other programs will see plain pipes for: {', '.join(others).lower()}."
        )
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


class _Writer:
    def __init__(self, assets: AssetTables, structs: Element, pipes: Element) -> None:
        self.units, self.structs, self.pipes = assets.units, structs, pipes
        self.ends: dict[str, list[tuple[str, str, float | None]]] = {
            n.name: [] for n in assets.nodes
        }
        for link in assets.links:
            self.ends[link.from_node].append((link.name, "out", link.invert_up))
            self.ends[link.to_node].append((link.name, "in", link.invert_down))

    def lengths(self, **values: float | None) -> dict[str, str]:
        metres = self.units.in_si("length")
        return {key: f"{value / metres:.10g}" for key, value in values.items() if value is not None}

    def struct(self, node: Node, record: dict[Any, Any]) -> None:
        levels = self.lengths(elevRim=node.ground, elevSump=node.invert)
        struct = SubElement(self.structs, "Struct", {"name": node.name} | levels)
        if node.x is not None:
            SubElement(struct, "Center").text = f"{node.y:.12g} {node.x:.12g}"
        if node.kind == "outfall":
            SubElement(struct, "OutletStruct")
        else:
            SubElement(struct, "CircStruct", diameter="48" if self.units.is_us else "1200")
        for pipe, direction, level in self.ends[node.name]:
            if level is not None:
                SubElement(
                    struct, "Invert", self.lengths(elev=level), flowDir=direction, refPipe=pipe
                )
        self._feature(struct, record)

    def pipe(self, link: Link, record: dict[Any, Any]) -> None:
        ends = {"name": link.name, "refEnd": link.to_node, "refStart": link.from_node}
        pipe = SubElement(self.pipes, "Pipe", ends | self.lengths(length=link.length))
        if link.length and link.invert_up is not None and link.invert_down is not None:
            pipe.set("slope", f"{(link.invert_up - link.invert_down) / link.length:.8f}")
        element = _ELEMENTS.get(link.shape, "CircPipe")
        _, height, width = _SECTIONS[element]
        sizes = {height: link.diameter or 0, width: link.width or (link.diameter or 0) / 1.5}
        if element == "Channel":
            sizes["widthTop"] = sizes[width]
        section = SubElement(
            pipe,
            element,
            {k: f"{v / self.units.in_si('diameter'):.10g}" for k, v in sizes.items() if k},
        )
        if link.roughness:
            section.set("mannings", f"{link.roughness:g}")
        self._feature(pipe, record)

    def _feature(self, parent: Element, record: dict[str, Any]) -> None:
        feature = SubElement(parent, "Feature", code=_OURS)
        for label, value in record.items():
            is_blank = value is None or value == "" or value != value
            # The empty inflow is what carries the model's flow unit.
            if not _IN_THE_SCHEMA.fullmatch(label) and (not is_blank or label.startswith("inflow")):
                SubElement(feature, "Property", label=label, value="" if is_blank else str(value))
