"""The search as a whole: exact where it can be, and by a narrowing corridor elsewhere."""

import logging

import numpy as np

from swmmopt.arrays import Floats
from swmmopt.costs.prices import Prices
from swmmopt.network import Design
from swmmopt.scope import NO_FALL, Scope
from swmmopt.search import kernel
from swmmopt.search.compiled import is_ready
from swmmopt.search.growth import grow
from swmmopt.search.kernel import BREACH, COST, LEVEL, SIZE, START
from swmmopt.search.limits import Demands, Limits, Records, all_sizes, build_limits
from swmmopt.search.price_grid import tabulate
from swmmopt.settings.schema import Criteria

_COARSE_LEVELS = 24
_CORRIDOR = np.arange(2, -3, -1)
_MOST_PASSES_PER_WIDTH = 8


class Search:
    """`scope` narrows if a pipe turns out to have no room to fall."""

    def __init__(self, scope: Scope, criteria: Criteria, prices: Prices) -> None:
        if not is_ready(kernel.solve):
            logging.getLogger("swmmopt").info("Compiling the search; only the first run does this")
        self.scope = scope
        self._criteria = criteria
        self._prices = tabulate(prices, all_sizes(scope, criteria), criteria)

    def design(self, demands: Demands) -> Design:
        kept = grow(self.scope, self._criteria, demands)
        while True:
            limits = build_limits(self.scope, self._criteria, demands, kept)
            chosen = self._best(limits)
            stuck = limits.links[chosen[:, BREACH] == np.inf]
            if len(stuck) == 0:
                break
            is_stuck = np.isin(np.arange(len(kept.diameter)), stuck)
            self.scope = self.scope.with_levels_kept(is_stuck, NO_FALL)
        size, start, end = kernel.unpack(chosen)
        design = Design(kept.diameter.copy(), kept.invert_up.copy(), kept.invert_down.copy())
        design.diameter[limits.links] = limits.sizes[size]
        design.invert_up[limits.links] = start - limits.sizes[size]
        design.invert_down[limits.links] = end - limits.sizes[size]
        return design

    def _best(self, limits: Limits) -> Floats:
        chosen = self._flattest(limits)
        # A pinned pipe may breach a rule by its own fault, or because of a free pipe above it.
        unsure = ~(chosen[limits.trees(), BREACH] == 0) | (not self._prices.rises_with_depth)
        if len(rows := np.flatnonzero(unsure)):
            chosen[rows] = self._explored(limits.of_rows(rows), chosen[rows])
        return chosen

    def _explored(self, limits: Limits, flattest: Floats) -> Floats:
        """Discrete differential dynamic programming (Yen et al., 1976), from a coarse optimum."""
        if limits.pipes["pinned"].all():
            return flattest
        width = int(np.ceil(self._criteria.max_depth / _COARSE_LEVELS / limits.step))
        starts, ends = (self._coarse(ends, width) for ends in (limits.ups, limits.downs))
        chosen = _better_trees(limits, self._solve(limits, starts, ends, False), flattest)
        if np.isnan(chosen[:, SIZE]).any():
            return chosen
        while width > 1:
            width = (width + 1) // 2
            offsets = _CORRIDOR * width * limits.step
            for _ in range(_MOST_PASSES_PER_WIDTH):
                starts, ends = chosen[:, START, None] + offsets, chosen[:, LEVEL, None] + offsets
                moved = _better_trees(limits, chosen, self._solve(limits, starts, ends, True))
                if np.array_equal(moved, chosen):
                    break
                chosen = moved
        if not self._prices.rises_with_depth:
            return chosen
        # Now that it is known which rules give way and how far, the rest can be exact.
        polished = self._flattest(limits.relaxed_to(*kernel.unpack(chosen)))
        return np.where(polished[limits.trees(), BREACH, None] == 0, polished, chosen)

    def _coarse(self, ends: Records, width: int) -> Floats:
        # An end that needs no cover, as at an outfall, may lie above its anchor too.
        above = np.where(ends["cover_line"] == np.inf, _COARSE_LEVELS // 2, 0)[:, None]
        steps = (above - np.arange(_COARSE_LEVELS)) * width
        return np.asarray(ends["anchor"][:, None] + steps * self._criteria.level_step)

    def _flattest(self, limits: Limits) -> Floats:
        no_trials = np.empty((len(limits.links), 0))
        return self._solve(limits, no_trials, no_trials, False)

    def _solve(self, limits: Limits, starts: Floats, ends: Floats, confined: bool) -> Floats:
        geometry = (limits.pipes, limits.ups, limits.downs, limits.options, limits.sizes)
        return kernel.solve(*geometry, limits.step, self._prices, starts, ends, confined)


def _better_trees(limits: Limits, present: Floats, rival: Floats) -> Floats:
    trees = limits.trees()
    ours, theirs = present[trees], rival[trees]
    cheaper = (theirs[:, BREACH] == ours[:, BREACH]) & (theirs[:, COST] < ours[:, COST])
    return np.where((cheaper | (theirs[:, BREACH] < ours[:, BREACH]))[:, None], rival, present)
