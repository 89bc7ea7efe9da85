"""What a site and its pipes leave for a pond."""

from typing import NamedTuple

import numpy as np

from swmmopt.assets.structure import inlet_levels
from swmmopt.hydraulics import section
from swmmopt.hydraulics.outlets import Tailwater
from swmmopt.hydraulics.routing.pond_duty import Duty
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats

SPILLWAY_MARGIN = 0.015  # m, from the highest water up to the spillway
LEAST_DEPTH = 0.05  # m, of water
RATED_DEPTHS = 49
_ALONG_A_PIPE = np.array([[0.17], [0.5], [0.83]])


class Space(NamedTuple):
    """The room that a site has for a pond. Depths are above the floor."""

    floor: float
    bank: float
    deepest: tuple[float, ...]  # that the water may stand, by event
    max_area: float
    tailwater: Tailwater
    pipe_storage: tuple[float, ...] = ()  # at each of `depths`: what backs up into the pipes above
    barrel: float = 0.0  # the diameter of the pipe that leaves a riser

    @classmethod
    def of(
        cls, network: Network, design: Design, node: int, duty: Duty, area: float, has_riser: bool
    ) -> "Space":
        link, (invert, clear) = network.leaving[node][0], inlet_levels(network, design, node)
        floor = float(min(max(duty.floor, design.invert_up[link]), invert))
        deepest = tuple(
            max(round(level - SPILLWAY_MARGIN - event.spare_depth - floor, 6), LEAST_DEPTH)
            for event in duty.events
            for level in [min(event.highest_water, clear if event.stays_below_crown else np.inf)]
        )
        bank, tailwater = (
            network.nodes.ground[node] - floor,
            Tailwater.of(network, design, link, floor, has_riser),
        )
        space = cls(
            floor,
            float(bank),
            deepest,
            area,
            tailwater,
            barrel=float(design.diameter[link]) * has_riser,
        )
        held = in_the_pipes(network, design, node, floor + space.depths)
        return space._replace(pipe_storage=tuple(held.round().tolist()))

    @property
    def depths(self) -> Floats:
        return np.linspace(0, max(self.deepest), RATED_DEPTHS)


def in_the_pipes(network: Network, design: Design, node: int, levels: Floats) -> Floats:
    links = network.links
    is_above = np.isin(links.down, network.above([node])) & links.is_pipe
    pipes = np.flatnonzero(is_above & (design.invert_down < levels[-1]))
    inverts = (
        design.invert_down[pipes] + (design.invert_up - design.invert_down)[pipes] * _ALONG_A_PIPE
    )
    fill = (levels[:, None, None] - inverts) / design.diameter[pipes]
    wet = np.interp(fill, [*section.FILL, 1], [*section.AREA, 1]).mean(axis=1)
    held = wet @ (design.area * links.length)[pipes]
    return np.asarray(held - held[0])
