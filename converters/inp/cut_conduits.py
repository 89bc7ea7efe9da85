"""Cutting conduits into equal pieces, with a new junction at each cut."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from converters.inp.conform import order_sections
from converters.inp.document import (
    Document,
    Editor,
    Row,
    format_row,
    number_or,
    row_at,
)
from converters.inp.losses import own_losses
from converters.inp.map import link_vertices, node_positions
from converters.inp.parts import Piece, with_memberships
from converters.inp.remarks import remark, with_remarks
from converters.inp.sections import fold, unused_name
from converters.inp.side_files import drop_hot_start
from converters.inp.tables import Tables


class Cut(NamedTuple):
    link: int  # a row of the tables
    grounds: Sequence[float]  # in SI, at each new junction from the upstream end down


def with_cuts(tables: Tables, cuts: Sequence[Cut], kind: str) -> Document:
    """The model with the same pipes in more pieces, and junctions that are built as this kind.

    The piece at a conduit's first node keeps its name, and with it any control rule or inlet.
    """
    document, metres = tables.document, tables.units.in_si("length")
    editor, rows = Editor(document), defaultdict[str, list[str]](list)
    taken = {fold(name) for frame in (tables.nodes, tables.links) for name in frame["name"]}
    taken |= {fold(row.fields[0]) for row in document.rows("SUBCATCHMENTS")}
    positions, bends, losses = node_positions(tables), link_vertices(tables), own_losses(document)
    pieces, described = dict[str, list[str]](), dict[str, dict[str, str]]()
    for link, grounds in cuts:
        old, count = tables.links.iloc[link], len(grounds) + 1
        row, way = row_at(document, old["position"]), -1 if old["is_backward"] else 1
        # From here on, everything is in the order in which the conduit is drawn.
        parts, name = np.linspace(0, 1, count + 1), old["name"]
        length = old["length"] / count / metres
        invert = np.interp(parts, (0, 1), (old["invert_up"], old["invert_down"])[::way]) / metres
        stops = [unused_name(f"{name}_drop{k}", taken) for k in range(1, count)]
        names = [name, *(unused_name(f"{name}_{k + 1}", taken) for k in range(1, count))]
        whole = Piece(old["whole"], *(old["station_up"], old["station_down"])[::way])
        pieces[name] = names[::way]
        for piece, span in zip(names, pairwise(parts), strict=True):
            described[piece] = whole.between(*span).described(tables.units)
        editor.set_field(row.position, 2, stops[0])
        editor.set_number(row.position, 3, length)
        rims = np.array([np.inf, *grounds[::way], np.inf]) / metres
        # The old pipe may lie above the ground, and a depth of 0 would be no rim at all.
        floors = np.minimum(invert, rims - 1e-3)
        offsets = invert - floors * (not tables.offsets_are_levels)
        editor.set_number(row.position, 6, offsets[1])
        section = row_at(document, old["section_position"])
        for k, (stop, end) in enumerate(pairwise([*stops, row.fields[2]]), 1):
            last = row.fields[6] if k == count - 1 else offsets[k + 1]
            conduit = (length, row.fields[4], offsets[k], last)
            rows["JUNCTIONS"] += [
                remark("built", stop, {"kind": kind}),
                format_row(stop, floors[k], rims[k] - floors[k], 0, 0, 0),
            ]
            rows["CONDUITS"].append(format_row(names[k], stop, end, *conduit, *row.fields[7:9]))
            rows["XSECTIONS"].append(format_row(names[k], *section.fields[1:]))
        if loss := losses.get(fold(name)):
            rows["LOSSES"] += _share_losses(editor, loss, names)
        line = np.array([positions[old["up"]], *bends.get(link, ()), positions[old["down"]]])[::way]
        along = np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())
        if along[-1] > 0:
            for stop, part in zip(stops, parts[1:], strict=False):
                point = (np.interp(part * along[-1], along, z) for z in line.T)
                rows["COORDINATES"].append(format_row(stop, *point))
            own = (one for one in document.rows("VERTICES") if fold(one.fields[0]) == fold(name))
            for vertex, distance in zip(own, along[1:-1], strict=False):
                piece = names[min(int(distance / along[-1] * count), count - 1)]
                editor.set_field(vertex.position, 0, piece)
    for section_name, new in rows.items():
        editor.insert(section_name, new)
    drop_hot_start(editor)
    document = with_remarks(order_sections(editor.finish()), "part", "conduits", described)
    return with_memberships(document, "LINK", pieces)


def _share_losses(editor: Editor, row: Row, names: list[str]) -> list[str]:
    """Edits the first piece's row of [LOSSES], and returns the rows of the other pieces.

    The entry and exit losses stay at the two ends, and the loss along the way is divided. Each
    piece has the flap gate and the rate of seepage.
    """
    leaving, along = number_or(row.get(2)), number_or(row.get(3)) / len(names)
    editor.set_number(row.position, 2, 0)
    editor.set_number(row.position, 3, along)
    return [
        format_row(name, 0, leaving * (name == names[-1]), along, *row.fields[4:])
        for name in names[1:]
    ]
