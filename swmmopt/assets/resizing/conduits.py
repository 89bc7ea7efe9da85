"""What the assets that resize a conduit on its own inverts have in common."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, replace
from typing import ClassVar

import numpy as np

from converters.inp.document import number_or, row_at
from converters.inp.drawn_sections import custom_shape
from converters.inp.shapes import CHANNEL_SHAPES, length_count
from converters.problems import counted
from converters.units import Dimension
from swmmopt.assets.asset import Ladder
from swmmopt.assets.resizing.resizer import SCALES, Resizer
from swmmopt.assets.resizing.water import Water
from swmmopt.criteria.basis import DesignBasis
from swmmopt.hydraulics.shapes import Section
from swmmopt.network.cross_sections import CrossSections
from swmmopt.network.design import Design, Part, Rungs
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.verdict.final_design import FinalDesign

_MOST_BARRELS = 64  # unless max_barrels is given


class ConduitResizer(Resizer):
    dimension: ClassVar[Dimension] = "area"

    def larger(self, link: int, old: Section) -> Iterable[Section]:
        """The sections that could be built in place of this one, in any order."""
        raise NotImplementedError

    def price_of(self, link: int, sections: Sequence[Section]) -> Floats:
        """Price a section as a circular pipe of the same height, in proportion to its perimeter."""
        links, old, ground = self.network.links, self.network.original, self.network.nodes.ground
        ends = ground[links.up[link]] + ground[links.down[link]]
        depth = (ends - old.invert_up[link] - old.invert_down[link]) / 2
        heights = np.array([one.height for one in sections])
        laid = [one.perimeter / (np.pi * one.height) * one.barrels for one in sections]
        return np.asarray(
            self.model.prices.pipe(heights, np.maximum(depth, heights)) * laid * links.length[link]
        )

    def section(self, link: int) -> Section:
        old, tables = self.network.original, self.model.tables
        row = row_at(tables.document, tables.links["section_position"].iat[link])
        shape, metres = old.sections.shape[link], self.model.units.in_si("length")
        width = old.diameter[link] * old.sections.aspect[link] or number_or(row.get(3)) * metres
        third, fourth = number_or(row.get(4)), number_or(row.get(5))
        if shape == "CUSTOM":
            third, fourth = custom_shape(tables.document, row.get(3))
        barrels = int(old.sections.barrels[link])
        return Section(shape, float(old.diameter[link]), float(width), third, fourth, barrels)

    def barrel_counts(self, old: Section) -> list[int]:
        search = self.model.settings.search
        most = search.max_barrels if "max_barrels" in search.model_fields_set else _MOST_BARRELS
        counts = {old.barrels, *range(old.barrels, 9), *np.rint(SCALES * 8).astype(int).tolist()}
        return sorted(count for count in counts if old.barrels <= count <= max(most, old.barrels))

    def make_ladder(self, part: Part) -> Ladder:
        """List sections by capacity, without any that is dearer than one which carries as much."""
        old = self.section(part.link)
        sections = [old, *self.larger(part.link, old)]
        capacity = np.array([one.conveyance for one in sections]) / old.conveyance
        cost, chosen = self.price_of(part.link, sections), [0]
        for k in np.lexsort((-capacity, cost)).tolist():
            if capacity[k] > capacity[chosen[-1]] * 1.04:
                chosen.append(k)
        sections, cost = [sections[k] for k in chosen], cost[chosen]
        size = np.array([one.area * one.barrels for one in sections])
        return Ladder(capacity[chosen], size, cost, sections)

    def cost_of_enlarging(self, part: Part, old: Ladder, rung: int) -> float:
        """Price an enlargement. Barrels of the same size are laid beside the old ones."""
        new = self.ladder(part)
        is_beside = np.allclose(old.sections[0][1:3], new.sections[rung][1:3], 1e-4)
        return max(float(new.cost[rung] - old.cost[0] * is_beside), 0.0)

    def is_enlarged(self, part: Part, old: Part) -> bool:
        """Whether a conduit is enlarged here. The search sizes a pipe, and only its barrels are on
        the ladder.
        """
        is_a_throttle = self.network.throttles[part.link] & self.network.links.is_pipe[part.link]
        if not (self.model.scope.can_change[part.link] or is_a_throttle):
            return super().is_enlarged(part, old)
        now, then = (one.network.original.sections.barrels for one in (self, self.original))
        return bool(now[part.link] > then[old.link] and not is_a_throttle)

    def cost(self, basis: DesignBasis, design: Design, part: Part) -> tuple[float, float]:
        """Price a conduit, unless it is a pipe, which is on the bill already."""
        is_pipe = self.network.links.is_pipe[part.link]
        return (0.0, 0.0) if is_pipe else super().cost(basis, design, part)

    def priced_links(self) -> Iterable[int]:
        return [part.link for part in self.parts] if self.kind in self.model.priced else []

    def shown_cost(self, final: FinalDesign, part: Part) -> float:
        return float(final.after.bill.amounts("link")[part.link])

    def needs(self, part: Part, design: Design, water: Water) -> float:
        """Estimate the capacity needed by normal flow, for the peak and what the upper node could
        not pass.
        """
        link, links = part.link, self.network.links
        section = self.ladder(part).sections[design.resized.get(part, 0)]
        slope = max(self.network.slope(design)[link], 1e-3)
        full_flow = section.conveyance * slope**0.5 / max(links.roughness[link], 0.003)
        spills = water.run.flooded[links.up[link]]
        more = water.shortage(links.up[link], link) if spills else 1.0
        return float(1.05 * max(water.run.peak_flow[link] / full_flow, 1.0) * more)

    def suspects(self, water: Water) -> Flags:
        """Mark the conduits to try. One over its full flow counts at once, though one below may
        hide it.
        """
        is_overloaded = (
            water.is_full & (water.run.above_full_flow_for > 0) & ~self.model.scope.can_change
        )
        return is_overloaded | water.stays_full | water.keeps_flooding[self.network.links.up]

    def sized(self, basis: DesignBasis, design: Design, rungs: Rungs) -> Design:
        if (new := super().sized(basis, design, rungs)) is design:
            return design
        height, (shape, aspect, barrels) = design.diameter.copy(), astuple(design.sections)
        for part in {*self.own(design), *self.own(new)}:
            section = self.ladder(part).sections[new.resized.get(part, 0)]
            barrels[part.link] = section.barrels
            if not basis.scope.can_change[part.link]:
                height[part.link] = section.height
                aspect[part.link] = (
                    section.width
                    / section.height
                    * (aspect[part.link] > 0 or section.shape in CHANNEL_SHAPES)
                )
        return replace(new, diameter=height, sections=CrossSections(shape, aspect, barrels))

    def described(self, part: Part, rung: int) -> str:
        section, units = self.ladder(part).sections[rung], self.model.units
        if self.model.scope.can_change[part.link]:
            return counted(section.barrels, "barrel")
        unit: Dimension = "length" if section.shape in CHANNEL_SHAPES else "diameter"
        size = units.show(section.height, unit)
        if length_count(section.shape) > 1 and section.shape != "FILLED_CIRCULAR":
            size = f"{units.show(section.width, unit)} wide by {size}"
        return f"{section.barrels} barrels of {size}" if section.barrels > 1 else size
