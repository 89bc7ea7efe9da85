"""The best labels within given limits: exact where possible, else by a narrowing corridor."""

import math
from typing import NamedTuple

import numpy as np

from swmmopt.numerics.arrays import Floats
from swmmopt.search import kernel
from swmmopt.search.kernel import BREACH, COLUMNS, COST, LEVEL, SIZE, START
from swmmopt.search.limits import Limits
from swmmopt.search.records import PriceGrid, Records

_COARSE_LEVELS = 24  # between minimum cover and the greatest depth
_CORRIDOR = np.arange(2, -3, -1)  # the levels of a corridor, in widths about its middle
_NEAR_SIZES = 2  # tried either way from the size in hand; all of them take five times as long
_LEAST_GAIN = 1e-3  # of the cost or the breach, for another pass at the same width
_MOST_TIGHTENINGS = 200  # a bound only: each one lowers a pipe, so the passes end anyway
# The coarse lattice takes milliseconds a pipe, so larger trees start from their last answer.
_MOST_PIPES_EXPLORED_AFRESH = 40


class Extent(NamedTuple):
    """What stays the same in every search of one network."""

    link_count: int
    level_step: float
    max_depth: float
    max_drop: float | None
    keeps_pipes: bool  # on their old inverts, as a retrofit or a held design does


class Programme:
    """Remembers its last answers, since the next limits usually differ in a few trees only."""

    def __init__(self, prices: PriceGrid, extent: Extent) -> None:
        self.prices, self._extent = prices, extent
        self._coarse_width = math.ceil(extent.max_depth / _COARSE_LEVELS / extent.level_step)
        self._last = np.full((extent.link_count, COLUMNS), np.nan)  # by link
        self._solved: tuple[Limits, Floats] | None = None

    def best(self, limits: Limits, quick: bool, is_needed: bool = True) -> Floats:
        """Find each pipe's label. Unless one `is_needed`, a large tree may be given up early."""
        chosen = self._flattest_again(limits)
        # A pinned pipe may breach a rule by its own fault, or because of a free pipe above it.
        unsure = ~(chosen[limits.trees(), BREACH] == 0) | (not self.prices.rises_with_depth)
        slope_pays = limits.pipes["damage"].any() and not quick
        if len(rows := np.flatnonzero(unsure)):
            part = limits.of_rows(rows)
            chosen[rows] = self._explored(part, chosen[rows], is_needed)
            is_exact = self.prices.rises_with_depth and not self._extent.keeps_pipes
            if is_exact and not np.isnan(chosen[rows, SIZE]).any():
                chosen[rows] = self._polished(part, chosen[rows])
        if slope_pays and len(rows := np.flatnonzero(~unsure)):
            part = limits.of_rows(rows).without_breaches()
            chosen[rows] = self._explored(part, chosen[rows], is_needed)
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

    def _explored(self, limits: Limits, flattest: Floats, is_needed: bool) -> Floats:
        """Improve on the flattest design within a corridor of levels that halves in width.

        This is discrete differential dynamic programming (Yen et al., 1976).
        """
        if limits.pipes["pinned"].all():
            return flattest
        start, width = self._start(limits, flattest, is_needed)
        chosen, is_root = _better_trees(limits, start, flattest), limits.pipes["below"] < 0
        if np.isnan(chosen[:, SIZE]).any():
            return chosen
        is_large = len(chosen) > _MOST_PIPES_EXPLORED_AFRESH
        while width > 1:
            width, has_gained = (width + 1) // 2, True
            while has_gained:
                before = chosen[is_root][:, [BREACH, COST]]
                near = limits.near_sizes(chosen[:, SIZE], _NEAR_SIZES) if is_large else limits
                chosen = _better_trees(limits, chosen, self._in_corridor(near, chosen, width))
                gain = before - chosen[is_root][:, [BREACH, COST]]
                has_gained = bool((gain > np.abs(before) * _LEAST_GAIN).any())
        self._last[limits.links] = chosen
        return chosen

    def _start(self, limits: Limits, flattest: Floats, is_needed: bool) -> tuple[Floats, int]:
        """Find the labels to refine, and the width of the lattice on which they are the best."""
        last, width = self._last[limits.links], self._coarse_width
        if limits.pipes["is_strict"].all():
            limits = limits.near_sizes(flattest[:, SIZE], _NEAR_SIZES)
        if len(last) > _MOST_PIPES_EXPLORED_AFRESH and not np.isnan(last).any():
            resumed = self._in_corridor(limits, last, half := max(width // 2, 1))
            if not np.isnan(resumed[:, SIZE]).any():
                return resumed, half
            limits = limits if is_needed else limits.near_sizes(last[:, SIZE], _NEAR_SIZES)
        coarse = self._coarse(limits.ups), self._coarse(limits.downs)
        return self._solve(limits, *coarse, confined=False), width

    def _in_corridor(self, limits: Limits, middle: Floats, width: int) -> Floats:
        offsets = _CORRIDOR * width * limits.step
        starts, ends = middle[:, START, None] + offsets, middle[:, LEVEL, None] + offsets
        return self._solve(limits, starts, ends, confined=True)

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
