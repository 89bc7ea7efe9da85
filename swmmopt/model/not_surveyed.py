"""The sizes, inverts and rims that were assumed when a model was built from a survey."""

from typing import NamedTuple

import numpy as np

from converters.inp.remarks import not_surveyed
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Flags


class NotSurveyed(NamedTuple):
    size: Flags  # by link, as are the next two
    invert_up: Flags
    invert_down: Flags
    rim: Flags  # by node

    @classmethod
    def of(cls, model: Model) -> "NotSurveyed | None":
        """What the model's descriptions record, or None if nothing was assumed."""
        given, network = model.original or model, model.network
        # In a retrofit, made-up levels stand for pipes that are in the ground.
        has_no_levels = given.is_new and model.settings.search.retrofit
        if not ((recorded := not_surveyed(model.source)) or has_no_levels):
            return None

        def flags(kind: str, *fields: str) -> Flags:
            names = network.nodes.name if kind == "node" else network.links.name
            own = (recorded.get((kind, name), "").split(", ") for name in names)
            return np.array([not set(fields).isdisjoint(one) for one in own], dtype=bool)

        up, down = (flags("conduit", end) | has_no_levels for end in ("invert up", "invert down"))
        return cls(flags("conduit", "diameter", "width"), up, down, flags("node", "ground"))
