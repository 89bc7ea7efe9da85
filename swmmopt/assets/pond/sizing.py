"""The cheapest pond and outlet that do a duty, between the levels that the pipes leave."""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from converters.inp.structures import Opening
from swmmopt.assets.pond.catalogue import Catalogue
from swmmopt.assets.pond.emptying import LEFT_WHEN_EMPTY
from swmmopt.assets.pond.prices import PondPrices
from swmmopt.assets.pond.space import SPILLWAY_MARGIN, Space
from swmmopt.assets.pond.staging import Layout, Staged, Staging, design_head
from swmmopt.hydraulics.outlets import Tailwater, outflows
from swmmopt.hydraulics.routing.level_pool import route
from swmmopt.hydraulics.routing.pond_duty import Duty, Event, Quality
from swmmopt.network.pond import Pond, Shape, Shortfall
from swmmopt.numerics.arrays import Floats

AIM = 0.99  # of a limit, which leaves the engine some room to differ
_IN_HAND = 1.02  # on each limit of the drawdown
_COVERED = 2  # times its height, that the water-quality volume must stand over the smallest opening
_LEAST_WIDTH = 1.5  # m
_SHALLOWEST = 0.1  # m; no pond is so wide that all its inflow would stand less deep
_LEAST_HEAD, _USUAL_HEAD = 0.15, 1.0  # m, on the smallest orifice
_NEAR_THE_PEAK = 0.9
_OVER_THE_BYPASS = 1.1
_RELAXED = 1.01 ** np.arange(1, 700)  # factors on limits that cannot be met
_LONGEST_DRAINING = 10 * 86400.0


class _Option(NamedTuple):
    price: float
    steps: int  # of the catalogue, in the width of the floor
    layout: Layout
    staged: Staged


class Sizing:
    def __init__(self, duty: Duty, space: Space, catalogue: Catalogue, prices: PondPrices) -> None:
        self._duty, self._space, self._catalogue, self._prices = duty, space, catalogue, prices
        self._obstacle: Literal["room", "bypass", "orifice"] | None = None
        self._events = [self._within_reach(event) for event in duty.events]
        self._narrowest = math.ceil(_LEAST_WIDTH / catalogue.floor_step)
        volume = max(event.inflow.sum() * event.step for event in duty.events)
        volume = max(volume, duty.quality.volume if duty.quality else 0)
        self._widest_of_use = self._widest(lambda shape: shape.area_at(0) > volume / _SHALLOWEST)
        self._quality = duty.quality and self._quality_within_reach(duty.quality)

    def pond(self) -> Pond:
        """Size the cheapest pond or, if none meets the limits, the closest with its shortfall."""
        widest = self._widest(lambda shape: shape.area_at(shape.depth) > self._space.max_area)
        widest = min(widest, self._widest_of_use)
        staging, factor, needed = self.staging(), 1.0, 0.0
        if not (best := self._cheapest(staging, widest)):
            self._obstacle, needed = "room", self._volume_needed(staging)
            layout = (0.0,) * (staging.stage_count - 1)
            place = bisect_left(
                _RELAXED[:-1],
                True,
                key=lambda f: bool(self._option(self.staging(f), widest, layout)),
            )
            staging = self.staging(factor := float(_RELAXED[place]))
            best = self._cheapest(staging, widest) or self._widest_open(staging, widest)
        best = self._draining_in_time(staging, best, widest)
        shortfall = self._obstacle and Shortfall(self._obstacle, factor, needed)
        return self._finished(staging, best)._replace(shortfall=shortfall or None)

    def staging(self, factor: float = 1.0) -> Staging:
        events = [event._replace(limit=event.limit * factor) for event in self._events]
        return Staging(events, self._space, self._catalogue, self._quality)

    def shape(self, steps: int) -> Shape:
        storage, step = self._prices.storage, self._catalogue.floor_step
        length = math.ceil(steps * storage.length_ratio - 1e-6)
        return Shape(steps * step, length * step, storage.side_slope, self._space.bank)

    def price(self, steps: int, staged: Staged) -> float:
        shape = self.shape(steps)
        earthworks = self._prices.earthworks(
            shape.volume_at(shape.depth), shape.area_at(shape.depth)
        )
        return sum(earthworks.values()) + self._prices.outlet(
            self._with_spillway(staged), self._riser(staged)
        )

    def _within_reach(self, event: Event) -> Event:
        """Set the flow limit to aim for. One that no pond can meet gives way to a sensible one."""
        limit, bypass = event.limit * event.flow_factor * AIM, float(event.bypass.max())
        heads, smallest = np.array([_LEAST_HEAD, _USUAL_HEAD]), self._lowest()[:1]
        least, usual = outflows(smallest, heads, Tailwater())
        if limit < bypass + least:
            self._obstacle = "bypass" if limit < bypass * _OVER_THE_BYPASS else "orifice"
            limit = bypass * _OVER_THE_BYPASS + usual
        return event._replace(limit=limit)

    def _lowest(self) -> list[Opening]:
        sizes = self._catalogue.lowest(design_head(self._space, self._catalogue))
        return [size for size in sizes if self._catalogue.riser_for([size]) < math.inf]

    def _riser(self, staged: Staged) -> float:
        """Where even the largest riser is too small for its barrel, the check says so."""
        needed = self._catalogue.riser_for(staged.openings, self._space.barrel)
        return min(needed, max(self._catalogue.risers, default=0.0))

    def _quality_within_reach(self, quality: Quality) -> Quality:
        """Set the drawdown to aim for. If only a puddle could drain so slowly, set none."""
        times = (quality.least_time * _IN_HAND, quality.most_time / _IN_HAND)
        quality = quality._replace(least_time=min(times[0], sum(times) / 2), most_time=times[1])
        staging = Staging(self._events, self._space, self._catalogue, quality)
        smallest = staging.lowest[0]
        shallowest = _COVERED * smallest.width
        widest = self._widest(lambda shape: shape.volume_at(shallowest) > quality.volume)
        is_too_quick = staging.drawdown(self.shape(widest), smallest) < quality.least_time
        return quality._replace(least_time=0.0) if is_too_quick else quality

    def _draining_in_time(self, staging: Staging, best: _Option, widest: int) -> _Option:
        """Widen a pond that one size of opening drains too slowly, until the next will do."""
        for steps in range(best.steps, min(2 * best.steps, widest) + 1) if self._quality else ():
            option = self._option(staging, steps, best.layout)
            if option and self._quality:
                seconds = staging.drawdown(self.shape(steps), option.staged.openings[0])
                if seconds <= self._quality.most_time:
                    return option
        return best

    def _widest(self, is_too_large: Callable[[Shape], bool]) -> int:
        count = bisect_left(range(1 << 16), True, key=lambda steps: is_too_large(self.shape(steps)))
        return max(count - 1, self._narrowest)

    def _option(self, staging: Staging, steps: int, layout: Layout) -> _Option | None:
        staged = staging.outlet(self.shape(steps), layout)
        if not (staged and staged.holds):
            return None
        return _Option(self.price(steps, staged), steps, layout, staged)

    def _narrowed(self, staging: Staging, widest: int, layout: Layout) -> _Option | None:
        """The narrowest pond that works with this layout, if any does."""
        option = cache(lambda steps: self._option(staging, steps, layout))
        if not option(widest):
            return None
        # The answer is seldom far from the last layout's, so the search gallops down from there.
        high, stride = widest, 1 if widest < self._widest_of_use else widest // 2
        while (low := high - stride) >= self._narrowest and option(low):
            high, stride = low, stride * 3
        sizes = range(max(low + 1, self._narrowest), high + 1)
        return option(sizes[bisect_left(sizes[:-1], True, key=lambda k: bool(option(k)))])

    def _cheapest(self, staging: Staging, widest: int) -> _Option | None:
        """Change one stage of the outlet at a time, for as long as that saves something."""
        kinds, count = (*self._catalogue.slot_heights, 0.0, None), staging.stage_count - 1
        starts = dict.fromkeys((kind,) * count for kind in (kinds[0], 0.0))
        options = (self._narrowed(staging, widest, layout) for layout in starts)
        best, tried = next(filter(None, options), None), set()
        while best and best.layout not in tried:
            tried.add(best.layout)
            for stage, kind in product(reversed(range(count)), kinds):
                layout = (*best.layout[:stage], kind, *best.layout[stage + 1 :])
                if layout != best.layout:
                    steps = min(self._as_dear(best, drops_a_stage=kind is None), widest)
                    rival = self._narrowed(staging, steps, layout)
                    best = rival if rival and rival.price < best.price else best
        return best

    def _as_dear(self, best: _Option, drops_a_stage: bool) -> int:
        """The widest pond that may cost no more than the best."""
        fewer = best.staged._replace(openings=best.staged.openings[:-1] or best.staged.openings)
        steps = best.steps
        while (
            drops_a_stage and steps < 2 * best.steps and self.price(steps + 1, fewer) < best.price
        ):
            steps += 1
        return steps

    def _widest_open(self, staging: Staging, widest: int) -> _Option:
        """Give a site with almost no depth its widest opening. The engine shows the effect."""
        openings, layout = (self._lowest()[-1],), (None,) * (staging.stage_count - 1)
        return _Option(
            math.inf, widest, layout, Staged(openings, np.array(self._space.deepest), False)
        )

    def _volume_needed(self, staging: Staging) -> float:
        """Find the volume of the pond that a larger site would get, or else the least by mass
        balance.
        """
        if unbounded := self._cheapest(staging, self._widest_of_use):
            return float(self.shape(unbounded.steps).volume_at(self._top(unbounded.staged)))
        excesses = (
            np.maximum(e.inflow + e.bypass - e.limit, 0).sum() * e.step for e in self._events
        )
        return float(max(excesses))

    def _top(self, staged: Staged) -> float:
        """The depth of the top water level, at which the spillway lies."""
        spare = np.maximum([event.spare_depth for event in self._events], 0)
        water = float((staged.depths + spare).max(initial=staged.quality_depth))
        crest = self._catalogue.level_above(water + SPILLWAY_MARGIN)
        highest = self._space.bank - self._prices.storage.freeboard
        return max(min(crest, highest), self._catalogue.level_step)

    def _with_spillway(self, staged: Staged) -> tuple[Opening, ...]:
        bank, flow = self._space.bank, max(event.inflow.max() for event in self._events)
        openings = (
            opening._replace(height=bank - opening.crest) if opening.is_weir else opening
            for opening in staged.openings
        )
        return (*openings, self._catalogue.spillway(self._top(staged), bank, flow))

    def _finished(self, staging: Staging, option: _Option) -> Pond:
        shape, rating = self.shape(option.steps), staging.rating(option.staged.openings)
        volumes = staging.volumes(shape)
        worst = _Routed(
            *np.max([_routed(e, volumes, rating) for e in self._events], axis=0).tolist()
        )
        return Pond(
            shape,
            self._with_spillway(option.staged),
            shape.volume_at(shape.depth),
            shape.area_at(shape.depth),
            self._riser(option.staged),
            (tuple(volumes.tolist()), tuple(rating.tolist())),
            float(staging.depths[-1]),
            self._duty.outlet,
            float(np.interp(worst.held_at_peak_inflow, volumes, staging.depths)),
            worst.peak_outflow,
            worst.emptying_time,
            worst.drained_at,
            staging.drawdown(shape, option.staged.openings[0]) if self._quality else math.nan,
        )


class _Routed(NamedTuple):
    held_at_peak_inflow: float
    peak_outflow: float
    emptying_time: float
    drained_at: float


def _routed(event: Event, volumes: Floats, rating: Floats) -> _Routed:
    outflow, _ = route(event.inflow, event.step, volumes, rating)
    held = np.cumsum(event.inflow - outflow) * event.step
    fullest, empty = int(held.argmax()), held.max() * LEFT_WHEN_EMPTY
    if (is_empty := held[fullest:] <= empty).any():
        emptying = float(is_empty.argmax() * event.step)
    else:
        rest = np.linspace(empty, held[-1], 200)
        slowness = 1 / np.maximum(np.interp(rest, volumes, rating), 1e-9)
        after = min(slowness.mean() * (held[-1] - empty), _LONGEST_DRAINING)
        emptying = (len(held) - fullest) * event.step + after
    at_peak = held[event.inflow >= event.inflow.max() * _NEAR_THE_PEAK].max()
    return _Routed(at_peak, outflow.max(), emptying, fullest * event.step + emptying)
