"""What a pond costs: its excavation, its land and its outlet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from converters.inp.structures import Opening
from converters.units import FOOT
from swmmopt.costs.structures import StructurePrices
from swmmopt.settings.structures import Storage

# Round figures in the dollars of [cost.rates], since no published rates fit every site.
LAND_PER_FT2, OUTLET, PER_OPENING, WEIR_PER_FT = 2.0, 10_000, 1_500, 100
_USUAL_RISER = 4 * FOOT  # which costs OUTLET; another costs in proportion to its width
_BULKING = 1.2  # of the soil that is hauled away


class PondPrices(NamedTuple):
    prices: StructurePrices
    storage: Storage

    @property
    def _factor(self) -> float:
        return self.prices.factors.get("basin", 1.0)

    def earthworks(self, excavation: float, land: float) -> dict[str, float]:
        """Price the excavation and the land, by item. A user's formula prices both as one."""
        prices, rates = self.prices, self.prices.settings.cost.rates
        if self.storage.cost:
            given = {"V": excavation / prices.metres**3, "A": land / prices.metres**2}
            return {"excavation and land": self._by_formula("cost", self.storage.cost, given)}
        per_yard = rates.shallow_excavation + _BULKING * rates.haul
        return {
            "excavation": per_yard * excavation / (3 * FOOT) ** 3 * prices.level * self._factor,
            "land": LAND_PER_FT2 * land / FOOT**2 * prices.level * self._factor,
        }

    def outlet(self, openings: Sequence[Opening], riser: float = 0.0) -> float:
        count, length = len(openings), sum(opening.width for opening in openings if opening.is_weir)
        if self.storage.outlet_cost:
            given = {"N": count, "L": length / self.prices.metres}
            return self._by_formula("outlet_cost", self.storage.outlet_cost, given)
        price = (
            OUTLET * (riser / _USUAL_RISER or 1) + PER_OPENING * count + WEIR_PER_FT * length / FOOT
        )
        return price * self.prices.level * self._factor

    def _by_formula(self, key: str, text: str, given: dict[str, float]) -> float:
        arrays = {name: np.array([value], dtype=float) for name, value in given.items()}
        return float(self.prices.by_formula(("storage", key), text, arrays)[0]) * self._factor
