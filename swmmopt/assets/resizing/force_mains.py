"""Force mains: a larger one lets its pumps deliver more, and may repay itself in energy."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import ClassVar

import numpy as np

from converters.units import INCH, Dimension
from swmmopt.assets.asset import Ladder
from swmmopt.assets.resizing.conduits import ConduitResizer
from swmmopt.assets.resizing.pumps import Pumps, mains_below
from swmmopt.assets.resizing.water import Water
from swmmopt.costs.whole_life import lifting_weight
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import Cause
from swmmopt.criteria.violation import Violation
from swmmopt.hydraulics.shapes import Section
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Part, Rungs
from swmmopt.numerics.arrays import Flags
from swmmopt.verdict.final_design import FinalDesign

_FAST = 1.2  # m/s, above which a main may well be what holds its pump back
_AS_FAST = 0.7  # of the greatest velocity in a main; slower pieces of it lose little head


class ForceMains(ConduitResizer):
    kind, label, heading = "force-mains", "force main", "Force mains"
    dimension: ClassVar[Dimension] = "diameter"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._pumps = Pumps(model)

    def find(self) -> Iterator[Part]:
        return (
            Part(self.kind, link)
            for link in np.flatnonzero(self.network.links.is_force_main).tolist()
        )

    def larger(self, link: int, old: Section) -> Iterator[Section]:
        return (old._replace(height=size) for size in main_sizes(self.model) if size > old.height)

    def make_ladder(self, part: Part) -> Ladder:
        ladder = super().make_ladder(part)
        return ladder._replace(size=np.array([one.height for one in ladder.sections]))

    def behind(self, found: Cause | Violation) -> Iterable[Part]:
        """Blame every conduit of a main, since each loses head and so holds back the pump."""
        link = int(found.limiting)
        is_a_main = link >= 0 and self.network.links.is_force_main[link]
        if not (is_a_main or (self.parts and link in self._pumps.depend_on_head)):
            return []
        above = [*self._mains_above[link], link] * bool(is_a_main)
        return [Part(self.kind, one) for one in above + mains_below(self.network, link)]

    def suspects(self, water: Water) -> Flags:
        return water.keeps_flooding[self.network.links.up]

    def needs(self, part: Part, design: Design, water: Water) -> float:
        """Estimate the capacity needed. A flood on a main is due to the friction of all the
        segments below.
        """
        up, velocity = self.network.links.up, water.run.peak_velocity[part.link]
        flooded = [
            k for k in (*self._mains_above[part.link], part.link) if water.run.flooded[up[k]]
        ]
        shortages = [
            water.shortage(up[first], first)
            for first in flooded
            if part.link in self._fastest_from(first, design, water)
        ]
        return max(shortages, default=float(velocity / _FAST) if velocity > _FAST else 0.0)

    def _fastest_from(self, first: int, design: Design, water: Water) -> list[int]:
        """Find the segments from this one on that can grow and have the steepest loss of head."""
        pieces = [first, *mains_below(self.network, first)]
        pieces = [one for one in pieces if self.can_grow(Part(self.kind, one), design)]
        velocity = water.run.peak_flow[pieces] / design.area[pieces]
        return list(compress(pieces, velocity >= _AS_FAST * velocity.max(initial=0)))

    @cached_property
    def _mains_above(self) -> defaultdict[int, list[int]]:
        found = defaultdict(list)
        for part in self.parts:
            for main in mains_below(self.network, part.link):
                found[main].append(part.link)
        return found

    def cost(self, basis: DesignBasis, design: Design, part: Part) -> tuple[float, float]:
        """Price a main. With [whole_life], the search also counts the energy that its friction
        takes.
        """
        cost, _ = super().cost(basis, design, part)
        if not (life := basis.settings.whole_life):
            return cost, cost
        links, section = self.network.links, self.ladder(part).sections[design.resized.get(part, 0)]
        flow = max(
            (self._pumps.capacity(pump, design) for pump in self._fed_by[part.link]), default=0
        )
        loss = (
            links.length[part.link] * (flow * links.roughness[part.link] / section.conveyance) ** 2
        )
        return cost, float(cost + lifting_weight(life) * basis.yearly_volume[part.link] * loss)

    @cached_property
    def _fed_by(self) -> defaultdict[int, list[Part]]:
        pumps = defaultdict(list)
        for pump in self._pumps.parts:
            for main in mains_below(self.network, pump.link):
                pumps[main].append(pump)
        return pumps

    def sized(self, basis: DesignBasis, design: Design, rungs: Rungs) -> Design:
        """Size the mains after the pumps. With [whole_life], each main is at least as large as
        pays.
        """
        rungs = dict(rungs)
        for part in self.ladders() if basis.settings.whole_life else ():
            options = range(rungs.get(part, 0), len(self.ladder(part).capacity))
            trials = [replace(design, resized={**design.resized, part: rung}) for rung in options]
            rungs[part] = options[
                int(np.argmin([self.cost(basis, one, part)[1] for one in trials]))
            ]
        return super().sized(basis, design, rungs)

    def governed_by(self, final: FinalDesign, part: Part) -> str:
        rule = super().governed_by(final, part)
        return "cost" if rule == "engine feedback" and final.model.settings.whole_life else rule


def main_sizes(model: Model) -> list[float]:
    """The listed diameters, and the smaller ones that mains are made in too."""
    small = [size * INCH for size in (4, 6, 8, 10)] if model.units.is_us else [0.1, 0.15, 0.2]
    return sorted({*small, *model.settings.criteria.diameters})
