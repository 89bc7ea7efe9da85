"""A pipe keeps its clearance from each utility that it crosses, above or below it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import Check, Criterion, Mark, Rule, nominal_size
from swmmopt.network.design import Design
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.search import weights

CLEARANCE = Rule(
    "crossing",
    "length",
    "the fixed levels above and below leave no way past",
    "Relocate that utility, allow the other side, or free those levels",
    "of clearance, against {}",
    governs="crossing",
    protects_others=True,
)


class Passing(NamedTuple):
    side: str  # "below" or "above"
    clearance: float  # negative if the pipe is not wholly on that side


class Crossings(Criterion):
    def marks(self, basis: DesignBasis) -> Iterator[Mark]:
        for one in basis.site.crossings:
            below = -np.inf if one.side == "above" else one.bottom - one.clearance
            above = np.inf if one.side == "below" else one.top + one.clearance
            yield Mark(one.link, one.along, below, above, weights.CROSSING)

    def check_geometry(self, basis: DesignBasis, design: Design) -> Iterator[Check]:
        if not (crossings := basis.site.crossings):
            return
        (value, limit), names = np.full((2, len(design.diameter)), np.nan), {}
        for one, (_, clearance) in zip(crossings, passings(basis, design), strict=True):
            if not clearance - one.clearance >= value[one.link] - limit[one.link]:
                value[one.link], limit[one.link], names[one.link] = (
                    clearance,
                    one.clearance,
                    one.name,
                )
        check = CLEARANCE.at_least(~np.isnan(limit), value, limit, LEVEL_TOLERANCE)
        yield check._replace(
            where=lambda link: f"at {names[link]}",
            binds=None if basis.settings.search.retrofit else True,
        )


def passings(basis: DesignBasis, design: Design) -> Iterator[Passing]:
    """For each crossing, from the outside of the pipe to the outside of the utility."""
    size, heights = nominal_size(basis, design), basis.network.heights(design)
    walls = np.nan_to_num(basis.by_link(lambda own: own.settings.criteria.wall_thickness(D=size)))
    for one in basis.site.crossings:
        up, down, wall = design.invert_up[one.link], design.invert_down[one.link], walls[one.link]
        invert = up * (1 - one.along) + down * one.along
        sides = [
            Passing("below", one.bottom - (invert + heights[one.link] + wall)),
            Passing("above", invert - wall - one.top),
        ]
        yield max(
            (way for way in sides if one.side in ("either", way.side)),
            key=lambda way: way.clearance,
        )
