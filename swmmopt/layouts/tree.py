"""One layout and its cost. A change lays again only the pipes that it touches, and those below."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from swmmopt.hydraulics.routing.peaks import Loads, coarsened
from swmmopt.layouts.candidates import Candidates
from swmmopt.layouts.streets import Streets
from swmmopt.numerics.arrays import Floats
from swmmopt.search.kernel import COST

_WAVE_SPEED = 1.8  # m/s


class Score(NamedTuple):
    too_deep: float  # in all, where no layout meets every rule
    cost: float


class Branch(NamedTuple):
    """A pipe, with all that drains into it."""

    labels: Floats
    peak: float
    outflow: Floats
    too_deep: float
    manholes: float  # the cost of those along its streets


class Move(NamedTuple):
    outlets: dict[int, int]  # by node
    laid: dict[int, int]  # by street: its pipe, or -1


class Hydrographs:
    """The design storms end to end, moved along the streets at one speed."""

    def __init__(self, loads: Sequence[Loads], lengths: Sequence[float]) -> None:
        series, sources, parts, first = [], [], [], 0
        for one in loads:
            inflow, step = np.maximum(one.inflow, 0, dtype=float), one.step
            is_steady = (inflow[:, -1] >= inflow.max(axis=1) * 0.9999).all()
            inflow, step = (inflow[:, -1:], step) if is_steady else coarsened(inflow, step)
            place = np.maximum(
                np.arange(inflow.shape[1]) - np.array(lengths)[:, None] / _WAVE_SPEED / step, 0
            )
            series.append(inflow)
            sources.append(first + np.array([np.floor(place), np.ceil(place)], dtype=np.int64))
            parts.append(place % 1)
            first += inflow.shape[1]
        self.at_node, self._part = np.hstack(series), np.hstack(parts)
        self._earlier, self._later = np.concatenate(sources, axis=2)
        self._is_steady = not self._part.any()

    def passed_on(self, pipe: int, flow: Floats) -> Floats:
        if self._is_steady:
            return flow
        earlier = flow[self._earlier[pipe]]
        return np.asarray(earlier + (flow[self._later[pipe]] - earlier) * self._part[pipe])


class Tree:
    """A pipe that is not its node's outlet starts at a manhole of its own beside that node."""

    def __init__(
        self,
        streets: Streets,
        candidates: Candidates,
        water: Hydrographs,
        manhole_cost: Sequence[float],
    ) -> None:
        self.streets, self.candidates, self._water, self._manhole_cost = (
            streets,
            candidates,
            water,
            manhole_cost,
        )
        self.outlet, self.laid = [-1] * len(streets.leaving), [-1] * len(streets.is_required)
        self.branches: dict[int, Branch] = {}
        self.score = Score(math.inf, math.inf)
        self._arriving: list[list[int]] = [[] for _ in self.outlet]
        self._into_outfalls = [
            pipe for pipe, node in enumerate(streets.down) if streets.is_outfall[node]
        ]
        self._undo: tuple[Move, dict[int, Branch], Score] | None = None

    def start(self, outlet: Sequence[int], laid: Sequence[int] = ()) -> Score:
        streets, ways = self.streets, dict.fromkeys(range(len(self.laid)), -1)
        for street in (
            street for street, is_required in enumerate(streets.is_required) if is_required
        ):
            ways[street] = max(
                2 * street,
                2 * street + 1,
                key=lambda p: (
                    not streets.is_outfall[streets.up[p]],
                    streets.ground[streets.up[p]],
                ),
            )
        ways |= {pipe // 2: pipe for pipe in (*laid, *outlet) if pipe >= 0}
        return self.change(Move(dict(enumerate(outlet)), ways))

    def exchanges(self, pipe: int) -> Iterator[Move]:
        """The ways to make this its node's outlet. Each turns one more pipe below round."""
        streets, node = self.streets, self.streets.up[pipe]
        if pipe == self.outlet[node] or pipe ^ 1 == self.outlet[streets.down[pipe]]:
            return
        below = {streets.up[one] for one in self._path(streets.down[pipe])}
        outlets, laid = {}, {}
        for old in self._path(node):
            if streets.up[old] in below:
                return
            outlets[streets.up[old]], laid[pipe // 2] = pipe, pipe
            yield Move(
                dict(outlets), laid | {old // 2: old if streets.is_required[old // 2] else -1}
            )
            pipe = old ^ 1

    def turn(self, pipe: int) -> Move | None:
        """The move that reverses the pipe in this street, if that one starts by itself."""
        is_head = self.laid[pipe // 2] == pipe ^ 1 != self.outlet[self.streets.down[pipe]]
        return Move({}, {pipe // 2: pipe}) if is_head else None

    def change(self, move: Move) -> Score:
        back, up = self._set(move), self.streets.up
        touched = {up[2 * street + end] for street in move.laid for end in (0, 1)}
        heads = [pipe for pipe in move.laid.values() if pipe >= 0 and pipe != self.outlet[up[pipe]]]
        new = heads + self.downhill(sorted(touched))
        self._undo = (
            back,
            {pipe: self.branches[pipe] for pipe in new if pipe in self.branches},
            self.score,
        )
        self._lay(new)
        last = [self.branches[pipe] for pipe in self._into_outfalls if self.laid[pipe // 2] == pipe]
        cost = sum(
            one.labels[:, COST].min(initial=np.inf) * self.candidates.prices.unit + one.manholes
            for one in last
        )
        self.score = Score(
            math.inf if cost == math.inf else round(sum(one.too_deep for one in last), 4),
            float(cost),
        )
        return self.score

    def undo(self) -> None:
        assert self._undo
        back, branches, self.score = self._undo
        self._set(back)
        self.branches |= branches

    def downhill(self, nodes: Sequence[int]) -> list[int]:
        """The outlets from these nodes on, each after those that drain into it."""
        seen: set[int] = set()
        paths = []
        for node in nodes:
            paths.append(path := list(self._path(node, seen)))
            seen.update(path)
        return [pipe for path in reversed(paths) for pipe in path]

    def feeding(self, pipe: int) -> list[int]:
        node = self.streets.up[pipe]
        return sorted(self._arriving[node]) if pipe == self.outlet[node] else []

    def share(self, pipe: int) -> float:
        """The part of its upper node's own inflow that this pipe takes."""
        ways = self.streets.leaving[node := self.streets.up[pipe]]
        if pipe != self.outlet[node]:
            return 1 / len(ways)
        return 1 - (sum(self.laid[way // 2] == way for way in ways) - 1) / len(ways)

    def _path(self, node: int, until: set[int] | None = None) -> Iterator[int]:
        while (pipe := self.outlet[node]) >= 0 and not (until and pipe in until):
            yield pipe
            node = self.streets.down[pipe]

    def _set(self, move: Move) -> Move:
        back = Move({n: self.outlet[n] for n in move.outlets}, {s: self.laid[s] for s in move.laid})
        for node, pipe in move.outlets.items():
            self.outlet[node] = pipe
        for street, pipe in move.laid.items():
            if (old := self.laid[street]) >= 0:
                self._arriving[self.streets.down[old]].remove(old)
            if pipe >= 0:
                self._arriving[self.streets.down[pipe]].append(pipe)
            self.laid[street] = pipe
        return back

    def _lay(self, new: list[int]) -> None:
        streets, candidates, branches = self.streets, self.candidates, self.branches
        row_of = {pipe: row for row, pipe in enumerate(new)}
        outflows: dict[int, Floats] = {}
        known, feeds, peaks, above = [], [], [], list(map(self.feeding, new))
        for row, pipe in enumerate(new):
            flow = self._water.at_node[streets.up[pipe]] * self.share(pipe)
            for other in above[row]:
                if other in row_of:
                    flow += outflows[other]
                else:
                    flow += branches[other].outflow
                    known.append(branches[other].labels)
                    feeds.append(row)
            peaks.append(float(flow[flow.argmax()]))
            outflows[pipe] = self._water.passed_on(pipe, flow)
        feeds += [row_of.get(self.outlet[streets.down[pipe]], -1) for pipe in new]
        for row, (pipe, labels) in enumerate(
            zip(new, candidates.lay(new, peaks, known, feeds), strict=True)
        ):
            too_deep = (
                candidates.too_deep_by(pipe, labels)
                if candidates.is_relaxed and len(labels)
                else 0.0
            )
            manholes = self._manhole_cost[pipe]
            for other in above[row]:
                too_deep, manholes = (
                    too_deep + branches[other].too_deep,
                    manholes + branches[other].manholes,
                )
            branches[pipe] = Branch(labels, peaks[row], outflows[pipe], too_deep, manholes)
