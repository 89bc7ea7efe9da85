"""Manhole positions along the streets of a layout: the same programme, with the station added.

The labels at a station are those of every pipe that could end there, from any station above.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from converters.asset_tables.cutting import Surveyor
from converters.asset_tables.records import Link
from swmmopt.criteria.basis import DesignBasis
from swmmopt.layouts.candidates import Candidates, Ground, Spans
from swmmopt.layouts.tree import Tree
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.search.kernel import COST, LEVEL, SIZE

_MOST_STATIONS = 80  # in one street, unless the spacing needs more


class _Arrivals(NamedTuple):
    labels: Floats
    span: Ints  # of each


def spacing_by_size(basis: DesignBasis) -> Floats:
    criteria = basis.settings.criteria
    sizes = np.array(criteria.diameters)
    return criteria.max_spacing(D=sizes) if criteria.max_spacing else np.full(len(sizes), np.inf)


def stations_of(street: Link, step: float, spacing: Floats) -> Floats:
    """The possible manhole stations along a street, with both ends and its profile's points."""
    length = street.length or 0.0
    if not street.profile and length <= spacing.min():
        return np.array([0, length])
    count = max(min(round(length / step), _MOST_STATIONS), 1)
    pieces = max(math.ceil(length / spacing.min() - 1e-9), 1)
    stations = np.linspace(0, length, math.ceil(count / pieces) * pieces + 1)
    moved = stations.copy()
    for station, _ in street.profile:
        if 0 < (nearest := int(np.abs(stations - station).argmin())) < len(stations) - 1:
            moved[nearest] = station
    return moved if np.diff(moved).max() <= spacing.min() else stations


class ManholePlacing:
    def __init__(self, basis: DesignBasis, tree: Tree, ground: Ground, roughness: Floats) -> None:
        self._tree, self._spacing = tree, spacing_by_size(basis)
        streets, surveyor = tree.streets, Surveyor(tree.streets.assets)
        outlets = tree.downhill(range(len(tree.outlet)))
        self._pipes = [*sorted(set(tree.laid) - {-1, *outlets}), *outlets]
        self._stations: dict[int, Floats] = {}
        self._ending: defaultdict[tuple[int, int], list[int]] = defaultdict(
            list
        )  # spans, by station
        self._starts: list[tuple[int, int]] = []  # by span: its pipe and station
        levels, spans = ground.level.tolist(), list[tuple[int, int, float, float, float]]()
        for pipe in self._pipes:
            street = streets.link(pipe)
            at = self._stations[pipe] = stations_of(
                street, basis.settings.layout.station_step, self._spacing
            )
            level = surveyor.ground_along(street, at)
            nodes = [
                streets.up[pipe],
                *range(len(levels), len(levels) + len(at) - 2),
                streets.down[pipe],
            ]
            levels += level[1:-1].tolist()
            profile = np.reshape(street.profile, (-1, 2))
            for end in range(1, len(at)):
                for start in np.flatnonzero(
                    at[end] - at[:end] <= self._spacing.max() + 1e-6
                ).tolist():
                    between = profile[(at[start] < profile[:, 0]) & (profile[:, 0] < at[end])]
                    chord = np.interp(between[:, 0], at[[start, end]], level[[start, end]])
                    self._ending[pipe, end].append(len(spans))
                    self._starts.append((pipe, start))
                    dip = (chord - between[:, 1]).max(initial=0)
                    spans.append(
                        (nodes[start], nodes[end], at[end] - at[start], roughness[pipe], dip)
                    )
        like = np.append(ground.like, np.full(len(levels) - len(ground.like), -1))
        most = max(tree.branches[pipe].peak for pipe in self._pipes)
        columns = (np.array(column) for column in zip(*spans, strict=True))
        self._candidates = Candidates(basis, Ground(like, np.array(levels)), Spans(*columns), most)
        self._candidates.limit_spacing(self._spacing)
        self._arrivals: dict[tuple[int, int], _Arrivals] = {}

    def best(self) -> tuple[dict[int, list[float]], float]:
        """The stations of each pipe's manholes, and the cost of the layout with them."""
        for is_relaxed in (False, True):
            self._candidates.relax(is_relaxed)
            for pipe in self._pipes:
                for end in range(1, len(self._stations[pipe])):
                    self._arrivals[pipe, end] = self._arrive(pipe, end)
            if all(len(self._arrivals[self._last(pipe)].labels) for pipe in self._pipes):
                break
        return self._traced()

    def _last(self, pipe: int) -> tuple[int, int]:
        return pipe, len(self._stations[pipe]) - 1

    def _above(self, span: int) -> list[tuple[int, int]]:
        pipe, start = self._starts[span]
        return [(pipe, start)] if start else list(map(self._last, self._tree.feeding(pipe)))

    def _arrive(self, pipe: int, end: int) -> _Arrivals:
        spans = self._ending[pipe, end]
        above = [(row, place) for row, span in enumerate(spans) for place in self._above(span)]
        known, feeds = (
            [self._arrivals[place].labels for _, place in above],
            [row for row, _ in above],
        )
        flows = [self._tree.branches[pipe].peak] * len(spans)
        found = self._candidates.lay(spans, flows, known, feeds + [-1] * len(spans))
        labels, span = np.concatenate(found), np.repeat(spans, list(map(len, found)))
        labels[:, COST] += 1  # the least unit of price, so that no manhole is built for nothing
        order = np.lexsort((labels[:, COST], -labels[:, LEVEL].round(6)))
        labels, span, is_kept = labels[order], span[order], np.zeros(len(order), dtype=bool)
        for size in np.unique(labels[:, SIZE]):
            cost = np.where(labels[:, SIZE] <= size, labels[:, COST], np.inf)
            is_kept |= (labels[:, SIZE] == size) & (
                cost < np.minimum.accumulate(np.append(np.inf, cost))[:-1]
            )
        return _Arrivals(labels[is_kept], span[is_kept])

    def _traced(self) -> tuple[dict[int, list[float]], float]:
        streets, cost = self._tree.streets, 0.0
        manholes: dict[int, list[float]] = {pipe: [] for pipe in self._pipes}
        stack: list[tuple[tuple[int, int], int, Floats | None]] = [
            (self._last(pipe), 0, None)
            for pipe in self._pipes
            if streets.is_outfall[streets.down[pipe]]
        ]
        while stack:
            place, below, laid = stack.pop()
            labels, spans = self._arrivals[place]
            if (best := self._candidates.best_above(labels, below, laid)) < 0:
                continue
            cost += labels[best, COST] * self._candidates.prices.unit * (laid is None)
            pipe, start = self._starts[span := int(spans[best])]
            manholes[pipe][:0] = [float(self._stations[pipe][start])] * (start > 0)
            stack += [(above, span, labels[best]) for above in self._above(span)]
        return manholes, cost
