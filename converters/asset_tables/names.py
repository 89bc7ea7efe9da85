"""Names that SWMM accepts, one for each object."""

import re
from collections.abc import Iterator, Sequence
from itertools import product

from converters.asset_tables.draft import Draft
from converters.asset_tables.records import Link, Node
from converters.inp.sections import fold, unused_name
from converters.problems import Problem, some_of

_LONGEST_NAME = 100
_NO_NAME = re.compile(r"(?i)-1|0+|-?999+|unk(nown)?|none|null|<null>|n/?a|tbd|[-?]+")


def swmm_name(name: str) -> str:
    """SWMM ends a name at a space or a semicolon, and takes a leading bracket for a section."""
    return re.sub(r'[\x00-\x20;"]+|^\[', "_", name)


def make_legal(draft: Draft) -> Iterator[Problem]:
    changed = {}
    records: list[Node | Link] = [*draft.nodes, *draft.links]
    for record, key in product(records, ("name", "from_node", "to_node", "crosses_to")):
        if (name := getattr(record, key, "")) and name != (legal := swmm_name(name)):
            setattr(record, key, legal)
            changed[legal] = True
        if len(name) > _LONGEST_NAME:
            fault = f"a name has {len(name)} characters"
            yield record.place.problem(fault, f"Keep within {_LONGEST_NAME}")
    if changed:
        draft.notes.append(f"SWMM allows no spaces in names, hence {some_of(list(changed))}.")


def forget_stand_ins(draft: Draft) -> None:
    """At the end of a line, a word such as -1 or UNKNOWN means that there is no manhole."""
    names = [fold(node.name) for node in draft.nodes if _NO_NAME.fullmatch(node.name)]
    real = {name for name in names if names.count(name) == 1} if len(names) < 100 else set()
    for link, key in product(draft.links, ("from_node", "to_node")):
        name = getattr(link, key)
        if draft.lines[id(link)].points and _NO_NAME.fullmatch(name) and fold(name) not in real:
            setattr(link, key, "")


def make_unique(draft: Draft, records: Sequence[Node | Link]) -> None:
    taken, seen = {fold(record.name) for record in records}, set[str]()
    for record in records:
        if record.name and fold(old := record.name) in seen:
            record.name = unused_name(f"{old}_{record.place.row or 0}", taken)
            draft.mended(record, "renamed", f"another is {old} too")
        seen.add(fold(record.name))


def repeated_or_missing(records: Sequence[Node | Link]) -> Iterator[Problem]:
    known: dict[str, Node | Link] = {}
    for record in records:
        if not record.name:
            yield record.place.problem("the name is missing", "Add it")
        elif (first := known.setdefault(fold(record.name), record)) is not record:
            fault = f"repeats the name in {first.place.counted_in} {first.place.row}"
            yield record.problem(fault, "Rename one; SWMM ignores letter case")
