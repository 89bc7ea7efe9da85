"""A model as the SWMM GUI would save it, going by the GUI's source."""

import re

# The GUI holds a description for the objects of these sections, and no other comment.
_DESCRIBED = re.compile(
    "RAINGAGES|SUBCATCHMENTS|JUNCTIONS|OUTFALLS|DIVIDERS|STORAGE|CONDUITS|PUMPS|ORIFICES|WEIRS|"
    "OUTLETS|CURVES|TIMESERIES|PATTERNS"
)


def saved_in_the_gui(text, new_names=None):
    """Renaming an object changes every row that names it, but no description."""
    _, *sections = re.split(r"(?m)^\[(\w+)\].*\n", text)
    saved = []
    for name, body in zip(sections[::2], sections[1::2], strict=True):
        saved.append(f"[{name}]")
        for line in (line.strip() for line in body.splitlines() if not line.startswith(";;")):
            if name == "TITLE":
                saved.append(line)
                continue
            row, _, comment = line.partition(";")
            fields = [(new_names or {}).get(field, field) for field in row.split()]
            if comment and _DESCRIBED.fullmatch(name):
                saved.append(f";{comment}")
            if fields and not (name == "LOSSES" and set(fields[1:]) <= {"0", "NO"}):
                saved.append(" ".join(fields))
    return "\n".join(saved) + "\n"
