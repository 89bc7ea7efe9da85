"""A sewer system as a few pools and the links between them, quick enough for years of rain.

Each pool is level. Each link passes what its rating gives at that level, but never raises the pool
below above it. What a full pool cannot pass, spills.
"""

import math

import numpy as np
from numpy.typing import NDArray

from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.numerics.compiled import allocates_nothing, compiled

LEVELS = 24  # at which each pool's volume and outflows are tabulated
POOL = np.dtype([("floor", float), ("rim", float), ("is_outfall", bool)])
LINK = np.dtype(
    [
        ("up", np.int64),  # the links are in the order of these pools
        ("down", np.int64),
        ("sill", float),
        ("height", float),  # above the sill, at which it runs full
        ("extra_head", float),  # that then drives it, beside the depth on the sill
        ("coefficient", float),  # its flow, over the root of that head
        ("max_flow", float),
        ("stops_at", float),  # the level below at which it stops; NaN for the level above
    ]
)
Records = NDArray[np.void]


@allocates_nothing
def rated_flow(depth: float, height: float, extra_head: float) -> float:
    """The flow of a link whose coefficient is 1: as over a weir, and then as through an orifice."""
    if depth >= height:
        return math.sqrt(depth + extra_head)
    return math.pow(max(depth, 0.0) / height, 1.5) * math.sqrt(height + extra_head)


def _tables(pools: Records, links: Records, held: Floats) -> tuple[Floats, ...]:
    """By pool and level: the level and the volume. By link and level: its flow, and the volume and
    the outflow of the pool below when that stands as high as it may.
    """
    levels, volumes = np.zeros((len(pools), LEVELS)), np.zeros((len(pools), LEVELS))
    for pool in range(len(pools)):
        floor, rim = pools[pool]["floor"], pools[pool]["rim"]
        own = floor + (rim - floor) * np.linspace(0, 1, LEVELS) ** 1.5
        is_a_sill = np.zeros(LEVELS, np.bool_)
        for link in links:  # so that nothing leaks below a crest
            if link["up"] == pool and floor < link["sill"] < rim:
                nearest = 1 + np.argmin(np.abs(own - link["sill"])[1:-1] + 1e9 * is_a_sill[1:-1])
                own[nearest], is_a_sill[nearest] = link["sill"], True
        levels[pool] = np.sort(own)
        volumes[pool] = np.interp(levels[pool], np.linspace(floor, rim, held.shape[1]), held[pool])
    flows, passed = np.zeros((len(links), LEVELS)), np.zeros((len(pools), LEVELS))
    for number, link in enumerate(links):
        for k in range(LEVELS):
            rated = rated_flow(
                levels[link["up"], k] - link["sill"], link["height"], link["extra_head"]
            )
            flows[number, k] = min(link["coefficient"] * rated, link["max_flow"])
        passed[link["up"]] += flows[number]
    room, outflow = np.full(flows.shape, 1e30), np.zeros(flows.shape)
    for number, link in enumerate(links):
        down, highest = link["down"], levels[link["up"]].copy()
        if not math.isnan(link["stops_at"]):
            highest[:] = link["stops_at"]
        is_held_back = (highest < pools[down]["rim"]) & (not pools[down]["is_outfall"])
        room[number] = np.where(is_held_back, np.interp(highest, levels[down], volumes[down]), 1e30)
        outflow[number] = np.interp(highest, levels[down], passed[down]) * (down > link["up"])
    return levels, volumes, flows, room, outflow


@compiled("the balance of volumes")
def balance(
    pools: Records,
    links: Records,
    held: Floats,
    inflows: NDArray[np.float32],
    shares: Floats,
    steps: Floats,
    spilling: NDArray[np.float32],
) -> tuple[Floats, Floats, Floats]:
    """Return what each pool spills and its highest level, and each link's peak.

    `held` has each pool's volume at even steps of depth. `inflows` are volumes by layer, step and
    pool, and `shares` the weight of each layer at each pool. Unless it is empty, `spilling` gets
    the volume that each pool spills in each step.
    """
    levels, volumes, flows, room, outflow = _tables(pools, links, held)
    count, down = len(pools), links["down"].copy()
    first: Ints = np.searchsorted(links["up"].copy(), np.arange(count + 1))
    water, spilled, highest = np.zeros(count), np.zeros(count), levels[:, 0].copy()
    places, peaks = np.zeros(count, np.int64), np.zeros(len(links))
    lower, upper = np.zeros(len(links)), np.zeros(len(links))
    for time, step in enumerate(steps):
        for layer in range(len(inflows)):
            for pool in range(count):
                water[pool] += inflows[layer, time, pool] * shares[layer, pool]
        for pool in range(count):
            arrived, k, spill = max(water[pool], 0.0), places[pool], 0.0
            if pools[pool]["is_outfall"]:
                spill, water[pool] = arrived, 0.0
            elif arrived > 0:
                while True:  # from the last step's level to the two between which this one lies
                    below, above = volumes[pool, k], volumes[pool, k + 1]
                    for link in range(first[pool], first[pool + 1]):
                        free = room[link, k] + step * outflow[link, k] - water[down[link]]
                        lower[link] = max(min(step * flows[link, k], free), 0.0)
                        free = room[link, k + 1] + step * outflow[link, k + 1] - water[down[link]]
                        upper[link] = max(min(step * flows[link, k + 1], free), 0.0)
                        below, above = below + lower[link], above + upper[link]
                    if arrived < below and k > 0 and k <= places[pool]:
                        k -= 1
                    elif arrived > above and k < LEVELS - 2 and k >= places[pool]:
                        k += 1
                    else:
                        break
                part = min(max((arrived - below) / max(above - below, 1e-12), 0.0), 1.0)
                spill, places[pool] = max(arrived - above, 0.0), k
                water[pool] = arrived - spill
                for link in range(first[pool], first[pool + 1]):
                    passes = lower[link] + part * (upper[link] - lower[link])
                    water[pool] -= passes
                    water[down[link]] += passes
                    peaks[link] = max(peaks[link], passes / step)
                level = levels[pool, k] + part * (levels[pool, k + 1] - levels[pool, k])
                highest[pool] = max(highest[pool], level)
            spilled[pool] += spill
            if len(spilling):
                spilling[pool, time] = spill
    return spilled, highest, peaks


@compiled()
def lagged(inflow: NDArray[np.float32], step: float, lags: Floats, ends: Ints) -> Floats:
    """Pass each row of flows through a linear reservoir, and sum its volumes up to these ends."""
    volumes = np.zeros((len(ends), len(inflow)))
    for row in range(len(inflow)):
        stored, period = inflow[row, 0] * lags[row], 0
        for time in range(inflow.shape[1]):
            stored += inflow[row, time] * step
            leaves = stored * step / (lags[row] + step)
            stored -= leaves
            period += time >= ends[period]
            volumes[period, row] += leaves
    return volumes


@compiled()
def spill_volumes(spilling: Floats, steps: Floats, least_flow: float, blocks: Floats) -> Floats:
    """Split one overflow's volumes by step into spills, and return those, the smallest first.

    `blocks` are the first and the later block of the 12/24 rule, or else 0 and the dry gap.
    """
    found, count, now, until = np.zeros(len(steps) + 1), 0, 0.0, -math.inf
    for time, step in enumerate(steps):
        if spilling[time] > least_flow * step:
            if now >= until + blocks[1]:
                count, until = count + 1, now + blocks[0]
            elif blocks[0] and now >= until:
                count, until = count + 1, until + blocks[1]
            until = until if blocks[0] else now + step
            found[count] += spilling[time]
        now += step
    return np.sort(found[1 : count + 1])
