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
    """These hold in the storms that set the design flow, and only the engine can check them."""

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
        (storm, _, run, diagnosis), criteria = result, basis.settings.criteria
        if not (run and diagnosis and storm in design_storms(basis.storms)):
            return
        links, level = basis.network.links, diagnosis.water_level

        def miss(
            link: int, rule: str, value: float, limit: float, unit: Dimension, cause: Cause
        ) -> Violation:
            figures, words = (float(value), limit, unit), (cause.text, cause.remedy, storm.name)
            found = Violation(
                Concern.STRUCTURE, "conduit", links.name[link], rule, *figures, *words
            )
            return found._replace(limiting=cause.limiting, at=cause.at, resize=cause.resize)

        def cause_at(link: int, highest: float, kind: str) -> Cause:
            """What lies below, if the water is too high there already; else the link itself."""
            if level[links.down[link]] > highest and (
                below := diagnosis.of_node.get(links.down[link])
            ):
                return below
            if links.shape[link] == "IRREGULAR":
                return Cause("it is a natural transect, which stays", "Widen it in the model")
            return Cause(
                "it is too small for its flow", "Enlarge it", limiting=link, resize=(kind,)
            )

        if most := criteria.max_headwater:
            ratio = (level[links.up] - design.invert_up) / np.maximum(design.diameter, 1e-9)
            for link in np.flatnonzero(links.is_culvert & ~(ratio <= most + _SLACK)).tolist():
                cause = cause_at(
                    link, design.invert_up[link] + most * design.diameter[link], "culverts"
                )
                yield miss(
                    link, "max_headwater", ratio[link], most, "ratio", cause._replace(limiting=link)
                )
        if (least := criteria.channel_freeboard) is not None:
            banks = np.where(links.shape == "IRREGULAR", basis.channel_depths, design.diameter)
            ends = (level[links.up] - design.invert_up, level[links.down] - design.invert_down)
            freeboard = banks - np.max([run.peak_depth, *ends], axis=0)
            is_short = links.is_open & (links.shape != "STREET") & ~(freeboard >= least - _SLACK)
            for link in np.flatnonzero(is_short).tolist():
                cause = cause_at(link, design.invert_down[link] + banks[link] - least, "channels")
                yield miss(link, "channel_freeboard", freeboard[link], least, "length", cause)
        if widest := criteria.max_spread:
            metres, remedy = basis.units.in_si("length"), "Add inlets in the streets above it"
            for link, street in basis.streets.items():
                if (
                    not (spread := street.spread(run.peak_depth[link] / metres) * metres)
                    <= widest + _SLACK
                ):
                    cause = Cause(
                        "too much water stays on the street",
                        remedy,
                        limiting=link,
                        resize=("inlets",),
                    )
                    yield miss(link, "max_spread", spread, widest, "length", cause)
