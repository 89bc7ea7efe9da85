"""Writing LandXML 1.2 pipe networks. What its schema has no place for travels as properties."""

import math
import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from converters.asset_tables.geometry import line_as_wkt
from converters.asset_tables.records import AssetTables, Link, Node
from converters.asset_tables.to_sheets import lines_of, link_frame, node_frame
from converters.landxml.schema import BARREL_OF, OURS, REGULATOR, SECTIONS

_ELEMENTS = {shape: element for element, (shape, _, _) in SECTIONS.items()}
_IN_THE_SCHEMA = re.compile(r"name|x|y|(from|to)_node|(ground|invert(_up|_down)?|length)_(m|ft)")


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
        SubElement(root, "PipeNetworks"), "PipeNetwork", name=title, pipeNetType=_kind_of(assets)
    )
    writer = _Writer(assets, SubElement(network, "Structs"), SubElement(network, "Pipes"))
    for node, record in zip(assets.nodes, node_frame(assets).to_dict("records"), strict=True):
        writer.struct(node, record)
    rows = zip(assets.links, link_frame(assets).to_dict("records"), lines_of(assets), strict=True)
    for link, record, line in rows:
        record |= {"geometry": line_as_wkt(line) if link.bends and line else None}
        if link.kind != "conduit":
            _feature(network, REGULATOR, record)
        for number, name in enumerate(_barrels(link)):
            writer.pipe(link, name, {BARREL_OF: link.name} if number else record)
    conduits = [link for link in assets.links if link.kind == "conduit"]
    if others := sorted({link.shape for link in conduits} - {"", *_ELEMENTS}):
        assets.notes.append(
            f"Other programs will see plain pipes for: {', '.join(others).lower()}."
        )
    if others := sorted({link.kind for link in assets.links} - {"conduit"}):
        assets.notes.append(
            f"LandXML has no {' or '.join(others)}, so other programs will see none."
        )
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def _kind_of(assets: AssetTables) -> str:
    is_peopled = any(node.population for node in assets.nodes)
    sheds_rain = any(node.runoff_coefficient or node.curve_number for node in assets.nodes)
    return "sanitary" if (is_peopled or assets.has_only_sewage) and not sheds_rain else "storm"


def _barrels(link: Link) -> list[str]:
    """The name of each pipe that a link is made of."""
    further = (f"{link.name} ({number})" for number in range(2, int(link.barrels or 1) + 1))
    return [link.name, *further] * (link.kind == "conduit")


def _feature(parent: Element, code: str, record: dict[Any, Any]) -> None:
    feature = SubElement(parent, "Feature", code=code)
    for label, value in record.items():
        is_blank = value is None or value == "" or value != value
        is_told = code == OURS and _IN_THE_SCHEMA.fullmatch(label)
        # The empty inflow is what carries the model's flow unit.
        if not is_told and (not is_blank or label.startswith("inflow")):
            SubElement(feature, "Property", label=label, value="" if is_blank else str(value))


class _Writer:
    def __init__(self, assets: AssetTables, structs: Element, pipes: Element) -> None:
        self.units, self.structs, self.pipes = assets.units, structs, pipes
        self.ends: dict[str, list[tuple[str, str, float | None]]] = {
            n.name: [] for n in assets.nodes
        }
        self.largest: dict[str, float] = {}
        for link in assets.links:
            for name in _barrels(link):
                self.ends[link.from_node].append((name, "out", link.invert_up))
                self.ends[link.to_node].append((name, "in", link.invert_down))
                for node in (link.from_node, link.to_node):
                    self.largest[node] = max(self.largest.get(node, 0), link.diameter or 0)

    def lengths(self, **values: float | None) -> dict[str, str]:
        metres = self.units.in_si("length")
        return {key: f"{value / metres:.10g}" for key, value in values.items() if value is not None}

    def struct(self, node: Node, record: dict[Any, Any]) -> None:
        levels = self.lengths(elevRim=node.ground, elevSump=node.invert)
        kind = node.structure or (f"{node.inlet_type} inlet" if node.inlet_type else node.kind)
        kind = {"junction": "manhole", "inlet inlet": "inlet"}.get(kind, kind)
        struct = SubElement(self.structs, "Struct", {"name": node.name, "desc": kind} | levels)
        if node.x is not None:
            SubElement(struct, "Center").text = f"{node.y:.12g} {node.x:.12g}"
        if node.kind == "outfall":
            SubElement(struct, "OutletStruct")
        elif node.kind == "storage":  # the schema has no pond or tank
            SubElement(struct, "Connection")
        elif kind.endswith("inlet"):
            SubElement(struct, "InletStruct")
        elif kind == "riser":
            SubElement(struct, "RectStruct", self.lengths(length=node.size, width=node.size))
        else:
            SubElement(struct, "CircStruct", diameter=f"{self.diameter(node):.10g}")
        for pipe, direction, level in self.ends[node.name]:
            if level is not None:
                SubElement(
                    struct, "Invert", self.lengths(elev=level), flowDir=direction, refPipe=pipe
                )
        _feature(struct, OURS, record)

    def diameter(self, node: Node) -> float:
        """A manhole's own, or else the smallest usual one that has room round its largest pipe."""
        unit, step = self.units.in_si("diameter"), 12 if self.units.is_us else 300
        needed = math.ceil(self.largest.get(node.name, 0) / unit / step - 1e-6) + 2
        return round(node.size / unit, 6) if node.size else max(needed, 4) * step

    def pipe(self, link: Link, name: str, record: dict[Any, Any]) -> None:
        ends = {"name": name, "refEnd": link.to_node, "refStart": link.from_node}
        pipe = SubElement(self.pipes, "Pipe", ends | self.lengths(length=link.length))
        if link.length and link.invert_up is not None and link.invert_down is not None:
            pipe.set("slope", f"{(link.invert_up - link.invert_down) / link.length:.8f}")
        element = _ELEMENTS.get(link.shape, "CircPipe")
        _, height, width = SECTIONS[element]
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
        _feature(pipe, OURS, record)
