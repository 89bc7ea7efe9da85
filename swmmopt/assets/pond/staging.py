"""A staged outlet for a pond of a given size, by level-pool routing.

Each stage opens at the highest water of the storms before it, and is as large as the limits allow.
"""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from converters.inp.structures import Opening
from swmmopt.assets.pond.catalogue import Catalogue
from swmmopt.assets.pond.emptying import emptying_from
from swmmopt.assets.pond.space import Space
from swmmopt.hydraulics.outlets import outflows
from swmmopt.hydraulics.routing.level_pool import route
from swmmopt.hydraulics.routing.pond_duty import Event, Quality
from swmmopt.network.pond import Shape
from swmmopt.numerics.arrays import Floats

# For each stage above the lowest: its height, 0 for a weir, or None if it is left out.
Layout = tuple[float | None, ...]


class Staged(NamedTuple):
    openings: tuple[Opening, ...]
    depths: Floats  # by event: the highest water
    holds: bool  # every event stays below its highest permitted level
    quality_depth: float = 0.0  # of the water-quality volume


def design_head(space: Space, catalogue: Catalogue) -> float:
    """The head for which a vortex control is designed: that of the deepest water permitted."""
    return catalogue.level_above(max(space.deepest))


class Staging:
    def __init__(
        self, events: Sequence[Event], space: Space, catalogue: Catalogue, quality: Quality | None
    ) -> None:
        self._quality, self._tailwater = quality, space.tailwater
        self.lowest = _lowest(catalogue, catalogue.has_vortex * design_head(space, catalogue))
        self.events, self._deepest, self._catalogue = events, np.array(space.deepest), catalogue
        self._stages = np.array([event.stage for event in events])
        self.depths, self._in_pipes = space.depths, np.array(space.pipe_storage)
        self.stage_count = int(self._stages.max()) + 1
        self.rating = cache(lambda openings: outflows(openings, self.depths, space.tailwater))
        self._allowed = [event.limit - event.bypass for event in events]

    def volumes(self, shape: Shape) -> Floats:
        return np.asarray(shape.volume_at(self.depths) + self._in_pipes)

    def drawdown(self, shape: Shape, opening: Opening) -> float:
        """The time to expect of the engine for the water-quality volume."""
        assert self._quality
        rating = partial(outflows, [opening], tailwater=self._tailwater)
        return emptying_from(shape, rating, self._quality.volume) * self._quality.time_factor

    def outlet(self, shape: Shape, layout: Layout) -> Staged | None:
        """Size the outlet's stages. Returns None if even the smallest orifice lets out too much."""
        volumes, sizes, filled = self.volumes(shape), self.lowest, 0.0
        if self._quality:
            least, filled = self._quality.least_time, shape.depth_of(self._quality.volume)
            is_too_quick = lambda size: self.drawdown(shape, size) < least  # noqa: E731
            sizes = sizes[: bisect_left(sizes, True, key=is_too_quick) if least else 1]
        if not (staged := self._largest(volumes, (), sizes, 0.0, 0)):
            return None
        for stage, height in enumerate(layout, 1):
            before = self._stages < stage
            if (staged.depths > self._deepest)[before].any():
                break
            crest = self._catalogue.level_above(staged.depths[before].max(initial=filled))
            if height is not None and crest < self.depths[-1]:
                sizes = _upper(self._catalogue, height)
                staged = self._largest(volumes, staged.openings, sizes, crest, stage) or staged
        holds = staged.holds and filled <= self._deepest.min()
        return staged._replace(holds=bool(holds), quality_depth=filled)

    def _largest(
        self,
        volumes: Floats,
        below: tuple[Opening, ...],
        sizes: list[Opening],
        crest: float,
        stage: int,
    ) -> Staged | None:
        """Size one stage as large as the limits allow or, without a limit, the smallest that holds
        its storms.
        """
        # Those of its own stage are the likeliest to be too high, and so are routed first.
        order = np.argsort(np.abs(self._stages - stage - 0.25), kind="stable").tolist()

        @cache
        def tried(size: int) -> Staged | None:
            openings = (*below, sizes[size]._replace(crest=crest))
            fits = self._catalogue.riser_for(openings) < np.inf
            return self.routed(volumes, openings, order) if fits else None

        count = bisect_left(range(len(sizes)), True, key=lambda size: tried(size) is None)
        is_unlimited = all(event.limit == np.inf for event in self.events if event.stage >= stage)
        if is_unlimited and (stage or not self._quality):
            holds = bisect_left(range(count), True, key=lambda k: bool((s := tried(k)) and s.holds))
            count = min(count, holds + 1)
        return tried(count - 1) if count else None

    def routed(
        self, volumes: Floats, openings: tuple[Opening, ...], order: Sequence[int]
    ) -> Staged | None:
        """Route the events through an outlet. Returns None if it ever lets out too much."""
        rating, held = self.rating(openings), np.zeros(len(order))
        for k in order:
            outflow, held[k] = route(self.events[k].inflow, self.events[k].step, volumes, rating)
            if (outflow > self._allowed[k]).any():
                return None
        depths = np.interp(held, volumes, self.depths, right=np.inf)
        return Staged(openings, depths, bool((depths <= self._deepest).all()))


_lowest, _upper = cache(Catalogue.lowest), cache(Catalogue.upper)
