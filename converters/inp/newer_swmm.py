"""What only a SWMM newer than the bundled 5.2 reads: 5.3, or OpenSWMM 6."""

from collections.abc import Iterator

from converters.inp.document import Document, number_or
from converters.inp.sections import fold, keyword
from converters.problems import Problem

_SECTIONS = ("[USER_FLAG", "[PLUGIN", "[2D_")
_OPTIONS = (
    "CRS", "NODE_CONTINUITY", "ANDERSON_ACCEL", "DPS_", "TPA_", "UNSTEADY_FRICTION", "UF_K3",
    "WRITE_ABSOLUTE_PATHS",
)  # fmt: skip
_NEWER = "is from a newer SWMM than the 5.2 that swmmopt runs"
_REMOVE = "Save the model for SWMM 5.2, or remove it"


def is_newer_section(header: str) -> bool:
    return keyword(header, _SECTIONS) is not None


def newer_input(document: Document) -> Iterator[Problem]:
    """The sections and options that SWMM 5.2 would refuse, and the fields that it would ignore."""
    for section in document.sections:
        if is_newer_section(section.header):
            yield document.problem(section.start, f"section {section.header} {_NEWER}", _REMOVE)
    for row in document.rows("OPTIONS"):
        if keyword(row.fields[0], _OPTIONS) or fold(row.get(1)) == "DYNAMIC_SLOT":
            fault = f"option {' '.join(row.fields[:2])} {_NEWER}"
            yield document.problem(row.position, fault, _REMOVE)
    for kind, section_name in (("gage", "RAINGAGES"), ("subcatchment", "SUBCATCHMENTS")):
        for row in document.rows(section_name):
            first = 9 if kind != "gage" else 8 if keyword(row.get(4), ["FILE"]) else 6
            for factor in (field for field in row.fields[first:] if number_or(field, 1) != 1):
                fault = f"the rain scale factor {factor} of {kind} {row.fields[0]} {_NEWER}"
                remedy = "SWMM 5.2 would ignore it: remove it, and scale the rain's own series"
                yield document.problem(row.position, fault, remedy)
