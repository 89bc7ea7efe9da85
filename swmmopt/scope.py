"""Which links are designed, why the others are not, and the bounds that those others set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from converters.inp.controls import find_sensors
from converters.inp.document import Document
from converters.inp.rewrite import floors_that_cannot_rise
from converters.inp.sections import fold
from swmmopt.arrays import Flags, Floats, Ints, Texts, least_by
from swmmopt.network import Design, Network
from swmmopt.settings.schema import Settings

LEAST_FALL = 0.001
NO_FALL = "no fall is available between the fixed levels above and below"


@dataclass(frozen=True)
class Scope:
    """By link. The designed pipes are each the only way out of a junction, so form a forest."""

    network: Network
    designed: Flags
    levels_free: Flags
    size_free: Flags
    may_grow: Flags  # not designed, but enlarged if it must be
    reason: Texts  # why a link is not wholly free
    floor_cannot_rise: Flags  # by node

    @property
    def can_change(self) -> Flags:
        return self.levels_free | self.size_free | self.may_grow

    @cached_property
    def below(self) -> Ints:
        """The designed pipe that each designed pipe drains into, or -1."""
        links = self.network.links
        outlet = np.full(len(self.network.nodes), -1)
        outlet[links.up[self.designed]] = np.flatnonzero(self.designed)
        return np.where(self.designed, outlet[links.down], -1)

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

    def floors(self, design: Design) -> Floats:
        floor = self.network.nodes.floor.copy()
        if design is not self.network.original:
            floor[self.network.links.up[self.levels_free]] = design.invert_up[self.levels_free]
        return floor

    def with_levels_kept(self, links: Flags, reason: str) -> "Scope":
        return Scope(
            self.network,
            self.designed,
            self.levels_free & ~links,
            self.size_free,
            self.may_grow,
            np.where(links, reason, self.reason),
            self.floor_cannot_rise,
        )


def decide_scope(network: Network, settings: Settings, document: Document) -> Scope:
    links, nodes = network.links, network.nodes
    sensors = find_sensors(document)
    locks = {fold(name): conduit.keep for name, conduit in settings.conduits.items()}
    lock = np.array([locks.get(fold(name), False) for name in links.name], dtype=object)
    locked = np.array([keep is True for keep in lock])
    start_kind = nodes.kind[links.up]

    reason = np.full(len(links), "", dtype=object)
    for applies, why in (  # the last that applies is the one given
        (~_reaches_an_outlet(network)[links.down], "no path leads on to an outfall"),
        (_among(nodes.name, sensors.rigid_nodes)[links.up], "a control rule depends on it"),
        (_among(links.name, sensors.conduits), "a control rule depends on it"),
        (np.bincount(links.up)[links.up] > 1, "the flow splits here"),
        (start_kind == "storage", "it leaves a storage unit"),
        (start_kind == "divider", "it leaves a divider"),
        (start_kind == "outfall", "it leaves an outfall"),
        (locked, "the design file locks it"),
        (~links.has_plausible_roughness, "its Manning n is implausible"),
        (~links.is_pipe, "it has another shape than circular"),
        (links.shape == "FILLED_CIRCULAR", "it is partly filled with sediment"),
        (links.shape == "FORCE_MAIN", "it is a force main"),
        (~links.is_conduit, "it is a pump or regulator"),
    ):
        reason[applies] = why
    designed = reason == ""
    size_locked = lock == "size"
    levels_locked = (lock == "levels") | settings.search.keep_levels
    reason[designed & size_locked] = "the design file locks its size"
    reason[designed & levels_locked] = "you chose to keep its levels"
    scope = Scope(
        network,
        designed=designed,
        levels_free=designed & ~levels_locked,
        size_free=designed & ~size_locked,
        may_grow=links.is_pipe & links.has_plausible_roughness & ~(designed | locked | size_locked),
        reason=reason,
        floor_cannot_rise=_among(nodes.name, floors_that_cannot_rise(document)),
    )
    while (stuck := _cannot_fall(scope)).any():
        scope = scope.with_levels_kept(stuck, NO_FALL)
    return scope


def _among(names: Texts, folded: set[str]) -> Flags:
    return np.array([fold(name) in folded for name in names])


def _reaches_an_outlet(network: Network) -> Flags:
    kind = network.nodes.kind
    reaches = kind == "outfall"
    reaches |= (kind == "storage") & np.array([not links for links in network.leaving])
    stack = np.flatnonzero(reaches).tolist()
    while stack:
        for link in network.arriving[stack.pop()]:
            if not reaches[node := network.links.up[link]]:
                reaches[node] = True
                stack.append(node)
    return np.asarray(reaches)


def _cannot_fall(scope: Scope) -> Flags:
    """Pipes that would have to end on a fixed floor above their highest possible start."""
    network = scope.network
    links, nodes, original = network.links, network.nodes, network.original
    highest = np.full(len(nodes), np.inf)
    start = np.minimum(scope.highest_start, np.maximum(nodes.ground[links.up], original.invert_up))
    stuck = np.zeros(len(links), dtype=bool)
    for node in network.downhill:
        for link in network.leaving[node]:
            if scope.levels_free[link]:
                end = min(highest[node], start[link]) - LEAST_FALL
                highest[links.down[link]] = min(highest[links.down[link]], end)
                stuck[link] = end < scope.lowest_end[link]
    return stuck
