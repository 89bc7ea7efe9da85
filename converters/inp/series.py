"""A model's time series, as readings from the start of the simulation."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from converters.files import decode, read_bytes
from converters.inp.document import Document
from converters.inp.period import parse_date, parse_time, start_of
from converters.inp.sections import fold, keyword
from converters.inp.side_files import SideFile, locate

DATE = re.compile(r"\w+[-/]\d+[-/]\d+")


class Series(NamedTuple):
    seconds: NDArray[np.float64]
    values: NDArray[np.float64]

    def misses_period(self, duration: float) -> bool:
        """Whether it holds something, and lies wholly before or after the simulation."""
        return bool(self.values.any() and (self.seconds[0] >= duration or self.seconds[-1] < 0))


def read_series(document: Document, names: Collection[str]) -> dict[str, Series]:
    """These series by folded name. An unreadable one is left out, for the engine to refuse."""
    words: defaultdict[str, list[str]] = defaultdict(list)
    for position, (name, *fields) in document.rows("TIMESERIES") if names else ():
        if fold(name) not in names:
            continue
        if len(fields) > 1 and keyword(fields[0], ["FILE"]):
            path = locate(document, SideFile(position, 2, fields[1], name))
            text = decode(read_bytes(path))[0] if path else ""
            fields = re.sub(r";.*", "", text).replace(",", " ").split()
        words[fold(name)] += fields
    found = {}
    for name, fields in words.items():
        try:
            readings = np.array(list(_readings(document, fields)))
        except (ValueError, OverflowError):
            continue
        if len(readings) and np.isfinite(readings).all() and (np.diff(readings[:, 0]) > 0).all():
            found[name] = Series(*readings.T)
    return found


def _readings(document: Document, fields: Iterable[str]) -> Iterator[tuple[float, float]]:
    """Undated entries count from the start of the simulation, or from the date before them."""
    start, origin, words = start_of(document), 0.0, iter(fields)
    for word in words:
        if DATE.fullmatch(word):
            origin = (parse_date(word.upper()) - start).total_seconds()
        else:
            yield origin + parse_time(word).total_seconds(), float(next(words, "0"))
