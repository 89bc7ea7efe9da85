"""The highest flows and water levels of each design storm, over all its durations."""

from typing import NamedTuple

import numpy as np

from swmmopt.hydraulics.access_holes import critical_depth
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydrology.storms import Storm
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.assessment import Assessment


class Water(NamedTuple):
    storms: list[Storm]
    flow: Floats  # by link: the engine's peak or, without a run, the routed one
    level: Floats  # by node
    up: Floats  # by link: the grade line at its upper end
    down: Floats


def by_design_storm(found: Assessment) -> dict[str, Water]:
    """By the name that a storm's durations share, from the smallest storm to the largest."""
    families: dict[str, list[Storm]] = {}
    for storm in (storm for storm in found.peaks if not storm.drawdown):
        families.setdefault(storm.family, []).append(storm)
    waters = {name: _water(found, storms) for name, storms in families.items()}
    return dict(sorted(waters.items(), key=lambda item: item[1].flow.sum()))


def _water(found: Assessment, storms: list[Storm]) -> Water:
    network, design = found.basis.network, found.design
    flows = [found.runs[storm].peak_flow if found.runs else found.peaks[storm] for storm in storms]
    flow, level = np.max(flows, axis=0), np.fmax.reduce(list(map(found.water_level, storms)))
    barrel, each = barrels_of(network, design), flow / design.sections.barrels
    # A pipe that ends above the water below it falls freely, from its critical or normal depth.
    normal = np.minimum(barrel.fill(each), 1) * barrel.diameter
    brink = np.nan_to_num(np.minimum(normal, critical_depth(barrel.diameter, each)))
    up = np.fmax(level[network.links.up], design.invert_up)
    return Water(
        storms, flow, level, up, np.fmax(level[network.links.down], design.invert_down + brink)
    )
