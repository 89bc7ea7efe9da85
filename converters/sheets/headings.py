"""Which column a heading means, and in what unit."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from converters.units import FOOT, IN_SI, Dimension

_OTHER_SPELLINGS = {
    "m": "metre metres meter meters mad maod mod masl mamsl mnap mnn mnhn mahd mngf",
    "ft": "foot feet ftus",
    "in": "inch inches",
    "ac": "acre acres",
    "ha": "hectare hectares",
    "m2": "sqm",
    "ft2": "sqft sf",
    "m3/s": "cumec cumecs m3ps",
    "min": "mins minute minutes",
    "mm": "millimetre millimetres millimeter millimeters",
    "h": "hr hrs hour hours std",
    "d": "day days",
    "s": "sec secs seconds",
    "%": "pct percent",
    "mm/h": "mmhr",
    "in/h": "inhr iph",
}


@dataclass(frozen=True)
class Column:
    """A known column, of text if it has no dimension. Its earlier spellings win over later."""

    key: str
    synonyms: str = ""
    dimension: Dimension | None = None
    least: float = -1e9
    most: float = 1e9

    @cached_property
    def spellings(self) -> list[str]:
        return [squeezed(word) for word in (self.key, *self.synonyms.split(",")) if word]

    @property
    def label(self) -> str:
        is_period = self.key[:1].isdigit()
        return f"rain of {float(self.key):.4g} years" if is_period else self.key.replace("_", " ")


class Heading(NamedTuple):
    column: Column
    rank: int
    unit: str  # as written


def squeezed(text: str) -> str:
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", text).casefold())


_SPELLED = {word: unit for unit, words in _OTHER_SPELLINGS.items() for word in words.split()}


def known_unit(written: str, dimension: Dimension) -> str | None:
    """The unit that a text names. A datum may follow it, as in "m above sea level"."""
    known = {squeezed(unit): unit for unit in _units_of(dimension)}
    for word in map(squeezed, (written, *written.split()[:1])):
        if (word := squeezed(_SPELLED.get(word, word))) in known:
            return known[word]
    return None


def unit_in_si(unit: str, dimension: Dimension) -> float:
    return _units_of(dimension).get(unit, math.nan)


def _units_of(dimension: Dimension) -> dict[str, float]:
    extra = {"length": {"km": 1000.0, "mi": 5280 * FOOT}, "ratio": {"%": 0.01}}
    return IN_SI[dimension] | extra.get(dimension, {})


def recognise(text: str, columns: Sequence[Column], by_first_word: bool) -> Heading | None:
    """With `by_first_word`, whatever follows a known name is taken for its unit."""
    for name, unit, is_bracketed in _readings(text):
        for column in columns:
            if name not in column.spellings:
                continue
            found = column.dimension and known_unit(unit, column.dimension)
            # In "invert in", the last word is no unit.
            is_unit = found and (found != "in" or column.dimension != "length")
            if not unit or is_bracketed or is_unit or by_first_word:
                return Heading(column, column.spellings.index(name), unit)
    return None


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+|[%/]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def _readings(text: str) -> Iterator[tuple[str, str, bool]]:
    """Each way to split it into a name and a unit, and whether the unit was in brackets."""
    text = unicodedata.normalize("NFKC", text)[:200].strip()
    if bracketed := re.fullmatch(r"(?s)(.+?)[(\[](.*)[)\]]\W*", text):
        yield squeezed(bracketed[1]), bracketed[2].strip(), True
    yield squeezed(text), "", False
    words = words_of(text)
    for count in range(len(words) - 1, 0, -1):
        yield squeezed("".join(words[:count])), " ".join(words[count:]), False
