"""Which links are designed, why the others are not, and the bounds that those others set."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from converters.inp.controls import find_sensors
from converters.inp.document import Document
from converters.inp.rewrite import floors_that_cannot_rise
from converters.inp.sections import fold
from swmmopt.network.cross_sections import CrossSections
from swmmopt.network.network import Network, named
from swmmopt.numerics.arrays import Flags, Floats, Ints, Texts, greatest_by, least_by
from swmmopt.numerics.tolerances import LEAST_FALL, LEVEL_TOLERANCE
from swmmopt.settings.schema import Settings

NO_FALL = "no fall is available between the fixed levels above and below"
_CONTROLLED, _SPLITS = "a control rule depends on it", "the flow splits here"
_LEAVES_STORAGE, _LEAVES_A_DIVIDER = "it leaves a storage unit", "it leaves a divider"
_FOR_ITS_START = (_CONTROLLED, _SPLITS, _LEAVES_STORAGE, _LEAVES_A_DIVIDER)


@dataclass(frozen=True)
class Scope:
    """What may change, by link. Cut at their splits, the designed pipes form a forest."""

    network: Network
    designed: Flags
    levels_free: Flags
    size_free: Flags
    may_grow: Flags  # not designed, but enlarged if it must be
    reason: Texts  # why a link is not wholly free
    locked: Flags  # wholly, by the user
    size_locked: Flags  # by the user
    floor_cannot_rise: Flags  # by node
    left_as_is: Flags | bool = False  # designed, but unchanged since a change did harm
    is_tied: Flags | bool = False  # designed, but it starts at a floor or a crest that must stay

    @property
    def can_change(self) -> Flags:
        return self.levels_free | self.size_free | self.may_grow

    @property
    def start_is_free(self) -> Flags:
        """The pipes whose upper end may lie wherever the pipes above them allow."""
        return np.asarray(self.levels_free & ~np.asarray(self.is_tied))

    @cached_property
    def outlet(self) -> Ints:
        """By node, the designed pipe that leaves it lowest, or -1."""
        links, old = self.network.links, self.network.original
        outlet = np.full(len(self.network.nodes), -1)
        takes_the_floor_along = self.designed & (self.lowest_start < old.invert_up)
        ranks = zip(-old.invert_up, old.diameter, links.name, range(len(links)), strict=True)
        for *_, link in sorted(ranks):
            if takes_the_floor_along[link]:
                outlet[links.up[link]] = link
        return outlet

    @cached_property
    def below(self) -> Ints:
        """The designed pipe that each designed pipe drains into, or -1."""
        return np.where(self.designed, self.outlet[self.network.links.down], -1)

    @cached_property
    def rise_at_split(self) -> Floats:
        """How far above its node's lowest outlet a designed pipe starts; NaN where it is alone."""
        links, start = self.network.links, self.network.original.invert_up
        free = self.designed & ~np.asarray(self.is_tied)
        at_split = free & (np.bincount(links.up[free], minlength=len(self.outlet))[links.up] > 1)
        return np.where(at_split, start - start[self.outlet[links.up]], np.nan)

    @cached_property
    def floor_moves(self) -> Flags:
        may_start_lower = self.lowest_start < self.network.original.invert_up
        return self.network.nodes_above(self.levels_free & may_start_lower)

    @cached_property
    def lowest_start(self) -> Floats:
        """A tied pipe starts where it does, unless the design file lets its node be lowered."""
        network = self.network
        lowering = (network.nodes.floor - network.nodes.lowest_floor)[network.links.up]
        return np.where(self.is_tied, network.original.invert_up - lowering, -np.inf)

    @cached_property
    def highest_start(self) -> Floats:
        """A pipe starts no higher than any kept link that feeds it ends."""
        network = self.network
        links, nodes = network.links, network.nodes
        kept = ~self.levels_free
        ceiling = least_by(links.down[kept], network.original.invert_down[kept], len(nodes))
        ceiling = np.where(self.floor_cannot_rise, np.minimum(ceiling, nodes.floor), ceiling)
        return np.where(self.is_tied, network.original.invert_up, ceiling[links.up])

    @cached_property
    def lowest_end(self) -> Floats:
        """A pipe ends no lower than a floor that stays, nor sinks into a junction's sump."""
        network = self.network
        links, nodes, original = network.links, network.nodes, network.original
        way_out = least_by(links.up, original.invert_up, len(nodes))[links.down]
        has_sump = (nodes.kind[links.down] == "junction") & np.isfinite(way_out)
        end = np.where(has_sump, np.minimum(way_out, original.invert_down), nodes.floor[links.down])
        # A lower floor is of use only where the water needs no fall to leave it.
        is_end = network.nodes_above(links.kind == "pump") | ~network.nodes_above(links.up >= 0)
        is_lowered = is_end & (nodes.lowest_floor != nodes.floor)
        end = np.where(is_lowered[links.down], nodes.lowest_floor[links.down], end)
        return np.where(self.floor_moves[links.down], -np.inf, end)

    @cached_property
    def tallest(self) -> Floats:
        """By link, the greatest height that stays in the ground, on the lowest levels in reach."""
        network, below = self.network, self.below.tolist()
        start, end = network.original.invert_up.tolist(), network.original.invert_down.tolist()
        is_free, lowest = self.levels_free.tolist(), self.lowest_end.tolist()
        for link in (link for node in reversed(network.downhill) for link in network.leaving[node]):
            if is_free[link]:
                is_joined = below[link] >= 0 and is_free[below[link]]
                end[link] = start[below[link]] if is_joined else lowest[link]
                start[link] = end[link] + LEAST_FALL
        up, down = network.highest_crowns
        return np.asarray(np.minimum(up - np.maximum(start, self.lowest_start), down - end))

    def binds_in_size(self, sections: CrossSections) -> Flags:
        """Pipes that the pipe below may not be smaller than."""
        return np.asarray(self.size_free & (sections.shape == "CIRCULAR"))

    def follows_in_size(self, sections: CrossSections) -> Flags:
        """Pipes bound by those: a single circular barrel that takes all the flow."""
        return np.asarray(
            self.binds_in_size(sections) & (sections.barrels == 1) & np.isnan(self.rise_at_split)
        )

    def with_levels_kept(self, links: Flags, reason: str) -> "Scope":
        """This scope with these links' levels fixed. The pipes of a split are fixed together."""
        up = self.network.links.up
        links = self.levels_free & np.isin(up, up[links])
        reasons = np.where(links, reason, self.reason)
        return replace(self, levels_free=self.levels_free & ~links, reason=reasons)

    def with_links_left(self, links: Flags, reason: str) -> "Scope":
        """This scope with these links left as they are, though their misses still count."""
        links = links & self.can_change
        return replace(
            self.with_levels_kept(links, reason),
            size_free=self.size_free & ~links,
            may_grow=self.may_grow & ~links,
            size_locked=self.size_locked | (links & self.size_free),
            left_as_is=self.left_as_is | (links & self.size_free),
        )


def decide_scope(
    network: Network, settings: Settings, document: Document, ties_starts: bool = False
) -> Scope:
    """Decide what may change in each link.

    With `ties_starts`, a pipe that is kept only for its upper end is designed from there on.
    """
    links, nodes = network.links, network.nodes
    sensors = find_sensors(document)
    locks = {fold(name): conduit.keep for name, conduit in settings.conduits.items()}
    lock = np.array([locks.get(fold(name), False) for name in links.name], dtype=object)
    locked = np.array([keep is True for keep in lock])
    start_kind = nodes.kind[links.up]

    is_dead_end = ~_reaches_an_outlet(network)[links.down]
    is_watched = named(links.name, sensors.conduits)
    resize = settings.search.resize
    is_fixed = locked | links.is_culvert | is_watched | is_dead_end | ~links.has_plausible_roughness

    reason = np.full(len(links), "", dtype=object)
    for applies, why in (  # the last that applies is the one given
        (is_dead_end, "no path leads on to an outfall"),
        (named(nodes.name, sensors.rigid_nodes)[links.up], _CONTROLLED),
        (is_watched, _CONTROLLED),
        (_splits_to_keep(network, settings, is_fixed), _SPLITS),
        (start_kind == "storage", _LEAVES_STORAGE),
        (start_kind == "divider", _LEAVES_A_DIVIDER),
        (start_kind == "outfall", "it leaves an outfall"),
        (links.is_culvert, "it is a culvert, on the stream bed"),
        (network.throttles, "it is the throttle of an overflow"),
        (np.full(len(links), "pipes" not in resize), "resize leaves out the pipes"),
        (locked, "the design file locks it"),
        (~links.has_plausible_roughness, "its Manning n is implausible"),
        (~links.is_pipe, "it has another shape than circular"),
        (links.is_open, "it is an open channel"),
        (links.shape == "IRREGULAR", "it is a natural transect"),
        (links.shape == "STREET", "it is a street"),
        (links.needs_other_shapes, "it is sized only with other_shapes"),
        (links.shape == "FILLED_CIRCULAR", "it is partly filled with sediment"),
        (links.shape == "FORCE_MAIN", "it is a force main"),
        (~links.is_conduit, "it is a pump or regulator"),
    ):
        reason[applies] = why
    designed = reason == ""
    size_locked = lock == "size"
    levels_locked = (lock == "levels") | settings.search.keep_levels
    reason[designed & size_locked] = "the design file locks its size"
    may_grow = links.is_pipe & links.has_plausible_roughness & ~(designed | locked | size_locked)
    may_grow &= (
        ("pipes" in resize) & ~network.throttles & ~(links.is_culvert & ("culverts" in resize))
    )
    is_tied = may_grow & np.isin(reason, _FOR_ITS_START) & ~(is_fixed | levels_locked) & ties_starts
    place = np.argsort(network.downhill)
    is_tied &= place[links.down] > place[links.up]
    is_tied &= settings.search.design_splits | (np.bincount(links.up)[links.up] == 1)
    scope = Scope(
        network,
        designed=designed | is_tied,
        levels_free=designed | is_tied,
        is_tied=is_tied,
        size_free=designed & ~size_locked,
        may_grow=may_grow,
        reason=np.where(is_tied, "", reason),
        locked=locked,
        size_locked=locked | size_locked,
        floor_cannot_rise=named(nodes.name, floors_that_cannot_rise(document))
        | nodes.ends_a_channel,
    )
    scope = scope.with_levels_kept(designed & levels_locked, "that is what you chose")
    may_lift = named(nodes.name, settings.lift_stations.sites if settings.lift_stations else ())
    while (stuck := _cannot_fall(scope, may_lift)).any():
        scope = scope.with_levels_kept(stuck, NO_FALL)
    return scope


def _splits_to_keep(network: Network, settings: Settings, is_fixed: Flags) -> Flags:
    """Links whose split is more than falling pipes, with perhaps a street or channel above."""
    links, old, count = network.links, network.original, len(network.nodes)
    is_split = np.bincount(links.up, minlength=count)[links.up] > 1
    if settings.search.retrofit or not settings.search.design_splits:
        return np.asarray(is_split)
    place = np.argsort(network.downhill)
    falls = (place[links.down] > place[links.up]) & (old.invert_up >= old.invert_down)
    crown = greatest_by(links.up[links.is_pipe], old.crown_up[links.is_pipe], count)[links.up]
    is_overhead = links.is_open & (old.invert_up >= crown - LEVEL_TOLERANCE)
    is_plain = is_overhead | (links.is_pipe & falls & ~is_fixed)
    return np.asarray(is_split & np.isin(links.up, links.up[~is_plain]))


def _reaches_an_outlet(network: Network) -> Flags:
    kind = network.nodes.kind
    reaches = kind == "outfall"
    reaches |= (kind == "storage") & np.array([not links for links in network.leaving])
    reaches[network.above(np.flatnonzero(reaches).tolist())] = True
    return np.asarray(reaches)


def _cannot_fall(scope: Scope, may_lift: Flags) -> Flags:
    """Pipes that would have to end on a fixed floor above their highest possible start."""
    network = scope.network
    links, nodes, original = network.links, network.nodes, network.original
    highest = np.full(len(nodes), np.inf)
    start = np.minimum(scope.highest_start, np.maximum(nodes.ground[links.up], original.invert_up))
    stuck = np.zeros(len(links), dtype=bool)
    for node in network.downhill:
        for link in network.leaving[node]:
            if scope.levels_free[link]:
                is_joined = scope.outlet[node] >= 0 and not may_lift[node]
                end = min(highest[node] if is_joined else np.inf, start[link]) - LEAST_FALL
                highest[links.down[link]] = min(highest[links.down[link]], end)
                stuck[link] = end < scope.lowest_end[link]
    return stuck
