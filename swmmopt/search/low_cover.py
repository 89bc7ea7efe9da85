"""Wider, lower sections for a pipe that cannot have its cover."""

from collections.abc import Iterator

import numpy as np

from swmmopt.arrays import Flags
from swmmopt.forms import BOX, Forms
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network import LEVEL_TOLERANCE, Design
from swmmopt.search.demands import Demands
from swmmopt.study import Study

_BOX_ASPECTS = (1.0, 1.5, 2.0, 3.0)


def cramped_pipes(study: Study, design: Design, demands: Demands) -> Flags:
    """Circular pipes that lack cover or capacity, and could be lower if they were wider."""
    network, criteria = study.network, study.settings.criteria
    links, ground = network.links, network.nodes.ground - criteria.min_cover
    is_short = network.covered_up & (design.crown_up > ground[links.up] + LEVEL_TOLERANCE)
    is_short |= capacity(network, design) < demands.flow * 0.999
    # A pipe that only ends too high is usually held up by the one below.
    ends_high = network.covered_down & (design.crown_down > ground[links.down] + LEVEL_TOLERANCE)
    is_short |= ends_high & ~np.append(is_short, False)[study.scope.below]
    is_round = network.original.forms.shape == "CIRCULAR"
    can_be_lower = study.scope.size_free & (design.diameter > criteria.diameters[0])
    return np.asarray(is_short & is_round & can_be_lower)


def flatter_forms(study: Study) -> Iterator[Forms]:
    search, old = study.settings.search, study.network.original.forms
    for kind in () if search.retrofit else search.low_cover:
        if kind == "barrels":
            for count in range(2, search.max_barrels + 1):
                yield old.with_barrels(np.maximum(old.barrels, count))
        else:
            for aspect in _BOX_ASPECTS:
                yield Forms(
                    np.full_like(old.shape, BOX), np.full_like(old.aspect, aspect), old.barrels
                )
