"""Other utilities from a layer of lines, each with its levels or its depth."""

from pathlib import Path
from typing import NamedTuple

from converters.asset_tables.bare_units import unit_of_sizes
from converters.asset_tables.geometry import parse_line, reprojection
from converters.asset_tables.records import GEOMETRY, LINK_COLUMNS, NODE_COLUMNS
from converters.asset_tables.source_rules import SourceRules
from converters.formats import read_source
from converters.inp.map import Point
from converters.problems import InputError, Problem, raise_if_any
from converters.sheets.headings import Column
from converters.sheets.table import Table
from converters.units import Units

_BOUNDS = NODE_COLUMNS["ground"].least, NODE_COLUMNS["ground"].most
_COLUMNS = [
    Column("name", "id, label, description, utility, facility id, asset id"),
    Column("top", "top level, top elev, top elevation, crown, obvert", "length", *_BOUNDS),
    Column(
        "bottom", "bottom level, bottom elev, bottom elevation, bot, invert", "length", *_BOUNDS
    ),
    Column("depth", "cover, depth of cover, depth to top, bury depth", "length", 0, 100),
    LINK_COLUMNS["diameter"],
    GEOMETRY,
]


class Utility(NamedTuple):
    name: str
    points: list[Point]
    height: float
    top: float | None  # its level; or else
    depth: float  # from the ground to its top


def read_utilities(path: Path, units: Units, crs: str) -> list[Utility]:
    """Bare levels are in the model's `units`, and the lines are brought into its `crs`."""
    sheets = [one for one in read_source(path, SourceRules()) if one.geometry in ("line", "")]
    tables = [table for one in sheets if "geometry" in (table := Table.find(one, _COLUMNS))]
    if not tables:
        raise InputError(Problem(path, None, "holds no lines", "Name a layer of utilities"))
    found, problems = [], []
    for table in tables:
        if "diameter" in table and (unit := unit_of_sizes(table, units.is_us)):
            table = table.with_unit("diameter", unit)
        move = reprojection(table.sheet.crs, crs, str(path))
        for place, row in table.read(units):
            top, bottom, size = (row.get(key) for key in ("top", "bottom", "diameter"))
            height = size if top is None or bottom is None else top - bottom
            if (
                height is None
                or height < 0
                or (top is None and bottom is None and "depth" not in row)
            ):
                remedy = "Give it top and bottom, or depth and size"
                problems.append(
                    place.problem("the utility's levels are missing or upside down", remedy)
                )
                continue
            points = [move(*one) for one in parse_line(row.get("geometry", ""), place).points]
            top = bottom + height if top is None and bottom is not None else top
            name = row.get("name") or f"{path.stem} {place.row}"
            found.append(Utility(name, points, height, top, row.get("depth", 0.0)))
    raise_if_any(problems)
    return found
