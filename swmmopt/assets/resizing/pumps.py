"""The model's pumps: their flows are scaled, never their heads or their switching levels."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from converters.inp.document import row_at
from converters.inp.scaling import Scaling, read_curves
from converters.inp.sections import fold
from converters.units import Dimension
from swmmopt.assets.asset import Ladder
from swmmopt.assets.resizing.resizer import Resizer, shares_with_a_tank
from swmmopt.assets.resizing.water import Water
from swmmopt.costs.whole_life import lifting_weight, weight
from swmmopt.criteria.basis import DesignBasis
from swmmopt.network.design import Design, Part
from swmmopt.network.network import Network
from swmmopt.verdict.final_design import FinalDesign

_CURVE = 3  # its column in [PUMPS]
_AMPLE = 2.0  # a pump's peak flow, over its wet well's peak inflow


class Pumps(Resizer):
    kind, key, label, heading = "pumps", "pumps", "pump", "The model's pumps"
    dimension: ClassVar[Dimension] = "flow"

    @cached_property
    def _capacities(self) -> dict[int, float]:
        """By link, the greatest flow on its curve. An ideal pump has none."""
        tables, found = self.model.tables, {}
        pumps = np.flatnonzero(self.network.links.kind == "pump").tolist()
        curves = read_curves(tables.document) if pumps else {}
        for link in pumps:
            name = fold(row_at(tables.document, tables.links["position"].iat[link]).get(_CURVE))
            if name in curves and max(curves[name].y) > 0:
                found[link] = max(curves[name].y) * tables.units.in_si("flow")
        return found

    @cached_property
    def depend_on_head(self) -> set[int]:
        """The pumps that deliver less against a higher head."""
        tables, curves = self.model.tables, read_curves(self.model.tables.document)
        rows = {
            link: row_at(tables.document, tables.links["position"].iat[link])
            for link in self._capacities
        }
        return {
            link
            for link, row in rows.items()
            if curves[fold(row.get(_CURVE))].kind in ("PUMP3", "PUMP5")
        }

    def find(self) -> Iterator[Part]:
        return (Part(self.kind, link) for link in self._capacities)

    def every_name(self) -> Iterable[str]:
        return list(self.network.links.name[self.network.links.kind == "pump"])

    def make_ladder(self, part: Part) -> Ladder:
        scales = self.scales(part)
        return Ladder(scales, scales * self._capacities[part.link], scales * 0)

    def capacity(self, part: Part, design: Design) -> float:
        return float(self.ladder(part).size[design.resized.get(part, 0)])

    def cost(self, basis: DesignBasis, design: Design, part: Part) -> tuple[float, float]:
        """Price a pump's share of one station for all the pumps of its wet well."""
        links, prices, floors = (
            self.network.links,
            basis.structure_prices,
            self.network.floors(design),
        )
        mains = mains_below(self.network, part.link)
        top = max([floors[links.down[part.link]], *design.invert_down[mains]])
        flow, lift = (
            np.array(self.capacity(part, design)),
            np.array(max(top - floors[links.up[part.link]], 0)),
        )
        beside = (Part(self.kind, link) for link in self.network.leaving[links.up[part.link]])
        station = np.array(sum(self.capacity(one, design) for one in beside if one in self.parts))
        if formula := basis.settings.cost.pump:
            given = {"Q": station / basis.units.in_si("flow"), "H": lift / prices.metres}
            cost = float(prices.by_formula(("cost", "pump"), formula, given))
        else:
            cost = float(prices.pump(station, lift))
        old = self.already_paid(part)
        cost *= float(flow / station) * (old is None or not np.isclose(flow, old.size[0], 1e-4))
        if not (life := basis.settings.whole_life):
            return cost, cost
        energy = lifting_weight(life) * basis.yearly_volume[part.link] * lift
        return cost, float(cost * weight(life, life.pump_years, life.pump_upkeep) + energy)

    def needs(self, part: Part, design: Design, water: Water) -> float:
        """Estimate the pump capacity needed. A wet well that may grow takes half of the burden."""
        shortage, node = super().needs(part, design, water), self.network.links.up[part.link]
        outruns = water.run.peak_flow[part.link] > _AMPLE * water.run.peak_inflow[node]
        if outruns and not water.run.flooded[node]:
            return 0.0  # its switching levels hold the water up, and no capacity changes those
        return (
            shortage**0.5
            if shares_with_a_tank(self.model, node) and self.can_grow(part, design)
            else shortage
        )

    def scalings(self, part: Part, rung: int) -> Iterator[Scaling]:
        position = self.model.tables.links["position"].iat[part.link]
        yield Scaling(position, _CURVE, self.ladder(part).capacity[rung], names_a_curve=True)

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        if self.kind in self.model.priced and self.parts:
            prices = self.model.structure_prices
            formula = self.model.settings.cost.pump or prices.pump_formula
            yield f"Pumps are priced by {prices.source(formula)}."


def mains_below(network: Network, link: int) -> list[int]:
    """The force mains that this link feeds, one after another."""
    links, found, stack = network.links, [], [link]
    while stack:
        leaving = network.leaving[links.down[stack.pop()]]
        stack += (new := [one for one in leaving if links.is_force_main[one] and one not in found])
        found += new
    return found
