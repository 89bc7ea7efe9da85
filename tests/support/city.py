"""A made-up town of any size, with storm sewers that are too small for its one-hour storm."""

import heapq
import math
from collections import defaultdict

import numpy as np

BLOCK_M, PIPES_TO_AN_OUTFALL = 80.0, 1000
# Millimetres an hour, for five minutes each.
STORM = (8, 11, 16, 28, 62, 105, 48, 26, 17, 12, 9, 7, 0)
OPTIONS = """[OPTIONS]
FLOW_UNITS CMS
FLOW_ROUTING DYNWAVE
INFILTRATION HORTON
START_DATE 06/01/2020
END_DATE 06/01/2020
END_TIME 02:00
WET_STEP 0:01:00
REPORT_STEP 0:01:00
ROUTING_STEP 5
VARIABLE_STEP 0.75
[RAINGAGES]
Gage INTENSITY 0:05 1 TIMESERIES storm
"""


def city_text(pipes, is_flat=False, seed=0):
    """Each thousand pipes drain to an outfall of their own."""
    random, rows = np.random.default_rng(seed), defaultdict(list)
    for number, first in enumerate(range(0, pipes, PIPES_TO_AN_OUTFALL)):
        count = min(pipes - first, PIPES_TO_AN_OUTFALL)
        _add_district(rows, number, first, count, 0.0012 if is_flat else 0.007, random)
    rain = (f"storm {k // 12}:{k % 12 * 5:02} {rate}" for k, rate in enumerate(STORM))
    sections = {**rows, "TIMESERIES": rain}
    return OPTIONS + "".join(f"[{name}]\n" + "\n".join(sections[name]) + "\n" for name in sections)


def _add_district(rows, number, first, count, grade, random):
    """A square of blocks, on ground that falls towards the outfall at its corner."""
    side = math.ceil(math.sqrt(count))
    north, east = (place * BLOCK_M for place in np.divmod(np.arange(count), side))
    swell = np.sin(east / 310 + random.uniform(0, 6)) * np.cos(north / 270 + random.uniform(0, 6))
    ground = 30 + grade * (np.hypot(east, north) + 110 * swell) + random.normal(0, 0.05, count)
    floor, west_edge = ground - 2.0, number * (side + 2) * BLOCK_M
    below = _drainage_tree(side, count, ground, random)
    for node in reversed(below):  # the tips come last in the tree
        if below[node] is not None:
            floor[below[node]] = min(floor[below[node]], floor[node] - 0.08)
    rows["OUTFALLS"].append(f"O{number} {floor[0] - 4:.3f} FREE")
    rows["COORDINATES"].append(f"O{number} {west_edge - BLOCK_M} 0")
    for node in range(count):
        k, outlet = first + node, f"O{number}" if node == 0 else f"J{first + below[node]}"
        rows["JUNCTIONS"].append(f"J{k} {floor[node]:.3f} {ground[node] - floor[node]:.3f}")
        rows["CONDUITS"].append(f"P{k} J{k} {outlet} {BLOCK_M} 0.013 0 0")
        rows["XSECTIONS"].append(f"P{k} CIRCULAR 0.3 0 0 0 1")
        rows["SUBCATCHMENTS"].append(f"S{k} Gage J{k} 0.25 {random.integers(35, 76)} 35 1.2 0")
        rows["SUBAREAS"].append(f"S{k} 0.014 0.2 1.5 4 20 OUTLET")
        rows["INFILTRATION"].append(f"S{k} 70 9 4 7 0")
        rows["COORDINATES"].append(f"J{k} {west_edge + east[node]} {north[node]}")


def _drainage_tree(side, count, ground, random):
    """By manhole, the one that it drains to. Streets join from the outfall up, the lowest first."""
    below, waiting = {}, [(0.0, 0, None)]
    while waiting:
        _, node, outlet = heapq.heappop(waiting)
        if node not in below:
            below[node] = outlet
            beside = [node - 1] * (node % side > 0) + [node + 1] * ((node + 1) % side > 0)
            for other in (*beside, node - side, node + side):
                if 0 <= other < count and other not in below:
                    heapq.heappush(waiting, (ground[node] + random.uniform(0, 0.3), other, node))
    return below
