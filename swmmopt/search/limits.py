"""The criteria as bounds on each designed pipe's crowns and fall, which is all the search sees."""

from dataclasses import dataclass, replace

import numpy as np

from swmmopt.arrays import Floats, Ints, least_by
from swmmopt.forms import Forms
from swmmopt.hydraulics.capacity import friction_slope
from swmmopt.network import LEVEL_TOLERANCE, Design
from swmmopt.scope import LEAST_FALL
from swmmopt.search.demands import Demands
from swmmopt.search.facilities import allow_for_works
from swmmopt.search.falls import Falls
from swmmopt.search.in_place import in_place
from swmmopt.search.records import CLEARANCE, END, OPTION, PIPE, Records
from swmmopt.study import Study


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

    def trees(self) -> Ints:
        """For each pipe, the row of the last pipe of its tree."""
        root = self.pipes["below"].tolist()
        for row in reversed(range(len(root))):
            root[row] = row if root[row] < 0 else root[root[row]]
        return np.array(root, dtype=np.int64)

    def of_rows(self, rows: Ints) -> "Limits":
        """Whole trees only."""
        pipes = self.pipes[rows]
        pipes["below"] = np.where(pipes["below"] < 0, -1, np.searchsorted(rows, pipes["below"]))
        parts = (self.ups[rows], self.downs[rows], self.options[rows])
        return Limits(self.links[rows], self.sizes, self.step, pipes, *parts)

    def rows_changed_from(self, other: "Limits") -> Ints:
        """Those of every tree in which anything differs."""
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
            ends["water"][crown < ends["water"] - 1e-7] = -np.inf
            ends["fixed_crown"] = np.where(np.isnan(ends["fixed_crown"]), np.nan, crown)
        fall = friction_slope(start - end, np.ones(len(size)))
        for limit, pick in (
            ("fall_for_flow", np.minimum),
            ("least_fall", np.minimum),
            ("most_fall", np.maximum),
        ):
            options[limit] *= pick(fall / np.maximum(chosen[limit], 1e-12), 1)[:, None]
        return replace(self, ups=ups, downs=downs, options=options)

    def near_sound_design(self, size: Floats, spread: int) -> "Limits":
        """Fewer options, given the sizes of a design that meets every rule."""
        pipes = self.pipes.copy()
        pipes["is_strict"] = True
        return replace(self.near_sizes(size, spread), pipes=pipes)

    def near_sizes(self, size: Floats, spread: int) -> "Limits":
        options = self.options.copy()
        options["allowed"] &= np.abs(np.arange(len(self.sizes)) - size[:, None]) <= spread
        return replace(self, options=options)

    def with_drops_limited(
        self, most: float, size: Ints, start: Floats, end: Floats
    ) -> "Limits | None":
        """None unless this design gives a reason to lower some pipe's end further."""
        below, pinned = self.pipes["below"], self.pipes["pinned"]
        line = self._matched(size, start)[below] + most
        is_new = line < np.minimum(self._matched(size, end), self.downs["drop_line"]) - 1e-7
        is_new &= ~self.pipes["leaves_basin"][below] & ~self.pipes["must_lift"][below]
        if not (is_new := is_new & (below >= 0) & ~pinned & ~pinned[below]).any():
            return None
        downs = self.downs.copy()
        downs["drop_line"][is_new] = line[is_new]
        return replace(self, downs=downs)

    def with_splits_tied(self, size: Ints, start: Floats) -> "Limits | None":
        """The pipes of a split keep their heights above one another, so it divides as it did."""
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


def all_sizes(study: Study) -> Floats:
    scope, criteria = study.scope, study.settings.criteria
    may_stay = scope.designed & (~scope.size_free | study.settings.search.retrofit)
    listed = [*criteria.diameters, *(criteria.heights or ())]
    return np.unique(np.round([*listed, *scope.network.original.diameter[may_stay]], 9))


def build_limits(study: Study, demands: Demands, kept: Design, price_unit: float) -> Limits:
    """`kept` has the sizes of the links that are not designed, and every link's form."""
    scope, network, criteria = study.scope, study.network, study.settings.criteria
    links = network.links
    order = [link for node in network.downhill for link in network.leaving[node]]
    rows = np.array(order)[scope.designed[order]]
    row_of = np.full(len(links) + 1, -1)  # the spare place answers for "no pipe below"
    row_of[rows] = np.arange(len(rows))

    pipes = np.zeros(len(rows), PIPE)
    pipes["below"] = row_of[scope.below[rows]]
    pipes["laid_length"] = (links.length * kept.forms.barrels * kept.forms.perimeter_ratio)[rows]
    pipes["pinned"] = ~scope.levels_free[rows]
    pipes["binds"] = scope.binds_in_size(kept.forms)[rows]
    pipes["node"], pipes["rise_at_split"] = links.up[rows], scope.rise_at_split[rows]
    pipes["by_invert"], pipes["least_drop"] = criteria.match == "invert", criteria.min_drop
    if study.exposure:
        pipes["damage"] = study.exposure.damage[rows] / price_unit
        pipes["cv"] = study.exposure.curve.cv

    ups, downs = _ends(study, demands, kept)
    if not study.settings.search.retrofit:
        _bound_drops(study, kept, ups, downs)
    sizes = all_sizes(study)
    options = _options(study, kept.forms, demands, sizes, rows)
    if study.settings.search.retrofit:
        cost, options["place_breach"], options["place_barrels"] = in_place(
            study, demands, sizes, rows
        )
        options["place_cost"] = np.rint(cost / price_unit)
        options["allowed"][pipes["pinned"]] = False
        lowest_inlet = least_by(links.down, network.original.invert_down, len(network.nodes))
        line = np.minimum(network.original.invert_up, lowest_inlet[links.up])[rows]
        pipes["place_line"] = np.where(pipes["pinned"], -np.inf, line)
    ups, downs = ups[rows], downs[rows]
    allow_for_works(study, demands, rows, pipes, ups, price_unit)
    options["follows"][pipes["leaves_basin"]] = len(sizes)
    return Limits(rows, sizes, criteria.level_step, pipes, ups, downs, options)


def _ends(study: Study, demands: Demands, kept: Design) -> tuple[Records, Records]:
    scope, network, criteria = study.scope, study.network, study.settings.criteria
    links, nodes = network.links, network.nodes
    ups, downs = np.zeros(len(links), END), np.zeros(len(links), END)
    at_outfall = nodes.kind[links.down] == "outfall"
    ups["fixed_crown"] = nodes.fixed_crown[links.up]
    downs["fixed_crown"] = np.where(at_outfall, nodes.fixed_crown[links.down], np.nan)
    standing = np.where(nodes.initial_depth > 0, nodes.floor + nodes.initial_depth, -np.inf)
    stages = [storm.stage for storm in study.storms if not storm.allows_surcharge]
    standing = np.fmax.reduce([standing, *stages]) if stages else np.full(len(nodes), -np.inf)

    for ends, node, covered, old_invert, water in (
        (ups, links.up, network.covered_up, kept.invert_up, -np.inf),
        (downs, links.down, network.covered_down, kept.invert_down, demands.tailwater),
    ):
        ground, is_free = nodes.ground[node], np.isnan(ends["fixed_crown"])
        ends["ground"], ends["old_invert"] = ground, old_invert
        ends["anchor"] = np.where(is_free, ground - criteria.min_cover, ends["fixed_crown"])
        ends["highest_invert"] = np.maximum(ground, old_invert)
        cover_line = ground - criteria.min_cover - links.ground_dip
        ends["cover_line"] = np.where(covered & is_free, cover_line, np.inf)
        ends["depth_line"] = np.where(nodes.needs_cover[node], ground - criteria.max_depth, -np.inf)
        ends["inlet_crown"] = ends["drop_line"] = ends["price_line"] = np.inf
        ends["least_drop_line"], ends["outfall_line"] = -np.inf, np.inf
        ends["water"] = np.maximum(standing[node], water) + CLEARANCE
    for ends in (ups, downs):
        # No crown with cover clears such a level, so nothing is spent on trying.
        excused = criteria.min_cover - study.cover_in_place
        hopeless = ends["water"] > np.minimum(ends["cover_line"], ups["cover_line"]) + excused
        ends["water"][hopeless] = -np.inf

    ups["highest_invert"] = np.minimum(ups["highest_invert"], scope.highest_start)
    ups["lowest_invert"], downs["lowest_invert"] = -np.inf, scope.lowest_end
    inlets = ~scope.designed & links.is_conduit & ~links.is_open & (kept.diameter > 0)
    inlet_crown = least_by(links.down[inlets], kept.crown_down[inlets], len(nodes))
    ups["inlet_crown"] = np.where(
        scope.levels_free & study.must_carry, inlet_crown[links.up], np.inf
    )
    ups["inlet_crown"] = np.minimum(ups["inlet_crown"], demands.highest_start)
    for ends, head in zip((ups, downs), demands.heads or (), strict=False):
        ends["inlet_crown"] = np.minimum(ends["inlet_crown"], head)
    return ups, downs


def _bound_drops(study: Study, kept: Design, ups: Records, downs: Records) -> None:
    """The drops between a free pipe and whatever stays: a kept pipe, or an outfall."""
    joins, criteria, free = study.joins, study.settings.criteria, study.scope.levels_free
    end, start = joins.levels(kept)
    from_kept = joins.binds_least_drop & ~study.scope.designed[joins.above]
    lowest_end = least_by(joins.below[from_kept], end[from_kept], len(free))
    ups["drop_line"] = lowest_end - criteria.min_drop
    into_kept = joins.can_move & ~free[joins.below]
    bound = into_kept & joins.binds_least_drop
    downs["least_drop_line"][joins.above[bound]] = start[bound] + criteria.min_drop
    if criteria.max_drop is not None:
        downs["drop_line"][joins.above[into_kept]] = start[into_kept] + criteria.max_drop
        nodes, down = study.network.nodes, study.network.links.down
        at_outfall = free & ((nodes.kind == "outfall") & ~nodes.floor_is_open)[down]
        downs["outfall_line"][at_outfall] = nodes.floor[down[at_outfall]] + criteria.max_drop


def _options(study: Study, forms: Forms, demands: Demands, sizes: Floats, rows: Ints) -> Records:
    criteria, falls = study.settings.criteria, Falls(study, forms, demands, sizes, rows)
    old, size_free = study.network.original.diameter[rows, None], study.scope.size_free[rows, None]
    is_round = (forms.shape == "CIRCULAR")[rows, None]
    heights = criteria.heights or criteria.diameters
    offered = np.where(is_round, np.isin(sizes, criteria.diameters), np.isin(sizes, heights))
    largest = np.where(is_round, criteria.diameters[-1], heights[-1])
    least = np.maximum(demands.least_diameter, demands.held_diameter)
    least = np.maximum(
        least, study.joins.least_below_locks(replace(study.network.original, forms=forms))
    )
    offered &= sizes >= np.minimum(least[rows, None], largest) - 1e-9
    if criteria.max_spacing and not study.settings.search.retrofit:
        spans = offered & (
            study.network.links.length[rows, None]
            <= criteria.max_spacing(D=sizes) + LEVEL_TOLERANCE
        )
        offered = np.where(spans.any(axis=1, keepdims=True), spans, offered)
    follows = study.scope.follows_in_size(forms)[rows, None]
    is_bound = follows & (sizes < (criteria.shrink_above or np.inf) - 1e-6)

    options = np.zeros((len(rows), len(sizes)), OPTION)
    options["allowed"] = np.where(size_free, offered, np.abs(sizes - old) < 1e-8)
    options["follows"] = np.where(is_bound, np.arange(len(sizes)), len(sizes))
    options["fall_for_flow"] = falls.for_capacity()
    options["least_fall"] = falls.least()
    options["most_fall"] = np.maximum(falls.most(), LEAST_FALL)
    options["even_fall"] = falls.at_even_odds()
    options["place_cost"] = np.inf
    options["wall"] = criteria.wall_thickness(D=sizes)
    return options
