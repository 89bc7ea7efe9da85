"""The errors and warnings in the engine's report, traced to the lines of the model."""

import re
from typing import NamedTuple

from converters.inp.document import Document
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold
from converters.problems import Problem

# By the word that stands before a name in a message.
_SECTIONS = {
    "conduit": ["CONDUITS"],
    "link": list(LINK_SECTIONS),
    "pump": ["PUMPS"],
    "regulator": list(LINK_SECTIONS),
    "node": list(NODE_SECTIONS),
    "outfall": ["OUTFALLS"],
    "divider": ["DIVIDERS"],
    "subcatchment": ["SUBCATCHMENTS"],
    "aquifer": ["AQUIFERS"],
    "gage": ["RAINGAGES"],
    "curve": ["CURVES"],
    "series": ["TIMESERIES"],
    "set": ["HYDROGRAPHS"],
    "pack": ["SNOWPACKS"],
    "lid": ["LID_CONTROLS"],
    "transect": ["TRANSECTS"],
}
_NAMED = re.compile(rf"(?i)\b({'|'.join(_SECTIONS)}) (?=([^ \t]+))")
_OPTION_AT_FAULT = {
    107: "ROUTING_STEP",
    191: "END_DATE",
    193: "REPORT_START_DATE",
    195: "REPORT_STEP",
}
_REMEDIES = {
    107: "Give a ROUTING_STEP above zero",
    108: "Rename the node or the subcatchment that share the outlet's name",
    110: "Lower the water table, or raise the surface, in [GROUNDWATER]",
    111: "Give it a length above zero",
    113: "Give it a Manning n above zero; a transect needs another section after [TRANSECTS]",
    114: "Give it from 1 to 127 barrels",
    117: "Give it a row in [XSECTIONS]",
    119: "Correct its sizes in [XSECTIONS]",
    121: "Name a curve of a pump type, or * for an ideal pump",
    122: "Put its startup depth above its shutoff depth",
    134: "Give its DUMMY conduit a real section, or its ideal pump a curve",
    136: "Name one of the links that leave it as the diverted link",
    138: "Lower its initial depth, or raise its maximum depth",
    140: "Correct its area, which must not be negative",
    141: "Give each link an outfall of its own, or join the links at a junction first",
    143: "Give it a shape that suits its type, in [XSECTIONS]",
    145: "Make the node where the water leaves an outfall",
    157: "Give the gages that share a series the same format",
    158: "Give the gage a copy of the series",
    159: "Set the gage's interval to the time between its readings",
    171: "List its points with rising x",
    173: "List its entries with rising time",
    191: "Let the simulation end after it starts",
    193: "Let the report start before the simulation ends",
    195: "Make REPORT_STEP at least as long as ROUTING_STEP",
    203: "Complete the row",
    205: "Correct the word, as the SWMM manual spells it",
    207: "Rename one of the two; SWMM ignores letter case",
    209: "Correct the name, or add that object",
    211: "Write a number in the range that SWMM allows there, with a decimal point",
    213: "Write dates as month/day/year, and times as hours:minutes",
    217: "Give the rule's clauses in the order RULE, IF, AND or OR, THEN, ELSE, PRIORITY",
    333: "Save a new hot start file from this model, or take out USE HOTSTART",
}


class EngineWarning(NamedTuple):
    number: int
    text: str  # up to the object's name
    name: str


def read_warnings(report: str) -> tuple[EngineWarning, ...]:
    found = []
    for number, text in re.findall(r"WARNING (\d+)\w?: ?([^\r\n]*)", report):
        named = re.fullmatch(r"(.* (?:Node|Conduit|Link|Gage|Rule)) (\S+)", text.strip())
        found.append(EngineWarning(int(number), *(named.groups() if named else (text.strip(), ""))))
    return tuple(dict.fromkeys(found))


def read_errors(report: str, document: Document) -> list[Problem]:
    """Each fault reads "error 138: ...", and stands at its line where that can be found."""
    problems = []
    positions: dict[str, dict[str, int]] = {}
    for error in re.finditer(r"ERROR (\d+): ?([^\r\n]*)", report):
        number, text, position = int(error[1]), error[2].strip(" :."), None
        if place := re.search(r" at line (\d+) of ", text):
            position = min(int(place[1]), len(document.lines)) - 1
            row = " ".join(document.lines[position].text.split())[:120]
            text = f"{text[: place.start()].strip()}, in '{row}'"
        elif rows := document.option_rows(_OPTION_AT_FAULT.get(number, "-")):
            position = rows[-1].position
        for kind, name in _NAMED.findall(text):
            if position is None:
                if (kind := kind.lower()) not in positions:
                    positions[kind] = _positions(document, kind)
                position = positions[kind].get(fold(name))
        remedy = _REMEDIES.get(number, "Correct it, and confirm that the model runs in SWMM")
        problems.append(document.problem(position, f"error {number}: {text}", remedy))
    return problems


def _positions(document: Document, kind: str) -> dict[str, int]:
    rows = reversed(list(document.rows(*_SECTIONS[kind])))
    return {fold(row.get(1 if kind == "transect" else 0)): row.position for row in rows}
