"""The criteria on where a pipe lies, and how it joins its neighbours."""

from collections.abc import Iterator

import numpy as np

from swmmopt.arrays import Floats
from swmmopt.network import LEVEL_TOLERANCE, Design
from swmmopt.study import Study
from swmmopt.verdict.check import TOO_LITTLE_FALL, Check, Conflict, at_least, at_most, only

_NO_LEVEL = Conflict(
    "the pipes above and below do not allow that level", "Change or free that crown"
)
_NO_COVER = Conflict(
    "a pipe with full cover would be too low to drain to the fixed level below",
    'Lower that level, raise the ground, or permit low_cover = ["barrels", "box"]',
)
_TOO_DEEP = Conflict(
    "the ground or a fixed level above leaves no shallower way to drain",
    "Raise max_depth, or permit [lift_stations]",
)
_TOO_LONG = Conflict("it needs another manhole", "Add one, or let swmmopt layout place it")
_NO_SIZE = Conflict("no listed size suits it", "Add a size to diameters")
_NO_DROP = Conflict("the fixed levels beside it leave no room for that drop", "Free those levels")
_TOO_HIGH = Conflict(
    "a pipe could not be lowered to meet the level below it",
    "Build a drop manhole there, or raise max_drop",
)


def level_checks(study: Study, design: Design) -> Iterator[Check]:
    yield from _against_the_ground(study, design)
    yield from _sizes(study, design)
    if not study.settings.search.retrofit:  # where joins have only to drain
        yield from _drops(study, design)


def _against_the_ground(study: Study, design: Design) -> Iterator[Check]:
    network, criteria = study.network, study.settings.criteria
    links, nodes, sewers = network.links, network.nodes, network.links.is_sewer
    fixed_up = nodes.fixed_crown[links.up]
    fixed_down = only(nodes.kind[links.down] == "outfall", nodes.fixed_crown[links.down])
    for crown, fixed in ((design.crown_up, fixed_up), (design.crown_down, fixed_down)):
        applies, shortfall = sewers & ~np.isnan(fixed), np.abs(crown - fixed) - LEVEL_TOLERANCE
        yield Check("crown", "length", applies, crown, fixed, shortfall, _NO_LEVEL, binds=True)

    ground_up, ground_down = nodes.ground[links.up], nodes.ground[links.down]
    up, down = network.covered_up & np.isnan(fixed_up), network.covered_down & np.isnan(fixed_down)
    cover = np.fmin(
        only(up, ground_up - design.crown_up), only(down, ground_down - design.crown_down)
    )
    listed = np.clip(design.diameter, criteria.diameters[0], criteria.diameters[-1])
    size = only(sewers, np.where(links.is_pipe, design.diameter, listed))
    cover = cover - criteria.wall_thickness(D=size) - links.ground_dip
    applies, limit = sewers & (up | down), criteria.min_cover
    yield at_least("min_cover", "length", applies, cover, limit, LEVEL_TOLERANCE, _NO_COVER)

    up, down = nodes.needs_cover[links.up], nodes.needs_cover[links.down]
    depth = np.fmax(
        only(up, ground_up - design.invert_up), only(down, ground_down - design.invert_down)
    )
    applies, limit = sewers & (up | down), criteria.max_depth
    yield at_most("max_depth", "length", applies, depth, limit, LEVEL_TOLERANCE, _TOO_DEEP)
    yield at_least("slope", "ratio", sewers, network.slope(design), 0.0, -1e-9, TOO_LITTLE_FALL)
    if criteria.max_spacing:
        most = criteria.max_spacing(D=size)
        yield at_most(
            "max_spacing", "length", sewers, links.length, most, LEVEL_TOLERANCE, _TOO_LONG
        )


def _sizes(study: Study, design: Design) -> Iterator[Check]:
    scope, criteria, links = study.scope, study.settings.criteria, study.network.links
    size, is_round = design.diameter, design.forms.shape == "CIRCULAR"
    if study.settings.search.retrofit:  # where old sizes stay, and sizes may shrink
        return
    heights = criteria.heights or criteria.diameters
    nearest = np.where(is_round, _nearest(size, criteria.diameters), _nearest(size, heights))
    shortfall = np.abs(size - nearest) - 5e-4
    yield Check("diameters", "diameter", scope.size_free, size, nearest, shortfall, _NO_SIZE)
    bound = least_size(study, design)
    yield at_least("size_progression", "diameter", scope.size_free, size, bound, 1e-6, _NO_SIZE)

    pipes = links.is_pipe & is_round
    is_alone = np.bincount(links.up, minlength=len(study.network.nodes))[links.up] == 1
    at_manhole = study.network.nodes.kind[links.up] == "junction"
    others = pipes & is_alone & at_manhole & (design.forms.barrels == 1) & (size >= bound - 1e-6)
    least = study.joins.least_size(design, pipes)
    beside_kept = at_least("size_progression", "diameter", others, size, least, 5e-4, _NO_SIZE)
    yield beside_kept._replace(binds=False)


def _nearest(values: Floats, listed: tuple[float, ...]) -> Floats:
    return np.asarray(np.array(listed)[np.abs(values[:, None] - listed).argmin(axis=1)])


def least_size(study: Study, design: Design) -> Floats:
    """What the pipes above ask of each designed pipe's diameter."""
    scope, joins = study.scope, study.joins
    least = joins.least_size(design, scope.binds_in_size(design.forms))
    return np.maximum(least * scope.follows_in_size(design.forms), joins.least_below_locks(design))


def _drops(study: Study, design: Design) -> Iterator[Check]:
    """A miss is that of the pipe leaving the manhole or, at an outfall, of the pipe arriving."""
    joins, criteria, network = study.joins, study.settings.criteria, study.network
    for binds in (True, False):
        drop = joins.drops(design, joins.binds_least_drop == binds)[0]
        applies, least = ~np.isposinf(drop), criteria.min_drop
        check = at_least("min_drop", "length", applies, drop, least, LEVEL_TOLERANCE, _NO_DROP)
        if criteria.match == "crown" and least == 0:
            check = check._replace(rule="crown_rise", value=-drop)
        yield check._replace(binds=binds)
        if (most := criteria.max_drop) is None:
            continue
        drop = joins.drops(design, joins.can_move == binds)[1]
        at_outfall = network.links.is_sewer & (network.nodes.kind[network.links.down] == "outfall")
        plunge = design.invert_down - study.scope.floors(design)[network.links.down]
        drop = np.maximum(
            drop, np.where(at_outfall & (study.scope.levels_free == binds), plunge, -np.inf)
        )
        check = at_most(
            "max_drop", "length", ~np.isneginf(drop), drop, most, LEVEL_TOLERANCE, _TOO_HIGH
        )
        yield check._replace(binds=binds)
