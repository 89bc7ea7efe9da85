"""The plan and the long sections as a DXF drawing, in the model's units."""

import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from converters.extras import require_extra
from swmmopt.model.model import Model
from swmmopt.report.drawing.paths import main_outlets, runs
from swmmopt.report.drawing.plan import Plan, lay_out

_EXAGGERATION = 10
_LAYERS = {
    "PLAN-PIPES": 5, "PLAN-NODES": 7, "PLAN-TEXT": 7, "SECTION-GROUND": 3, "SECTION-PIPES": 5,
    "SECTION-NODES": 7, "SECTION-TEXT": 7,
}  # fmt: skip
_FEET, _METRES = 2, 6  # the format's codes


def dxf_bytes(model: Model, path: Path) -> bytes:
    """The plan is at the model's coordinates, and the sections stand in a column to its right."""
    (ezdxf,) = require_extra("cad", path, "ezdxf")
    drawing = ezdxf.new("R2010", units=_FEET if model.units.is_us else _METRES)
    for name, colour in _LAYERS.items():
        drawing.layers.add(name, color=colour)
    network = model.network
    outlets = main_outlets(network, network.original.area)
    draughtsman, plan = _Draughtsman(model, drawing.modelspace()), lay_out(model, outlets)
    if plan.is_schematic:
        side = draughtsman.length.mean() * len(network.nodes) ** 0.7
        plan = plan._replace(positions=plan.positions * side)
    draughtsman.plan(plan)
    left, top = plan.positions.max(axis=0) + np.array([20 * draughtsman.letter, 0])
    for run in runs(network, outlets):
        top = draughtsman.section(run, left, top)
    drawing.write(text := io.StringIO())
    return bytes(drawing.encode(text.getvalue()))


class _Draughtsman:
    def __init__(self, model: Model, space: Any) -> None:
        self._network, self._units, self._space = model.network, model.units, space
        self._metres = model.units.in_si("length")
        self.length = np.maximum(model.network.links.length, 2) / self._metres
        self.letter = float(np.median(self.length)) / 35

    def _line(self, layer: str, points: Iterable[Any], close: bool = False) -> None:
        self._space.add_lwpolyline(
            list(map(tuple, points)), close=close, dxfattribs={"layer": layer}
        )

    def _text(
        self,
        layer: str,
        text: str,
        at: Any,
        size: float,
        angle: float = 0,
        is_centred: bool = False,
    ) -> None:
        where = {"insert": tuple(at), "align_point": tuple(at), "halign": int(is_centred)}
        self._space.add_text(text, height=size, rotation=angle, dxfattribs={"layer": layer} | where)

    def _size(self, link: int) -> str:
        network = self._network
        if not (height := network.original.diameter[link]):
            return str(network.links.name[link])
        return f"{network.links.name[link]}  {self._units.show(height, 'diameter')}"

    def plan(self, plan: Plan) -> None:
        links, points = self._network.links, plan.positions
        size = (
            float(np.median(np.hypot(*(points[links.up] - points[links.down]).T))) / 35
            or self.letter
        )
        for name, point in zip(self._network.nodes.name, points, strict=True):
            self._space.add_circle(tuple(point), size / 2, dxfattribs={"layer": "PLAN-NODES"})
            self._text("PLAN-TEXT", name, point + size * 0.7, size)
        for link in range(len(links)):
            line = np.array(
                [points[links.up[link]], *plan.vertices.get(link, ()), points[links.down[link]]]
            )
            self._line("PLAN-PIPES", line)
            start, end = line[(k := int(np.hypot(*np.diff(line, axis=0).T).argmax())) : k + 2]
            angle, middle = math.atan2(*(end - start)[::-1]), (start + end) / 2
            barbs = [
                middle - size * np.array([math.cos(angle + turn), math.sin(angle + turn)])
                for turn in (-0.4, 0.4)
            ]
            self._line("PLAN-PIPES", [barbs[0], middle, barbs[1]])
            upright = (angle + math.pi / 2) % math.pi - math.pi / 2
            beside = middle + 0.7 * size * np.array([-math.sin(upright), math.cos(upright)])
            self._text("PLAN-TEXT", self._size(link), beside, size, math.degrees(upright), True)

    def section(self, run: list[int], left: float, top: float) -> float:
        """Draws one long section, and returns the level at which the next one starts."""
        network, letter, metres = self._network, self.letter, self._metres
        nodes, design = network.nodes, network.original
        stops = [network.links.up[run[0]], *network.links.down[run]]
        x = left + np.append(0, self.length[run].cumsum())
        highest = float(max(nodes.ground[stops].max(), design.crown_up[run].max()))

        def y(level: float) -> float:
            return top - 4 * letter + (level - highest) / metres * _EXAGGERATION

        title = f"{nodes.name[stops[0]]} to {nodes.name[stops[-1]]}, heights {_EXAGGERATION} times"
        self._text("SECTION-TEXT", title, (left, top), 1.4 * letter)
        known = [k for k, node in enumerate(stops) if not nodes.ground_is_assumed[node]]
        if len(known) > 1:
            self._line("SECTION-GROUND", [(x[k], y(nodes.ground[stops[k]])) for k in known])
        band = y(nodes.floor[stops].min()) - 3 * letter
        for k, node in enumerate(stops):
            self._line(
                "SECTION-NODES", [(x[k], y(nodes.floor[node])), (x[k], y(nodes.ground[node]))]
            )
            ground = f"  ground {nodes.ground[node] / metres:.3f}" * (k in known)
            self._text(
                "SECTION-TEXT",
                f"{nodes.name[node]}{ground}",
                (x[k], band - 4 * letter),
                letter,
                -90,
            )
        for k, link in enumerate(run):
            up, down, height = (
                design.invert_up[link],
                design.invert_down[link],
                design.diameter[link],
            )
            corners = [
                (x[k], y(up)),
                (x[k + 1], y(down)),
                (x[k + 1], y(down + height)),
                (x[k], y(up + height)),
            ]
            if network.links.is_open[link]:
                self._line("SECTION-PIPES", corners[:2])
                self._line("SECTION-GROUND", corners[2:])
            else:
                self._line("SECTION-PIPES", corners, close=True)
            length = network.links.length[link]
            fall = (
                f"  {self._units.show(length, 'length')} at {(up - down) / length:.2%}"
                if length
                else ""
            )
            for row, text in enumerate(
                (self._size(link) + fall, f"{up / metres:.3f} to {down / metres:.3f}")
            ):
                self._text(
                    "SECTION-TEXT",
                    text,
                    (x[k : k + 2].mean(), band - 1.6 * letter * row),
                    letter,
                    0,
                    True,
                )
        return band - 30 * letter
