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
        for crossing in basis.site.crossings:
            below = -np.inf if crossing.side == "above" else crossing.bottom - crossing.clearance
            above = np.inf if crossing.side == "below" else crossing.top + crossing.clearance
            yield Mark(crossing.link, crossing.along, below, above, weights.CROSSING)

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
    """Measure each crossing's clearance, from the outside of the pipe to the outside of the
    utility.
    """
    size, heights = nominal_size(basis, design), basis.network.heights(design)
    walls = np.nan_to_num(basis.by_link(lambda own: own.settings.criteria.wall_thickness(D=size)))
    for crossing in basis.site.crossings:
        up, down, wall = (
            design.invert_up[crossing.link],
            design.invert_down[crossing.link],
            walls[crossing.link],
        )
        invert = up * (1 - crossing.along) + down * crossing.along
        sides = [
            Passing("below", crossing.bottom - (invert + heights[crossing.link] + wall)),
            Passing("above", invert - wall - crossing.top),
        ]
        yield max(
            (way for way in sides if crossing.side in ("either", way.side)),
            key=lambda way: way.clearance,
        )
