"""A pipe keeps min_cover under the terrain, all the way from one manhole to the next."""

from collections.abc import Iterator

import numpy as np

from converters.terrain.profiles import Profile
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.cover import MIN_COVER, cover_excused
from swmmopt.criteria.criterion import Check, Criterion, Mark, nominal_size
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import only
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.search import weights

# A pipe comes out of the ground at an outfall, so this much of it needs no cover.
_OPEN_END, _MOST_OPEN_PART = 5.0, 0.25  # m, and as a part of its length
_SAME_GROUND = LEVEL_TOLERANCE / 10


class Terrain(Criterion):
    def marks(self, basis: DesignBasis) -> Iterator[Mark]:
        """Mark the corners of the ground's lower convex hull, the only places a straight pipe can
        come near.
        """
        cover = basis.by_link(
            lambda own: np.full(len(own.network.links), own.settings.criteria.min_cover)
        )
        network, ends = basis.network, [basis.network.links.up, basis.network.links.down]
        is_held = [network.covered_up, network.covered_down] & np.isnan(
            network.nodes.fixed_crown[ends]
        )
        rims = only(is_held, network.nodes.ground[ends]).T
        for link, (along, level) in _covering(basis):
            corners = sorted({0, len(along) - 1})
            spans = [(0, len(along) - 1)]
            while spans:
                first, last = spans.pop()
                chord = np.interp(along[first:last], along[[first, last]], level[[first, last]])
                if len(dips := chord - level[first:last]) and dips.max() > _SAME_GROUND:
                    corners.append(lowest := first + int(dips.argmax()))
                    spans += [(first, lowest), (lowest, last)]
            # Cover at both manholes is cover wherever the ground is above the line between them.
            is_above = level > np.interp(along, (0, 1), rims[link]) - _SAME_GROUND
            corners = [k for k in sorted(corners) if not is_above[k]]
            for k in corners:
                weight = weights.COVER / len(corners)
                yield Mark(link, along[k], level[k] - cover[link], np.inf, weight)

    def check_geometry(self, basis: DesignBasis, design: Design) -> Iterator[Check]:
        if not basis.site.ground:
            return
        criteria, (cover, at) = basis.settings.criteria, np.full((2, len(design.diameter)), np.nan)
        crown_up, crown_down = design.crown_up, design.crown_down
        for link, (along, level) in _covering(basis):
            depth = level - (crown_up[link] * (1 - along) + crown_down[link] * along)
            cover[link], at[link] = (
                depth.min(),
                along[depth.argmin()] * basis.network.links.length[link],
            )
        # A miss at a manhole is listed by the rule on cover, and need not be listed twice.
        links, ground = basis.network.links, basis.network.nodes.ground
        at_ends = np.fmin(
            only(basis.network.covered_up, ground[links.up] - crown_up),
            only(basis.network.covered_down, ground[links.down] - crown_down),
        )
        applies = ~np.isnan(cover) & ~(cover >= at_ends - _SAME_GROUND)
        cover = cover - criteria.wall_thickness(D=nominal_size(basis, design))
        check = MIN_COVER.at_least(applies, cover, criteria.min_cover, LEVEL_TOLERANCE)
        yield check._replace(
            allowance=cover_excused(basis),
            where=lambda link: (
                f"under the terrain at station {basis.units.show(at[link], 'length')}"
            ),
        )


def _covering(basis: DesignBasis) -> Iterator[tuple[int, Profile]]:
    """By link, the part of its ground that has to cover it."""
    network = basis.network
    for link, (along, level) in basis.site.ground.items():
        is_open = ~network.covered_up[link], ~network.covered_down[link]
        if any(is_open):
            part = min(_OPEN_END / network.links.length[link], _MOST_OPEN_PART)
            inside = (along >= part * is_open[0]) & (along <= 1 - part * is_open[1])
            along, level = along[inside], level[inside]
        if len(along) and not network.links.is_culvert[link]:
            yield link, Profile(along, level)
