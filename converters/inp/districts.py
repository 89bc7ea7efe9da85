"""The parts of a model that no water and no rule connects, and a model for each of them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from converters.inp.document import Document, Line, Row, terminated
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold
from converters.inp.side_files import side_files

_Object = tuple[str, str]  # its kind, and its folded name

# The kind of object that a section's rows belong to.
_OWNER = {
    **dict.fromkeys((*NODE_SECTIONS, "INFLOWS", "DWF", "RDII", "TREATMENT"), "node"),
    **dict.fromkeys((*LINK_SECTIONS, "XSECTIONS", "LOSSES", "INLET_USAGE"), "link"),
    **dict.fromkeys(
        ("SUBCATCHMENTS", "SUBAREAS", "INFILTRATION", "GROUNDWATER", "GWF", "LID_USAGE"), "area"
    ),
    **dict.fromkeys(("COVERAGES", "LOADINGS"), "area"),
}
# The columns that may name where a row's object sends water, and the kinds that they may name.
_RECEIVERS = {
    **dict.fromkeys(LINK_SECTIONS, ((1, "node"), (2, "node"))),
    "SUBCATCHMENTS": ((2, "node"), (2, "area")),
    "GROUNDWATER": ((2, "node"),),
    "LID_USAGE": ((9, "node"), (9, "area")),
    "OUTFALLS": ((4, "area"), (5, "area")),
    "INLET_USAGE": ((2, "node"),),
}
_NOT_NEEDED = ("COORDINATES", "VERTICES", "POLYGONS", "LABELS", "TAGS", "PROFILES", "REPORT")
_ADJUSTS_AN_AREA = ("N-PERV", "DSTORE", "INFIL")


class District(NamedTuple):
    """One separate part of a model, with the places of its objects in the whole."""

    document: Document
    nodes: list[int]
    links: list[int]


def connected_nodes(document: Document) -> list[list[str]]:
    """The folded names in each part. Control rules and interface files make the model one."""
    names = [fold(row.fields[0]) for row in document.rows(*NODE_SECTIONS)]
    files = (file.owner.startswith("USE ") for file in side_files(document))
    if any(document.rows("CONTROLS")) or any(files):
        return [names]
    roots, parts = _roots(document), dict[_Object, list[str]]()
    for name in names:
        parts.setdefault(roots["node", name], []).append(name)
    return list(parts.values())


def cut(document: Document, district_of: Mapping[str, int]) -> list[District]:
    """`district_of` gives a number for at least one node of every part, by its folded name."""
    roots = _roots(document)
    numbers = {roots["node", name]: number for name, number in district_of.items()}
    count = max(numbers.values()) + 1
    lines: list[list[Line]] = [[] for _ in range(count)]
    nodes, links = ([list[int]() for _ in range(count)] for _ in range(2))
    node_count = link_count = 0
    for section in document.sections:
        if section.name in _NOT_NEEDED:
            continue
        for own in lines:
            own.append(terminated(document.lines[section.start], document.newline))
        for row in document.rows_of(section):
            line = terminated(document.lines[row.position], document.newline)
            if (root := roots.get(_owner(section.name, row))) is None:
                for own in lines:
                    own.append(line)
                continue
            lines[number := numbers.get(root, 0)].append(line)
            if section.name in NODE_SECTIONS:
                nodes[number].append(node_count)
                node_count += 1
            elif section.name in LINK_SECTIONS:
                links[number].append(link_count)
                link_count += 1
    documents = (replace(document, lines=tuple(own)) for own in lines)
    return list(map(District, documents, nodes, links))


def _owner(section: str | None, row: Row) -> _Object:
    if section == "ADJUSTMENTS" and fold(row.fields[0]).startswith(_ADJUSTS_AN_AREA):
        return "area", fold(row.get(1))
    return _OWNER.get(section or "", ""), fold(row.fields[0])


def _roots(document: Document) -> dict[_Object, _Object]:
    """For every object, the one that stands for all that it is connected to."""
    parent = {
        (kind, name): (kind, name)
        for kind, sections in (
            ("node", NODE_SECTIONS),
            ("link", LINK_SECTIONS),
            ("area", ["SUBCATCHMENTS"]),
        )
        for name in (fold(row.fields[0]) for row in document.rows(*sections))
    }

    def root(one: _Object) -> _Object:
        while (above := parent[one]) != one:
            parent[one] = parent[above]
            one = above
        return one

    for giver, receiver in _connections(document):
        if giver in parent and receiver in parent:
            parent[root(giver)] = root(receiver)
    return {one: root(one) for one in parent}


def _connections(document: Document) -> Iterator[tuple[_Object, _Object]]:
    for section, receivers in _RECEIVERS.items():
        for row in document.rows(section):
            for column, kind in receivers:
                yield _owner(section, row), (kind, fold(row.get(column)))
