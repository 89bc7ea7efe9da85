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

    @property
    def can_change(self) -> Flags:
        return self.levels_free | self.size_free | self.may_grow

    @cached_property
    def outlet(self) -> Ints:
        """By node, the designed pipe that leaves it lowest, or -1."""
        links, old = self.network.links, self.network.original
        outlet = np.full(len(self.network.nodes), -1)
        ranks = zip(-old.invert_up, old.diameter, links.name, range(len(links)), strict=True)
        for *_, link in sorted(ranks):
            if self.designed[link]:
                outlet[links.up[link]] = link
        return outlet

    @property
    def below(self) -> Ints:
        """The designed pipe that each designed pipe drains into, or -1."""
        return np.where(self.designed, self.outlet[self.network.links.down], -1)

    @cached_property
    def rise_at_split(self) -> Floats:
        """How far above its node's lowest outlet a designed pipe starts; NaN where it is alone."""
        links, start = self.network.links, self.network.original.invert_up
        count = np.bincount(links.up[self.designed], minlength=len(self.network.nodes))
        at_split = self.designed & (count[links.up] > 1)
        return np.where(at_split, start - start[self.outlet[links.up]], np.nan)

    @cached_property
    def floor_moves(self) -> Flags:
        return np.isin(np.arange(len(self.network.nodes)), self.network.links.up[self.levels_free])

    @cached_property
    def highest_start(self) -> Floats:
        """A pipe starts no higher than any kept link that feeds it ends."""
        network = self.network
        links, nodes = network.links, network.nodes
        kept = ~self.levels_free
        ceiling = least_by(links.down[kept], network.original.invert_down[kept], len(nodes))
        ceiling = np.where(self.floor_cannot_rise, np.minimum(ceiling, nodes.floor), ceiling)
        return ceiling[links.up]

    @cached_property
    def lowest_end(self) -> Floats:
        """A pipe ends no lower than a floor that stays, nor sinks into a junction's sump."""
        network = self.network
        links, nodes, original = network.links, network.nodes, network.original
        way_out = least_by(links.up, original.invert_up, len(nodes))[links.down]
        has_sump = (nodes.kind[links.down] == "junction") & np.isfinite(way_out)
        end = np.where(has_sump, np.minimum(way_out, original.invert_down), nodes.floor[links.down])
        return np.where(self.floor_moves[links.down], -np.inf, end)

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


def decide_scope(network: Network, settings: Settings, document: Document) -> Scope:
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
        (named(nodes.name, sensors.rigid_nodes)[links.up], "a control rule depends on it"),
        (is_watched, "a control rule depends on it"),
        (_splits_to_keep(network, settings, is_fixed), "the flow splits here"),
        (start_kind == "storage", "it leaves a storage unit"),
        (start_kind == "divider", "it leaves a divider"),
        (start_kind == "outfall", "it leaves an outfall"),
        (links.is_culvert, "it is a culvert, on the stream bed"),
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
    may_grow &= ("pipes" in resize) & ~(links.is_culvert & ("culverts" in resize))
    scope = Scope(
        network,
        designed=designed,
        levels_free=designed,
        size_free=designed & ~size_locked,
        may_grow=may_grow,
        reason=reason,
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
                end = min(np.inf if may_lift[node] else highest[node], start[link]) - LEAST_FALL
                highest[links.down[link]] = min(highest[links.down[link]], end)
                stuck[link] = end < scope.lowest_end[link]
    return stuck
