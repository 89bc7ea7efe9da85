"""The ground along lines on the map."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from converters.problems import InputError, Problem
from converters.terrain.grids import Floats, Grid, ascii_grid, geotiff
from converters.terrain.surfaces import Surface

_LEAST_PIECES = 8


class Profile(NamedTuple):
    along: Floats  # as parts of the line's length, from 0 to 1
    level: Floats  # NaN where the terrain has none


def open_terrain(path: Path) -> Grid | Surface:
    try:
        with path.open("rb") as file:
            start = file.read(2000)
    except OSError as error:
        fault = f"cannot be read ({error.strerror})"
        raise InputError(Problem(path, None, fault, "Check the name and the folder")) from None
    if start[:2] in (b"II", b"MM"):
        return geotiff(path)
    return Surface(path) if b"<" in start else ascii_grid(path, start)


def profiles_along(terrain: Grid | Surface, lines: Sequence[Floats]) -> list[Profile]:
    """Each line is its points, from first to last."""
    alongs, points = [], []
    for line in lines:
        stations = np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())
        found = [np.linspace(0, stations[-1], _LEAST_PIECES + 1), stations]
        for (start, end), (before, after) in zip(pairwise(line), pairwise(stations), strict=True):
            found.append(before + terrain.breaks(start, end) * (after - before))
        at = np.unique(np.concatenate(found))
        alongs.append(at / stations[-1] if stations[-1] else np.array([0.0, 1]))
        points.append(
            np.transpose([np.interp(alongs[-1] * stations[-1], stations, axis) for axis in line.T])
        )
    levels = np.split(
        terrain.levels(np.concatenate(points)), np.cumsum(list(map(len, alongs)))[:-1]
    )
    return list(map(Profile, alongs, levels))
