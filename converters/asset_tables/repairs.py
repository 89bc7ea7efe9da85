"""What had to be mended in a source, counted for the summary and listed for a file."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from converters.problems import counted
from converters.sheets.sheet import Place

REPAIRS_ENDING = ".repairs.csv"


class Repair(NamedTuple):
    noun: str  # what is counted, such as "pipe"
    what: str  # follows the count, as in "3 pipes turned round"
    name: str
    place: Place
    detail: str = ""


def tally(repairs: Sequence[Repair]) -> list[str]:
    counts = Counter((one.noun, one.what) for one in repairs)
    parts = [f"{counted(count, noun)} {what}" for (noun, what), count in counts.items()]
    return [f"{'; '.join(parts)}."] * bool(parts)


def repairs_table(repairs: Sequence[Repair]) -> pd.DataFrame:
    rows = [
        (f"{one.noun} {one.what}", one.name, one.detail, one.place.source, one.place.row or "")
        for one in repairs
    ]
    return pd.DataFrame(rows, columns=["repair", "name", "detail", "source", "row"])
