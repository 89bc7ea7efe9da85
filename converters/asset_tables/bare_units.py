"""The units of columns whose headings name none: from the map, and from the values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median

from converters.asset_tables.geometry import Plane, parse_line
from converters.asset_tables.source_rules import SourceRules
from converters.problems import InputError, Problem
from converters.sheets.numbers import roughly, split_unit
from converters.sheets.table import Table
from converters.units import FOOT, IN_SI, INCH, Units

_FLOW_UNITS = {"m3/s": "cms", "l/s": "lps", "ft3/s": "cfs"}
_US_UNITS = ("ft", "in", "ac", "cfs", "ft3/s", "gpm", "mgd")
_SIZES = ("diameter", "height", "width")
_USUAL_INCHES = {3, 4, 6, 8, 10, 14, 16, 20, *range(12, 37, 3), *range(42, 145, 6)}
_USUAL_CENTIMETRES = {
    10,
    12.5,
    15,
    16,
    20,
    22.5,
    25,
    30,
    31.5,
    35,
    37.5,
    40,
    45,
    *range(50, 301, 10),
}
_DEEP_IN_METRES, _SHALLOW_IN_FEET = 5.5, 3.2  # as the median depth of a network


def bare_numbers(table: Table, key: str) -> list[float]:
    """The column's values above zero, but for those with a unit, in the heading or their own."""
    if key not in table or table.unit_of(key):
        return []
    cells = table.cells(key)
    plain = (cell for cell in cells if not (isinstance(cell, str) and split_unit(cell)[1]))
    return [number for cell in plain if (number := roughly(cell) or 0) > 0]


def system_of(
    tables: Sequence[Table],
    given: Units | None,
    plane: Plane,
    rules: SourceRules,
    unclear: list[Problem],
) -> Units:
    """The units of the model, and of the source's bare levels."""
    written = [
        (column, unit)
        for table in tables
        for column, _, _ in table.headings.values()
        if column.dimension in ("length", "flow", "land", "diameter")
        and (unit := table.unit_of(column.key))
    ]
    lengths = [unit for column, unit in written if column.dimension == "length"]
    if rules.units or lengths:
        is_us = (rules.units or lengths[-1]) in _US_UNITS
        if given and not rules.units:
            return given
    elif (shown := _shown_by_the_map(tables, plane)) is not None:
        is_us = shown
    elif given:
        return given
    elif written and not plane.is_known:
        is_us = written[-1][1] in _US_UNITS
    else:
        is_us = _shown_by_the_sizes(tables, plane, unclear)
    if given and given.is_us == is_us:
        return given
    flows = [_FLOW_UNITS.get(unit, unit) for column, unit in written if column.dimension == "flow"]
    fitting = [flow for flow in flows if flow in IN_SI["flow"] and (flow in _US_UNITS) == is_us]
    return Units((fitting or ["cfs" if is_us else "cms"])[0].upper())


def _shown_by_the_map(tables: Sequence[Table], plane: Plane) -> bool | None:
    """A map in feet has levels in feet. So has one whose pipes' lengths are given in feet."""
    if not plane.is_known:
        return None
    units = {_unit_of_lengths(table, plane) for table in tables}
    is_metric = "m" in units and all(unit_of_sizes(one, False) != "in" for one in tables)
    if is_metric:
        return False
    return True if "ft" in units or abs(plane.unit - FOOT) < 1e-3 else None


def _shown_by_the_sizes(tables: Sequence[Table], plane: Plane, unclear: list[Problem]) -> bool:
    if not any(unit_of_sizes(one, False) == "in" for one in tables):
        return False
    rims, inverts = (
        [value for table in tables for key in keys for value in bare_numbers(table, key)]
        for keys in (("ground", "ground_up"), ("invert", "invert_up"))
    )
    depth = median(rims) - median(inverts) if rims and inverts else 0
    if 0 < depth < _SHALLOW_IN_FEET or depth > _DEEP_IN_METRES:
        return depth > _DEEP_IN_METRES
    is_us = not (plane.is_known and plane.is_true and plane.unit == 1)
    taken, other = ("feet", "m") if is_us else ("metres", "ft")
    if rims or inverts:
        fault = f"the sizes are inches, and the levels, which have no unit, are taken as {taken}"
        paste = ("[source]", f'units = "{other}"')
        unclear.append(Problem(tables[0].place.source, None, fault, "If they are not", paste=paste))
    return is_us


def _unit_of_lengths(table: Table, plane: Plane) -> str | None:
    """By the ratio of the lengths in the column to those on the ground."""
    if (
        "length" not in table
        or table.unit_of("length")
        or "geometry" not in table
        or not plane.is_known
    ):
        return None
    rows = list(zip(*(table.cells(key) for key in ("length", "geometry")), strict=True))
    ratios = [
        metres / length
        for cell, wkt in rows[:: max(len(rows) // 200, 1)]
        if (length := roughly(cell) or 0) > 0
        and (metres := plane.length(parse_line(str(wkt), table.place).points))
    ]
    ratio = median(ratios) if ratios else 0
    return (
        "m"
        if abs(ratio - 1) < 0.15
        else "ft"
        if abs(ratio / FOOT - 1) < 0.15
        else ""
        if ratios
        else None
    )


def unit_of_sizes(table: Table, is_us: bool) -> str | None:
    """The unit in which the sizes are plausible; "" if there are two, None if none is needed."""
    if written := next((table.unit_of(key) for key in _SIZES if table.unit_of(key)), None):
        return written
    if not (sizes := next(filter(None, (bare_numbers(table, key) for key in _SIZES)), None)):
        return None
    usual = median(sizes)
    if usual < 4 or "geom" in table.written(next(k for k in _SIZES if k in table)).lower():
        return "ft" if is_us else "m"
    inches, centimetres = (
        sum(one in listed for one in sizes) for listed in (_USUAL_INCHES, _USUAL_CENTIMETRES)
    )
    if usual >= 100:
        return "in" if is_us and inches == len(sizes) else "mm"
    if is_us or inches > centimetres:
        return "in"
    return "cm" if centimetres > inches else ""


def standard_size_unit(values: Sequence[float], written: str | None, is_us: bool) -> str | None:
    """The unit in which nearly all of these figures are sizes that pipes are made in, if any."""

    def is_made(metres: float) -> bool:
        inches, centimetres = round(metres / INCH, 3), round(metres * 100, 3)
        is_metric = centimetres in _USUAL_CENTIMETRES or (centimetres % 2.5 == 0 < centimetres - 20)
        return metres <= 5 and (inches in _USUAL_INCHES or is_metric)

    if set(values) <= {1, 2, 3, 4, 5} and not written:  # counts, classes or codes
        return None
    for unit in [written] if written else ["in", "ft", "mm"] if is_us else ["mm", "m", "cm", "in"]:
        sizes = [value * IN_SI["diameter"].get(unit, 0) for value in values]
        if sizes and median(sizes) >= 0.15 and sum(map(is_made, sizes)) >= 0.8 * len(sizes):
            return unit
    return None


def with_units(
    table: Table, units: Units, plane: Plane, notes: list[str], unclear: list[Problem]
) -> Table:
    """The table with a unit for each bare column that is not in the model's own."""
    for key, unit in _inferred(table, units, plane, unclear):
        dimension = table.headings[table.index_of(key)].column.dimension
        assert dimension
        if unit != units.label(dimension) and not table.sheet.geometry:
            notes.append(f"The {key.replace('_', ' ')} has no unit, and is taken to be in {unit}.")
        table = table.with_unit(key, unit)
    return table


def _inferred(
    table: Table, units: Units, plane: Plane, unclear: list[Problem]
) -> Iterator[tuple[str, str]]:
    bare = [key for key in _SIZES if bare_numbers(table, key)]
    role = "pipes" if "from_node" in table or "geometry" in table else "nodes"
    if bare and (unit := unit_of_sizes(table, units.is_us)) == "":
        heading = table.written(bare[0])
        example = bare_numbers(table, bare[0])[0]
        fault = f"the sizes under '{heading}', such as {example:g}, could be inches or centimetres"
        paste = (f"[columns.{role}]", f'{bare[0]} = "{heading} (in)"')
        problem = table.place.problem(fault, "Add this to the design file, or the same with (cm)")
        raise InputError(replace(problem, paste=paste))
    yield from ((key, unit) for key in bare if unit)
    if of_lengths := _unit_of_lengths(table, plane):
        yield "length", of_lengths
    elif of_lengths == "" and "weir" not in table.sheet.title.lower():
        heading, unit = table.written("length"), units.label("length")
        fault = f"the lengths under '{heading}' are taken as {unit}, but are not those on the map"
        problem = table.place.problem(fault, "To measure them on the map")
        unclear.append(replace(problem, paste=("[columns.pipes]", 'length = ""')))
    # No manhole drains hundreds of hectares or acres.
    if (areas := bare_numbers(table, "area")) and median(areas) > 200:
        yield "area", units.label("area")
