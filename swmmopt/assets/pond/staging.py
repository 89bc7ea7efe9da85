"""A staged outlet for a pond of a given size, by level-pool routing.

Each stage opens at the highest water of the storms before it, and is as large as the limits allow.
"""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from converters.inp.structures import Opening
from swmmopt.assets.pond.catalogue import Catalogue
from swmmopt.assets.pond.space import Space
from swmmopt.hydraulics.outlets import outflows
from swmmopt.hydraulics.routing.level_pool import route
from swmmopt.hydraulics.routing.pond_duty import Event
from swmmopt.network.pond import Shape
from swmmopt.numerics.arrays import Floats

# For each stage above the lowest: its height, 0 for a weir, or None if it is left out.
Layout = tuple[float | None, ...]


class Staged(NamedTuple):
    openings: tuple[Opening, ...]
    depths: Floats  # by event: the highest water
    holds: bool  # every event stays below its highest permitted level


class Staging:
    def __init__(self, events: Sequence[Event], space: Space, catalogue: Catalogue) -> None:
        self.events, self._deepest, self._catalogue = events, np.array(space.deepest), catalogue
        self._stages = np.array([event.stage for event in events])
        self.depths, self._in_pipes = space.depths, np.array(space.pipe_storage)
        self.stage_count = int(self._stages.max()) + 1
        self.rating = cache(lambda openings: outflows(openings, self.depths, space.tailwater))
        self._allowed = [event.limit - event.bypass for event in events]

    def volumes(self, shape: Shape) -> Floats:
        return np.asarray(shape.volume_at(self.depths) + self._in_pipes)

    def outlet(self, shape: Shape, layout: Layout) -> Staged | None:
        """Size the outlet's stages. Returns None if even the smallest orifice lets out too much."""
        volumes, staged = self.volumes(shape), None
        for stage, height in enumerate((0.0, *layout)):
            if height is None:
                continue
            if stage == 0:
                if not (staged := self._largest(volumes, (), _lowest(self._catalogue), 0.0, 0)):
                    return None
                continue
            assert staged
            before = self._stages < stage
            if (staged.depths > self._deepest)[before].any():
                return staged
            crest = self._catalogue.level_above(staged.depths[before].max())
            if crest < self.depths[-1]:
                sizes = _upper(self._catalogue, height)
                staged = self._largest(volumes, staged.openings, sizes, crest, stage) or staged
        return staged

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
            return self.routed(volumes, (*below, sizes[size]._replace(crest=crest)), order)

        count = bisect_left(range(len(sizes)), True, key=lambda size: tried(size) is None)
        if all(event.limit == np.inf for event in self.events if event.stage >= stage):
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
