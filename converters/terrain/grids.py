"""An ESRI ASCII grid or a GeoTIFF. Only the cells that are asked for are kept in memory."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from converters.extras import require_extra
from converters.limits import MOST_GRID_CELLS
from converters.problems import InputError, Problem
from converters.sheets.headings import known_unit, unit_in_si

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_BYTES_AT_ONCE, _CELLS_AT_ONCE = 1 << 22, 1 << 23
_HEADER = re.compile(rb"\s*([A-Za-z_]+)[ \t]+(\S+)[ \t\r]*\n")


@dataclass(frozen=True)
class Grid:
    first: tuple[float, float]  # the middle of the first cell
    cell: tuple[float, float]  # from one column to the next, and from one row to the next
    columns: int
    rows: int
    read: Callable[[Ints], Floats]  # the cells with these ascending numbers; NaN for no data
    metres: float | None = None  # in one unit of its levels, if the file says

    @property
    def extent(self) -> tuple[float, ...]:
        """West, east, south and north."""
        axes = zip(self.first, self.cell, (self.columns, self.rows), strict=True)
        return tuple(edge for a, d, n in axes for edge in sorted((a - d / 2, a + d * (n - 0.5))))

    def breaks(self, start: Floats, end: Floats) -> Floats:
        """The parts of a straight line at which it passes a row or column of cells' middles."""
        found = [np.empty(0)]
        for a, b in zip(
            (start - self.first) / self.cell, (end - self.first) / self.cell, strict=True
        ):
            low, high = np.clip(sorted((a, b)), -1, max(self.columns, self.rows))
            if a != b:
                found.append((np.arange(np.ceil(low), high) - a) / (b - a))
        return np.concatenate(found)

    def levels(self, points: Floats) -> Floats:
        """Between the middles of the four cells round each point; NaN where there are none."""
        size = np.array([self.columns, self.rows])
        place = (points - self.first) / self.cell
        is_inside = ((place >= -0.501) & (place <= size - 0.499)).all(axis=1)
        place = np.clip(place, 0, size - 1)
        low = np.minimum(place.astype(np.int64), np.maximum(size - 2, 0))
        corners = [np.minimum(low + step, size - 1) for step in ((0, 0), (1, 0), (0, 1), (1, 1))]
        numbers = np.array([one[:, 1] * self.columns + one[:, 0] for one in corners])
        wanted, back = np.unique(numbers.ravel(), return_inverse=True)
        values, (u, v) = self.read(wanted)[back].reshape(numbers.shape), (place - low).T
        weights = np.array([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v]) * ~np.isnan(values)
        total = weights.sum(axis=0)
        level = (np.nan_to_num(values) * weights).sum(axis=0) / np.maximum(total, 1e-9)
        return np.where(is_inside & (total > 0.2), level, np.nan)


def _within_the_limit(path: Path, grid: Grid) -> Grid:
    if (cells := grid.columns * grid.rows) > MOST_GRID_CELLS:
        fault = f"has {cells:,} cells, and the limit is {MOST_GRID_CELLS:,}"
        raise InputError(Problem(path, None, fault, "Clip it to the site, or make it coarser"))
    return grid


def ascii_grid(path: Path, start: bytes) -> Grid:
    """`start` is the beginning of the file."""
    header, offset = {}, 3 * start.startswith(b"\xef\xbb\xbf")
    while line := _HEADER.match(start, offset):
        header[line[1].lower().decode()], offset = line[2].replace(b",", b"."), line.end()
    try:
        columns, rows = int(header["ncols"]), int(header["nrows"])
        width, height = (float(header.get("cellsize") or header[key]) for key in ("dx", "dy"))
        west, south = (
            float(header[f"{axis}llcenter"])
            if f"{axis}llcenter" in header
            else float(header[f"{axis}llcorner"]) + size / 2
            for axis, size in (("x", width), ("y", height))
        )
        missing = float(header.get("nodata_value", -9999))
        if not min(columns, rows, width, height) > 0:
            raise ValueError
    except (KeyError, ValueError):
        fault = "lacks the header of an ESRI ASCII grid"
        remedy = "Begin it with ncols, nrows, xllcorner, yllcorner and cellsize"
        raise InputError(Problem(path, 1, fault, remedy)) from None
    read = partial(_read_ascii, path, offset, columns * rows, missing)
    first = (west, south + (rows - 1) * height)
    return _within_the_limit(path, Grid(first, (width, -height), columns, rows, read))


def _read_ascii(path: Path, offset: int, cells: int, missing: float, wanted: Ints) -> Floats:
    found, passed, rest = np.full(len(wanted), np.nan), 0, b""
    with path.open("rb") as file:
        file.seek(offset)
        while text := rest + (more := file.read(_BYTES_AT_ONCE)):
            is_blank = np.frombuffer(b" " + text + b" ", np.uint8) <= 32
            starts, stops = np.flatnonzero(is_blank[1:] != is_blank[:-1]).reshape(-1, 2).T
            count = len(starts) - bool(more and not is_blank[-2])  # whose last may be cut in two
            rest = text[starts[count] :] if count < len(starts) else b""
            low, high = np.searchsorted(wanted, [passed, passed + count])
            spans = zip(
                *(one[wanted[low:high] - passed].tolist() for one in (starts, stops)), strict=True
            )
            try:
                found[low:high] = [float(text[a:b].replace(b",", b".")) for a, b in spans]
            except ValueError as error:
                fault = f"has a cell that is no number ({str(error).rpartition(': b')[2][:30]})"
                raise InputError(Problem(path, None, fault, "Export it again")) from None
            passed += count
    if passed != cells:
        fault = f"has {passed:,} cells, and its header says {cells:,}"
        raise InputError(Problem(path, None, fault, "Export it again"))
    return np.where((found == missing) | ~(np.abs(found) < 1e5), np.nan, found)


def geotiff(path: Path) -> Grid:
    (rasterio,) = require_extra("gis", path, "rasterio")
    unreadable = Problem(path, None, "is not a readable GeoTIFF", "Export it again, with north up")

    def opened() -> Any:
        with warnings.catch_warnings(action="ignore"):
            return rasterio.open(path, driver="GTiff")

    def read(wanted: Ints) -> Floats:
        found = np.full(len(wanted), np.nan)
        with rasterio.Env(GDAL_CACHEMAX=64), opened() as source:
            at_once, (row, column) = (
                max(_CELLS_AT_ONCE // source.width, 1),
                np.divmod(wanted, source.width),
            )
            for top in np.unique(row // at_once * at_once).tolist():
                these = (row >= top) & (row < top + at_once)
                left, bottom = column[these].min(), row[these].max() + 1
                try:
                    block = source.read(
                        1, window=((top, bottom), (left, column[these].max() + 1)), masked=True
                    )
                except rasterio.errors.RasterioError:
                    raise InputError(unreadable) from None
                found[these] = (
                    block[row[these] - top, column[these] - left].astype(float).filled(np.nan)
                )
            found = found * source.scales[0] + source.offsets[0]
        return np.where(np.abs(found) < 1e5, found, np.nan)

    try:
        with opened() as source:
            (width, skew, west, twist, height, north), shape = source.transform[:6], source.shape
            metres = _vertical_unit(
                source.units[0] or "", source.crs.to_wkt() if source.crs else ""
            )
            if skew or twist or source.transform.is_identity:
                raise InputError(unreadable)
    except rasterio.errors.RasterioError:
        raise InputError(unreadable) from None
    first = (west + width / 2, north + height / 2)
    return _within_the_limit(path, Grid(first, (width, height), shape[1], shape[0], read, metres))


def _vertical_unit(of_the_band: str, crs: str) -> float | None:
    """The metres in one unit of the levels, by the band or by a vertical coordinate system."""
    if unit := known_unit(
        re.sub(r"(?i)^(us|international)[ _-]*(survey)?", "", of_the_band), "length"
    ):
        return unit_in_si(unit, "length")
    vertical = re.search(r'VERT_?C(?:R)?S\[.*?UNIT\["[^"]*", *([\d.]+)', crs)
    return float(vertical[1]) if vertical else None
