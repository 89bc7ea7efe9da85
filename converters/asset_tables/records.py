"""The nodes and links of asset tables, in SI. Each field that a table may hold is a column."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from converters.asset_tables.books import Books
from converters.asset_tables.repairs import Repair
from converters.inp.map import Point
from converters.inp.parts import Piece
from converters.problems import Problem
from converters.sheets.headings import Column
from converters.sheets.sheet import Place
from converters.sheets.table import LOWEST_LEVEL
from converters.units import Dimension, Units

_LEVELS = (LOWEST_LEVEL, -LOWEST_LEVEL)


class Line(NamedTuple):
    points: tuple[Point, ...] = ()
    levels: tuple[float, ...] = ()  # its Z values, if it has them

    def turned(self) -> "Line":
        return Line(self.points[::-1], self.levels[::-1])


def _column(synonyms: str = "", dimension: Dimension | None = None, *bounds: float) -> Any:
    return field(default=None, metadata={"column": (synonyms, dimension, *bounds)})


def _text(synonyms: str = "") -> Any:
    return field(default="", metadata={"column": (synonyms,)})


@dataclass
class Node:
    place: Place
    name: str = _text(
        "node, manhole, id, node name, node id, manhole name, manhole id, manhole no, mh, mh id, "
        "mh no, mh ref, junction, structure, structure id, label, ref, point, no"
    )
    kind: str = _text("type, node type, structure type, outfall, is outfall")
    x: float | None = _column("easting, east, e, x coord, x coordinate, lon, longitude", "length")
    y: float | None = _column("northing, north, y coord, y coordinate, lat, latitude, n", "length")
    ground: float | None = _column(
        "rim, cover level, ground level, ground elevation, ground elev, rim elevation, rim elev, "
        "rim level, surface level, surface, terrain, gl, cl, top, elevation, elev, level, z",
        "length",
        *_LEVELS,
    )
    invert: float | None = _column(
        "invert level, invert elevation, invert elev, il, invert out, inv out, il out, ie out, "
        "out invert, outlet invert, outgoing invert, inv, inv elev, ie, floor, sump, bottom",
        "length",
        *_LEVELS,
    )
    depth: float | None = _column("max depth, manhole depth", "length", 0, 1000)
    stage: float | None = _column("tailwater, water level", "length", *_LEVELS)
    crown: float | None = _column("fixed crown", "length", *_LEVELS)
    plan_area: float | None = _column("storage area", "area", 0)
    inflow: float | None = _column("flow, q, peak, peak flow, peak inflow, local inflow", "flow")
    base_flow: float | None = _column("", "flow", 0)
    rise_starts: float | None = _column("", "minutes", 0, 1e6)
    base_time: float | None = _column("", "minutes", 2, 1e6)
    area: float | None = _column(
        "catchment area, drainage area, contributing area, drained area, catchment", "land", 0
    )
    runoff_coefficient: float | None = _column("c, runoff c, runoff coeff, runoff", "ratio", 0, 1)
    imperviousness: float | None = _column(
        "impervious, imperv, percent impervious, % impervious, % imperv, pimp", "percent", 0, 100
    )
    curve_number: float | None = _column("cn, runoff curve number, scs cn, rcn", "ratio", 20, 100)
    inlet_time: float | None = _column(
        "time of entry, entry time, tc, time of concentration", "minutes", 0, 86400
    )
    ground_slope: float | None = _column("catchment slope, surface slope", "percent", 0.001, 100)
    flow_length: float | None = _column("overland length, catchment length", "length", 0.1, 1e5)
    population: float | None = _column("people, inhabitants, persons, pop, pe", "ratio", 0, 1e8)
    inlet_type: str = _text("type of inlet")
    inlet_length: float | None = _column("opening length, curb opening", "length", 0.15, 60)
    sag: str = _text("in sag, in a sag, low point")
    bypass_to: str = _text("bypass, bypass target, bypass inlet")
    clogging: float | None = _column("clogging factor, clog, blockage", "ratio", 0, 0.95)
    cross_slope: float | None = _column("sx, crossfall, cross fall", "ratio", 0.002, 0.25)
    gutter_slope: float | None = _column("longitudinal slope, street slope", "ratio", 0.001, 0.3)
    gutter_n: float | None = _column("", "ratio", 0.008, 0.1)
    gutter_width: float | None = _column("", "length", 0.15, 3)
    gutter_depression: float | None = _column("", "diameter", 0, 0.3)
    local_depression: float | None = _column("", "diameter", 0, 0.3)
    curb_height: float | None = _column("", "diameter", 0.05, 0.6)
    street_width: float | None = _column("", "length", 1, 100)
    grate_type: str = _text()
    sewered_area: float = 0.0  # whose ground water leaks in, at this rate of flow:
    infiltration: float = 0.0
    structure: str = ""  # the schedule's word for it, such as "drop manhole"
    size: float | None = None  # a manhole's diameter, or a riser's width
    whole: str = ""  # the node of the source that it is a copy of
    floor_is_open: bool = False  # an outfall that is to lie where its pipe arrives
    assumed: tuple[str, ...] = ()  # the fields that the source lacks

    def problem(self, fault: str, remedy: str) -> Problem:
        return self.place.problem(f"node {self.name} {fault}", remedy)


@dataclass
class Link:
    """A pipe or, in a layout, a street that could hold one."""

    place: Place
    name: str = _text(
        "pipe, conduit, link, id, pipe name, pipe id, pipe no, conduit id, link id, street, label"
    )
    kind: str = _text("link type")
    from_node: str = _text(
        "from, upstream node, start node, node a, from id, from manhole, from mh, us node, us mh, "
        "upstream manhole, upstream, us, inlet node, node 1, start, source, upstream mh, "
        "upstream structure, from structure"
    )
    to_node: str = _text(
        "to, drains to, downstream node, end node, node b, to id, to manhole, to mh, ds node, "
        "ds mh, downstream manhole, downstream, ds, outlet node, node 2, flows to, next, end, "
        "target, downstream mh, downstream structure, to structure, next mh"
    )
    length: float | None = _column("pipe length, len, l, distance", "length", 1e-3, 1e6)
    shape: str = _text("section, cross section")
    diameter: float | None = _column(
        "size, dia, diam, pipe diameter, dn, height", "diameter", 0, 1e3
    )
    width: float | None = _column("span", "diameter", 0, 1e5)
    geom2: float | None = _column("", "ratio")
    geom3: float | None = _column("", "ratio")
    geom4: float | None = _column("", "ratio")
    barrels: float | None = _column("", "ratio", 1, 127)
    roughness: float | None = _column("manning n, mannings n, manning, n", "ratio", 1e-6, 1000)
    invert_up: float | None = _column(
        "upstream invert, us invert, from invert, start invert, us il, inlet invert, inv up, "
        "us inv, up invert, upstream inv",
        "length",
        *_LEVELS,
    )
    invert_down: float | None = _column(
        "downstream invert, ds invert, to invert, end invert, ds il, outlet invert, inv down, "
        "ds inv, down invert, downstream inv",
        "length",
        *_LEVELS,
    )
    ground_up: float | None = _column("upstream ground, from ground, ground a", "length", *_LEVELS)
    ground_down: float | None = _column(
        "downstream ground, to ground, ground b", "length", *_LEVELS
    )
    design_flow: float | None = _column("", "flow", 0)
    capacity: float | None = _column("pump capacity", "flow", 0)
    street_area: float | None = _column("area along", "land", 0)
    street_inflow: float | None = _column("inflow along", "flow", 0)
    required: str = _text("pipe required")
    crosses_to: str = _text("parallel to")
    crossing_length: float | None = _column("", "length", 0.1, 1e4)
    bends: list[Point] = field(default_factory=list)
    profile: list[Point] = field(default_factory=list)  # station and ground, between its ends
    slope: float | None = None  # that the source gives; it serves only to fill in levels
    piece: Piece | None = None  # of the source's link, once that is cut or turned round
    is_made_up: bool = False  # its levels, as a start for a design
    assumed: tuple[str, ...] = ()  # the fields that the source lacks

    def between(self, first: float, last: float) -> Piece:
        """The stretch between these fractions of its length. From 1 to 0 turns it round."""
        return (self.piece or Piece(self.name, 0.0, self.length or 0.0)).between(first, last)

    def problem(self, fault: str, remedy: str) -> Problem:
        return self.place.problem(
            f"{'pipe' if self.kind == 'conduit' else self.kind} {self.name} {fault}", remedy
        )


@dataclass
class AssetTables:
    nodes: list[Node]
    links: list[Link]
    units: Units
    crs: str = ""  # an authority's code, or WKT
    notes: list[str] = field(default_factory=list)
    map_unit: float = 0.0  # in metres; 0 for degrees, or if it is not known
    unread: list[Problem] = field(default_factory=list)  # columns that a design would need
    unclear: list[Problem] = field(default_factory=list)  # guesses, each with the lines to undo it
    repairs: list[Repair] = field(default_factory=list)
    books: Books | None = None  # of the source
    has_only_sewage: bool = False  # known of a model; tables show it by their loads


def columns_of(record: type[Node] | type[Link]) -> dict[str, Column]:
    return {
        one.name: Column(one.name, *one.metadata["column"])
        for one in fields(record)
        if one.metadata
    }


NODE_COLUMNS, LINK_COLUMNS = columns_of(Node), columns_of(Link)
GEOMETRY = Column("geometry", "wkt, geom")
PROFILE_COLUMNS = (
    LINK_COLUMNS["name"],
    Column("station", "chainage, distance", "length", 0),
    NODE_COLUMNS["ground"],
)
# The columns on a street inlet, each with its key in the design file.
INLET_KEYS = {
    key: key
    for key in (
        "sag",
        "bypass_to",
        "clogging",
        "cross_slope",
        "gutter_slope",
        "gutter_width",
        "gutter_depression",
        "local_depression",
        "curb_height",
        "street_width",
    )
} | {"inlet_type": "type", "inlet_length": "length", "gutter_n": "manning_n", "grate_type": "grate"}
