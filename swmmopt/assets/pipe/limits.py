"""The limits that the search sees: each designed pipe's place in its tree, and every bound."""

from dataclasses import replace

import numpy as np

from swmmopt.assets.pipe.holding import hold
from swmmopt.assets.pipe.in_place import in_place
from swmmopt.assets.pipe.prices import replacement_cost
from swmmopt.assets.pipe.sensible_sizes import give_no_credit_for_size, keep_in_the_ground
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.families import CRITERIA
from swmmopt.criteria.fixed_values import size_range
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags, Floats, Ints, least_by
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE, SIZE_TOLERANCE
from swmmopt.search.limits import Limits
from swmmopt.search.records import END, MARK, OPTION, PIPE, PriceGrid, Records

_MOST_COLUMNS = 20_000


def all_sizes(basis: DesignBasis) -> Floats:
    scope, criteria = basis.scope, basis.settings.criteria
    may_stay = scope.designed & (~scope.size_free | basis.settings.search.retrofit)
    # A pipe so shallow that no listed size stays in the ground keeps its own.
    may_stay |= scope.designed & (scope.network.tallest_in_place < criteria.diameters[0])
    listed = [*criteria.diameters, *(criteria.heights or ())]
    listed += [size for rules in basis.own_rules for size in rules.criteria.diameters]
    return np.unique(np.round([*listed, *scope.network.original.diameter[may_stay]], 9))


def tabulate(basis: DesignBasis) -> PriceGrid:
    prices, sizes, criteria = basis.prices, all_sizes(basis), basis.settings.criteria
    # The mean of two covers on the level lattice falls on a half step, so no price is interpolated.
    half_step = criteria.level_step / 2
    deepest = basis.greatest_depth + basis.network.links.ground_rise.max(initial=0)
    above, below = sizes[-1] + criteria.min_cover, deepest - criteria.min_cover
    spacing = half_step * np.ceil((above + below) / half_step / _MOST_COLUMNS)
    cover = criteria.min_cover + spacing * np.arange(-(above // spacing) - 1, below // spacing + 2)
    depth = cover + sizes[:, None]
    pipe, manhole = prices.pipe(sizes[:, None], depth), prices.manhole(sizes[:, None], depth)
    unit = 1e-8 * max(np.abs(pipe).max(), np.abs(manhole).max() / 100) or 1.0
    dips = (np.minimum(np.diff(pipe), np.diff(manhole)) < -unit) & (
        depth[:, 1:] <= criteria.max_depth
    )
    return PriceGrid(pipe / unit, manhole / unit, cover[0], spacing, unit, not dips.any())


def build_limits(basis: DesignBasis, demands: Demands, kept: Design, price_unit: float) -> Limits:
    """Build the search's limits. `kept` has every link's shape, and the sizes of those not
    designed.
    """
    limits = _unbounded(basis, kept)
    for links, own in basis.by_rules:
        if (rows := links[limits.links]).all():
            _bound(own, demands, kept, limits, price_unit)
        elif rows.any():
            records = {
                key: getattr(limits, key)[rows] for key in ("pipes", "ups", "downs", "options")
            }
            _bound(
                own, demands, kept, replace(limits, links=limits.links[rows], **records), price_unit
            )
            for key, bounded in records.items():
                getattr(limits, key)[rows] = bounded
    _tie_starts(basis, limits)
    give_no_credit_for_size(basis, demands, limits)
    if basis.settings.search.hold:
        hold(basis, demands, limits, price_unit)
    return limits


def _bound(
    basis: DesignBasis, demands: Demands, kept: Design, limits: Limits, price_unit: float
) -> None:
    for family in CRITERIA:
        family.bound(basis, demands, kept, limits)
    keep_in_the_ground(basis, limits)
    rows, pipes, options = limits.links, limits.pipes, limits.options
    if basis.flood_damage:
        pipes["damage"] = basis.flood_damage.damage[rows] / price_unit
        pipes["cv"] = basis.flood_damage.curve.cv
    if basis.settings.search.retrofit:
        links, old = basis.network.links, basis.network.original
        found = in_place(basis, demands, limits.sizes, rows)
        options["place_breach"], options["place_barrels"] = found.breach, found.barrels
        options["place_cost"] = np.rint(found.cost / price_unit)
        options["change_price"] = np.rint(replacement_cost(basis)[rows, None] / price_unit)
        options["allowed"][pipes["pinned"]] = False
        lowest_inlet = least_by(links.down, old.invert_down, len(basis.network.nodes))
        line = np.minimum(old.invert_up, lowest_inlet[links.up])[rows]
        pipes["place_line"] = np.where(pipes["pinned"], -np.inf, line)
        if basis.fixed:
            options["place_cost"][_must_be_relaid(basis, limits)] = np.inf


def _tie_starts(basis: DesignBasis, limits: Limits) -> None:
    """Start each tied pipe at its node's floor or crest, which no rule on joins may move."""
    scope, ups, pipes = basis.scope, limits.ups, limits.pipes
    is_tied = (scope.designed & scope.is_tied)[limits.links]
    stays = is_tied & (ups["lowest_invert"] >= ups["old_invert"])
    ups["fixed_invert"][stays] = ups["old_invert"][stays]
    ups["inlet_crown"][is_tied] = ups["drop_line"][is_tied] = np.inf
    pipes["by_invert"][is_tied & ~stays], pipes["least_drop"][is_tied] = True, 0
    # At its old size on its old start, a pipe is excused from any cover that it lacks there.
    old_crown = basis.network.original.crown_up[limits.links]
    ups["cover_line"][is_tied] = np.maximum(ups["cover_line"], old_crown)[is_tied]
    ups["depth_line"][is_tied] = np.minimum(ups["depth_line"], ups["old_invert"])[is_tied]


def _must_be_relaid(basis: DesignBasis, limits: Limits) -> Flags:
    """By pipe and size, whether its fixed values forbid that size on its old levels."""
    fixed, old, rows = basis.fixed, basis.network.original, limits.links[:, None]
    assert fixed
    least, most = (bound[rows] for bound in size_range(basis))
    fall = fixed.slope * basis.network.links.length - (old.invert_up - old.invert_down)
    moves = (np.abs(fall) > limits.step) | (
        np.abs(fixed.invert_up - old.invert_up) > LEVEL_TOLERANCE
    )
    moves |= np.abs(fixed.invert_down - old.invert_down) > LEVEL_TOLERANCE
    is_other_size = (limits.sizes < least - SIZE_TOLERANCE) | (limits.sizes > most + SIZE_TOLERANCE)
    return np.asarray((moves[rows] | is_other_size) & ~limits.pipes["pinned"][:, None])


def marks_of(basis: DesignBasis) -> tuple[Ints, Records]:
    """List the levels that bind along the pipes, each with its link, in ascending order of link."""
    marks = sorted(mark for family in CRITERIA for mark in family.marks(basis))
    return np.array([one.link for one in marks], dtype=np.int64), np.array(
        [one[1:] for one in marks], MARK
    )


def with_marks(limits: Limits, links: Ints, marks: Records) -> Limits:
    first, last = np.searchsorted(links, [limits.links, limits.links + 1])
    limits.pipes["first_mark"], limits.pipes["mark_count"] = first, last - first
    return replace(limits, marks=marks)


def _unbounded(basis: DesignBasis, kept: Design) -> Limits:
    """The limits that no criterion sets: the ground, and the levels of the links that stay."""
    scope, network, links = basis.scope, basis.network, basis.network.links
    order = [link for node in network.downhill for link in network.leaving[node]]
    rows, sizes = np.array(order)[scope.designed[order]], all_sizes(basis)
    row_of = np.full(len(links) + 1, -1)  # the spare place answers for "no pipe below"
    row_of[rows] = np.arange(len(rows))

    pipes, sections = np.zeros(len(rows), PIPE), kept.sections
    pipes["below"], pipes["pinned"] = row_of[scope.below[rows]], ~scope.levels_free[rows]
    pipes["laid_length"] = (links.length * sections.barrels * sections.perimeter_ratio)[rows]
    pipes["ground_rise"], pipes["counts_misses"] = links.ground_rise[rows], basis.counts_misses
    pipes["node"], pipes["rise_at_split"] = links.up[rows], scope.rise_at_split[rows]

    ups, downs = np.zeros(len(rows), END), np.zeros(len(rows), END)
    for ends, node, invert, crown in (
        (ups, links.up, kept.invert_up, network.highest_crowns[0]),
        (downs, links.down, kept.invert_down, network.highest_crowns[1]),
    ):
        ends["highest_crown"] = crown[rows]
        ends["ground"], ends["old_invert"] = network.nodes.ground[node[rows]], invert[rows]
        ends["highest_invert"] = np.maximum(ends["ground"], ends["old_invert"])
        ends["inlet_crown"] = ends["drop_line"] = ends["price_line"] = np.inf
        ends["least_drop_line"], ends["outfall_line"] = -np.inf, np.inf
        ends["fixed_invert"] = np.nan
    ups["highest_invert"] = np.minimum(ups["highest_invert"], scope.highest_start[rows])
    ups["lowest_invert"], downs["lowest_invert"] = scope.lowest_start[rows], scope.lowest_end[rows]

    options = np.zeros((len(rows), len(sizes)), OPTION)
    options["place_cost"] = np.inf
    return Limits(rows, sizes, basis.settings.criteria.level_step, pipes, ups, downs, options)
