"""The greatest depths of water that the street at an inlet permits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from converters.inp.gutters import StreetInlet
from swmmopt.hydraulics.inlets import spread_at
from swmmopt.hydrology.storms import Storm, design_storms
from swmmopt.model.model import Model


class Limit(NamedTuple):
    rule: str
    depth: float  # at the curb
    spread: float | None = None  # if the rule is on the spread, which that depth gives


def limits(model: Model, inlet: StreetInlet, storm: Storm) -> Iterator[Limit]:
    """The limits on the water at an inlet in one storm. In none may it leave the street."""
    criteria = model.settings.criteria
    yield Limit("street_depth", 2 * inlet.curb_height)
    if storm not in design_storms(model.storms):
        return
    yield Limit("inlet_depth", inlet.curb_height + criteria.max_over_curb)
    if inlet.type != "area":
        widest = min(criteria.max_spread or np.inf, inlet.street_width)
        depths = np.array(
            [0, inlet.gutter_width * inlet.cross_slope + inlet.gutter_depression, 100]
        )
        yield Limit(
            "max_spread", float(np.interp(widest, spread_at(inlet, depths), depths)), widest
        )
