"""Lines on the map, and their true lengths on the ground."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import median

from converters.asset_tables.records import Line
from converters.extras import require_extra
from converters.inp.map import Point
from converters.problems import InputError, Problem
from converters.sheets.sheet import Place
from converters.units import NUMBER

DEGREES = 0.0  # in place of a map's unit in metres
_EARTH, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669438  # WGS 84
_TRUE_TO_SCALE = 0.002


def stations(points: list[Point] | tuple[Point, ...]) -> list[float]:
    return list(accumulate((math.dist(*ends) for ends in pairwise(points)), initial=0.0))


def parse_line(wkt: str, place: Place) -> Line:
    if not wkt:
        return Line()
    found = re.fullmatch(r"(?i)(?:MULTI)?LINESTRING *(Z?M?) *\(+([^()]+)\)+", wkt)
    vertices = [vertex.split() for vertex in found[2].split(",")] if found else []
    is_sound = all(len(one) > 1 and all(map(_is_coordinate, one)) for one in vertices)
    if not found or len(vertices) < 2 or not is_sound:
        remedy = "Give each pipe a single LINESTRING; a GIS can split lines that have several parts"
        raise InputError(place.problem(f"the geometry is '{wkt[:40]}'", remedy))
    has_levels = found[1].upper() != "M" and all(len(one) > 2 for one in vertices)
    levels = tuple(float(one[2]) for one in vertices) if has_levels else ()
    return Line(tuple((float(x), float(y)) for x, y, *_ in vertices), levels if any(levels) else ())


def _is_coordinate(text: str) -> bool:
    return bool(NUMBER.fullmatch(text)) and abs(float(text)) < 1e9


def line_as_wkt(vertices: list[list[float]] | list[Point]) -> str:
    return f"LINESTRING ({', '.join(' '.join(f'{v:.12g}' for v in one) for one in vertices)})"


@dataclass(frozen=True)
class Plane:
    """Turns a map's coordinates into metres on the ground."""

    unit: float  # of the map, in metres; or DEGREES
    is_known: bool = False  # by a coordinate system, or as degrees
    origin: Point = (0, 0)  # a longitude and latitude within the network
    to_degrees: Callable[[float, float], Point] | None = None  # of a map that stretches the ground

    @property
    def is_true(self) -> bool:
        return self.unit != DEGREES and self.to_degrees is None

    def metres(self, point: Point) -> Point:
        if self.is_true:
            return point[0] * self.unit, point[1] * self.unit
        longitude, latitude = self.to_degrees(*point) if self.to_degrees else point
        # The radii of the ellipsoid across and along the meridian, halfway from the origin.
        flattened = (
            1 - _ECCENTRICITY_SQUARED * math.sin(math.radians((latitude + self.origin[1]) / 2)) ** 2
        )
        across = _EARTH / math.sqrt(flattened) * math.cos(math.radians(latitude))
        along = _EARTH * (1 - _ECCENTRICITY_SQUARED) / flattened**1.5
        return math.radians(longitude - self.origin[0]) * across, math.radians(
            latitude - self.origin[1]
        ) * along

    def length(self, points: Sequence[Point]) -> float:
        return stations(list(map(self.metres, points)))[-1]


def plane_of(crs: str, points: list[Point], source: str) -> Plane:
    """`points` are some of the network's. With no system, the unit is NaN: that of the levels."""
    middle = (median(x for x, _ in points), median(y for _, y in points)) if points else (0, 0)
    if re.search(r"(?i)CRS:?84|EPSG:+(4326|4269|4258)$|^GEOGC", crs) or not crs:
        is_on_earth = abs(middle[0]) <= 360 and abs(middle[1]) <= 90
        if points and is_on_earth and (crs or look_like_degrees(points)):
            return Plane(DEGREES, True, middle)
        return Plane(math.nan)
    (pyproj,) = require_extra("gis", f"{source}, for its coordinate system,", "pyproj")
    try:
        system = pyproj.CRS(crs)
        if system.is_geographic:
            return Plane(DEGREES, True, middle)
        plane = Plane(system.axis_info[0].unit_conversion_factor, True)
        to_degrees = pyproj.Transformer.from_crs(
            system, system.geodetic_crs, always_xy=True
        ).transform
    except (pyproj.exceptions.ProjError, IndexError):
        return Plane(math.nan)
    origin, area = to_degrees(*middle), system.area_of_use
    # A drawing may name a system and yet have local coordinates, far outside that system's area.
    if not all(map(math.isfinite, origin)) or (
        area and not (area.west <= origin[0] <= area.east and area.south <= origin[1] <= area.north)
    ):
        return plane
    stretched = Plane(plane.unit, True, origin, to_degrees)
    corner = [(middle[0] + 100, middle[1]), middle, (middle[0], middle[1] + 100)]
    return (
        stretched
        if abs(stretched.length(corner) / plane.length(corner) - 1) > _TRUE_TO_SCALE
        else plane
    )


def crs_named(text: str) -> str:
    """A bare number is an EPSG code."""
    return re.sub(r"^\d+$", r"EPSG:\g<0>", text)


def reprojection(crs: str, target: str, source: str) -> Callable[[float, float], Point]:
    """Points stay as they are unless both systems are known, and differ."""
    if not (crs and target) or crs == target:
        return lambda x, y: (x, y)
    (pyproj,) = require_extra("gis", f"{source}, for its coordinate systems,", "pyproj")
    try:
        transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        fault = "its layers have different coordinate systems"
        raise InputError(Problem(source, None, fault, "Project them to one")) from None
    return lambda x, y: transformer.transform(x, y)


def look_like_degrees(points: list[Point]) -> bool:
    """No network is less than two metres across, and none is more than two degrees."""
    xs, ys = zip(*points, strict=True)
    is_small = max(max(xs) - min(xs), max(ys) - min(ys)) < 2
    return bool(is_small and max(map(abs, [*xs, *ys])) <= 360)
