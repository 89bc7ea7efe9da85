"""The rational method, with travel times from a design's own velocities."""

from typing import NamedTuple

import numpy as np

from converters.units import Units
from swmmopt.hydraulics import section
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydraulics.routing.level_pool import Detentions
from swmmopt.hydraulics.routing.peaks import CHANNEL_VELOCITY, Loads, shares
from swmmopt.hydrology.idf import Curve
from swmmopt.hydrology.loading import Loading
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats


class Rational(NamedTuple):
    """The rational method's figures at the upper end of each link."""

    flow: Floats
    time: Floats
    intensity: Floats
    weighted_area: Floats  # the sum of C times A
    other_flow: Floats  # that enters above from storage, or from anything but an area


def local_figures(loading: Loading, curve: Curve) -> Rational:
    """The rational method's figures for each area alone."""
    areas = loading.catchments
    time = np.maximum(areas.inlet_time, areas.runoff.min_concentration_time)
    weighted, intensity = areas.area * areas.coefficient, curve.intensity(time)
    return Rational(
        weighted * by_custom(loading.units) * intensity, time, intensity, weighted, time * 0
    )


def rational_flows(
    network: Network,
    design: Design,
    loading: Loading,
    curve: Curve,
    loads: Loads,
    detentions: Detentions,
) -> Rational:
    links, catchments = network.links, loading.catchments
    area, time, arriving = np.zeros((3, len(network.nodes)))
    area[catchments.node] = catchments.area * catchments.coefficient * by_custom(loading.units)
    time[catchments.node] = catchments.inlet_time
    other = np.maximum(
        np.where(area > 0, loads.inflow.min(axis=1), loads.inflow.max(axis=1)), 0.0
    ).astype(float)
    barrel, share = barrels_of(network, design), shares(network, design, loads)
    full_flow, found = (
        barrel.full_flow * design.sections.barrels,
        Rational(*np.zeros((5, len(links)))),
    )
    for node in network.downhill:
        duration = max(time[node], catchments.runoff.min_concentration_time)
        intensity = float(curve.intensity(np.array(duration)))
        # A longer time may outweigh a little more area, but no pipe carries less than one above.
        flow = max(area[node] * intensity + other[node], arriving[node])
        if detention := detentions.get(node):
            area[node], time[node], other[node], flow = 0, 0, detention.release, detention.release
        for link in network.leaving[node]:
            down, velocity = links.down[link], CHANNEL_VELOCITY
            found.flow[link], found.time[link], found.intensity[link] = (
                flow * share[link],
                duration,
                intensity,
            )
            found.weighted_area[link] = area[node] * share[link] / by_custom(loading.units)
            found.other_flow[link] = other[node] * share[link]
            if links.is_pipe[link] and flow > 0:
                ratio = section.at_flow(section.VELOCITY, found.flow[link] / full_flow[link])
                velocity = max(barrel.full_velocity[link] * float(ratio), 0.1)
            if area[node] > 0:
                time[down] = max(time[down], time[node] + links.length[link] / velocity)
            area[down] += area[node] * share[link]
            other[down] += other[node] * share[link]
            arriving[down] = max(arriving[down], found.flow[link])
    return found


def by_custom(units: Units) -> float:
    """US practice takes an inch an hour on an acre for 1 cfs. It is 1.008."""
    return 43200 / 43560 if units.is_us else 1.0
