"""Adding relief sewers to a model: new pipes between nodes that it has. Figures are in SI."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from converters.inp.conform import order_sections
from converters.inp.document import Document, Editor, format_row, number_or
from converters.inp.remarks import remark
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold, keyword, unused_name
from converters.inp.side_files import drop_hot_start
from converters.inp.tables import Tables

KIND = "relief"


class ReliefSewer(NamedTuple):
    title: str  # the name of its route, or of the pipe that it lies beside
    is_parallel: bool
    start: str
    end: str
    length: float
    roughness: float
    diameter: float
    invert_up: float
    invert_down: float


def with_relief_sewers(
    document: Document, tables: Tables, sewers: Sequence[ReliefSewer]
) -> Document:
    """`tables` are of a document with the same units. The new rows follow all other conduits."""
    if not sewers:
        return document
    editor, rows, metres = (
        Editor(document),
        defaultdict[str, list[str]](list),
        tables.units.in_si("length"),
    )
    nodes = {fold(row.fields[0]): row for row in document.rows(*NODE_SECTIONS)}
    links = {fold(row.fields[0]): row for row in document.rows(*LINK_SECTIONS)}
    outfalls = {fold(row.fields[0]) for row in document.rows("OUTFALLS")}
    arriving = Counter(fold(row.get(2)) for row in links.values())
    taken = {*nodes, *links, *(fold(row.fields[0]) for row in document.rows("SUBCATCHMENTS"))}
    by_name = defaultdict[tuple[str, str], list[list[str]]](list)
    for section in ("COORDINATES", "VERTICES", "LOSSES"):
        for row in document.rows(section):
            by_name[section, fold(row.fields[0])].append(row.fields[1:])
    tags = {
        fold(row.get(1)): row.get(2)
        for row in document.rows("TAGS")
        if keyword(row.get(0), ["LINK"])
    }
    for sewer in sewers:
        wanted = re.sub(r'[\s;"\[\]]+', "_", sewer.title) + "_relief" * sewer.is_parallel
        name, end = unused_name(_encodable(wanted, document), taken), sewer.end
        if fold(end) in outfalls and arriving[fold(end)]:  # an outfall takes only one link
            end = unused_name(f"{end}_{KIND}", taken)
            rows["OUTFALLS"] += [
                remark("part", end, {"of": sewer.end}),
                format_row(end, *nodes[fold(sewer.end)].fields[1:]),
            ]
            rows["COORDINATES"] += [
                format_row(end, *at) for at in by_name["COORDINATES", fold(sewer.end)]
            ]
        arriving[fold(end)] += 1
        offsets = (
            max(level / metres - number_or(nodes[fold(node)].get(1)), 0)
            if not tables.offsets_are_levels
            else level / metres
            for node, level in ((sewer.start, sewer.invert_up), (sewer.end, sewer.invert_down))
        )
        place = {"beside" if sewer.is_parallel else "route": _encodable(sewer.title, document)}
        rows["CONDUITS"] += [
            remark("built", name, {"kind": KIND, **place}),
            format_row(
                name, sewer.start, end, sewer.length / metres, sewer.roughness, *offsets, 0, 0
            ),
        ]
        rows["XSECTIONS"].append(format_row(name, "CIRCULAR", sewer.diameter / metres, 0, 0, 0, 1))
        if sewer.is_parallel:
            old = fold(sewer.title)
            is_backward = fold(links[old].get(1)) != fold(sewer.start)
            bends = by_name["VERTICES", old][:: -1 if is_backward else 1]
            rows["VERTICES"] += [format_row(name, *at) for at in bends]
            rows["LOSSES"] += [format_row(name, *own) for own in by_name["LOSSES", old]]
            if tag := tags.get(old):
                rows["TAGS"].append(f'Link {name} "{tag}"' if " " in tag else f"Link {name} {tag}")
    for section, new in rows.items():
        editor.insert(section, new, after=(*NODE_SECTIONS, *LINK_SECTIONS))
    drop_hot_start(editor)
    return order_sections(editor.finish())


def _encodable(text: str, document: Document) -> str:
    return text.encode(document.encoding, "replace").decode(document.encoding)
