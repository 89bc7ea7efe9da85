"""Water in the open stays within bounds: max_headwater, channel_freeboard and max_spread."""

from collections.abc import Iterator

import numpy as np

from converters.units import Dimension, Units
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import Cause
from swmmopt.criteria.criterion import Criterion, StormResult
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.hydrology.storms import design_storms
from swmmopt.network.design import Design
from swmmopt.settings.schema import Criteria

_SLACK = 1e-3  # of a ratio, or in m


class OpenWater(Criterion):
    """The rules on open water. They hold in the design storms, and only the engine can check them.

    In no storm may water rise above a channel's lower bank, where the engine puts a wall.
    """

    def described(self, criteria: Criteria, units: Units) -> Iterator[str]:
        if criteria.max_headwater:
            yield f"headwater to {criteria.max_headwater:g} times a culvert's height"
        if criteria.channel_freeboard is not None:
            yield f"channel freeboard {units.show(criteria.channel_freeboard, 'length')}"
        if criteria.max_spread:
            yield f"spread to {units.show(criteria.max_spread, 'length')}"

    def check_storm(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterator[Violation]:
        index = basis.network.links.index
        for links, own in basis.by_rules:
            yield from (one for one in self._misses(own, design, result) if links[index[one.name]])

    def _misses(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterator[Violation]:
        (storm, _, run, diagnosis), criteria = result, basis.settings.criteria
        if not (run and diagnosis):
            return
        links, level = basis.network.links, diagnosis.water_level
        is_design_storm, is_street = storm in design_storms(basis.storms), links.shape == "STREET"
        # The engine reports the mean of the two ends' depths, but the water is deepest at one end.
        ends = (level[links.up] - design.invert_up, level[links.down] - design.invert_down)
        depth = np.max([run.peak_depth, *ends], axis=0)

        def miss(
            link: int, rule: str, value: float, limit: float, unit: Dimension, cause: Cause
        ) -> Violation:
            figures, words = (float(value), limit, unit), (cause.text, cause.remedy, storm.name)
            found = Violation(
                Concern.STRUCTURE, "conduit", links.name[link], rule, *figures, *words
            )
            return found._replace(
                limiting=cause.limiting, at=cause.at, resize=cause.resize, figures=cause.figures
            )

        def cause_at(link: int, highest: float, kind: str) -> Cause:
            """Name the cause: what lies below, if the water is too high there already, or else the
            link itself.
            """
            if level[links.down[link]] > highest and (
                below := diagnosis.of_node.get(links.down[link])
            ):
                return below
            if links.shape[link] == "IRREGULAR":
                return Cause("it is a natural transect, which stays", "Widen it in the model")
            return Cause(
                "it is too small for its flow", "Enlarge it", limiting=link, resize=(kind,)
            )

        if is_design_storm and (most := criteria.max_headwater):
            ratio = (level[links.up] - design.invert_up) / np.maximum(design.diameter, 1e-9)
            for link in np.flatnonzero(links.is_culvert & ~(ratio <= most + _SLACK)).tolist():
                cause = cause_at(
                    link, design.invert_up[link] + most * design.diameter[link], "culverts"
                )
                yield miss(
                    link, "max_headwater", ratio[link], most, "ratio", cause._replace(limiting=link)
                )
        banks, asked = basis.network.heights(design), criteria.channel_freeboard
        is_asked = is_design_storm & (asked is not None) & ~is_street
        least = is_asked * (asked or 0.0) - is_street * criteria.max_over_curb
        # A channel that is full has been reported as surcharged, unless the storm permits that.
        is_judged = is_asked | ~run.surcharged_conduits | storm.allows_surcharge
        is_judged &= links.is_open & (is_design_storm | ~is_street)
        for link in np.flatnonzero(is_judged & ~(banks - depth >= least - _SLACK)).tolist():
            highest = design.invert_down[link] + banks[link] - least[link]
            cause = _too_wet(link) if is_street[link] else cause_at(link, highest, "channels")
            rule = "curb" if is_street[link] else "channel_freeboard"
            yield miss(link, rule, banks[link] - depth[link], float(least[link]), "length", cause)
        if is_design_storm and (widest := criteria.max_spread):
            metres = basis.units.in_si("length")
            for link, street in basis.streets.items():
                if not (spread := street.spread(depth[link] / metres) * metres) <= widest + _SLACK:
                    yield miss(link, "max_spread", spread, widest, "length", _too_wet(link))


def _too_wet(street: int) -> Cause:
    words = ("too much water stays on the street", "Add inlets in the streets above it")
    return Cause(*words, limiting=street, resize=("inlets",))
