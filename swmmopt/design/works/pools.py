"""A network reduced to the pools and links of the balance of volumes.

A pool is a node at which the water can be held, divided or lost, with the pipes that drain straight
to it. The ratings of its links are set by the peaks of the engine's run.
"""

import numpy as np

from converters.inp.offline_tank import PUMP_RAMP, WEIR_COEFFICIENT, OfflineTank
from converters.inp.relief import ReliefSewer
from converters.inp.volumes import DEPTH_STEPS, read_volumes
from swmmopt.assets.works import Option, Work
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics.capacity import capacity
from swmmopt.hydraulics.volume_balance import LINK, POOL, Records, rated_flow
from swmmopt.model.model import Model
from swmmopt.network.network import named
from swmmopt.numerics.arrays import Flags, Floats, Ints

_ORIFICE = 0.6 * (2 * 9.81) ** 0.5  # the flow through 1 m2 under 1 m
_NO_GAIN_FROM_HEAD = 1e4  # m of extra head, which makes a rating flat
_PUMP_STOPS = 0.85  # of the way up to the weir that fills its tank
_OF_THE_SURFACE = 0.35  # of a conduit's height times its length
_SLOWEST = 0.3  # m/s, for travel times


class Pools:
    def __init__(self, model: Model, run: Simulation, has_tanks: bool) -> None:
        """With `has_tanks`, every pool that is a junction has a place before it for a new tank."""
        self._model, self._run = model, run
        network = self.network = model.network
        self._is_pool = self._pool_nodes()
        order = sorted(
            (node for node in network.downhill if self._is_pool[node]),
            key=lambda node: network.nodes.kind[node] == "outfall",
        )
        places = [
            place
            for node in order
            for place in [-1] * (has_tanks and network.nodes.kind[node] == "junction") + [node]
        ]
        self.node: Ints = np.array(places)  # by pool; -1 for a new tank
        self.zone, self.travel_time = self._zones()  # by node
        self.link: Ints = np.flatnonzero(self._is_pool[network.links.up])  # of those that are rated
        self.pools, self.held, self.in_tanks = self._pools()
        self.links = self._rated()

    def _pool_nodes(self) -> Flags:
        network, settings = self.network, self._model.settings
        nodes, links = network.nodes, network.links
        is_pool = (nodes.kind != "junction") | nodes.is_overflow | self._run.flooded
        is_pool |= np.bincount(links.up, minlength=len(nodes)) != 1
        is_pool |= network.nodes_above(~links.is_conduit | links.is_limited(self._run.peak_flow))
        sites = settings.storage.sites if settings.storage else ()
        starts = [route.start for route in settings.relief]
        is_pool |= named(nodes.name, [*starts, *(() if sites == "all" else sites)])
        place = np.argsort(network.downhill)
        return np.asarray(is_pool | network.nodes_above(place[links.down] <= place[links.up]))

    def _zones(self) -> tuple[Ints, Floats]:
        """By node, the pool that it drains to, and how long the water takes to get there."""
        network, links = self.network, self.network.links
        zone, seconds = np.zeros(len(network.nodes), np.int64), np.zeros(len(network.nodes))
        zone[self.node[self.node >= 0]] = np.flatnonzero(self.node >= 0)
        passage = links.length / np.maximum(self._run.peak_velocity, _SLOWEST)
        for node in (node for node in network.downhill[::-1] if not self._is_pool[node]):
            below = links.down[link := network.leaving[node][0]]
            zone[node], seconds[node] = zone[below], seconds[below] + passage[link]
        return zone, seconds

    def path_below(self, node: int) -> list[int]:
        """The conduits from a node down to its pool."""
        path = []
        while not self._is_pool[node]:
            path.append(link := self.network.leaving[node][0])
            node = self.network.links.down[link]
        return path

    def _pools(self) -> tuple[Records, Floats, Floats]:
        """The pools, and by depth what the pipes above each hold, and what its own node does."""
        network, tables, old = self.network, self._model.tables, self.network.original
        nodes, links, own = network.nodes, network.links, np.maximum(self.node, 0)
        volumes, pools = read_volumes(tables), np.zeros(len(own), POOL)
        depth = np.fmax(tables.nodes["max_depth"].to_numpy(), nodes.ground - nodes.floor)
        depth = np.where(nodes.kind == "storage", tables.nodes["max_depth"], depth)
        sealed = np.fmax(depth + volumes.sealed_depth, self._run.node_depth).clip(0.01)
        pools["floor"], pools["rim"] = nodes.floor[own], (nodes.floor + sealed)[own]
        pools["is_outfall"] = (nodes.kind[own] == "outfall") | (self.node < 0)  # till it is built
        parts = np.linspace(0, 1, DEPTH_STEPS + 1)
        held, in_tanks = np.zeros((2, len(own), len(parts)))
        for pool, node in enumerate(own.tolist()):
            slices = np.nan_to_num(volumes.area[node]) * depth[node] / DEPTH_STEPS
            in_tanks[pool] = np.interp(
                parts * sealed[node], parts * depth[node], np.append(0, slices.cumsum())
            )
        along = np.array([[0.0], [1.0]])  # the engine knows a conduit's water by its two ends
        for link in np.flatnonzero(links.is_conduit & (old.diameter > 0)).tolist():
            node = own[pool := self.zone[links.down[link]]]
            invert = old.invert_up[link] * along + old.invert_down[link] * (1 - along)
            fill = (nodes.floor[node] + parts * sealed[node] - invert) / old.diameter[link]
            volume = (
                np.nan_to_num(old.area[link]) * links.length[link] * fill.clip(0, 1).mean(axis=0)
            )
            if nodes.kind[node] == "storage" and links.down[link] == node:
                # The engine adds some of a conduit's surface to a tank's, even when submerged.
                surface = _OF_THE_SURFACE * old.diameter[link] * links.length[link]
                rise = np.minimum(nodes.floor[node] + parts * sealed[node], old.crown_up[link])
                volume = np.maximum(volume, surface * (rise - old.invert_down[link]))
            held[pool] += volume
        return pools, held + parts * 1e-3, in_tanks

    def _rated(self) -> Records:
        network, run, own = self.network, self._run, self.link
        links, old, up = network.links, network.original, network.links.up[own]
        rated, kind = np.zeros(len(own), LINK), links.kind[own]
        rated["up"], rated["down"] = self.zone[up], self.zone[links.down[own]]
        is_conduit, fall = links.is_conduit[own], (old.invert_up - old.invert_down)[own]
        rated["sill"] = old.invert_up[own] + is_conduit * np.maximum(-fall, 0)
        depth = network.nodes.floor[up] + run.node_depth[up] - rated["sill"]
        height = np.where(old.diameter[own] > 0, old.diameter[own], np.maximum(depth / 3, 0.05))
        rated["height"], rated["extra_head"] = (
            height,
            np.maximum(is_conduit * fall - height, -height / 2),
        )
        rated["extra_head"][kind == "pump"] = _NO_GAIN_FROM_HEAD
        rated["stops_at"] = np.where(kind == "pump", np.inf, np.nan)
        limit = (links.max_flow * old.sections.barrels)[own]
        rated["max_flow"] = np.where(limit > 0, limit, np.inf)
        at_peak = np.array(list(map(rated_flow, depth, height, rated["extra_head"])))
        full = capacity(network, old)[own] / np.sqrt(height + rated["extra_head"])
        by_size = np.where(np.isnan(full), _ORIFICE * height * np.maximum(height, 1), full)
        has_flowed = (run.peak_flow[own] > 0) & (depth > height / 50)
        rated["coefficient"] = np.where(
            has_flowed, run.peak_flow[own] / np.maximum(at_peak, 1e-9), by_size
        )
        return rated

    def chambers_above(self, pools: Flags) -> Flags:
        """These pools, but for an overflow's outfall the chamber that spills to it."""
        network, found = self.network, pools & ~self.pools["is_outfall"]
        for node in self.node[pools & ~found & (self.node >= 0)].tolist():
            above = network.above(
                [node], stop_at=np.flatnonzero(network.overflow_chambers).tolist()
            )
            found[self.zone[[k for k in above if network.overflow_chambers[k]]]] = True
        return np.asarray(found)

    def new_links(self, work: Work, option: Option) -> list[tuple[float, ...]]:
        """The records of the links that a new tank or a relief sewer on its own route adds."""
        pool = int(self.zone[work.part.node])
        if option.tank:
            return _of_a_tank(option.tank, pool, self.pools[pool]["floor"])
        assert option.sewer
        below = int(self.zone[option.changes[0].to])
        return [(pool, below, *_of_a_sewer(option.sewer, option.capacity), np.inf, np.nan)]


def _of_a_sewer(sewer: ReliefSewer, full_flow: float) -> tuple[float, ...]:
    head = max(sewer.invert_up - sewer.invert_down, sewer.diameter / 2)
    return sewer.invert_up, sewer.diameter, head - sewer.diameter, full_flow / head**0.5


def _of_a_tank(tank: OfflineTank, pool: int, sewer_floor: float) -> list[tuple[float, ...]]:
    height, depth = tank.weir_height, tank.top - tank.floor
    coefficient = WEIR_COEFFICIENT * tank.weir_length * height * 2**0.5
    weir = (pool, pool - 1, tank.crest, height, -height / 2, coefficient, np.inf, np.nan)
    rating, stops_at = (PUMP_RAMP * depth, 0.0, tank.release / depth**0.5), np.nan
    if not tank.opening:
        rating = (PUMP_RAMP * depth, _NO_GAIN_FROM_HEAD, tank.release / _NO_GAIN_FROM_HEAD**0.5)
        stops_at = sewer_floor + _PUMP_STOPS * (tank.crest - sewer_floor)
    return [weir, (pool - 1, pool, tank.floor, *rating, np.inf, stops_at)]
