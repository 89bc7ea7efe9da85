"""A pipe that ends on another, where there is no manhole: the other is cut there."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product

from converters.asset_tables.draft import Draft
from converters.asset_tables.geometry import stations
from converters.asset_tables.records import Link, Node
from converters.inp.map import Point
from converters.inp.sections import fold, unused_name

_CELL = 40.0  # m
_SHORTEST_PIECE = 0.5  # m
_BELOW, _ABOVE = 0.5, 3.0  # m: a lateral further from the other pipe's invert only crosses it


def join_laterals(draft: Draft, reach: float) -> None:
    nodes, (leaving, arriving) = {node.name: node for node in draft.nodes}, draft.links_at()
    cells: defaultdict[tuple[int, int], list[tuple[Point, Node]]] = defaultdict(list)
    for node in draft.nodes:
        is_dead_end = node.kind == "junction" and not leaving[node.name]
        if is_dead_end and (at := draft.on_the_ground(node)):
            cells[int(at[0] // _CELL), int(at[1] // _CELL)].append((at, node))
    nearest: dict[str, tuple[float, float, Link]] = {}
    for link in (one for one in draft.links if one.kind == "conduit" and cells):
        points = list(map(draft.plane.metres, draft.lines[id(link)].points))
        for gap, part, node in _beside(points, cells, reach):
            is_within = (
                _SHORTEST_PIECE < part * (link.length or 0) < (link.length or 0) - _SHORTEST_PIECE
            )
            own, there = arriving[node.name][0].invert_down, _invert_at(link, part, nodes)
            is_level = own is None or there is None or -_BELOW < own - there < _ABOVE
            is_apart = node.name not in (link.from_node, link.to_node)
            if is_within and is_level and is_apart and gap < nearest.get(node.name, (math.inf,))[0]:
                nearest[node.name] = (gap, part, link)
    cuts: defaultdict[int, list[tuple[float, str]]] = defaultdict(list)
    for name, (_, part, link) in nearest.items():
        cuts[id(link)].append((part, name))
    taken = {fold(link.name) for link in draft.links}
    draft.links = [
        piece
        for link in draft.links
        for piece in (
            _cut(draft, link, sorted(cuts[id(link)]), nodes, taken) if id(link) in cuts else [link]
        )
    ]


def _beside(
    points: list[Point], cells: dict[tuple[int, int], list[tuple[Point, Node]]], reach: float
) -> Iterator[tuple[float, float, Node]]:
    """The nodes within reach of a line, each with its gap and the part of the line before it."""
    along = stations(points)
    for before, (a, b) in zip(along, pairwise(points), strict=False):
        if not (length := math.dist(a, b)):
            continue
        spans = [
            range(int((min(pair) - reach) // _CELL), int((max(pair) + reach) // _CELL) + 1)
            for pair in zip(a, b, strict=True)
        ]
        keys = product(*spans) if len(spans[0]) * len(spans[1]) < len(cells) + 9 else list(cells)
        for at, node in (one for key in keys for one in cells.get((key[0], key[1]), ())):
            share = ((at[0] - a[0]) * (b[0] - a[0]) + (at[1] - a[1]) * (b[1] - a[1])) / length**2
            share = min(max(share, 0), 1)
            gap = math.dist(at, (a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])))
            if gap <= reach:
                yield gap, (before + share * length) / along[-1], node


def _invert_at(link: Link, part: float, nodes: dict[str, Node]) -> float | None:
    up = nodes[link.from_node].invert if link.invert_up is None else link.invert_up
    down = nodes[link.to_node].invert if link.invert_down is None else link.invert_down
    return None if up is None or down is None else up + (down - up) * part


def _cut(
    draft: Draft, link: Link, cuts: list[tuple[float, str]], nodes: dict[str, Node], taken: set[str]
) -> Iterator[Link]:
    points = draft.lines[id(link)].points
    along = stations(list(map(draft.plane.metres, points)))
    grounds = [nodes[name].ground for name in (link.from_node, link.to_node)]
    for part, name in cuts:
        draft.mended(
            link,
            "cut where a lateral joins",
            f"at {name}, {draft.shown(part * (link.length or 0))} along it",
        )
        if (node := nodes[name]).invert is None:
            node.invert = _invert_at(link, part, nodes)
            draft.extras[id(node)]["is_on_a_main"] = True
        if node.ground is None and grounds[0] is not None and grounds[1] is not None:
            node.ground, node.assumed = grounds[0] + (grounds[1] - grounds[0]) * part, ("ground",)
    for (start, up), (stop, down) in pairwise([(0.0, link.from_node), *cuts, (1.0, link.to_node)]):
        yield replace(
            link,
            name=link.name if start == 0 else unused_name(link.name, taken),
            from_node=up,
            to_node=down,
            length=max((link.length or 0) * (stop - start), 0.01),
            invert_up=_invert_at(link, start, nodes) if start else link.invert_up,
            invert_down=_invert_at(link, stop, nodes) if stop < 1 else link.invert_down,
            bends=[p for p, at in zip(points, along, strict=True) if start < at / along[-1] < stop],
            profile=[],
            piece=link.between(start, stop),
            street_area=link.street_area and link.street_area * (stop - start),
            street_inflow=link.street_inflow and link.street_inflow * (stop - start),
        )
