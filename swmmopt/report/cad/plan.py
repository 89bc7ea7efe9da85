"""The plan in DXF: structures, pipes, ponds, crossings, their labels, a scale and north."""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any

import numpy as np

from swmmopt.assets.structures import excavations
from swmmopt.model.model import Model
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats
from swmmopt.report.cad.pen import Pen
from swmmopt.report.drawing.plan import Plan

_REACHES = (1.5, 3, 5, 8, 12, 18, 26)  # letters, from an object to its label
_DIRECTIONS = [(math.cos(turn), math.sin(turn)) for turn in np.radians(np.arange(45, 405, 45))]


def pipe_label(model: Model, link: int) -> str:
    design, name = model.network.original, model.network.links.name[link]
    barrels = f"{design.sections.barrels[link]} x " if design.sections.barrels[link] > 1 else ""
    size = model.units.show(design.diameter[link], "diameter")
    return f"{name}  {barrels}{size}" if design.diameter[link] else str(name)


def draw_plan(pen: Pen, model: Model, plan: Plan, unit: float, is_to_scale: bool) -> None:
    """`unit` is the length in metres that one unit of the map stands for."""
    network, points, labels = model.network, plan.positions, _Labels(pen)
    links, nodes, inlets = network.links, network.nodes, {inlet.node for inlet in model.inlets}
    lines = [
        np.array([points[links.up[k]], *plan.vertices.get(k, ()), points[links.down[k]]])
        for k in range(len(links))
    ]
    for outline in _pond_outlines(model, points, unit):
        pen.line("PLAN-POND", outline, close=True)
        labels.keep_clear_of([*outline, outline[0]])
    for name, (x, y) in zip(nodes.name, points, strict=True):
        half = pen.letter / 2
        if name in inlets:
            pen.box("PLAN-INLETS", x - half, y - half, x + half, y + half)
        else:
            pen.circle("PLAN-NODES", (x, y), half)
    for link in np.flatnonzero(_is_drawn(network)).tolist():
        pen.line("PLAN-PIPES", lines[link])
        labels.keep_clear_of(lines[link])
    crossings = [(one.name, *_along(lines[one.link], one.along)) for one in model.site.crossings]
    for _, at, way in crossings:
        across = way[::-1] * (2, -2) * pen.letter
        pen.line("PLAN-CROSSINGS", [at - across, at + across])
        labels.keep_clear_of([at - across, at + across])
    waiting = [
        link
        for link in np.flatnonzero(links.is_conduit).tolist()
        if not _labelled_along(pen, labels, lines[link], pipe_label(model, link))
    ]
    for name, point in zip(nodes.name, points, strict=True):
        labels.place("PLAN-TEXT", name, point)
    for link in waiting:
        labels.place("PLAN-TEXT", pipe_label(model, link), _along(lines[link], 0.5)[0])
    for name, at, _ in crossings:
        labels.place("PLAN-CROSSINGS", name, at)
    _draw_title(pen, model, points, unit, is_to_scale)


def _is_drawn(network: Network) -> Any:
    """All links but the upper stages of an outlet, which share the place of the lowest."""
    links, lowest = network.links, [own[0] for own in network.leaving if own]
    return ~network.nodes.is_built_storage[links.up] | np.isin(np.arange(len(links)), lowest)


def _along(line: Floats, part: float) -> tuple[Floats, Floats]:
    """The point at this part of a line's length, and the line's direction there."""
    steps = np.diff(line, axis=0)
    ends = np.hypot(*steps.T).cumsum()
    k = min(int(np.searchsorted(ends, part * ends[-1])), len(steps) - 1)
    way = steps[k] / (np.hypot(*steps[k]) or 1)
    return line[k + 1] - way * (ends[k] - part * ends[-1]), way


def _pond_outlines(model: Model, points: Floats, unit: float) -> Iterator[Floats]:
    """Each pond's floor and the top of its bank, round its node and along the pipe that leaves."""
    for pond in excavations(model):
        way = _along(points[[pond.node, model.network.links.down[pond.outlet]]], 0)[1]
        for length, width in (pond.floor_size, pond.bank_size):
            sides = np.array([way * length, way[::-1] * (1, -1) * width]) / unit
            yield points[pond.node] + np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)]) @ sides / 2


def _labelled_along(pen: Pen, labels: "_Labels", line: Floats, words: str) -> bool:
    """Draw a pipe's arrow and, if there is room for it, its label along it."""
    middle, way = _along(line, 0.5)
    across = way[::-1] * (-1, 1)
    pen.line(
        "PLAN-PIPES",
        [
            middle - (way + across / 3) * pen.letter,
            middle,
            middle - (way - across / 3) * pen.letter,
        ],
    )
    if np.hypot(*(line[-1] - line[0])) < pen.width_of(words) + 6 * pen.letter:
        return False
    way, across = (way, across) if way[0] > 0 or (way[0] == 0 and way[1] > 0) else (-way, -across)
    half, base = way * pen.width_of(words) / 2, middle + across * pen.letter * 0.7
    pen.text("PLAN-TEXT", words, base, "centre", math.degrees(math.atan2(way[1], way[0])))
    for rise in (0, pen.letter):
        labels.keep_clear_of([base - half + across * rise, base + half + across * rise])
    return True


class _Labels:
    """Puts each label in the nearest free place. The map is kept as squares of one letter."""

    def __init__(self, pen: Pen) -> None:
        self._pen, self._taken = pen, set[tuple[int, int]]()

    def keep_clear_of(self, line: Any) -> None:
        for start, end in pairwise(np.asarray(line) / self._pen.letter):
            count = min(int(np.hypot(*(end - start)) * 2) + 2, 4000)
            self._taken.update(
                map(tuple, np.floor(np.linspace(start, end, count)).astype(int).tolist())
            )

    def place(self, layer: str, words: str, point: Floats) -> None:
        pen, (x, y) = self._pen, point / self._pen.letter
        width = pen.width_of(words) / pen.letter
        for reach, (dx, dy) in product(_REACHES, _DIRECTIONS):
            left = x + reach * dx - width * (1 - np.sign(round(dx, 6))) / 2
            bottom = y + reach * dy - (1 - dy) / 2
            columns = range(math.floor(left), math.floor(left + width) + 1)
            squares = set(
                product(columns, range(math.floor(bottom - 0.2), math.floor(bottom + 1.2) + 1))
            )
            if self._taken.isdisjoint(squares):
                break
        self._taken |= squares
        pen.text(layer, words, np.array([left, bottom]) * pen.letter)
        if reach > _REACHES[0]:
            leader = [point, point + np.array([dx, dy]) * (reach - 0.3) * pen.letter]
            pen.line("PLAN-LEADERS", leader)
            self.keep_clear_of(leader)


def _draw_title(pen: Pen, model: Model, points: Floats, unit: float, is_to_scale: bool) -> None:
    letter, units = pen.letter, model.units
    x, y = points.min(axis=0) - (0, 36 * letter)
    name = model.settings.project.name or model.tables.document.path.stem
    scale = f"SCALE {pen.scale.stated()}" if is_to_scale else "NOT TO SCALE"
    pen.text("PLAN-TITLE", f"PLAN: {name}", (x + 8 * letter, y + 5 * letter), size=2)
    pen.text("PLAN-TITLE", scale, (x + 8 * letter, y + 2 * letter), size=1.4)
    if not is_to_scale:
        return
    step = pen.scale.ratio * (1 / 12 if units.is_us else 0.02)  # an inch or 2 cm on paper
    for k in range(4):
        left = x + 8 * letter + k * step * units.in_si("length") / unit
        pen.text(
            "PLAN-TITLE",
            f"{k * step:g}" + f" {units.label('length')}" * (k == 3),
            (left, y - 2 * letter),
            "centre",
        )
        if k < 3:
            pen.box(
                "PLAN-TITLE", left, y - letter / 2, left + step * units.in_si("length") / unit, y
            )
    arrow = np.array([(0, 0), (0, 6), (1, 3.5), (-1, 3.5), (0, 6)]) * letter
    pen.line("PLAN-TITLE", arrow + np.array([x, y - 2 * letter]))
    pen.text("PLAN-TITLE", "N", (x, y + 5 * letter), "centre", size=2)
