"""Where one sewer drains into the next at a manhole, and which such joins a design answers for."""

from dataclasses import dataclass

import numpy as np

from swmmopt.network.design import Design
from swmmopt.network.scope import Scope
from swmmopt.numerics.arrays import Flags, Floats, Ints, greatest_by, least_by
from swmmopt.numerics.tolerances import SIZE_TOLERANCE
from swmmopt.settings.schema import Criteria


@dataclass(frozen=True)
class Joins:
    """By join: the link `above` drains into the link `below`, its manhole's lowest outlet."""

    scope: Scope
    criteria: Criteria
    above: Ints
    below: Ints

    @classmethod
    def of(cls, scope: Scope, criteria: Criteria) -> "Joins":
        network = scope.network
        links, start = network.links, network.original.invert_up
        sewers = np.flatnonzero(links.is_sewer)
        outlet = np.full(len(network.nodes), -1)
        highest_first = sewers[np.lexsort((links.name[sewers].astype(str), -start[sewers]))]
        outlet[links.up[highest_first]] = highest_first
        outlet = np.where(scope.outlet >= 0, scope.outlet, outlet)
        outlet[~np.isin(network.nodes.kind, ("junction", "divider"))] = -1
        above = sewers[outlet[links.down[sewers]] >= 0]
        return cls(scope, criteria, above, outlet[links.down[above]])

    @property
    def is_designed(self) -> Flags:
        """Joins that the search lays as one with the pipes above."""
        return np.asarray(self.scope.designed[self.above] & self.scope.start_is_free[self.below])

    @property
    def can_move(self) -> Flags:
        return np.asarray(self.scope.levels_free[self.above] | self.scope.start_is_free[self.below])

    @property
    def binds_least_drop(self) -> Flags:
        """Matching the crowns is a habit of design, so it binds beside no pipe that swmmopt itself
        keeps. A drop that the user asks for binds wherever a pipe can move."""
        is_asked = self.criteria.min_drop > 0 or self.criteria.match == "invert"
        is_locked = self.scope.locked[self.above] | self.scope.locked[self.below]
        is_matched = self.is_designed & ~self.scope.may_grow[self.above]
        return np.asarray(is_matched | (self.can_move & (is_asked | is_locked)))

    def levels(self, design: Design) -> tuple[Floats, Floats]:
        """Where the pipe above ends and the pipe below starts, at the crown or the invert."""
        if self.criteria.match == "crown":
            return design.crown_down[self.above], design.crown_up[self.below]
        return design.invert_down[self.above], design.invert_up[self.below]

    def drops(self, design: Design, among: Flags) -> tuple[Floats, Floats]:
        """By link, the least and the greatest drop into it; infinite where it has no such join."""
        end, start = self.levels(design)
        among, count = among & ~design.below_structures[self.below], len(design.diameter)
        below, drop = self.below[among], (end - start)[among]
        return least_by(below, drop, count), greatest_by(below, drop, count)

    def least_size(self, design: Design, among: Flags) -> Floats:
        """By link, the least diameter that the pipes above allow. Only those in `among` count."""
        links, count = self.scope.network.links, len(self.scope.network.nodes)
        above = greatest_by(links.down[among], design.diameter[among], count, 0.0)
        least = np.minimum(above[links.up], self.criteria.shrink_above or np.inf)
        return np.where(design.below_structures, 0.0, least)

    def least_below_locks(self, design: Design) -> Floats:
        """By link: the size to follow, of a circular pipe above whose size the user has locked."""
        locked = self.scope.size_locked & (design.sections.shape == "CIRCULAR")
        least = np.minimum(self.least_size(design, locked), self.criteria.diameters[-1])
        return np.where(self.scope.follows_in_size(design.sections), least - SIZE_TOLERANCE, 0.0)
