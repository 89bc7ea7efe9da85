"""Tanks beside a combined sewer, which take the top off a storm and return it afterwards."""

from collections.abc import Iterator

import numpy as np

from converters.inp.offline_tank import WEIR_COEFFICIENT, OfflineTank
from swmmopt.assets.basin.sizes import Room, basin_price, basin_weight
from swmmopt.assets.structure import WELL_DEPTH
from swmmopt.assets.works import Change, Option, Survey, Work, by_cost, fine_steps
from swmmopt.hydraulics.routing.level_pool import rating
from swmmopt.network.design import Part
from swmmopt.network.network import named

_CREST = 0.65  # of the depth at which the manhole overflows, or else of its peak depth
_WEIR_LENGTHS = (0.5, 15.0)  # m
_ABOVE_THE_PEAK = 0.15  # m, from the manhole's highest water to the tank's; likewise to its rim
_USUAL_DEPTH = 4.0  # m of water in a pumped tank
_EMPTYING = (0.9, 0.3)  # of max_emptying
_SMALLEST = 0.002  # of all that spills today


def tank_works(room: Room, survey: Survey) -> Iterator[Work]:
    """Offer tanks at the named junctions or, if all are sites, at the overflows' chambers."""
    network, sites = survey.found.basis.network, room.storage.sites
    is_site = network.overflow_chambers if sites == "all" else named(network.nodes.name, sites)
    for node in np.flatnonzero(is_site & (network.nodes.kind == "junction")).tolist():
        if survey.found.overflow_volume and network.leaving[node]:
            tanks = list(_tanks(room, survey, node))
            yield from by_cost(
                Part("basin", -1, node), [_priced(survey, node, one) for one in tanks]
            )


def _tanks(room: Room, survey: Survey, node: int) -> Iterator[OfflineTank]:
    network, run, storage = survey.found.basis.network, survey.found.own_run, room.storage
    assert run
    nodes, spilled = network.nodes, survey.found.overflow_volume
    sewer, ground, peak = (
        nodes.floor[node],
        nodes.ground[node],
        nodes.floor[node] + run.node_depth[node],
    )
    spills_at = min(
        [
            peak,
            *network.original.invert_up[
                [k for k in network.leaving[node] if network.overflow_branches[k]]
            ],
        ]
    )
    if (head := (1 - _CREST) * (spills_at - sewer)) <= 0.01:
        return
    length = np.clip(run.peak_inflow[node] / WEIR_COEFFICIENT / head**1.5, *_WEIR_LENGTHS)
    crest, highest = round(spills_at - head, 2), np.fmin(nodes.rim[node], ground)
    top = peak + _ABOVE_THE_PEAK if nodes.is_overflow[node] else min(peak + _ABOVE_THE_PEAK, ground)
    rim = max(ground, top + _ABOVE_THE_PEAK * nodes.is_overflow[node])
    weir = (crest, round(float(length), 1), np.floor((highest - crest) * 100 - 1) / 100)
    for kind in storage.basin_types:
        deepest = min(room.max_depth[node], np.inf if kind == "deep" else storage.shallow_depth)
        lowest = sewer if kind == "gravity" else rim - deepest
        is_redundant = kind == "pumped" and "deep" in storage.types
        if is_redundant or top - lowest < WELL_DEPTH or rim - lowest > deepest + 1e-6:
            continue
        most = min(room.max_area[node] * (top - lowest), 2 * spilled)
        for volume in fine_steps(_SMALLEST * spilled, most).tolist():
            floor = max(min(top - max(_USUAL_DEPTH, volume / room.max_area[node]), sewer), lowest)
            lift = top - floor if kind == "gravity" else crest - (floor + top) / 2
            factor = rating(kind != "gravity", False, 0.0).emptying_factor
            flows = (factor * volume / storage.max_emptying / part for part in _EMPTYING)
            for release in sorted({max(flow, storage.min_release) for flow in flows}):
                levels = (floor, top, rim, volume / (top - floor), *weir, release, max(lift, 0.1))
                tank = OfflineTank(nodes.name[node], kind, *map(float, levels))
                if not 0 < tank.opening < np.pi / 4 * room.least_opening**2:
                    yield tank


def _priced(survey: Survey, node: int, tank: OfflineTank) -> Option:
    basis = survey.found.basis
    prices, volume = basis.structure_prices, np.array(tank.volume)
    cost = float(basin_price(prices, tank.type, volume, np.array(tank.area)))
    cost *= basin_weight(basis.settings.whole_life)
    if not tank.opening:
        cost += float(prices.pump_weighted(np.array(tank.release), np.array(tank.head), volume))
    words = f"new tank of {basis.units.show(float(f'{tank.volume:.3g}'), 'volume')}"
    return Option(cost, (Change(tank.manhole, words, -1, node, cost=cost),), tank=tank)
