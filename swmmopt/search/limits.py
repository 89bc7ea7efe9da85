"""The criteria as bounds on each designed pipe's crowns and fall, which is all the search sees."""

from dataclasses import dataclass, field, replace

import numpy as np

from swmmopt.numerics.arrays import Floats, Ints, least_by
from swmmopt.numerics.tolerances import ENGINE_LEAST_FALL
from swmmopt.search.records import MARK, Records


@dataclass(frozen=True)
class Limits:
    """A row for each designed pipe, after all the pipes that drain into it."""

    links: Ints
    sizes: Floats
    step: float
    pipes: Records
    ups: Records
    downs: Records
    options: Records  # by pipe and size
    marks: Records = field(default_factory=lambda: np.zeros(0, MARK))  # see "first_mark"

    def trees(self) -> Ints:
        """For each pipe, the row of the last pipe of its tree."""
        root = self.pipes["below"].tolist()
        for row in reversed(range(len(root))):
            root[row] = row if root[row] < 0 else root[root[row]]
        return np.array(root, dtype=np.int64)

    def of_rows(self, rows: Ints) -> "Limits":
        """The limits of these rows, which must make up whole trees."""
        pipes = self.pipes[rows]
        pipes["below"] = np.where(pipes["below"] < 0, -1, np.searchsorted(rows, pipes["below"]))
        parts = (self.ups[rows], self.downs[rows], self.options[rows])
        return Limits(self.links[rows], self.sizes, self.step, pipes, *parts, self.marks)

    def rows_changed_from(self, other: "Limits") -> Ints:
        """The rows of every tree in which any limit differs from the other's."""
        if not (
            np.array_equal(self.links, other.links) and np.array_equal(self.sizes, other.sizes)
        ):
            return np.arange(len(self.links))
        differs = np.zeros(len(self.links), dtype=bool)
        for name in ("pipes", "ups", "downs", "options") if len(differs) else ():
            ours, theirs = (getattr(one, name).view(np.uint8) for one in (self, other))
            differs |= (ours != theirs).reshape(len(differs), -1).any(axis=1)
        trees = self.trees()
        return np.flatnonzero(np.isin(trees, trees[differs]))

    def relaxed_to(self, size: Ints, start: Floats, end: Floats) -> "Limits":
        """The limits that this design just meets, wherever it misses the present ones."""
        ups, downs, options = self.ups.copy(), self.downs.copy(), self.options.copy()
        chosen = self.options[np.arange(len(size)), size]
        for ends, crown in ((ups, start), (downs, end)):
            matched = self._matched(size, crown)
            ends["drop_line"] = np.maximum(ends["drop_line"], matched)
            ends["least_drop_line"] = np.minimum(ends["least_drop_line"], matched)
            ends["outfall_line"] = np.maximum(ends["outfall_line"], crown - self.sizes[size])
            ends["cover_line"] = np.maximum(ends["cover_line"], crown + chosen["wall"])
            ends["depth_line"] = np.minimum(ends["depth_line"], crown - self.sizes[size])
            ends["inlet_crown"][crown > ends["inlet_crown"] + 1e-7] = np.inf
            ends["water"][crown - chosen["idle_height"] < ends["water"] - 1e-7] = -np.inf
            ends["fixed_crown"] = np.where(np.isnan(ends["fixed_crown"]), np.nan, crown)
            is_free = np.isnan(ends["fixed_invert"])
            ends["fixed_invert"] = np.where(is_free, np.nan, crown - self.sizes[size])
        fall = np.maximum(np.abs(start - end), ENGINE_LEAST_FALL)
        for limit, pick in (
            ("fall_for_flow", np.minimum),
            ("least_fall", np.minimum),
            ("most_fall", np.maximum),
        ):
            options[limit] *= pick(fall / np.maximum(chosen[limit], 1e-12), 1)[:, None]
        return replace(self, ups=ups, downs=downs, options=options)

    def without_breaches(self) -> "Limits":
        """These limits for a tree that is known to meet every rule, so that none may give way."""
        pipes = self.pipes.copy()
        pipes["is_strict"] = True
        return replace(self, pipes=pipes)

    def near_sizes(self, size: Floats, spread: int) -> "Limits":
        options = self.options.copy()
        options["allowed"] &= np.abs(np.arange(len(self.sizes)) - size[:, None]) <= spread
        return replace(self, options=options)

    def with_drops_limited(
        self, most: float, size: Ints, start: Floats, end: Floats
    ) -> "Limits | None":
        """Limits that lower each end which drops by more than `most`, or None if none does."""
        below, pinned = self.pipes["below"], self.pipes["pinned"]
        line = self._matched(size, start)[below] + most
        is_new = line < np.minimum(self._matched(size, end), self.downs["drop_line"]) - 1e-7
        is_new &= ~self.pipes["below_orifice"][below] & ~self.pipes["must_lift"][below]
        if not (is_new := is_new & (below >= 0) & ~pinned & ~pinned[below]).any():
            return None
        downs = self.downs.copy()
        downs["drop_line"][is_new] = line[is_new]
        return replace(self, downs=downs)

    def with_splits_tied(self, size: Ints, start: Floats) -> "Limits | None":
        """Limits that restore each split's steps between its pipes, or None if all have them."""
        node, rise, invert = (
            self.pipes["node"],
            self.pipes["rise_at_split"],
            start - self.sizes[size],
        )
        is_tied = ~np.isnan(rise) & ~self.pipes["pinned"]
        floor = least_by(node[is_tied], (invert - rise)[is_tied], node.max(initial=0) + 1)
        ceiling = floor[node] + rise + self.step
        if not (is_high := is_tied & (invert > ceiling + 1e-7)).any():
            return None
        ups = self.ups.copy()
        ups["highest_invert"][is_high] = ceiling[is_high]
        return replace(self, ups=ups)

    def _matched(self, size: Ints, crown: Floats) -> Floats:
        return np.asarray(crown - self.sizes[size] * self.pipes["by_invert"])
