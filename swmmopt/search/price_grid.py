"""Prices tabulated by size and cover, since compiled code cannot call a user's formula."""

from typing import NamedTuple

import numpy as np

from swmmopt.arrays import Floats
from swmmopt.costs.prices import Prices
from swmmopt.settings.schema import Criteria

_MOST_COLUMNS = 20_000


class PriceGrid(NamedTuple):
    """Prices are in a unit so small that whole numbers of it will do.

    Sums of whole numbers are exact, so the order of a file's rows cannot break a tie.
    """

    pipe: Floats  # per metre
    manhole: Floats
    first_cover: float
    spacing: float
    unit: float
    rises_with_depth: bool


def tabulate(prices: Prices, sizes: Floats, criteria: Criteria) -> PriceGrid:
    # The mean of two covers on the level lattice falls on a half step, so no price is interpolated.
    half_step = criteria.level_step / 2
    above, below = sizes[-1] + criteria.min_cover, criteria.max_depth - criteria.min_cover
    spacing = half_step * np.ceil((above + below) / half_step / _MOST_COLUMNS)
    cover = criteria.min_cover + spacing * np.arange(-(above // spacing) - 1, below // spacing + 2)
    depth = cover + sizes[:, None]
    pipe, manhole = prices.pipe(sizes[:, None], depth), prices.manhole(sizes[:, None], depth)
    unit = 1e-8 * max(np.abs(pipe).max(), np.abs(manhole).max() / 100) or 1.0
    dips = (np.minimum(np.diff(pipe), np.diff(manhole)) < -unit) & (
        depth[:, 1:] <= criteria.max_depth
    )
    return PriceGrid(pipe / unit, manhole / unit, cover[0], spacing, unit, not dips.any())
