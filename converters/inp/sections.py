"""SWMM's section names, and its way of matching words."""

import string
from collections.abc import Iterable
from itertools import count

NODE_SECTIONS = {
    "JUNCTIONS": "junction",
    "OUTFALLS": "outfall",
    "STORAGE": "storage",
    "DIVIDERS": "divider",
}
LINK_SECTIONS = {
    "CONDUITS": "conduit",
    "PUMPS": "pump",
    "ORIFICES": "orifice",
    "WEIRS": "weir",
    "OUTLETS": "outlet",
}

# The engine needs only the part before the bar. INLET_USAGE must be tried before INLETS.
_SPELLINGS = """
    TITLE| OPTION|S FILE|S RAINGAGE|S TEMPERATURE| EVAP|ORATION SUBCATCHMENT|S SUBAREA|S
    INFIL|TRATION AQUIFER|S GROUNDWATER| SNOWPACK|S JUNC|TIONS OUTFALL|S STORAGE| DIVIDER|S
    CONDUIT|S PUMP|S ORIFICE|S WEIR|S OUTLET|S XSECT|IONS TRANSECT|S LOSS|ES CONTROL|S
    POLLUT|ANTS LANDUSE|S BUILDUP| WASHOFF| COVERAGE|S INFLOW|S DWF| PATTERN|S RDII| HYDROGRAPH|S
    LOADING|S TREATMENT| CURVE|S TIMESERIES| REPORT| COORDINATE|S VERTICES| POLYGON|S LABEL|S
    SYMBOL|S BACKDROP| TAG|S PROFILE|S MAP| LID_CONTROL|S LID_USAGE| GWF| ADJUST|MENTS EVENT|S
    STREET|S INLET_USAGE| INLET|S
"""
SECTION_BY_PREFIX = {word.partition("|")[0]: word.replace("|", "") for word in _SPELLINGS.split()}

_ASCII_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)


def fold(name: str) -> str:
    """A name as the engine compares it: only ASCII letters lose their case."""
    return name.upper() if name.isascii() else name.translate(_ASCII_UPPER)


def keyword(word: str, keywords: Iterable[str]) -> str | None:
    """The first keyword that the word begins with, which is how the engine matches them."""
    word = fold(word).lstrip(" ")
    return next((known for known in keywords if word.startswith(known)), None)


def unused_name(wanted: str, taken: set[str]) -> str:
    """A name that is not in `taken`, a set of folded names to which it is then added."""
    names = (wanted if number == 1 else f"{wanted}_{number}" for number in count(1))
    taken.add(fold(name := next(name for name in names if fold(name) not in taken)))
    return name
