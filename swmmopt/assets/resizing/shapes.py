"""Closed conduits of any shape: they keep it, in standard sizes and then in more barrels.

The search for pipes sizes the circular ones. They gain barrels here, once no size is enough.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from converters.inp.scaling import Scaling
from converters.inp.shapes import CODED_SHAPES, length_count
from converters.inp.size_codes import CODED_SIZES
from swmmopt.assets.resizing.conduits import ConduitResizer
from swmmopt.criteria.causes import Cause
from swmmopt.criteria.cover import required_cover
from swmmopt.criteria.violation import Violation
from swmmopt.hydraulics.shapes import Section
from swmmopt.network.cross_sections import BOX
from swmmopt.network.design import Part
from swmmopt.verdict.final_design import FinalDesign

_WIDEST_BOX = 4.0  # times its height


class Shapes(ConduitResizer):
    kind, label, heading = "shapes", "conduit", "Other closed conduits"

    def find(self) -> Iterator[Part]:
        links = self.network.links
        is_own = links.is_sewer & ~links.is_culvert & links.has_plausible_roughness
        return (Part(self.kind, link) for link in np.flatnonzero(is_own).tolist())

    def is_kept(self, part: Part) -> bool:
        is_a_kept_pipe = self.network.links.is_pipe & ~self.model.scope.can_change
        return bool(is_a_kept_pipe[part.link]) or super().is_kept(part)

    def behind(self, found: Cause | Violation) -> Iterable[Part]:
        """Blame a conduit, unless it is a pipe that the search can still enlarge."""
        return [] if found.is_curable or found.is_as_given else super().behind(found)

    def larger(self, link: int, old: Section) -> Iterator[Section]:
        sizes = [old] if self.model.scope.can_change[link] else [old, *self._sizes(link, old)]
        return (one._replace(barrels=count) for one in sizes for count in self.barrel_counts(old))

    def tallest(self, link: int) -> float:
        """Find the greatest height that leaves a conduit its cover."""
        criteria, height = self.model.settings.criteria, self.network.original.diameter[link]
        cover = required_cover(criteria, height) + self.network.links.ground_dip[link]
        return float(min(self.network.headroom[link] - cover, self.network.tallest_in_place[link]))

    def _sizes(self, link: int, old: Section) -> Iterator[Section]:
        criteria, tallest = self.model.settings.criteria, self.tallest(link) + 1e-6
        listed = (
            criteria.diameters
            if old.shape == "CIRCULAR"
            else criteria.heights or criteria.diameters
        )
        heights = [height for height in listed if old.height + 1e-3 < height <= tallest]
        if old.shape in CODED_SHAPES:
            sizes = [
                (h, w)
                for h, w in CODED_SIZES[old.shape]
                if old.height <= h <= tallest and w > old.width
            ]
        elif old.shape == BOX:
            sizes = [
                (h, w) for h in (old.height, *heights) for w in (old.width, *listed)
                if w == old.width or old.width < w <= _WIDEST_BOX * h
            ]  # fmt: skip
        elif old.shape == "FILLED_CIRCULAR":
            sizes = [(h, old.width) for h in heights]  # that is the depth of its sediment
        else:
            sizes = [(h, old.width * h / old.height) for h in heights]
        return (old._replace(height=h, width=w) for h, w in sizes)

    def scalings(self, part: Part, rung: int) -> Iterator[Scaling]:
        old, new = (self.ladder(part).sections[k] for k in (0, rung))
        position = self.model.tables.links["section_position"].iat[part.link]
        if length_count(old.shape) == 3:
            yield from (Scaling(position, column, new.height / old.height) for column in (3, 4))

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        links = self.network.links
        if self.kind in self.model.priced and any(
            not links.is_pipe[one.link] for one in self.parts
        ):
            yield "Other closed shapes are priced as pipes of the same height, by their perimeter."
