"""Counting the spills of an overflow, and the years that a record stands for."""

from collections.abc import Iterable
from math import inf
from typing import Literal

FIRST_BLOCK, LATER_BLOCK = 12 * 3600.0, 24 * 3600.0  # s, of the 12/24 rule
# m3/s. SWMM's report also takes an outfall for dry below 0.001 cfs.
LEAST_DISCHARGE = 2.83e-5
_YEAR, _NEARLY = 365.25 * 86400, 2 * 86400


def spill_count(periods: Iterable[Iterable[float]], rule: Literal["12/24"] | float) -> int:
    """Count the spills in these periods of discharge, each a start and an end in seconds.

    By the 12/24 rule the first 12 hours count one, and so does each later block of 24 hours that
    has any discharge. Any other rule is the dry gap that separates two spills.
    """
    count, counted_until = 0, -inf
    for start, end in periods:
        if rule != "12/24":
            count, counted_until = count + (start >= counted_until), end + rule
            continue
        if start >= counted_until + LATER_BLOCK:
            count, counted_until = count + 1, start + FIRST_BLOCK
        while end > counted_until:
            count, counted_until = count + 1, counted_until + LATER_BLOCK
    return count


def years_of(seconds: float, given: float | None) -> float | None:
    """The years that a run stands for; None if it is under a year and the user has not said."""
    whole = round(seconds / _YEAR)
    if given or (whole and abs(seconds - whole * _YEAR) <= _NEARLY):
        return given or whole
    return seconds / _YEAR if seconds > _YEAR else None
