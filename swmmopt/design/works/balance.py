"""What a choice of works would spill, by the balance of volumes over the model's whole run."""

from typing import NamedTuple

import numpy as np

from swmmopt.design.works.catalogue import Catalogue
from swmmopt.design.works.pools import Pools
from swmmopt.engine.runner import Engine
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydraulics.volume_balance import LINK, balance, lagged, spill_volumes
from swmmopt.hydrology.spills import FIRST_BLOCK, LATER_BLOCK, LEAST_DISCHARGE
from swmmopt.hydrology.storms import Storm
from swmmopt.numerics.arrays import Floats, Ints

_WET = 0.15  # of the way from the usual inflow to the greatest, from which no steps are joined
_LONGEST_STEP = 24  # steps of the inflow that are joined in dry weather
_SPARE_DEPTH = 0.05  # m
_FEW_STEPS, _STEPS_A_YEAR, _MOST_STEPS = 1000, 5000, 40_000


class Balanced(NamedTuple):
    """By pool, or by rated link. The new links of routes follow those that the model has."""

    spilled: Floats
    level: Floats
    peak: Floats
    spills: list[Floats]  # by overflow, the volume of each, if they are counted
    overfilled: float  # how far the new tanks rise above their top water levels


class Balance:
    def __init__(
        self, pools: Pools, catalogue: Catalogue, engine: Engine, storm: Storm, counted: list[Ints]
    ) -> None:
        """`counted` has the pools of each overflow, if spills are to be counted."""
        self._pools, self._catalogue, self.counted = pools, catalogue, counted
        self._rated = {link: place for place, link in enumerate(pools.link.tolist())}
        self.routes = [
            work for work in catalogue.works if work.options[-1].sewer and work.part.link < 0
        ]
        self.effectiveness = np.ones(len(pools.node))  # on each pool's volume and outflow
        network = pools.network  # a tank's outflow is known well, since it is seen when full
        is_from_a_tank = network.nodes.kind[network.links.up[pools.link]] == "storage"
        self._is_throttle = ~(network.overflow_branches[pools.link] | is_from_a_tank)
        kinds = (option.inflow_kind for work in catalogue.works for option in work.options)
        self._layers = {kind: k for k, kind in enumerate(dict.fromkeys(["", *kinds]))}
        documents = [
            storm.applied_to(catalogue.document(self._fullest(kind))) for kind in self._layers
        ]
        self._steps, self._inflows = _in_fewer_steps(
            engine.zone_inflows(documents, pools.zone), self._lags()
        )
        rule = keys.count if (keys := catalogue.model.settings.overflows) else "12/24"
        self._blocks = np.array([FIRST_BLOCK, LATER_BLOCK] if rule == "12/24" else [0.0, rule])
        self._spilling = np.zeros((len(pools.node) * bool(counted), len(self._steps)), np.float32)

    @property
    def size(self) -> int:
        """The work of one balance."""
        return len(self._steps) * int(np.count_nonzero(self._pools.node >= 0))

    def _fullest(self, kind: str) -> Ints:
        """The choice that has the most of one kind of work on the inflow, and nothing else."""
        choice = self._catalogue.nothing.copy()
        for number, work in enumerate(self._catalogue.works if kind else ()):
            choice[number] = (
                np.argmax([one.inflow_share * (one.inflow_kind == kind) for one in work.options])
                or work.present
            )
        return choice

    def _lags(self) -> Floats:
        pools = self._pools
        count = np.bincount(pools.zone, minlength=len(pools.node))
        return np.bincount(pools.zone, pools.travel_time, len(count)) / np.maximum(count - 1, 1)

    def __call__(self, choice: Ints, more_inflow: float = 0.0) -> Balanced:
        given = self._pools
        pools, links, in_tanks = given.pools.copy(), given.links.copy(), given.in_tanks.copy()
        shares, added, of_routes = np.zeros((len(self._layers), len(pools))), [], {}
        shares[0], held = (
            1 + more_inflow,
            (given.held + in_tanks) * self.effectiveness[:, None] - in_tanks,
        )
        tops = np.full(len(pools), np.inf)
        for work, option in self._catalogue.built(choice):
            part, pool = work.part, given.zone[work.part.node]
            if option.inflow_kind:
                shares[self._layers[option.inflow_kind], pool] = option.inflow_share
            elif tank := option.tank:
                pools[pool - 1], held[pool - 1] = (tank.floor, tank.rim, False), 0
                in_tanks[pool - 1] = np.linspace(
                    0, tank.area * (tank.rim - tank.floor), held.shape[1]
                )
                added += given.new_links(work, option)
                tops[pool - 1] = tank.top - _SPARE_DEPTH
            elif part.link < 0:
                of_routes[part] = len(links) + len(added)
                added += given.new_links(work, option)
            elif part.node >= 0:
                in_tanks[pool] *= option.capacity
            elif (place := self._rated.get(part.link)) is not None:
                links["coefficient"][place] *= option.capacity
                if option.rise:
                    link, height = links[place], links["height"][place] - option.rise
                    link["coefficient"] *= height / link["height"]
                    link["sill"], link["height"], link["extra_head"] = (
                        link["sill"] + option.rise,
                        height,
                        -height / 2,
                    )
        links["coefficient"] *= np.where(self._is_throttle, self.effectiveness[links["up"]], 1)
        links = np.concatenate([links, np.array(added, LINK)]) if added else links
        order, held = (
            links["up"].argsort(kind="stable"),
            held + in_tanks,
        )
        spilled, level, peaks = balance(
            pools, links[order], held, self._inflows, shares, self._steps, self._spilling
        )
        peak = np.append(peaks[order.argsort()], 0)
        peak = np.append(
            peak[: len(given.link)], [peak[of_routes.get(one.part, -1)] for one in self.routes]
        )
        spills = [
            spill_volumes(
                self._spilling[own].sum(axis=0, dtype=float),
                self._steps,
                LEAST_DISCHARGE,
                self._blocks,
            )
            for own in self.counted
        ]
        return Balanced(spilled, level, peak, spills, float(np.maximum(level - tops, 0).sum()))


def _in_fewer_steps(layers: list[Loads], lags: Floats) -> tuple[Floats, np.ndarray]:
    """Join the steps of dry weather. Each layer but the first becomes its change from that one."""
    total, step = layers[0].inflow.sum(axis=0), float(layers[0].step)
    usual, most = np.percentile(total, [25, 99.9])
    weight = np.clip((total - usual) / max(_WET * (most - usual), 1e-12), 1 / _LONGEST_STEP, 1)
    weight = np.maximum(weight, min(_FEW_STEPS / len(total), 1) / 4).cumsum(dtype=float)
    most_steps = np.clip(
        _STEPS_A_YEAR * len(total) * step / 365 / 86400, _STEPS_A_YEAR, _MOST_STEPS
    )
    weight *= min(most_steps / weight[-1], 1)
    ends = np.append(np.flatnonzero(np.diff(np.ceil(weight - 1e-6))) + 1, len(total))
    volumes = np.zeros((len(layers), len(ends), len(lags)), np.float32)
    for volume, loads in zip(volumes, layers, strict=True):
        volume[:, : len(loads.inflow)] = lagged(loads.inflow, step, lags, ends)
    volumes[1:] -= volumes[0]
    return np.diff(ends, prepend=0) * step, volumes
