"""The steady hydraulic grade line, worked upstream from the outfalls."""

import numpy as np

from swmmopt.hydraulics.access_holes import critical_depth
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydraulics.friction import GRAVITY, Friction
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats


def full_pipe_loss(
    friction: Friction, height: Floats, flow: Floats, length: Floats, minor_loss: Floats
) -> Floats:
    """The head that one barrel loses under pressure."""
    velocity = flow / friction.area(height)
    return friction.slope(height, velocity) * length + minor_loss * velocity**2 / (2 * GRAVITY)


def grade_line(
    network: Network, design: Design, flow: Floats, known_level: Floats, all_full: bool = False
) -> Floats:
    """Each node's water level with every pipe at this flow.

    `known_level` is by node, and NaN where it is to be found. A link that is not a pipe is taken
    to run full without loss, unless the level above it is known. `all_full` counts no pipe as part
    full, which is how the search sees them.
    """
    links, barrel = network.links, barrels_of(network, design)
    height, flow = barrel.diameter, flow / design.sections.barrels
    is_overfull, fill = flow > barrel.full_flow, barrel.fill(flow)
    loss = full_pipe_loss(barrel.friction, height, flow, links.length, links.minor_loss)
    # HEC-22: a full pipe discharges freely from midway between critical depth and its crown.
    critical = critical_depth(height, flow)
    outlet = design.invert_down + np.where(is_overfull, (critical + height) / 2, 0)
    entrance = links.entrance_loss * barrel.velocity(flow) ** 2 / (2 * GRAVITY)
    free = np.where(is_overfull, outlet + loss, design.invert_up + fill * height + entrance)
    if all_full:
        free = np.maximum(design.crown_up, design.crown_down + loss)
    through = np.where(links.is_conduit, design.crown_up, design.invert_up)

    least, gain = np.where(links.is_pipe, free, through).tolist(), np.nan_to_num(loss).tolist()
    gain = [-np.inf if kind == "pump" else g for kind, g in zip(links.kind, gain, strict=True)]
    level, down, flows = np.fmax(known_level, -np.inf).tolist(), links.down.tolist(), flow.tolist()
    is_known = (~np.isnan(known_level)).tolist()
    pools = {one.node: one.tailwater for one in design.structures}
    for node in reversed(network.downhill):
        if (leaving := network.leaving[node]) and not is_known[node]:
            link = max(leaving, key=flows.__getitem__)
            level[node] = max(least[link], pools.get(down[link], level[down[link]]) + gain[link])
    return np.where(np.isinf(level), np.nan, level)
