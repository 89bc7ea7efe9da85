"""The search as a whole: exact where it can be, and by a narrowing corridor elsewhere."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swmmopt.arrays import Flags, Floats
from swmmopt.compiled import announce
from swmmopt.forms import BOX, Forms
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network import LEVEL_TOLERANCE, Design
from swmmopt.scope import NO_FALL
from swmmopt.search import kernel
from swmmopt.search.demands import Demands
from swmmopt.search.growth import grow
from swmmopt.search.heads import demands_of_heads, head_limits
from swmmopt.search.kernel import BREACH, COLUMNS, COST, IN_PLACE, LEVEL, SIZE, START
from swmmopt.search.limits import Limits, Records, all_sizes, build_limits
from swmmopt.search.price_grid import tabulate
from swmmopt.study import Study

_BOX_ASPECTS = (1.0, 1.5, 2.0, 3.0)
_HEAD_PASSES = 2
_COARSE_LEVELS = 24
_CORRIDOR = np.arange(2, -3, -1)
_MOST_PASSES_PER_WIDTH = 8
_LEAST_GAIN = 1e-4  # of the cost, for another pass at the same width
_MOST_TIGHTENINGS = 200
# Under risk, how many sizes either way are tried on the coarse lattice, and in the corridor.
_COARSE_SIZES, _CORRIDOR_SIZES = 2, 1


class _Found(NamedTuple):
    design: Design
    breach: Floats  # of each link's tree


class Search:
    """The scope of `study` narrows if a pipe turns out to have no room to fall."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._criteria = study.settings.criteria
        self._coarse_width = math.ceil(
            self._criteria.max_depth / _COARSE_LEVELS / self._criteria.level_step
        )
        self._prices = tabulate(study.prices, all_sizes(study), self._criteria)

        self._last = np.full((len(study.network.links), COLUMNS), np.nan)  # by link, under risk

    def keep_levels(self, links: Flags, reason: str) -> None:
        self.study = replace(self.study, scope=self.study.scope.with_levels_kept(links, reason))

    def design(self, demands: Demands, quick: bool = False) -> Design:
        """`quick` weighs risk in the sizes alone, which will do for an estimate of travel times."""
        design = self._by_gravity(demands, quick)
        if demands.pressure is None or not self.study.scope.designed.any():
            return design
        least = shallow = design
        limits = build_limits(self.study, demands, least, self._prices.unit)
        rivals = []
        for _ in range(_HEAD_PASSES):
            heads = head_limits(self.study, limits, demands, least, shallow, self._prices.unit)
            if np.isnan((chosen := self._best(heads, quick=True))[:, SIZE]).any():
                break
            sized = demands_of_heads(self.study, heads, chosen, demands)
            rivals.append(self._by_gravity(sized, quick))
            # Larger pipes can lie flatter, which changes what each size costs.
            shallow = self._by_gravity(replace(sized, heads=None), quick=True)
        return min(rivals, key=lambda one: self.study.bill(one).total, default=design)

    def _by_gravity(self, demands: Demands, quick: bool) -> Design:
        kept = grow(self.study, demands)
        best = self._with_forms(demands, kept, quick)
        for forms in _flatter_forms(self.study):
            if not (cramped := self._cramped(best, demands)).any():
                break
            offer = replace(kept, forms=best.design.forms.where(cramped, forms))
            rival = self._with_forms(demands, offer, quick)
            if (helps := cramped & (rival.breach < best.breach)).any():
                offer = replace(kept, forms=best.design.forms.where(helps, forms))
                best = self._with_forms(demands, offer, quick)
        return best.design

    def _cramped(self, found: _Found, demands: Demands) -> Flags:
        """Circular pipes that lack cover or capacity, and could be lower if they were wider."""
        network, design = self.study.network, found.design
        links, ground = network.links, network.nodes.ground - self._criteria.min_cover
        is_short = network.covered_up & (design.crown_up > ground[links.up] + LEVEL_TOLERANCE)
        is_short |= capacity(network, design) < demands.flow * 0.999
        # A pipe that only ends too high is usually held up by the one below.
        ends_high = network.covered_down & (
            design.crown_down > ground[links.down] + LEVEL_TOLERANCE
        )
        is_short |= ends_high & ~np.append(is_short, False)[self.study.scope.below]
        is_round = network.original.forms.shape == "CIRCULAR"
        can_be_lower = self.study.scope.size_free & (design.diameter > self._criteria.diameters[0])
        return np.asarray(is_short & is_round & can_be_lower)

    def _with_forms(self, demands: Demands, kept: Design, quick: bool) -> _Found:
        while True:
            limits = build_limits(self.study, demands, kept, self._prices.unit)
            chosen = self._best(limits, quick)
            stuck = limits.links[chosen[:, BREACH] == np.inf]
            if len(stuck) == 0:
                break
            self.keep_levels(np.isin(np.arange(len(kept.diameter)), stuck), NO_FALL)
        chosen = self._tightened(limits, chosen, quick)
        breach = np.zeros(len(kept.diameter))
        breach[limits.links] = chosen[limits.trees(), BREACH]
        return _Found(_as_design(limits, chosen, kept), breach)

    def _tightened(self, limits: Limits, chosen: Floats, quick: bool) -> Floats:
        """For the rules by which higher is not better: lower what is too high, and solve again."""
        for _ in range(_MOST_TIGHTENINGS):
            size, start, end = kernel.unpack(chosen)
            lowered = limits.with_splits_tied(size, start) or limits
            if (most := self._criteria.max_drop) is not None:
                lowered = lowered.with_drops_limited(most, size, start, end) or lowered
            if lowered is limits or np.isnan((rival := self._best(lowered, quick))[:, SIZE]).any():
                break
            limits, chosen = lowered, rival
        return chosen

    def _best(self, limits: Limits, quick: bool) -> Floats:
        chosen = self._flattest(limits)
        # A pinned pipe may breach a rule by its own fault, or because of a free pipe above it.
        unsure = ~(chosen[limits.trees(), BREACH] == 0) | (not self._prices.rises_with_depth)
        slope_pays = limits.pipes["damage"].any() and not quick
        if len(rows := np.flatnonzero(unsure)):
            part = limits.of_rows(rows)
            chosen[rows] = self._explored(part, chosen[rows], near=False)
            is_exact = self._prices.rises_with_depth and not self.study.settings.search.retrofit
            if is_exact and not np.isnan(chosen[rows, SIZE]).any():
                chosen[rows] = self._polished(part, chosen[rows])
        if slope_pays and len(rows := np.flatnonzero(~unsure)):
            chosen[rows] = self._balanced(limits.of_rows(rows), chosen[rows])
        return chosen

    def _balanced(self, limits: Limits, flattest: Floats) -> Floats:
        """Slope against risk. A small change of flows needs only a narrow corridor."""
        last, width = self._last[limits.links], max(self._coarse_width // 4, 1)
        resumed = (
            None if np.isnan(last).any() else self._in_corridor(limits, last, width, near=True)
        )
        if resumed is not None and (resumed[:, BREACH] == 0).all():
            chosen = self._refined(limits, _better_trees(limits, resumed, flattest), width, True)
        else:
            chosen = self._explored(limits, flattest, near=True)
        self._last[limits.links] = chosen
        return chosen

    def _explored(self, limits: Limits, flattest: Floats, near: bool) -> Floats:
        """Discrete differential dynamic programming (Yen et al., 1976), from a coarse optimum."""
        if limits.pipes["pinned"].all():
            return flattest
        offered = limits.near_sound_design(flattest[:, SIZE], _COARSE_SIZES) if near else limits
        coarse = self._solve(offered, self._coarse(limits.ups), self._coarse(limits.downs), False)
        chosen = _better_trees(limits, coarse, flattest)
        if np.isnan(chosen[:, SIZE]).any():
            return chosen
        return self._refined(limits, chosen, self._coarse_width, near)

    def _refined(self, limits: Limits, chosen: Floats, width: int, near: bool) -> Floats:
        is_root = limits.pipes["below"] < 0
        while width > 1:
            width = (width + 1) // 2
            for _ in range(_MOST_PASSES_PER_WIDTH):
                before = chosen[is_root]
                chosen = _better_trees(
                    limits, chosen, self._in_corridor(limits, chosen, width, near)
                )
                after = chosen[is_root]
                is_settled = after[:, COST] >= before[:, COST] * (1 - _LEAST_GAIN)
                if (is_settled & (after[:, BREACH] == before[:, BREACH])).all():
                    break
        return chosen

    def _in_corridor(self, limits: Limits, middle: Floats, width: int, near: bool) -> Floats:
        offsets = _CORRIDOR * width * limits.step
        offered = limits.near_sound_design(middle[:, SIZE], _CORRIDOR_SIZES) if near else limits
        starts, ends = middle[:, START, None] + offsets, middle[:, LEVEL, None] + offsets
        return self._solve(offered, starts, ends, True)

    def _polished(self, limits: Limits, chosen: Floats) -> Floats:
        """Now that it is known which rules give way and how far, the rest can be exact."""
        polished = self._flattest(limits.relaxed_to(*kernel.unpack(chosen)))
        ours, theirs = chosen[limits.trees()], polished[limits.trees()]
        is_better = (theirs[:, BREACH] == 0) & (theirs[:, COST] <= ours[:, COST])
        polished[:, BREACH] = chosen[:, BREACH]
        return np.where(is_better[:, None], polished, chosen)

    def _coarse(self, ends: Records) -> Floats:
        # An end that needs no cover, as at an outfall, may lie above its anchor too.
        above = np.where(ends["cover_line"] == np.inf, _COARSE_LEVELS // 2, 0)[:, None]
        steps = (above - np.arange(_COARSE_LEVELS)) * self._coarse_width
        return np.asarray(ends["anchor"][:, None] + steps * self._criteria.level_step)

    def _flattest(self, limits: Limits) -> Floats:
        no_trials = np.empty((len(limits.links), 0))
        return self._solve(limits, no_trials, no_trials, False)

    def _solve(self, limits: Limits, starts: Floats, ends: Floats, confined: bool) -> Floats:
        announce(kernel.solve, "the search")
        geometry = (limits.pipes, limits.ups, limits.downs, limits.options, limits.sizes)
        return kernel.solve(*geometry, limits.step, self._prices, starts, ends, confined)


def _as_design(limits: Limits, chosen: Floats, kept: Design) -> Design:
    size, start, end = kernel.unpack(chosen)
    diameter, up, down = kept.diameter.copy(), kept.invert_up.copy(), kept.invert_down.copy()
    barrels, stays = kept.forms.barrels.copy(), chosen[:, IN_PLACE] == 1
    diameter[limits.links] = height = limits.sizes[size]
    up[limits.links[~stays]] = (start - height)[~stays]
    down[limits.links[~stays]] = (end - height)[~stays]
    barrels[limits.links[stays]] = limits.options["place_barrels"][stays, size[stays]]
    return Design(diameter, up, down, kept.forms.with_barrels(barrels))


def _flatter_forms(study: Study) -> Iterator[Forms]:
    search, old = study.settings.search, study.network.original.forms
    for kind in () if search.retrofit else search.low_cover:
        if kind == "barrels":
            for count in range(2, search.max_barrels + 1):
                yield old.with_barrels(np.maximum(old.barrels, count))
        else:
            for aspect in _BOX_ASPECTS:
                yield Forms(
                    np.full_like(old.shape, BOX), np.full_like(old.aspect, aspect), old.barrels
                )


def _better_trees(limits: Limits, present: Floats, rival: Floats) -> Floats:
    trees = limits.trees()
    ours, theirs = present[trees], rival[trees]
    cheaper = (theirs[:, BREACH] == ours[:, BREACH]) & (theirs[:, COST] < ours[:, COST])
    is_better = cheaper | (theirs[:, BREACH] < ours[:, BREACH])
    is_better |= np.isnan(ours[:, SIZE]) & ~np.isnan(theirs[:, SIZE])
    return np.where(is_better[:, None], rival, present)
