"""Cutting conduits into equal pieces, with a new junction at each cut."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from converters.inp.conform import order_sections
from converters.inp.document import Document, Editor, format_number, row_at
from converters.inp.map import link_vertices, node_positions
from converters.inp.sections import fold, unused_name
from converters.inp.side_files import drop_hot_start
from converters.inp.tables import Tables


class Cut(NamedTuple):
    """In SI. `link` is a row of the tables, and must not be drawn against its flow."""

    link: int
    pieces: int
    ground_up: float
    ground_down: float


def with_cuts(tables: Tables, cuts: Sequence[Cut]) -> tuple[Document, list[str]]:
    """The model with the same pipes in more pieces, and the names of the new junctions.

    The first piece keeps the conduit's name, and with it its losses and any control rule.
    """
    document, nodes, metres = tables.document, tables.nodes, tables.units.in_si("length")
    editor, rows = Editor(document), defaultdict[str, list[str]](list)
    taken = {fold(name) for frame in (nodes, tables.links) for name in frame["name"]}
    taken |= {fold(row.fields[0]) for row in document.rows("SUBCATCHMENTS")}
    positions, bends, added = node_positions(tables), link_vertices(tables), []

    def add(section: str, *fields: str | float) -> None:
        words = (word if isinstance(word, str) else format_number(word) for word in fields)
        rows[section].append(" ".join(word.ljust(10) for word in words).rstrip())

    for link, count, ground_up, ground_down in cuts:
        old, parts = tables.links.iloc[link], np.linspace(0, 1, count + 1)
        row, length = row_at(document, old["position"]), old["length"] / count / metres
        invert = np.interp(parts, (0, 1), (old["invert_up"], old["invert_down"])) / metres
        ground = np.interp(parts, (0, 1), (ground_up, ground_down)) / metres
        stops = [unused_name(f"{old['name']}_drop{k}", taken) for k in range(1, count)]
        names = [
            old["name"],
            *(unused_name(f"{old['name']}_{k + 1}", taken) for k in range(1, count)),
        ]
        editor.set_field(row.position, 2, stops[0])
        editor.set_number(row.position, 3, length)
        editor.set_number(row.position, 6, invert[1] * tables.offsets_are_levels)
        for k, (stop, end) in enumerate(zip(stops, [*stops[1:], row.fields[2]], strict=True), 1):
            start, last = invert[k : k + 2] * tables.offsets_are_levels
            offsets = (start, row.fields[6] if k == count - 1 else last)
            add("JUNCTIONS", stop, invert[k], ground[k] - invert[k], 0, 0, 0)
            add("CONDUITS", names[k], stop, end, length, row.fields[4], *offsets, *row.fields[7:9])
            add("XSECTIONS", names[k], *row_at(document, old["section_position"]).fields[1:])
            if old["tag"]:
                add("TAGS", "Link", names[k], old["tag"])
        added += stops

        line = np.array([positions[old["up"]], *bends.get(link, ()), positions[old["down"]]])
        along = np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())
        if along[-1] > 0:
            for stop, part in zip(stops, parts[1:], strict=False):
                add("COORDINATES", stop, *(np.interp(part * along[-1], along, z) for z in line.T))
            own = (
                one for one in document.rows("VERTICES") if fold(one.fields[0]) == fold(names[0])
            )
            for vertex, distance in zip(own, along[1:-1], strict=False):
                piece = min(int(distance / along[-1] * count), count - 1)
                editor.set_field(vertex.position, 0, names[piece])
    for section, new in rows.items():
        editor.insert(section, new)
    drop_hot_start(editor)
    return order_sections(editor.finish()), added
