"""The model's storage units: the plan area is scaled at every depth, and no level moves."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np

from converters.inp.document import Row, row_at
from converters.inp.scaling import Scaling, read_curves
from converters.inp.sections import fold, keyword
from converters.inp.volumes import storage_area
from converters.units import Dimension
from swmmopt.assets.asset import Ladder
from swmmopt.assets.basin.sizes import basin_price, basin_weight
from swmmopt.assets.resizing.resizer import Resizer
from swmmopt.assets.resizing.water import Water
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import Cause
from swmmopt.criteria.violation import Violation
from swmmopt.network.design import Design, Part
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.final_design import FinalDesign

_DEPTHS = 50
_SHALLOW = 6.1  # m; no earthen basin is deeper
_SLOPING = 1.1  # a basin's area at its top, over that at its floor


class Tanks(Resizer):
    kind, key, label, heading = "storage", "tanks", "tank", "The model's tanks"
    dimension: ClassVar[Dimension] = "volume"

    @cached_property
    def _volumes(self) -> dict[int, tuple[Floats, Floats]]:
        """By node, depths up to its top, and the volume that it holds at each."""
        tables, found = self.model.tables, {}
        tanks = np.flatnonzero(self.network.nodes.kind == "storage").tolist()
        curves, metres = read_curves(tables.document) if tanks else {}, tables.units.in_si("length")
        for node in tanks:
            depths = np.linspace(0, tables.nodes["max_depth"].iat[node], _DEPTHS + 1)
            areas = storage_area(self._row(node), (depths[1:] + depths[:-1]) / 2 / metres, curves)
            volumes = np.append(0, np.maximum(areas, 0).cumsum()) * depths[1] * metres**2
            if 0 < volumes[-1] < np.inf and [
                *self.network.leaving[node],
                *self.network.arriving[node],
            ]:
                found[node] = depths, volumes
        return found

    def _row(self, node: int) -> Row:
        return row_at(self.model.tables.document, self.model.tables.nodes["position"].iat[node])

    def _part(self, node: int) -> Part:
        return Part(self.kind, [*self.network.leaving[node], *self.network.arriving[node]][0], node)

    def find(self) -> Iterator[Part]:
        return map(self._part, self._volumes)

    def every_name(self) -> Iterable[str]:
        return [row.fields[0] for row in self.model.tables.document.rows("STORAGE")]

    def name(self, part: Part) -> str:
        return str(self.network.nodes.name[part.node])

    def is_kept(self, part: Part) -> bool:
        return fold(self.name(part)) in self._gauged or super().is_kept(part)

    @cached_property
    def _gauged(self) -> set[str]:
        """The tanks whose volume switches something, which would then switch at other levels."""
        document, curves = self.model.tables.document, read_curves(self.model.tables.document)
        pumps = (row for row in document.rows("PUMPS") if fold(row.get(3)) in curves)
        gauged = {fold(row.get(1)) for row in pumps if curves[fold(row.get(3))].kind == "PUMP1"}
        for words in ([fold(word) for word in row.fields] for row in document.rows("CONTROLS")):
            gauged |= {name for name, what in pairwise(words) if what == "VOLUME"}
        return gauged

    def behind(self, found: Cause | Violation) -> Iterable[Part]:
        return [self._part(int(found.at))] if found.at in self._volumes else []

    def make_ladder(self, part: Part) -> Ladder:
        volume = (scales := self.scales(part)) * self._volumes[part.node][1][-1]
        return Ladder(scales, volume, self._price_of(part, volume))

    def _price_of(self, part: Part, volume: Floats) -> Floats:
        prices, depth = self.model.structure_prices, self._volumes[part.node][0][-1]
        if formula := self.model.settings.cost.tank:
            given = {"V": volume / prices.metres**3, "A": volume / depth / prices.metres**2}
            return prices.by_formula(("cost", "tank"), formula, given)
        kind = "gravity" if self._is_earthen(part.node) else "deep"
        return basin_price(prices, kind, volume, volume / depth)

    def _is_earthen(self, node: int) -> bool:
        """Whether this storage is a shallow open basin. One for sewage must have sloping sides."""
        for built in self.model.built:
            if built.node == node:
                return built.type != "deep"
        depths, slices = self._volumes[node][0], np.diff(self._volumes[node][1])
        is_open = not self.model.tables.nodes["surcharge_depth"].iat[node]
        holds_sewage = self.model.settings.overflows or self.model.tables.nodes["dry_inflow"].any()
        has_walls = holds_sewage and slices[-1] <= _SLOPING * slices[0]
        return bool(is_open and depths[-1] <= _SHALLOW and not has_walls)

    def cost_of_enlarging(self, part: Part, old: Ladder, rung: int) -> float:
        """Price the volume that is added as a tank of its own."""
        added = self.ladder(part).size[rung] - old.size[0]
        return float(self._price_of(part, np.array([added]))[0]) if added > 0 else 0.0

    def cost(self, basis: DesignBasis, design: Design, part: Part) -> tuple[float, float]:
        cost, _ = super().cost(basis, design, part)
        return cost, cost * basin_weight(basis.settings.whole_life)

    def needs(self, part: Part, design: Design, water: Water) -> float:
        """Estimate the volume needed: what the tank held and spilled has to fit below the permitted
        level.
        """
        scale, node = self.ladder(part).capacity[design.resized.get(part, 0)], part.node
        held, room = scale * np.interp(
            [water.depth[node], water.allowed_depth[node]], *self._volumes[node]
        )
        return float(1.02 * (held + water.run.flood_volume[node]) / max(room, 1e-9))

    def scalings(self, part: Part, rung: int) -> Iterator[Scaling]:
        row, scale = self._row(part.node), self.ladder(part).capacity[rung]
        if keyword(row.get(4), ["TABULAR"]):
            yield Scaling(row.position, 5, scale, names_a_curve=True)
        elif keyword(row.get(4), ["FUNCTIONAL"]):
            yield from (Scaling(row.position, column, scale) for column in (5, 7))
        else:  # its length and its width, and the run of any sloping sides
            has_slopes = keyword(row.get(4), ["CONICAL", "PYRAMIDAL"]) is not None
            yield from (Scaling(row.position, k, scale**0.5) for k in range(5, 7 + has_slopes))

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        if self.kind in self.model.priced and self.parts:
            storage, prices = self.model.settings.storage, self.model.structure_prices
            formula = self.model.settings.cost.tank or (storage.cost if storage else None)
            yield f"Tanks are priced by {prices.source(formula)}."
