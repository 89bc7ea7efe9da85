"""The best labels within given limits: exact where possible, else by a narrowing corridor."""

import math
from typing import NamedTuple

import numpy as np

from swmmopt.numerics.arrays import Floats
from swmmopt.search import kernel
from swmmopt.search.kernel import BREACH, COLUMNS, COST, LEVEL, SIZE, START
from swmmopt.search.limits import Limits
from swmmopt.search.records import PriceGrid, Records

_COARSE_LEVELS = 24
_CORRIDOR = np.arange(2, -3, -1)
_MOST_PASSES_PER_WIDTH = 8
_LEAST_GAIN = 1e-4  # of the cost, for another pass at the same width
_MOST_TIGHTENINGS = 200
_MOST_PIPES_EXPLORED_AFRESH = 350
_LEAST_LARGE_GAIN = 0.005  # of the cost or the breach, for another pass in a large tree
# Under risk, how many sizes either way are tried on the coarse lattice, and in the corridor.
_COARSE_SIZES, _CORRIDOR_SIZES = 2, 1


class Extent(NamedTuple):
    """What stays the same in every search of one network."""

    link_count: int
    level_step: float
    max_depth: float
    max_drop: float | None
    is_retrofit: bool


class Programme:
    """Remembers its last answers, since the next limits usually differ in a few trees only."""

    def __init__(self, prices: PriceGrid, extent: Extent) -> None:
        self.prices, self._extent = prices, extent
        self._coarse_width = math.ceil(extent.max_depth / _COARSE_LEVELS / extent.level_step)
        self._last = np.full((extent.link_count, COLUMNS), np.nan)  # by link, under risk
        self._last_large = self._last.copy()
        self._solved: tuple[Limits, Floats] | None = None

    def best(self, limits: Limits, quick: bool, is_needed: bool = True) -> Floats:
        """Each pipe's label. Unless one `is_needed`, a large tree may be given up early."""
        chosen = self._flattest_again(limits)
        # A pinned pipe may breach a rule by its own fault, or because of a free pipe above it.
        unsure = ~(chosen[limits.trees(), BREACH] == 0) | (not self.prices.rises_with_depth)
        slope_pays = limits.pipes["damage"].any() and not quick
        if len(rows := np.flatnonzero(unsure)):
            part = limits.of_rows(rows)
            if len(rows) > _MOST_PIPES_EXPLORED_AFRESH:
                chosen[rows] = self._resumed(part, chosen[rows], is_needed)
            else:
                chosen[rows] = self._explored(part, chosen[rows], near=False)
            is_exact = self.prices.rises_with_depth and not self._extent.is_retrofit
            if is_exact and not np.isnan(chosen[rows, SIZE]).any():
                chosen[rows] = self._polished(part, chosen[rows])
        if slope_pays and len(rows := np.flatnonzero(~unsure)):
            chosen[rows] = self._balanced(limits.of_rows(rows), chosen[rows])
        return chosen

    def tightened(self, limits: Limits, chosen: Floats, quick: bool) -> Floats:
        """Lowers the pipes that drop too far, and solves again. Only there is higher not better."""
        for _ in range(_MOST_TIGHTENINGS):
            size, start, end = kernel.unpack(chosen)
            lowered = limits.with_splits_tied(size, start) or limits
            if (most := self._extent.max_drop) is not None:
                lowered = lowered.with_drops_limited(most, size, start, end) or lowered
            if (
                lowered is limits
                or np.isnan((rival := self.best(lowered, quick, False))[:, SIZE]).any()
            ):
                break
            limits, chosen = lowered, rival
        return chosen

    def _balanced(self, limits: Limits, flattest: Floats) -> Floats:
        """Trades slope against risk. A small change of flows needs only a narrow corridor."""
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

    def _resumed(self, limits: Limits, flattest: Floats, is_needed: bool) -> Floats:
        """Solves a large tree in which rules give way: from the last answer, with fewer passes."""
        last, width = self._last_large[limits.links], max(self._coarse_width // 2, 1)
        start = last if np.isnan(last).any() else self._in_corridor(limits, last, width, False)
        if np.isnan(start[:, SIZE]).any():
            tried = limits if is_needed else limits.near_sizes(last[:, SIZE], _COARSE_SIZES)
            start = self._solve(tried, self._coarse(limits.ups), self._coarse(limits.downs), False)
            width = self._coarse_width
        chosen = _better_trees(limits, start, flattest)
        is_root = limits.pipes["below"] < 0
        while width > 1 and not np.isnan(chosen[:, SIZE]).any():
            width = (width + 1) // 2
            for _ in range(_MOST_PASSES_PER_WIDTH):
                before, near = chosen[is_root], limits.near_sizes(chosen[:, SIZE], _COARSE_SIZES)
                chosen = _better_trees(
                    limits, chosen, self._in_corridor(near, chosen, width, False)
                )
                ranks = [BREACH, COST]
                if (chosen[is_root][:, ranks] >= before[:, ranks] * (1 - _LEAST_LARGE_GAIN)).all():
                    break
        if not np.isnan(chosen[:, SIZE]).any():
            self._last_large[limits.links] = chosen
        return chosen

    def _explored(self, limits: Limits, flattest: Floats, near: bool) -> Floats:
        """Discrete differential dynamic programming (Yen et al., 1976), from a coarse optimum."""
        if limits.pipes["pinned"].all():
            return flattest
        narrowed = limits.near_sound_design(flattest[:, SIZE], _COARSE_SIZES) if near else limits
        coarse = self._solve(narrowed, self._coarse(limits.ups), self._coarse(limits.downs), False)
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
        narrowed = limits.near_sound_design(middle[:, SIZE], _CORRIDOR_SIZES) if near else limits
        starts, ends = middle[:, START, None] + offsets, middle[:, LEVEL, None] + offsets
        return self._solve(narrowed, starts, ends, True)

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
        return np.asarray(ends["anchor"][:, None] + steps * self._extent.level_step)

    def _flattest_again(self, limits: Limits) -> Floats:
        """Solves only the trees whose limits have changed since the last time."""
        earlier, chosen = self._solved or (None, np.empty(0))
        if earlier is None or len(rows := limits.rows_changed_from(earlier)) == len(limits.links):
            chosen = self._flattest(limits)
        else:
            chosen[rows] = self._flattest(limits.of_rows(rows))
        self._solved = limits, chosen
        return chosen.copy()

    def _flattest(self, limits: Limits) -> Floats:
        no_trials = np.empty((len(limits.links), 0))
        return self._solve(limits, no_trials, no_trials, False)

    def _solve(self, limits: Limits, starts: Floats, ends: Floats, confined: bool) -> Floats:
        geometry = (limits.pipes, limits.ups, limits.downs, limits.options, limits.sizes)
        trials = (starts, ends, confined)
        return kernel.solve(*geometry, limits.step, self.prices, *trials, limits.marks)


def _better_trees(limits: Limits, present: Floats, rival: Floats) -> Floats:
    trees = limits.trees()
    ours, theirs = present[trees], rival[trees]
    cheaper = (theirs[:, BREACH] == ours[:, BREACH]) & (theirs[:, COST] < ours[:, COST])
    is_better = cheaper | (theirs[:, BREACH] < ours[:, BREACH])
    is_better |= np.isnan(ours[:, SIZE]) & ~np.isnan(theirs[:, SIZE])
    return np.where(is_better[:, None], rival, present)
