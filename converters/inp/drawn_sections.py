"""The sections that a model draws point by point: transects, streets and custom shapes."""

from typing import NamedTuple

from converters.inp.document import Document, number_or, row_at
from converters.inp.sections import fold, keyword
from converters.inp.tables import Tables
from converters.units import NUMBER


def drawn_sections(document: Document) -> dict[str, tuple[float, float]]:
    """The depth and width of each transect, street and shape curve, by kind and name."""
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
        points[f"STREET {fold(row.fields[0])}"] = [0, 0, number_or(row.get(2)), width]
    return {
        key: (max(values[::2]) - min(values[::2]), max(values[1::2]) - min(values[1::2]))
        for key, values in points.items()
        if len(values) > 1
    }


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


def channel_depths(tables: Tables) -> list[float]:
    """By link, its height in SI. That of a transect is from its lowest to its highest point."""
    drawn, metres = drawn_sections(tables.document), tables.units.in_si("length")
    columns = (tables.links[key] for key in ("shape", "height", "section_position"))
    return [
        drawn.get(f"{shape} {fold(row_at(tables.document, position).get(2))}", (0,))[0] * metres
        if shape == "IRREGULAR"
        else height
        for shape, height, position in zip(*columns, strict=True)
    ]
