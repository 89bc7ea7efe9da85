"""Culverts: they stay on the stream bed, and are sized by inlet and outlet control."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pandas as pd

from swmmopt.assets.resizing.rows import STRUCTURES_TITLE
from swmmopt.assets.resizing.shapes import Shapes
from swmmopt.assets.resizing.water import Water
from swmmopt.assets.schedule import Column, Schedule, headed
from swmmopt.engine.results import Simulation, envelope
from swmmopt.hydraulics.culvert import Culvert, Headwater, headwater
from swmmopt.hydraulics.shapes import Section
from swmmopt.hydrology.storms import design_storms
from swmmopt.network.design import Design, Part
from swmmopt.verdict.final_design import FinalDesign


class Culverts(Shapes):
    kind, label, heading = "culverts", "culvert", "Culverts of other shapes"
    table_names = ("structures", "culverts")
    titles: ClassVar = STRUCTURES_TITLE | {"Culverts": "Culverts"}

    def find(self) -> Iterator[Part]:
        links = self.network.links
        is_own = links.is_culvert & links.has_plausible_roughness
        return (Part(self.kind, link) for link in np.flatnonzero(is_own).tolist())

    def is_kept(self, part: Part) -> bool:
        return bool(self.model.scope.size_locked[part.link])

    def tallest(self, link: int) -> float:
        has_cover = self.network.covered_up[link] or self.network.covered_down[link]
        return super().tallest(link) if has_cover else float(self.network.headroom[link])

    def needs(self, part: Part, design: Design, water: Water) -> float:
        ladder, rung = self.ladder(part), design.resized.get(part, 0)
        up, most = (
            self.network.links.up[part.link],
            self.model.settings.criteria.max_headwater or 1.0,
        )
        # A larger culvert ponds less, and so has the whole of the peak to carry.
        flow = water.run.peak_flow[part.link] * water.shortage(up, part.link)
        for section, capacity in zip(ladder.sections[rung:], ladder.capacity[rung:], strict=True):
            if (
                self._headwater(part.link, section, design, water.run, flow).depth
                <= most * section.height
            ):
                return float(capacity / ladder.capacity[rung])
        return super().needs(part, design, water)

    def _headwater(
        self, link: int, section: Section, design: Design, run: Simulation, flow: float
    ) -> Headwater:
        links, down = self.network.links, self.network.links.down[link]
        entrance, leaving = links.entrance_loss[link], links.exit_loss[link]
        losses = (entrance, leaving, links.minor_loss[link] - entrance - leaving)
        fall = design.invert_up[link] - design.invert_down[link]
        floor = self.network.floors(design)[down]
        is_perched = design.invert_down[link] > floor + 1e-6
        culvert = Culvert(
            section,
            links.length[link],
            fall,
            links.roughness[link],
            links.culvert_code[link],
            is_perched,
            losses,
        )
        level = floor + run.node_depth[down]
        return headwater(culvert, flow, level - design.invert_down[link])

    def table(self, final: FinalDesign, name: str) -> pd.DataFrame:
        if name != "culverts":
            return super().table(final, name)
        design, runs, links, rows = final.after.design, final.after.runs, self.network.links, []
        floors, metres = self.network.floors(design), final.model.units.in_si("length")
        for link in (part.link for part in self.parts if runs):
            run = envelope([runs[storm] for storm in design_storms(list(runs))])
            height, up = design.diameter[link], links.up[link]
            width = height * design.sections.aspect[link] or self.section(link).width
            section = self.section(link)._replace(
                height=height, width=width, barrels=design.sections.barrels[link]
            )
            depth, control = self._headwater(link, section, design, run, run.peak_flow[link])
            seen = floors[up] + run.node_depth[up] - design.invert_up[link]
            figures = np.round([depth / metres, seen / metres, seen / height], 4)
            rows.append((links.name[link], control, *figures))
        return pd.DataFrame(rows, columns=CULVERT_COLUMNS)

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        columns = [
            Column("name", "Culvert"),
            Column("control", "Control"),
            Column("headwater", "Steady headwater", "length", 2),
            Column("engine_headwater", "Engine headwater", "length", 2),
            Column("headwater_ratio", "Over its height", None, 2),
        ]
        return [
            *super().schedules(final),
            headed(self.table(final, "culverts"), final.model.units, columns),
        ]


CULVERT_COLUMNS = ["name", "control", "headwater", "engine_headwater", "headwater_ratio"]
