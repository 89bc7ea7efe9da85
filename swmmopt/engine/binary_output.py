"""Inflows, from the engine's binary output file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

_MAGIC = 516114522  # opens and closes a whole file
_CLOSING_BYTES = 24
_OF_NODE, _OF_SYSTEM = 3, 9  # the place of lateral inflow among their variables
_SYSTEM_VARIABLES = 15
_VALUES_AT_ONCE = 4_000_000


def read_inflows(path: Path, keep: str, zones: Sequence[int] = ()) -> NDArray[np.float32]:
    """The inflow series in SWMM's output: a row for each node or zone, or one for the total."""
    subcatchments, nodes, _, pollutants = np.fromfile(path, "<i4", count=7)[3:].tolist()
    end = path.stat().st_size - _CLOSING_BYTES
    start, periods, _, magic = np.frombuffer(_tail(path, end), "<i4")[2:].tolist()
    if magic != _MAGIC:
        raise OSError(0, "its results were cut short, as on a full disk")
    width = (end - start) // max(periods, 1) // 4
    if keep == "total inflow":
        columns = np.array([width - _SYSTEM_VARIABLES + _OF_SYSTEM])
    else:
        first = 2 + subcatchments * (8 + pollutants) + _OF_NODE
        columns = first + np.arange(nodes) * (6 + pollutants)
    inflow = np.zeros(
        (max(zones) + 1 if zones else len(columns), max(periods, 1)), dtype=np.float32
    )
    at_once = max(_VALUES_AT_ONCE // max(width, 1), 1)
    for period in range(0, periods, at_once):
        count = min(at_once, periods - period)
        records = np.fromfile(path, "<f4", count * width, offset=start + period * width * 4)
        part, block = inflow[:, period : period + count], records.reshape(count, width)
        if zones:
            for zone, column in zip(zones, columns, strict=True):
                part[zone] += block[:, column]
        else:
            part[:] = block[:, columns].T
    return inflow


def _tail(path: Path, start: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read()
