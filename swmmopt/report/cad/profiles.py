"""One profile in DXF: its grid and stations, the ground, the works, and each storm's grade line."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from swmmopt.assets.schedule import level_decimals
from swmmopt.assets.structures import excavations, structure_sizes
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats
from swmmopt.report.cad.pen import EXAGGERATION, Pen
from swmmopt.report.cad.plan import pipe_label
from swmmopt.report.sheets.water import Water

_LINE = 1.6  # letters, from one line of text to the next
_CALLOUT = 24  # letters: the room for the text that stands above and below the grid

Callout = tuple[float, float, list[str]]  # the station, the level that it points to, and its lines


class Profile:
    """Stations and levels are in the model's unit, and run down from the top of the run."""

    def __init__(
        self,
        pen: Pen,
        model: Model,
        waters: Mapping[str, Water],
        run: list[int],
        corner: tuple[float, float],
    ) -> None:
        network, self._metres = model.network, model.units.in_si("length")
        self._pen, self._model, self._waters, self._run = pen, model, waters, run
        self._stops = [network.links.up[run[0]], *network.links.down[run]]
        self._stations = np.append(0, network.links.length[run].cumsum()) / self._metres
        self._crossings = [one for one in model.site.crossings if one.link in run]
        nodes, design = network.nodes, network.original
        levels = [
            *nodes.ground[self._stops], *nodes.floor[self._stops], *design.crown_up[run],
            *(z for water in waters.values() for z in water.up[run]),
            *(z for one in self._crossings for z in (one.top, one.bottom)),
            *(z for link in run if link in model.site.ground for z in model.site.ground[link][1]),
        ]  # fmt: skip
        # A square of the grid is about an inch, or 2 cm, on paper.
        wanted = pen.letter * 9
        self._step = min(
            (k * 10.0**n for n in range(5) for k in (1, 2, 5)),
            key=lambda step: abs(math.log(step / wanted)),
        )
        rise = self._step / EXAGGERATION
        self._low = (math.floor(min(levels) / self._metres / rise - 0.25)) * rise
        self._high = (math.ceil(max(levels) / self._metres / rise + 0.25)) * rise
        self._corner = corner
        self._top = corner[1] - (_CALLOUT + 9) * pen.letter

    def _at(self, station: float, level: float) -> tuple[float, float]:
        return self._corner[0] + station, self._top + (level - self._high) * EXAGGERATION

    def _line(self, layer: str, stations: Any, levels_m: Any, close: bool = False) -> None:
        points = map(self._at, stations, np.asarray(levels_m) / self._metres)
        self._pen.line(layer, points, close)

    def _station(self, station: float, decimals: int) -> str:
        unit, digits = (100, 2) if self._model.units.is_us else (1000, 3)
        whole, rest = divmod(round(station, decimals), unit)
        return f"{whole:.0f}+{rest:0{digits + bool(decimals) + decimals}.{decimals}f}"

    def _level(self, level_m: float) -> str:
        return f"{level_m / self._metres:.{level_decimals(self._model.units)}f}"

    def draw(self) -> float:
        """Returns the level of the drawing at which the next profile starts."""
        pen, names, (left, top) = self._pen, self._model.network.nodes.name, self._corner
        ends = f"{names[self._stops[0]]} TO {names[self._stops[-1]]}"
        scale = f"SCALE H {pen.scale.stated()}, V {pen.scale.stated(EXAGGERATION)}"
        pen.text("SECTION-TEXT", f"PROFILE: {ends}", (left - self._step, top), size=2)
        pen.text("SECTION-TEXT", scale, (left - self._step, top - 3 * pen.letter), size=1.4)
        right = self._draw_grid()
        self._draw_ground()
        self._draw_grade_lines(right)
        self._write(sorted([*self._structures(), *self._utilities()]), is_above=True)
        self._write(self._pipes(), is_above=False)
        return self._at(0, self._low)[1] - (_CALLOUT + 14) * pen.letter

    def _draw_grid(self) -> float:
        """Returns the grid's last station."""
        pen, step, letter = self._pen, self._step, self._pen.letter
        stations = np.arange(-1, math.floor(self._stations[-1] / step + 0.25) + 2) * step
        for station in stations:
            x, y = self._at(station, self._low)
            pen.line("SECTION-GRID", [(x, y), self._at(station, self._high)])
            if station >= 0:
                pen.text(
                    "SECTION-STATIONS", self._station(station, 0), (x, y + letter / 2), "centre"
                )
        for level in np.arange(self._low, self._high + 1e-6, step / EXAGGERATION):
            x, y = self._at(stations[0], level)
            pen.line("SECTION-GRID", [(x, y), self._at(stations[-1], level)])
            pen.text("SECTION-STATIONS", f"{level:g}", (x - letter, y - letter / 2), "right")
        return float(stations[-1])

    def _draw_ground(self) -> None:
        nodes, points = self._model.network.nodes, list[tuple[float, float]]()
        for k, link in enumerate(self._run):
            ends = self._stops[k : k + 2]
            along, levels = self._model.site.ground.get(link) or (
                np.array([0, 1])[nodes.has_ground[ends]],
                nodes.ground[ends][nodes.has_ground[ends]],
            )
            points += zip(np.interp(along, [0, 1], self._stations[k : k + 2]), levels, strict=True)
        if len(points) > 1:
            self._line("SECTION-GROUND", *np.transpose(points))
        for pond in (pond for pond in excavations(self._model) if pond.node in self._stops):
            middle = self._stations[self._stops.index(pond.node)]
            floor, bank = pond.floor_size[0] / 2, pond.bank_size[0] / 2
            stations = middle + np.array([-bank, -floor, floor, bank]) / self._metres
            self._line("SECTION-POND", stations, [pond.bank, pond.floor, pond.floor, pond.bank])

    def _draw_grade_lines(self, right: float) -> None:
        is_conduit, letter = self._model.network.links.is_conduit[self._run], self._pen.letter
        stations = np.column_stack([self._stations[:-1], self._stations[1:]])[is_conduit].ravel()
        for k, (name, water) in enumerate(self._waters.items()):
            levels = np.column_stack([water.up, water.down])[self._run][is_conduit].ravel()
            self._line(layer := f"SECTION-HGL-{name}", stations, levels)
            x, y = np.add(self._at(right, self._high), (2 * letter, -(2 * k + 1) * letter))
            self._pen.line(layer, [(x, y + letter / 2), (x + 6 * letter, y + letter / 2)])
            self._pen.text(layer, f"HGL, {name}", (x + 7 * letter, y))

    def _structures(self) -> list[Callout]:
        model, callouts = self._model, []
        nodes, links, design = model.network.nodes, model.network.links, model.network.original
        sizes = np.nan_to_num(structure_sizes(model), nan=1.2)
        for k, node in enumerate(self._stops):
            station, top = (
                self._stations[k],
                nodes.ground[node] if nodes.has_ground[node] else np.nan,
            )
            if nodes.kind[node] != "outfall" and nodes.built[node] != "pond":
                sides = station + np.array([-1, 1, 1, -1]) * sizes[node] / 2 / self._metres
                levels = [nodes.floor[node]] * 2 + [nodes.ground[node]] * 2
                self._line("SECTION-NODES", sides, levels, close=True)
            lines = [str(nodes.name[node]), f"STA {self._station(station, 2)}"]
            lines += [f"RIM {self._level(top)}"] * (not np.isnan(top))
            for word, own, inverts in (
                ("IN", model.network.arriving, design.invert_down),
                ("OUT", model.network.leaving, design.invert_up),
            ):
                lines += [
                    f"INV {word} {self._level(float(inverts[link]))} ({links.name[link]})"
                    for link in own[node]
                    if links.is_conduit[link]
                ]
            callouts.append(
                (float(station), float(np.fmax(top, nodes.floor[node])) / self._metres, lines)
            )
        return callouts

    def _utilities(self) -> list[Callout]:
        callouts, turn = [], np.linspace(0, math.tau, 25)[:-1]
        for one in self._crossings:
            k, radius = self._run.index(one.link), (one.top - one.bottom) / 2
            station = float(np.interp(one.along, [0, 1], self._stations[k : k + 2]))
            across, up = (
                station + radius / self._metres * np.cos(turn),
                one.top - radius * (1 - np.sin(turn)),
            )
            self._line("SECTION-CROSSINGS", across, up, close=True)
            lines = [one.name, f"STA {self._station(station, 2)}", f"TOP {self._level(one.top)}"]
            callouts.append((station, one.top / self._metres, lines))
        return callouts

    def _pipes(self) -> list[Callout]:
        network, show, callouts = self._model.network, self._model.units.show, []
        design = network.original
        for k, link in enumerate(self._run):
            if not network.links.is_conduit[link]:
                continue
            ends, inverts = (
                self._stations[k : k + 2],
                [design.invert_up[link], design.invert_down[link]],
            )
            crowns = np.add(inverts, design.diameter[link])
            if network.links.is_open[link]:
                self._line("SECTION-PIPES", ends, inverts)
                self._line("SECTION-GROUND", ends, crowns)
            else:
                self._line("SECTION-PIPES", [*ends, *ends[::-1]], [*inverts, *crowns[::-1]], True)
            fall = (
                f"{show(network.links.length[link], 'length')} at {network.slope(design)[link]:.2%}"
            )
            flows = [
                f"Q {show(water.flow[link], 'flow')}, {name}"
                for name, water in self._waters.items()
            ]
            lines = [pipe_label(self._model, link), fall, *flows]
            callouts.append((float(ends.mean()), float(np.mean(inverts)) / self._metres, lines))
        return callouts

    def _write(self, callouts: list[Callout], is_above: bool) -> None:
        """Write upright blocks of text beside the grid, moved apart, each with a leader."""
        pen, letter = self._pen, self._pen.letter
        widths = np.array([len(lines) * _LINE + 1 for _, _, lines in callouts]) * letter
        middles = _apart(np.array([station for station, _, _ in callouts]), widths)
        edge, way = (self._high, 1) if is_above else (self._low, -1)
        for (station, level, lines), middle in zip(callouts, middles, strict=True):
            x, y = np.add(self._at(middle, edge), (0, way * 3 * letter))
            pen.line("SECTION-LEADERS", [self._at(station, level), self._at(station, edge), (x, y)])
            for row, words in enumerate(lines):
                at = (x + ((row - len(lines) / 2) * _LINE + 1.3) * letter, y + way * letter / 2)
                pen.text("SECTION-TEXT", words, at, "left" if is_above else "right", 90)


def _apart(wanted: Floats, widths: Floats) -> Floats:
    """Middles as near to these ascending ones as the widths of their blocks allow."""
    least = np.append(0, ((widths[1:] + widths[:-1]) / 2).cumsum())
    rightwards = np.maximum.accumulate(wanted - least)
    leftwards = np.minimum.accumulate((wanted - least)[::-1])[::-1]
    return np.asarray((rightwards + leftwards) / 2 + least)
