"""From what the water demands to a design: the pipes by the search, and the rest around them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swmmopt.assets.asset import Asset, objective, sized
from swmmopt.assets.pipe.growth import grow
from swmmopt.assets.pipe.heads import demands_of_heads, head_limits
from swmmopt.assets.pipe.limits import build_limits, marks_of, tabulate, with_marks
from swmmopt.assets.pipe.low_cover import cramped_pipes, flatter_sections
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.network.design import Design
from swmmopt.network.scope import NO_FALL
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.search import kernel
from swmmopt.search.kernel import BREACH, IN_PLACE, LIFTED, SIZE, WAY
from swmmopt.search.limits import Limits
from swmmopt.search.programme import Extent, Programme
from swmmopt.search.records import PriceGrid

_HEAD_PASSES = 2


class _Found(NamedTuple):
    design: Design
    breach: Floats  # of each link's tree


class Search:
    """Finds the cheapest design for given demands.

    The scope of `basis` narrows if a pipe turns out to have no room to fall.
    """

    def __init__(self, basis: DesignBasis, assets: Sequence[Asset], shrinks: bool = True) -> None:
        """Unless it `shrinks`, no pipe is designed smaller than it is in the model."""
        self.basis, self.assets = basis, assets
        self._least_diameter = basis.network.original.diameter * (not shrinks)
        self.breach = 0.0  # of the rules by the latest design, by the weights of the search
        criteria, search = basis.settings.criteria, basis.settings.search
        depths = (criteria.level_step, basis.greatest_depth, criteria.max_drop)
        extent = Extent(len(basis.network.links), *depths, search.retrofit or search.hold)
        self._programme, self._marks = Programme(tabulate(basis), extent), marks_of(basis)

    def limits(self, demands: Demands, design: Design) -> tuple[Limits, PriceGrid]:
        grid = self._programme.prices
        limits = with_marks(build_limits(self.basis, demands, design, grid.unit), *self._marks)
        for asset in self.assets:
            asset.bound(self.basis, demands, limits, grid.unit)
        return limits, grid

    def objective(self, design: Design, load: Floats) -> Floats:
        return objective(self.basis, self.assets, design, load)

    def keep_levels(self, links: Flags, reason: str) -> None:
        self.basis = replace(self.basis, scope=self.basis.scope.with_levels_kept(links, reason))

    def design(self, demands: Demands, quick: bool = False) -> Design:
        """Find the cheapest design that meets these demands.

        `quick` weighs risk in the sizes alone, which will do for an estimate of travel times.
        """
        least_diameter = np.maximum(demands.least_diameter, self._least_diameter)
        design = self._by_gravity(demands := replace(demands, least_diameter=least_diameter), quick)
        is_held = self.basis.settings.search.hold and not demands.has_been_too_high
        if demands.pressure is None or is_held or not self.basis.scope.designed.any():
            return design
        least = shallow = design
        limits, grid = self.limits(demands, least)
        rivals = []
        for _ in range(_HEAD_PASSES):
            heads = head_limits(self.basis, limits, demands, least, shallow, grid.unit)
            if np.isnan((chosen := self._programme.best(heads, quick=True))[:, SIZE]).any():
                break
            for_heads = demands_of_heads(self.basis, heads, chosen, demands)
            rivals.append(self._by_gravity(for_heads, quick))
            # Larger pipes can lie flatter, which changes what each size costs.
            shallow = self._by_gravity(replace(for_heads, heads=None), quick=True)
        return min(rivals, key=lambda one: self.objective(one, demands.load).sum(), default=design)

    def _by_gravity(self, demands: Demands, quick: bool) -> Design:
        kept = sized(self.basis, self.assets, grow(self.basis, demands), demands.resized)
        best = self._with_sections(demands, kept, quick)
        for sections in flatter_sections(self.basis):
            if not (cramped := cramped_pipes(self.basis, best.design, demands)).any():
                break
            wider = replace(kept, sections=best.design.sections.where(cramped, sections))
            rival = self._with_sections(demands, wider, quick)
            if (helps := cramped & (rival.breach < best.breach)).any():
                wider = replace(kept, sections=best.design.sections.where(helps, sections))
                best = self._with_sections(demands, wider, quick)
        return best.design

    def _with_sections(self, demands: Demands, kept: Design, quick: bool) -> _Found:
        while True:
            limits, _ = self.limits(demands, kept)
            chosen = self._programme.best(limits, quick)
            stuck = limits.links[chosen[:, BREACH] == np.inf]
            if len(stuck) == 0:
                break
            self.keep_levels(np.isin(np.arange(len(kept.diameter)), stuck), NO_FALL)
        chosen = self._programme.tightened(limits, chosen, quick)
        breach = np.zeros(len(kept.diameter))
        breach[limits.links] = chosen[limits.trees(), BREACH]
        design, lifted = _as_design(limits, chosen, kept), np.zeros(len(breach), dtype=bool)
        lifted[limits.links] = chosen[:, WAY] == LIFTED
        self.breach = float(chosen[limits.pipes["below"] < 0, BREACH].sum())
        built = [
            one for asset in self.assets for one in asset.build(self.basis, design, demands, lifted)
        ]
        return _Found(replace(design, structures=tuple(sorted(built))), breach)


def _as_design(limits: Limits, chosen: Floats, kept: Design) -> Design:
    size, start, end = kernel.unpack(chosen)
    diameter, up, down = kept.diameter.copy(), kept.invert_up.copy(), kept.invert_down.copy()
    barrels, stays = kept.sections.barrels.copy(), chosen[:, WAY] == IN_PLACE
    diameter[limits.links] = height = limits.sizes[size]
    up[limits.links[~stays]] = (start - height)[~stays]
    down[limits.links[~stays]] = (end - height)[~stays]
    barrels[limits.links[stays]] = limits.options["place_barrels"][stays, size[stays]]
    barrels = np.maximum(barrels, kept.sections.barrels * kept.on_a_ladder)
    return Design(diameter, up, down, kept.sections.with_barrels(barrels), resized=kept.resized)
