"""Prices looked up in a user's table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from swmmopt.numerics.arrays import Floats


@dataclass(frozen=True)
class TablePrices:
    """A row's depth is the deepest that its price covers.

    Sizes between rows are interpolated. Below the last band, and beyond the largest size,
    prices grow in proportion, so that leaving the table is never a bargain.
    """

    rows: pd.DataFrame

    def pipe(self, diameter: Floats, depth: Floats) -> Floats:
        return self._look_up("pipe", diameter, depth)

    def manhole(self, diameter: Floats, depth: Floats) -> Floats:
        return self._look_up("manhole", diameter, depth)

    def _look_up(self, column: str, diameter: Floats, depth: Floats) -> Floats:
        sizes = np.unique(self.rows["diameter"])
        price = np.zeros(np.broadcast_shapes(diameter.shape, depth.shape))
        for size, only_this in zip(sizes, np.eye(len(sizes)), strict=True):
            bands = self.rows[self.rows["diameter"] == size]
            limits = bands["depth"].to_numpy()
            band = np.searchsorted(limits[:-1], depth - 1e-9)
            overshoot = np.maximum(depth / max(limits[-1], 1e-3), 1.0)
            share = np.interp(diameter, sizes, only_this)
            price += share * bands[column].to_numpy()[band] * overshoot
        return np.asarray(price * np.maximum(diameter / sizes[-1], 1.0))
