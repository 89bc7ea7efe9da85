"""Pipes that might be laid, put to the real search a few at a time."""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swmmopt.assets.pipe.limits import build_limits, tabulate
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import SPARE_CAPACITY, Demands
from swmmopt.network.cross_sections import CrossSections
from swmmopt.network.design import Design
from swmmopt.network.network import Links, Network, Nodes
from swmmopt.network.scope import Scope
from swmmopt.network.site import Site
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.numerics.tolerances import LEAST_FALL, LEVEL_TOLERANCE
from swmmopt.search import kernel
from swmmopt.search.kernel import COLUMNS, LEVEL, SIZE, START
from swmmopt.search.limits import Limits

_FLOW_RATIO, _LEAST_FLOW = 1 + SPARE_CAPACITY, 1e-4  # flows are rounded up by this much at most
_FALLS = ("fall_for_flow", "least_fall", "most_fall")
_TABULATED_LENGTH = 1000.0


class Ground(NamedTuple):
    """By node: the model's node whose rules hold there, or -1 at a plain manhole, and its level."""

    like: Ints
    level: Floats


class Spans(NamedTuple):
    """Where each candidate pipe would run."""

    up: Ints
    down: Ints
    length: Floats
    roughness: Floats
    dip: Floats


class Candidates:
    """Only pipes are weighed. Risk and structures are left to the design that follows."""

    def __init__(self, basis: DesignBasis, ground: Ground, spans: Spans, most_flow: float) -> None:
        plain = basis.settings.criteria.model_copy(update={"max_spacing": None})
        self._basis = replace(basis, settings=basis.settings.model_copy(update={"criteria": plain}))
        self.prices = tabulate(self._basis)
        self._strict = self.limits = self._limits_of(ground, spans, np.zeros(len(spans.up)))
        self._length, self._spacing = spans.length[:, None], np.full(1, np.inf)
        self.is_relaxed = False

        # The slopes that a flow calls for are the same in every street of the same roughness.
        kinds, self._kind = np.unique(spans.roughness, return_inverse=True)
        flows = _LEAST_FLOW * _FLOW_RATIO ** np.arange(_flow_class(most_flow) + 2)
        every = Spans._make(np.resize(one[:1], len(flows)) for one in spans)
        every = every._replace(length=np.full(len(flows), _TABULATED_LENGTH))
        self._options = np.array(
            [
                self._limits_of(
                    ground, every._replace(roughness=np.full(len(flows), n)), flows
                ).options
                for n in kinds
            ]
        )
        for key in _FALLS:
            self._options[key] /= _TABULATED_LENGTH

    def limit_spacing(self, by_size: Floats) -> None:
        self._spacing = by_size + LEVEL_TOLERANCE

    def relax(self, is_relaxed: bool) -> None:
        """Drops the limits on depth, so that layouts compare even where none meets every rule."""
        self.is_relaxed, self.limits = is_relaxed, self._strict
        if is_relaxed:
            ups, downs = self._strict.ups.copy(), self._strict.downs.copy()
            for ends in (ups, downs):
                ends["depth_line"] = ends["lowest_invert"] = ends["water"] = -np.inf
                ends["fixed_crown"] = np.nan
            self.limits = replace(self._strict, ups=ups, downs=downs)

    def lay(
        self,
        new: Sequence[int],
        flows: Sequence[float],
        known: Sequence[Floats],
        below: Sequence[int],
    ) -> list[Floats]:
        """The labels of the new pipes, each of which comes after those that drain into it.

        `below` says, first of the known branches and then of the new, which new pipe each feeds.
        """
        limits, count = self.limits, len(known)
        rows = np.array([*new[:1]] * count + [*new])
        pipes, length = limits.pipes[rows], self._length[rows]
        pipes["below"] = [row if row < 0 else row + count for row in below]
        options = self._options[self._kind[rows], [0] * count + list(map(_flow_class, flows))]
        for key in _FALLS:
            options[key] *= length
        options["most_fall"] = (
            np.inf if self.is_relaxed else np.maximum(options["most_fall"], LEAST_FALL)
        )
        options["allowed"] &= length <= self._spacing
        given = np.concatenate(known) if known else np.empty((0, COLUMNS))
        counts = np.array(list(map(len, known)), dtype=np.int64)
        geometry = (pipes, limits.ups[rows], limits.downs[rows], options, limits.sizes, limits.step)
        labels, found = kernel.resume(*geometry, self.prices, given, counts, limits.marks)
        stops = found.cumsum().tolist()
        return [labels[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]

    def best_above(self, labels: Floats, below: int = 0, laid: Floats | None = None) -> int:
        """Which of these labels goes with that of the candidate below, if there is one."""
        sizes, pipe = self.limits.sizes, self.limits.pipes[below]
        if laid is None:
            return kernel.best_above(labels, pipe, sizes, 0.0, -np.inf, len(sizes), 0.0)
        follows = self._options[0, 0, size := int(laid[SIZE])]["follows"]
        return kernel.best_above(labels, pipe, sizes, sizes[size], laid[START], follows, 0.0)

    def too_deep_by(self, candidate: int, labels: Floats) -> float:
        """How far below its depth limit a candidate ends, even when laid as high as it can be."""
        end = self._strict.downs[candidate]
        highest = (labels[:, LEVEL] - self.limits.sizes[labels[:, SIZE].astype(int)]).max()
        return max(float(max(end["depth_line"], end["lowest_invert"]) - highest), 0.0)

    def _limits_of(self, ground: Ground, spans: Spans, flows: Floats) -> Limits:
        basis = _basis_of(self._basis, ground, spans)
        demands = replace(Demands.for_flow(flows), least_capacity=flows)
        limits = build_limits(basis, demands, basis.network.original, self.prices.unit)
        return limits.of_rows(np.argsort(limits.links))


def _flow_class(flow: float) -> int:
    return math.ceil(math.log(max(flow / _LEAST_FLOW, 1), _FLOW_RATIO))


class _EachAlone(Scope):
    """Candidates that leave one node are rivals, and no split."""

    @cached_property
    def outlet(self) -> Ints:
        return np.full(len(self.network.nodes), -1)

    @cached_property
    def tallest(self) -> Floats:
        return np.full(len(self.network.links), np.inf)

    @cached_property
    def rise_at_split(self) -> Floats:
        return np.full(len(self.network.links), np.nan)


def _basis_of(basis: DesignBasis, ground: Ground, spans: Spans) -> DesignBasis:
    old, count, is_new = basis.network, len(spans.up), ground.like < 0
    like = np.where(is_new, old.links.up[0], ground.like)
    nodes = Nodes(**{one.name: getattr(old.nodes, one.name)[like] for one in fields(Nodes)})
    nodes = replace(
        nodes,
        name=np.arange(len(like)).astype(object),
        ground=np.where(is_new, ground.level, nodes.ground),
        fixed_crown=np.where(is_new, np.nan, nodes.fixed_crown),
    )
    links = Links(
        **{one.name: np.resize(getattr(old.links, one.name)[:1], count) for one in fields(Links)}
    )
    links = replace(
        links,
        up=spans.up,
        down=spans.down,
        length=spans.length,
        roughness=spans.roughness,
        ground_dip=spans.dip,
    )
    size, sections = (
        np.full(count, old.original.diameter[0]),
        CrossSections(links.shape, np.zeros(count), np.ones(count, int)),
    )
    design = Design(size, nodes.ground[links.up] - size, nodes.ground[links.down] - size, sections)
    network = Network(
        nodes, links, design, nodes.needs_cover[links.up], nodes.needs_cover[links.down]
    )
    is_free, nowhere, no_flow = (
        nodes.kind[links.up] != "outfall",
        np.zeros(len(like), bool),
        np.zeros(count),
    )
    every = np.ones(count, bool)
    return replace(
        basis,
        scope=_EachAlone(
            network, every, is_free, every, ~every, links.name, ~every, ~every, nowhere
        ),
        storms=[replace(storm, stage=storm.stage[like]) for storm in basis.storms],
        flood_damage=None,
        own_rules=(),
        fixed=None,
        site=Site(),
        dry_flow=no_flow,
        yearly_volume=no_flow,
    )
