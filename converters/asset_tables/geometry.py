"""Lines on the map, and the unit of a coordinate system."""

import math
import re
from itertools import accumulate, pairwise
from typing import NamedTuple

from converters.inp.map import Point
from converters.problems import InputError
from converters.sheets.sheet import Place
from converters.units import NUMBER

DEGREES = 0.0  # in place of a map's unit in metres


class Line(NamedTuple):
    points: tuple[Point, ...] = ()
    levels: tuple[float, ...] = ()  # of the ground, if the line has them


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


def unit_of_crs(crs: str) -> float | None:
    """The coordinate system's unit of length in metres, if it can be told."""
    if re.search(r"(?i)CRS:?84|EPSG:+(4326|4269|4258)$|^GEOGC", crs):
        return DEGREES
    try:
        from pyproj import CRS
        from pyproj.exceptions import CRSError
    except ImportError:
        return None
    try:
        system = CRS(crs)
    except CRSError:
        return None
    return DEGREES if system.is_geographic else system.axis_info[0].unit_conversion_factor


def look_like_degrees(points: list[Point]) -> bool:
    """No network is less than two metres across, and none is more than two degrees."""
    xs, ys = zip(*points, strict=True)
    is_small = max(max(xs) - min(xs), max(ys) - min(ys)) < 2
    return bool(is_small and max(map(abs, [*xs, *ys])) <= 360)
