"""Street inlets: more of the same design, where a street has one."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from converters.inp.document import Row, number_or
from converters.inp.drawn_sections import Street, read_streets
from converters.inp.scaling import Scaling
from converters.inp.sections import fold
from converters.problems import counted, some_of
from converters.units import Dimension
from swmmopt.assets.asset import Ladder
from swmmopt.assets.resizing.resizer import Resizer, chamber_price
from swmmopt.assets.resizing.water import Water
from swmmopt.assets.works import Survey, Work
from swmmopt.criteria.causes import Cause
from swmmopt.criteria.violation import Violation
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Part
from swmmopt.numerics.arrays import Flags
from swmmopt.verdict.final_design import FinalDesign

_COUNT = 3  # its column in [INLET_USAGE]
_MOST = 5  # that the GUI lets one street have


def inlet_price(model: Model) -> float:
    """The price of one standard inlet: the design file's, or else that of the smallest manhole."""
    cost, small = model.settings.cost, np.array(0.3)
    return float(
        chamber_price(model, small, small) if cost.inlet is None else cost.inlet * cost.index
    )


class Inlets(Resizer):
    kind, label, heading = "inlets", "inlet", "Street inlets"
    dimension: ClassVar[Dimension] = "ratio"

    @cached_property
    def _rows(self) -> dict[int, Row]:
        index = {fold(name): link for link, name in enumerate(self.network.links.name)}
        rows = self.model.tables.document.rows("INLET_USAGE")
        return {index[name]: row for row in rows if (name := fold(row.fields[0])) in index}

    def find(self) -> Iterator[Part]:
        return (Part(self.kind, link) for link in self._rows)

    def offers(self, survey: Survey) -> Iterator[Work]:
        """Offer no inlet, since none relieves a sewer."""
        return iter(())

    def make_ladder(self, part: Part) -> Ladder:
        old = max(int(number_or(self._rows[part.link].get(_COUNT), 1)), 1)
        counts, each = np.arange(old, max(old, _MOST) + 1.0), inlet_price(self.model)
        sides = self._streets[part.link].sides if part.link in self._streets else 1
        return Ladder(counts / old, counts, counts * each * sides)

    def cost_of_enlarging(self, part: Part, old: Ladder, rung: int) -> float:
        return max(float(self.ladder(part).cost[rung] - old.cost[0]), 0.0)

    @cached_property
    def _streets(self) -> dict[int, Street]:
        return read_streets(self.model.tables)

    def behind(self, found: Cause | Violation) -> Iterable[Part]:
        """Blame the inlets above a flood: each takes water at its street's lower end, and relieves
        those below.
        """
        links, link = self.network.links, int(found.limiting)
        if link < 0 or not self._rows or links.shape[link] != "STREET":
            return []
        above, stack = [], [link]
        while stack:
            arriving = self.network.arriving[links.up[stack.pop()]]
            stack += (new := [one for one in arriving if links.is_open[one] and one not in above])
            above += new
        is_sag = not links.is_open[self.network.leaving[links.down[link]]].any()
        return [Part(self.kind, one) for one in [*above, *[link] * is_sag] if one in self._rows]

    def suspects(self, water: Water) -> Flags:
        return water.stays_full

    def needs(self, part: Part, design: Design, water: Water) -> float:
        return 1.0

    def scalings(self, part: Part, rung: int) -> Iterator[Scaling]:
        yield Scaling(
            self._rows[part.link].position, _COUNT, self.ladder(part).capacity[rung], default=1
        )

    def built(self, final: FinalDesign) -> Iterator[str]:
        if len(table := self.table(final, "structures")):
            changes = [
                f"{name} ({change})"
                for name, change in zip(table["name"], table["change"], strict=True)
            ]
            yield f"More inlets in {counted(len(table), 'street')}: {some_of(changes)}."

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        if self.kind in self.model.priced and self.parts and self.model.settings.cost.inlet is None:
            yield "A street inlet is priced as the smallest manhole."
