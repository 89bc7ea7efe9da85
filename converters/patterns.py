"""An ensemble of temporal patterns, as the Data Hub of Australian Rainfall and Runoff gives it."""

import csv
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from converters.files import decode, read_bytes
from converters.limits import MOST_TABLE_BYTES
from converters.mass_curve import MassCurve
from converters.problems import InputError, Problem

Patterns = dict[tuple[str, int], list[MassCurve]]  # by band, and by the duration in seconds

_BANDS = ("frequent", "intermediate", "rare")
_AGAIN = "Download the temporal patterns from the ARR Data Hub again, as text"


def band_of(probability: float) -> str:
    """The band of patterns for a storm of this annual exceedance probability."""
    return _BANDS[(probability <= 0.144) + (probability <= 0.032)]


def read_patterns(path: Path) -> Patterns:
    """Read the Data Hub's text, or its file of increments, which has the same rows."""
    lines = decode(read_bytes(path, MOST_TABLE_BYTES))[0].splitlines()
    found: Patterns = defaultdict(list)
    for number, line in enumerate(lines, 1):
        if not (row := re.match(r'[ "]*\d+[ "]*([,;\t])', line)):
            continue
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=row[1]))]
        if len(cells) < 6 or (band := cells[4].lower()) not in _BANDS:
            continue
        try:
            minutes, step, *parts = (
                float(cell.replace(",", ".")) for cell in (*cells[1:3], *cells[5:]) if cell
            )
            if min(parts) < 0 or abs(sum(parts) - 100) > 1 or len(parts) * step != minutes:
                raise ValueError
        except ValueError:
            fault = f"the steps of pattern {cells[0]} do not add up to its duration and to 100%"
            raise InputError(Problem(path, number, fault, _AGAIN)) from None
        fallen, seconds = np.cumsum([0, *parts]), round(minutes * 60)
        time = np.linspace(0, 1, len(fallen))
        found[band, seconds].append(
            MassCurve(f"pattern {cells[0]}", time, fallen / fallen[-1], seconds)
        )
    if not found:
        raise InputError(Problem(path, None, "holds no temporal patterns", _AGAIN))
    return dict(found)
