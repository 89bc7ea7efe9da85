"""Prices of structures: the user's formulas, or Froise's (1975) at the pipes' price level."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from converters.problems import InputError
from converters.units import FOOT, Units
from swmmopt.costs.whole_life import lifting_weight, weight
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.formula import Formula
from swmmopt.settings.schema import Settings

_ENR_INDEX = {"components": 8090, "yen1976": 2400}  # of the built-in pipe prices
# His station has no term for its head. This is a foot of Portland's 120 in manhole, at ENR 8090.
_SHAFT_PER_FT = 1272


@dataclass(frozen=True)
class StructurePrices:
    settings: Settings
    units: Units
    design_file: DesignFile
    factors: Mapping[str, float] = field(default_factory=dict)  # on prices, by an asset's name

    @property
    def enr_index(self) -> float:
        return _ENR_INDEX[self.settings.cost.model] * self.settings.cost.index

    @property
    def level(self) -> float:
        """The factor from the dollars of the component rates to the pipes' price level."""
        return self.enr_index / _ENR_INDEX["components"]

    @property
    def metres(self) -> float:
        """The unit of length in a formula."""
        return FOOT if self.settings.cost.units == "ft" else 1.0

    @property
    def pump_formula(self) -> str | None:
        return self.settings.lift_stations.cost if self.settings.lift_stations else None

    def pump(self, flow: Floats, head: Floats) -> Floats:
        head, factor = np.maximum(head, 0), self.factors.get("pump", 1.0)
        if self.pump_formula:
            given = {"Q": flow / self.units.in_si("flow"), "H": head / self.metres}
            return self.by_formula(("lift_stations", "cost"), self.pump_formula, given) * factor
        station = 105_500 * (flow / FOOT**3) ** 0.516 / 1000
        return np.asarray((station + _SHAFT_PER_FT * head / FOOT / 8090) * self.enr_index * factor)

    def pump_weighted(self, flow: Floats, head: Floats, yearly_volume: Floats) -> Floats:
        """What the search counts a pump as: its price and, with [whole_life], its running."""
        if not (life := self.settings.whole_life):
            return self.pump(flow, head)
        energy = lifting_weight(life) * yearly_volume * head
        return weight(life, life.pump_years, life.pump_upkeep) * self.pump(flow, head) + energy

    def source(self, formula: str | None) -> str:
        if formula:
            return "the design file's formula"
        return f"Froise (1975), at an ENR index of {self.enr_index:,.0f}"

    def by_formula(self, key: tuple[str, str], text: str, given: dict[str, Floats]) -> Floats:
        price = Formula(text, tuple(given))(given) * self.settings.cost.index
        if (unusable := ~(np.isfinite(price) & (price >= 0))).any():
            at = {name: np.broadcast_to(x, price.shape)[unusable][0] for name, x in given.items()}
            place = ", ".join(f"{name} = {value:.4g}" for name, value in at.items())
            fault = f"{'.'.join(key)} gives no usable price at {place}"
            remedy = "Make it finite and not negative everywhere, with min, max or if"
            raise InputError(self.design_file.problem(key, fault, remedy))
        return price
