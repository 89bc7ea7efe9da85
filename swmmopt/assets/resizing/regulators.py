"""Orifices, weirs and outlets: the opening grows, and the crest and the name stay.

Against overflow an opening may also shrink, and the crest of an overflow's own weir may rise.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from converters.inp.document import Row, number_or, row_at
from converters.inp.scaling import Curve, Scaling, read_curves
from converters.inp.sections import fold, keyword
from converters.units import INCH, Dimension
from swmmopt.assets.asset import Ladder
from swmmopt.assets.resizing.resizer import Resizer, chamber_price, shares_with_a_tank, stepped
from swmmopt.assets.resizing.water import Water
from swmmopt.hydraulics.friction import GRAVITY
from swmmopt.network.design import Design, Part
from swmmopt.verdict.final_design import FinalDesign

_KINDS = ("orifice", "weir", "outlet")
_WHOLE_CHAMBER = 1.0  # m, the size of gate or plate that costs as much as its chamber
_NARROWEST, _LEAST_WIDTH = 0.2, 0.1  # of its opening, and in m, to which a throttle may shrink
_LEAST_OPENING = 0.25  # of its height, that a weir keeps above a raised crest
_COEFFICIENT = 0.6  # of the orifice that an outlet is priced as


class Regulators(Resizer):
    kind, key, label, heading = "regulators", "regulators", "regulator", "Regulators"
    dimension: ClassVar[Dimension] = "area"

    def find(self) -> Iterator[Part]:
        for link in np.flatnonzero(np.isin(self.network.links.kind, _KINDS)).tolist():
            is_a_road = self.network.links.kind[link] == "weir" and keyword(
                self._row(link).get(3), ["ROADWAY"]
            )
            if not is_a_road and self._area(link) > 0:
                yield Part(self.kind, link)

    def every_name(self) -> Iterable[str]:
        return list(self.network.links.name[np.isin(self.network.links.kind, _KINDS)])

    def _row(self, link: int, column: str = "position") -> Row:
        return row_at(self.model.tables.document, self.model.tables.links[column].iat[link])

    @cached_property
    def _curves(self) -> dict[str, Curve]:
        return read_curves(self.model.tables.document)

    def _room(self, link: int) -> float:
        """Measure the height from a regulator's crest up to the ground."""
        return float(
            self.network.nodes.ground[self.network.links.up[link]]
            - self.network.original.invert_up[link]
        )

    def _area(self, link: int) -> float:
        """Compute the area of a regulator's opening or, for an outlet, of an orifice that passes as
        much.
        """
        units, height = self.model.units, self.network.original.diameter[link]
        metres, shape = units.in_si("length"), self.network.links.shape[link]
        if self.network.links.kind[link] != "outlet":
            width = number_or(self._row(link, "section_position").get(3)) * metres if shape else 0.0
            return float(
                np.pi / 4 * height**2
                if shape == "CIRCULAR"
                else height * width / (1 + (shape == "TRIANGULAR"))
            )
        row, head = self._row(link), max(self._room(link), 0.1)
        if keyword(row.get(4), ["FUNCTIONAL"]):
            flow = number_or(row.get(5)) * (head / metres) ** min(number_or(row.get(6)), 10)
        else:
            flow = max(curve.y) if (curve := self._curves.get(fold(row.get(5)))) else 0.0
        return float(flow * units.in_si("flow") / _COEFFICIENT / (2 * GRAVITY * head) ** 0.5)

    def make_ladder(self, part: Part) -> Ladder:
        scales, link, units = self.scales(part), part.link, self.model.units
        rises: list[float] = []
        if self._may_rise(link):
            height, step = self.network.original.diameter[link], INCH if units.is_us else 0.02
            rises = np.arange(0, height * (1 - _LEAST_OPENING), step).tolist()
            scales = 1 - np.array(rises) / height
        elif self.network.links.kind[link] != "outlet":
            is_round = self.network.links.shape[link] == "CIRCULAR"
            old = number_or(
                self._row(link, "section_position").get(2 if is_round else 3)
            ) * units.in_si("length")
            power, step = 2 if is_round else 1, INCH / 2 if units.is_us else 0.01
            sizes = np.array(stepped(old, old * scales ** (1 / power), step))
            if self.has_fine_steps:
                sizes = sizes[sizes <= max(self._widest(link), old)]
                least = max(old * _NARROWEST ** (1 / power), _LEAST_WIDTH)
                sizes = np.append(sizes, np.arange(np.ceil(least / step), old / step - 0.5) * step)
            # A taller opening in a wall would lift the rim of its manhole.
            is_in_a_wall = is_round and not keyword(self._row(link).get(3), ["BOTTOM"])
            sizes = sizes[sizes <= max(self._room(link), old)] if is_in_a_wall else sizes
            scales = (sizes / old)[(sizes / old) ** power <= scales[-1] + 1e-9] ** power
        area, prices = scales * self._area(link), self.model.structure_prices
        if formula := self.model.settings.cost.regulator:
            cost = prices.by_formula(("cost", "regulator"), formula, {"A": area / prices.metres**2})
        else:
            size = np.sqrt(4 * area / np.pi)
            cost = chamber_price(self.model, size, size) * (1 + size / _WHOLE_CHAMBER)
        return Ladder(np.ones(len(rises)) if rises else scales, area, cost, rises=rises)

    def _widest(self, link: int) -> float:
        """An orifice is no wider than the largest conduit at either of its ends."""
        network, ends = self.network, (self.network.links.up[link], self.network.links.down[link])
        beside = [k for node in ends for k in (*network.arriving[node], *network.leaving[node])]
        largest = (network.original.diameter * network.links.is_conduit)[beside].max()
        return float(largest) if network.links.kind[link] == "orifice" and largest else np.inf

    def _may_rise(self, link: int) -> bool:
        """Whether this is the weir over which a chamber overflows, and works are being chosen."""
        return self.has_fine_steps and self._is_an_overflow(link)

    def _is_an_overflow(self, link: int) -> bool:
        links = self.network.links
        is_a_plain_weir = links.kind[link] == "weir" and links.shape[link] == "RECT_OPEN"
        return bool(is_a_plain_weir and self.network.overflow_branches[link])

    def needs(self, part: Part, design: Design, water: Water) -> float:
        """Estimate the size needed by the rating: the peak inflow has to pass at the permitted
        head.
        """
        link, node = part.link, self.network.links.up[part.link]
        sill = design.invert_up[link] - self.network.floors(design)[node]
        heads = max(water.depth[node] - sill, 1e-3) / max(water.allowed_depth[node] - sill, 1e-3)
        needed = super().needs(part, design, water) * heads ** (
            1.5 if self.network.links.kind[link] == "weir" else 0.5
        )
        return float(
            needed**0.5
            if shares_with_a_tank(self.model, node) and self.can_grow(part, design)
            else needed
        )

    def scalings(self, part: Part, rung: int) -> Iterator[Scaling]:
        link, scale = part.link, self.ladder(part).capacity[rung]
        if self._may_rise(link):  # the top of its opening stays, so that no rim is lifted
            rise, metres = self.ladder(part).rises[rung], self.model.units.in_si("length")
            floor = self.network.nodes.floor[self.network.links.up[link]]
            crest = self.network.original.invert_up[link] + rise
            crest -= floor * (not self.model.tables.offsets_are_levels)
            yield Scaling(self._row(link).position, 4, 0.0, added=crest / metres)
            yield Scaling(
                self._row(link, "section_position").position, 2, 1.0, added=-rise / metres
            )
        elif self.network.links.kind[link] == "outlet":
            row = self._row(link)
            yield Scaling(
                row.position, 5, scale, names_a_curve=not keyword(row.get(4), ["FUNCTIONAL"])
            )
        elif self.network.links.shape[link] == "CIRCULAR":
            yield Scaling(self._row(link, "section_position").position, 2, scale**0.5)
        else:
            yield Scaling(self._row(link, "section_position").position, 3, scale)

    def described(self, part: Part, rung: int) -> str:
        link, units, scale = part.link, self.model.units, self.ladder(part).capacity[rung]
        if self._may_rise(link):
            crest = self.network.original.invert_up[link] + self.ladder(part).rises[rung]
            return f"crest at {units.show(crest, 'length')}"
        if self.network.links.kind[link] == "outlet":
            return f"the rating of a {units.show(self._area(link) * scale, 'area')} orifice"
        if self.network.links.shape[link] == "CIRCULAR":
            return units.show(self.network.original.diameter[link] * scale**0.5, "diameter")
        width = number_or(self._row(link, "section_position").get(3)) * units.in_si("length")
        crest = units.show(self.network.original.invert_up[link], "length")
        return (
            f"{units.show(width * scale, 'length')} wide"
            + f" at {crest}" * self._is_an_overflow(link)
        )

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        if self.kind in self.model.priced and self.parts and not self.model.settings.cost.regulator:
            yield "Regulators are priced roughly, from the manhole for a pipe of their size."
