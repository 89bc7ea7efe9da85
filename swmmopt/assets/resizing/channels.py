"""Open channels of a regular section: wider, and deeper by raising their banks."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from converters.inp.shapes import CHANNEL_SHAPES
from converters.units import FOOT
from swmmopt.assets.asset import Ladder
from swmmopt.assets.resizing.conduits import ConduitResizer
from swmmopt.assets.resizing.resizer import SCALES, stepped
from swmmopt.assets.resizing.water import Water
from swmmopt.hydraulics.shapes import Section
from swmmopt.network.design import Design, Part
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.final_design import FinalDesign

_MOST_DEEPENING = 2.0  # times the depth, where the model gives no ground to stop at
_LINING = 0.1  # m thick


class Channels(ConduitResizer):
    kind, label, heading = "channels", "channel", "Channels"

    def find(self) -> Iterator[Part]:
        links = self.network.links
        is_own = links.is_conduit & np.isin(links.shape, CHANNEL_SHAPES)
        return (Part(self.kind, link) for link in np.flatnonzero(is_own).tolist())

    def larger(self, link: int, old: Section) -> Iterator[Section]:
        links, nodes, original = self.network.links, self.network.nodes, self.network.original
        step, deepest = 0.25 * FOOT if self.model.units.is_us else 0.1, old.height * _MOST_DEEPENING
        for node, bed in (
            (links.up[link], original.invert_up),
            (links.down[link], original.invert_down),
        ):
            if not np.isnan(nodes.rim[node]) and nodes.kind[node] != "outfall":
                deepest = min(deepest, nodes.rim[node] - bed[link])
        depths = [
            depth
            for depth in stepped(old.height, old.height * SCALES[:7], step)
            if depth <= deepest + 1e-6
        ]
        widths = stepped(
            old.width, old.width + max(old.width, old.height) * (SCALES[:41] - 1), step
        )
        for depth in depths or [old.height]:
            # Raised banks go on at their old slope, and so widen a shape that has no floor.
            power = {"TRIANGULAR": 1, "PARABOLIC": 2, "POWER": old.third or 1}.get(
                old.shape, math.inf
            )
            least = old.width * (depth / old.height) ** (1 / power) - 1e-9
            yield from (
                old._replace(height=depth, width=width) for width in widths if width >= least
            )

    def price_of(self, link: int, sections: Sequence[Section]) -> Floats:
        prices, cost = self.model.structure_prices, self.model.settings.cost
        area, perimeter = np.array([(one.area, one.perimeter) for one in sections]).T
        if cost.channel:
            given = {"A": area / prices.metres**2, "P": perimeter / prices.metres}
            per_metre = prices.by_formula(("cost", "channel"), cost.channel, given) / prices.metres
        else:
            digging = area * (cost.rates.shallow_excavation + 1.2 * cost.rates.haul)
            per_metre = (
                (digging + perimeter * _LINING * cost.rates.pipe_zone_fill)
                / (3 * FOOT) ** 3
                * prices.level
            )
        return np.asarray(per_metre * sections[0].barrels * self.network.links.length[link])

    def cost_of_enlarging(self, part: Part, old: Ladder, rung: int) -> float:
        return max(float(self.ladder(part).cost[rung] - old.cost[0]), 0.0)

    def needs(self, part: Part, design: Design, water: Water) -> float:
        depth = design.diameter[part.link]
        allowed = max(depth - (self.model.settings.criteria.channel_freeboard or 0), depth / 4)
        for_freeboard = (water.run.peak_depth[part.link] / allowed) ** (5 / 3)
        return float(super().needs(part, design, water) * max(for_freeboard, 1))

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        if self.kind in self.model.priced and self.parts and not self.model.settings.cost.channel:
            yield "Channels are priced by their excavation and a gravel lining, without land."
