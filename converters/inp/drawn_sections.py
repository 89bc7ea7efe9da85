"""The sections that a model draws point by point: transects, streets and custom shapes."""

from typing import NamedTuple

import numpy as np

from converters.inp.document import Document, number_or, row_at
from converters.inp.sections import fold, keyword
from converters.inp.tables import Tables
from converters.units import NUMBER


def drawn_sections(document: Document) -> dict[str, tuple[float, float]]:
    """The depth and width of each transect, street and shape curve, by kind and name."""
    return {
        key: (max(values[::2]) - min(values[::2]), max(values[1::2]) - min(values[1::2]))
        for key, values in _points(document).items()
        if len(values) > 1
    }


def _points(document: Document) -> dict[str, list[float]]:
    """By kind and name: a level and a width or station, for each point in turn."""
    points: dict[str, list[float]] = {}
    current: list[float] = []
    for row in document.rows("TRANSECTS"):
        if keyword(row.fields[0], ["X1"]):
            current, stretch = (
                points.setdefault(f"IRREGULAR {fold(row.get(1))}", []),
                number_or(row.get(8)),
            )
        elif keyword(row.fields[0], ["GR"]) and points:
            for column, field in enumerate(row.fields[1:]):
                current.append(number_or(field) * ((stretch or 1) if column % 2 else 1))
    for _, (name, *fields) in document.rows("CURVES"):
        numbers = [float(field) for field in fields if NUMBER.fullmatch(field)]
        points.setdefault(f"SHAPE {fold(name)}", [0, 0]).extend(numbers)
    for row in document.rows("STREETS"):
        width = number_or(row.get(1)) * (number_or(row.get(7)) or 2)
        curb = number_or(row.get(2)) + number_or(row.get(5))
        points[f"STREET {fold(row.fields[0])}"] = [0, 0, curb, width]
    return points


def custom_shape(document: Document, curve: str) -> tuple[float, float]:
    """The area and the perimeter of a CUSTOM section of height 1, which has this shape curve."""
    points = _points(document).get(f"SHAPE {fold(curve)}", [0, 0])
    depth, width = np.append(points[:-1:2], 1).clip(0, 1), np.append(points[1::2], points[-1])
    rise = np.diff(depth)
    sides = 2 * np.hypot(rise, np.diff(width) / 2).sum()
    return float(rise @ (width[1:] + width[:-1]) / 2), float(sides + width[-1])


class Street(NamedTuple):
    """One side of a street, in the model's units."""

    width: float  # from the curb to the crown
    cross_slope: float
    depression: float  # of the gutter
    gutter_width: float
    sides: int

    def spread(self, depth: float) -> float:
        """The width of the water, from the curb, at this depth in the gutter."""
        spread = (depth - self.depression) / self.cross_slope
        if spread < self.gutter_width:
            spread = depth / (self.cross_slope + self.depression / self.gutter_width)
        return min(spread, self.width)


def read_streets(tables: Tables) -> dict[int, Street]:
    """The street of each conduit that has one."""
    streets = {}
    for row in tables.document.rows("STREETS"):
        width, percent, depression, gutter = (number_or(row.get(k)) for k in (1, 3, 5, 6))
        sides = int(number_or(row.get(7))) or 2
        slope, has_gutter = max(percent, 1e-6) / 100, gutter > 0
        streets[fold(row.fields[0])] = Street(
            width, slope, depression * has_gutter, gutter or 1e-9, sides
        )
    names = {
        link: fold(row_at(tables.document, position).get(2))
        for link, position in enumerate(tables.links["section_position"])
        if tables.links["shape"].iat[link] == "STREET"
    }
    return {link: streets[name] for link, name in names.items() if name in streets}


def bank_heights(tables: Tables) -> list[float]:
    """By link, in SI: the height of a transect's lower bank or of a street's curb; else 0."""
    heights = [0.0] * len(tables.links)
    drawn = tables.links[tables.links["shape"].isin(("IRREGULAR", "STREET"))]
    points = _points(tables.document) if len(drawn) else {}
    for link, shape, at in zip(drawn.index, drawn["shape"], drawn["section_position"], strict=True):
        levels = points.get(f"{shape} {fold(row_at(tables.document, at).get(2))}", [])[::2] or [0]
        lowest = levels.index(bed := min(levels))
        # A side that does not rise at all is meant as a wall, as in half a street.
        banks = [top for top in (max(levels[: lowest + 1]), max(levels[lowest:])) if top > bed]
        heights[link] = (min(banks, default=bed) - bed) * tables.units.in_si("length")
    return heights
