"""Rain by duration as NOAA Atlas 14 and Environment and Climate Change Canada publish it."""

import re
from pathlib import Path
from typing import NamedTuple

from converters.files import decode, read_bytes
from converters.limits import MOST_TABLE_BYTES
from converters.problems import InputError, Problem
from converters.units import INCH, NUMBER

_SECONDS = {"m": 60, "h": 3600, "d": 86400}
_ROW = re.compile(r"[ \"]*(\d+)[- ]+(min|hr?|day)\b[:\"]*(.*)")


class Published(NamedTuple):
    curves: dict[float | None, dict[float, float]]  # intensity by return period and duration
    is_in_inches: bool


def read_published(path: Path) -> Published | None:
    """Nothing, if the file is of neither kind."""
    text = "\n".join(decode(read_bytes(path, MOST_TABLE_BYTES))[0].splitlines())
    if noaa := re.search(r"(?i)by duration for (ARI|AEP)[^,;\t\n]*(.*)", text):
        unit = re.search(r"(?i)\((inches|millimeters|mm)(/h)?", text[: noaa.start()])
        if not unit:
            fault = "does not say whether it holds depths or intensities"
            raise InputError(Problem(path, 1, fault, "Download it again, with its first lines"))
        # An annual exceedance probability of 1/10 goes by the name of the 10-year storm.
        periods = re.findall(r"(?:1/)?(\d+(?:\.\d+)?)", noaa[2])
        is_in_inches = unit[1].lower() == "inches"
        curves = _curves(
            path, text, noaa.end(), periods, INCH if is_in_inches else 0.001, bool(unit[2])
        )
        return Published(curves, is_in_inches)
    if canada := re.search(r"(?s)Table(?:au)? 2a.*?Duration/Dur\S+([ \t\d]+)", text):
        return Published(_curves(path, text, canada.end(), canada[1].split(), 0.001, False), False)
    return None


def _curves(
    path: Path, text: str, start: int, periods: list[str], metres: float, is_hourly: bool
) -> dict[float | None, dict[float, float]]:
    """From the first block of rows after `start`. Later ones hold bounds, or the same again."""
    curves: dict[float | None, dict[float, float]] = {}
    for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        if not (row := _ROW.match(line)):
            if curves and line.strip(" ,;\t"):
                break
            continue
        seconds, values = int(row[1]) * _SECONDS[row[2][0]], NUMBER.findall(row[3])
        if len(values) < len(periods) or not seconds:
            fault = f"the row has {len(values)} values for {len(periods)} return periods"
            raise InputError(Problem(path, number, fault, "Download the file again"))
        for years, value in zip(map(float, periods), map(float, values), strict=False):
            if value > 0:  # Canada writes -99.9 where there is none
                rate = value * metres / (3600 if is_hourly else seconds)
                curves.setdefault(years, {})[seconds] = rate
    if not curves:
        raise InputError(Problem(path, None, "holds no rain", "Download the file again"))
    return curves
