"""LandXML pipe networks as sheets, from Civil 3D, Land Desktop, Novapoint or swmmopt itself."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from converters.files import decode, read_bytes
from converters.landxml.schema import AREAS, BARREL_OF, FLOWS, LENGTHS, OURS, REGULATOR, SECTIONS
from converters.limits import MOST_TABLE_BYTES
from converters.other_formats import refuse_by_root
from converters.problems import InputError, Problem, counted, some_of
from converters.sheets.sheet import Cell, Place, Sheet
from converters.sheets.workbook import entities_refused
from converters.units import FOOT, NUMBER

Record = dict[str, Cell]

_HIGHEST_BOX = 3.7  # m, where no manhole says how much room there is
_ABOVE_THE_INVERT = {"center": 0.5, "centre": 0.5, "crown": 1.0}  # of the height


def read_landxml(path: Path, wanted: Collection[str] = ()) -> list[Sheet]:
    """`wanted` names the networks to read. By default, all are but for water mains."""
    root = parsed(path)
    refuse_by_root(path, root.tag)
    units = next((one.attrib for one in root.iterfind("Units/*")), {})
    networks = [one for one in root.iter("PipeNetwork") if one.find("Pipes/Pipe") is not None]
    if not networks or units.get("linearUnit") not in LENGTHS:
        fault = "holds no LandXML pipe network with known units"
        raise InputError(Problem(path, None, fault, "Export the pipe networks as LandXML 1.2"))
    named = [one for one in networks if one.get("name", "").lower() in map(str.lower, wanted)]
    drains = [one for one in networks if one.get("pipeNetType") != "water"]
    reader, chosen = _Reader(root, units), named or drains or networks
    for network in chosen:
        reader.add(network)
    if others := [one.get("name", "") for one in networks if one not in chosen]:
        reader.notes[f"Networks that are left out: {some_of(others)}."] = None

    system = next((one.attrib for one in root.iterfind("CoordinateSystem")), {})
    crs = f"EPSG:{system['epsgCode']}" if system.get("epsgCode") else system.get("ogcWktCode", "")
    parts = (("nodes", "Struct", "point", reader.nodes), ("pipes", "Pipe", "line", reader.pipes))
    return [
        Sheet.of_records(
            title,
            Place(str(path), None, word),
            enumerate(records, 1),
            geometry=geometry,
            crs=crs,
            notes=list(reader.notes),
        )
        for title, word, geometry, records in parts
    ]


def parsed(path: Path) -> Element:
    try:
        root = fromstring(decode(read_bytes(path, MOST_TABLE_BYTES))[0].strip("\x1a \t\r\n"))
    except DefusedXmlException:
        raise entities_refused(path) from None
    except ElementTree.ParseError as error:
        fault = f"is not valid XML ({str(error).partition(':')[0]})"
        raise InputError(Problem(path, error.position[0], fault, "Export it again")) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def level_unit(units: dict[str, str]) -> str:
    """The attribute of a file's units that names the unit of its levels.

    Programs fill in the schema's default of metres for levels, even in a drawing that is in feet.
    """
    is_in_feet = LENGTHS.get(units.get("linearUnit", "")) in (FOOT, LENGTHS["inch"])
    return "linearUnit" if is_in_feet or "elevationUnit" not in units else "elevationUnit"


class _Reader:
    def __init__(self, root: Element, units: dict[str, str]) -> None:
        self.nodes: list[Record] = []
        self.pipes: list[Record] = []
        self.notes: dict[str, None] = {}
        self._units, self._metres = units, LENGTHS[units["linearUnit"]]
        self._unit = "ft" if self._metres in (FOOT, LENGTHS["inch"]) else "m"
        self._points = {one.get("name"): one.text or "" for one in root.iter("CgPoint")}
        self._taken: set[str] = set()

    def add(self, network: Element) -> None:
        structs = {one.get("name", ""): one for one in network.iterfind("Structs/Struct")}
        names = self._names(network, structs)
        for struct in network.iterfind("Structs/Struct"):
            if (name := names[struct.get("name", "")])[1]:
                self.nodes.append(self._node(struct, name[0]))
        pipes = [self._pipe(one, structs) for one in network.iterfind("Pipes/Pipe")]
        pipes = [pipe for pipe in pipes if BARREL_OF not in pipe]
        pipes += [
            {one.get("label", ""): one.get("value", "") for one in feature}
            for feature in network.iterfind(f"Feature[@code='{REGULATOR}']")
        ]
        for pipe in pipes:
            for key in ("from_node", "to_node"):
                pipe[key] = names.get(str(pipe[key]), (pipe[key],))[0]
        if _without_flows_from_above(pipes):
            self.notes["Each flowIn includes the flows from above, which are taken off it."] = None
        self.pipes += pipes

    def _names(self, network: Element, structs: dict[str, Element]) -> dict[str, tuple[str, bool]]:
        """Each structure's node, and whether it is its own: a null structure joins one it is on."""
        names: dict[str, tuple[str, bool]] = {}
        at: dict[tuple[Cell, ...], str] = {}
        for name, struct in sorted(structs.items(), key=lambda one: _is_null(one[1])):
            spot = tuple(
                round(v, 1) if isinstance(v, float) else name for v in self._centre(struct)
            )
            own = f"{name} ({network.get('name')})" if name in self._taken else name
            is_own = not (_is_null(struct) and spot in at)
            names[name] = (own if is_own else at[spot], is_own)
            at.setdefault(spot, own)
        self._taken |= set(structs)
        if joined := Counter(is_own for _, is_own in names.values())[False]:
            self.notes[f"{counted(joined, 'null structure')} joined another on the same spot."] = (
                None
            )
        return names

    def _centre(self, struct: Element) -> tuple[Cell, Cell]:
        centre = struct.find("Center")
        text = (
            ""
            if centre is None
            else (centre.text or "").strip() or self._points.get(centre.get("pntRef"), "")
        )
        north, east, *_ = [*text.split(), "", ""]
        return self._length(east), self._length(north)

    def _length(self, text: str | None, kind: str = "linearUnit") -> Cell:
        metres = LENGTHS.get(self._units.get(kind, ""), self._metres)
        return _scaled(text, metres / (FOOT if self._unit == "ft" else 1))

    def _level(self, text: str | None) -> Cell:
        return self._length(text, level_unit(self._units))

    def _node(self, struct: Element, name: str) -> Record:
        words = struct.get("desc", "").lower()
        is_outfall = struct.find("OutletStruct") is not None or "outfall" in words
        rim, sump = ("" if _is_null(struct) else struct.get(key) for key in ("elevRim", "elevSump"))
        levels = {"ground": self._level(rim), "invert": self._level(sump)}
        levels["x"], levels["y"] = self._centre(struct)
        record: Record = {"name": name, "kind": "outfall" * is_outfall}
        return record | {f"{key}_{self._unit}": one for key, one in levels.items()} | _ours(struct)

    def _pipe(self, pipe: Element, structs: dict[str, Element]) -> Record:
        name, ends = pipe.get("name", ""), [pipe.get(key, "") for key in ("refStart", "refEnd")]
        at_ends = [
            next((one for one in structs.get(end, ()) if one.get("refPipe") == name), Element(""))
            for end in ends
        ]
        slope, ours = _scaled(pipe.get("slope"), 1), _ours(pipe)
        if [one.get("flowDir") for one in at_ends] in (["in", "out"], ["in", None], [None, "out"]):
            ends, at_ends = ends[::-1], at_ends[::-1]
            slope = -slope if isinstance(slope, float) else slope
            self.notes["Pipes that are drawn against their flowDir are turned round."] = None
        record: Record = {"name": name, "from_node": ends[0], "to_node": ends[1]}
        record[f"length_{self._unit}"] = self._length(pipe.get("length")) or ""
        inverts = [self._level(one.get("elev")) for one in at_ends]
        if "kind" not in ours:
            rims = (
                self._level(structs[end].get("elevRim")) if end in structs else "" for end in ends
            )
            room = [
                a - b
                for a, b in zip(rims, inverts, strict=True)
                if isinstance(a, float) and isinstance(b, float) and a > b
            ]
            record |= self._section(pipe, room) | self._flow(pipe) | {"slope": slope}
            inverts = self._at_the_invert(pipe, inverts)
        return (
            record
            | {f"invert_up_{self._unit}": inverts[0], f"invert_down_{self._unit}": inverts[1]}
            | ours
        )

    def _section(self, pipe: Element, room: list[float]) -> Record:
        """`room` is the depth at its ends, in the file's unit."""
        if (section := next((one for one in pipe if one.tag in SECTIONS), None)) is None:
            return {}
        shape, high, wide = SECTIONS[section.tag]
        record: Record = {"shape": shape, "roughness": _scaled(section.get("mannings"), 1) or ""}
        if not wide:  # its unit is left to the values, if the file names none or a wrong one
            size = _scaled(section.get(high), LENGTHS.get(self._units.get("diameterUnit", ""), 0))
            if isinstance(size, float) and 0.02 < size < 8:
                return record | {"diameter": f"{size:.9f} m"}
            return record | {"diameter": _scaled(section.get(high), 1)}
        most = max(room) * (FOOT if self._unit == "ft" else 1) + 0.3 if room else _HIGHEST_BOX
        unit = self._unit_of_a_box(_scaled(section.get(high), 1), most)
        height, width, top = (
            _scaled(section.get(key), LENGTHS.get(self._units.get(own, ""), unit))
            for key, own in ((high, "heightUnit"), (wide, "widthUnit"), ("widthTop", "widthUnit"))
        )
        if isinstance(height, float) and isinstance(width, float):
            if isinstance(top, float) and top > width and height:
                sides = (top - width) / 2 / height
                record |= {"shape": "TRAPEZOIDAL", "geom3": sides, "geom4": sides}
            elif shape == "HORIZ_ELLIPSE" and height > width:
                record["shape"] = "VERT_ELLIPSE"
        return record | {"height_m": height, "width_m": width}

    def _unit_of_a_box(self, height: Cell, most: float) -> float:
        """The schema says the linear unit, but some programs write that of the diameters."""
        if "heightUnit" in self._units or not isinstance(height, float):
            return self._metres
        is_linear = height * self._metres <= most
        small = LENGTHS.get(self._units.get("diameterUnit", ""), self._metres)
        if small == self._metres:
            small = LENGTHS["inch" if self._unit == "ft" else "millimeter"]
        if not is_linear and height * small < 0.1:
            is_linear = True
        unit = self._metres if is_linear else small
        name = next(name for name, metres in LENGTHS.items() if metres == unit)
        self.notes[
            f"The file has no heightUnit; sections that are not round are read by the {name}."
        ] = None
        return unit

    def _at_the_invert(self, pipe: Element, levels: list[Cell]) -> list[Cell]:
        """Inframodel may give a pipe's levels at its centre or its crown."""
        kinds = (
            one.get("value", "") for one in pipe.iterfind("Feature/Property[@label='elevType']")
        )
        part, circle = (
            _ABOVE_THE_INVERT.get(next(kinds, "").partition(" ")[0]),
            pipe.find("CircPipe"),
        )
        size = self._length(circle.get("diameter"), "diameterUnit") if circle is not None else ""
        if not (part and isinstance(size, float)):
            return levels
        return [one - part * size if isinstance(one, float) else one for one in levels]

    def _flow(self, pipe: Element) -> Record:
        if (flow := pipe.find("PipeFlow")) is None:
            return {}
        usual = "cubicFeetSecond" if self._unit == "ft" else "cubicMeterSecond"
        if (unit := self._units.get("flowUnit", "")) not in FLOWS:
            self.notes[f"The file has no known flowUnit, and {(unit := usual)} is taken."] = None
        area = AREAS.get(self._units.get("areaUnit", ""), self._metres**2)
        return {
            "inflow (m3/s)": _scaled(flow.get("flowIn"), FLOWS[unit]) or "",
            "area (m2)": _scaled(flow.get("areaCatchment"), area) or "",
            "runoff coefficient": _scaled(flow.get("runoffCoeff"), 1) or "",
            "inlet time (min)": _scaled(flow.get("timeInlet"), 1) or "",
        }


def _without_flows_from_above(pipes: list[Record]) -> bool:
    """Some programs write each pipe's whole flow, and others only what enters at its top."""
    key, arriving = "inflow (m3/s)", defaultdict[Cell, float](float)
    flows = [flow if isinstance(flow := pipe.get(key), float) else 0.0 for pipe in pipes]
    for pipe, flow in zip(pipes, flows, strict=True):
        arriving[pipe["to_node"]] += flow
    above = [arriving[pipe["from_node"]] for pipe in pipes]
    if not any(above) or any(flow < 0.999 * more for flow, more in zip(flows, above, strict=True)):
        return False
    for pipe, flow, more in zip(pipes, flows, above, strict=True):
        pipe[key] = max(flow - more, 0.0) or ""
    return True


def _is_null(struct: Element) -> bool:
    """Civil 3D writes one where a pipe ends without a manhole."""
    says_so = re.search(r"(?i)null ?struct", f"{struct.get('name')} {struct.get('desc')}")
    return bool(says_so) and not _ours(struct)


def _scaled(text: str | None, scale: float) -> Cell:
    return float(text) * scale if text and NUMBER.fullmatch(text.strip()) else text or ""


def _ours(element: Element) -> Record:
    found = element.iterfind(f"Feature[@code='{OURS}']/Property")
    return {one.get("label", ""): one.get("value", "") for one in found}
