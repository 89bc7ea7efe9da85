"""Quick estimates of what a choice of upgrades leaves flooding, corrected by the engine's runs."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from swmmopt.design.flows import DesignFlows
from swmmopt.design.front.measure import Measure
from swmmopt.design.front.upgrades import Upgrades
from swmmopt.design.simulator import Simulator
from swmmopt.engine.native.rough import Growth, RoughModel
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.assessment import Assessment

# How many estimates a search makes: more for more works, but fewer where each takes long.
_FOR_EACH_UPGRADE, _FEWEST, _MOST, _TIMES_NODES = 300, 2400, 15_000, 2_000_000
_MOST_STORMS = 2
_SCALES, _BISECTIONS = (0.7, 1.8), 8  # on the inflow, to flood as much as the engine does
_REFITS = sorted(1.02 ** np.arange(-8, 16), key=lambda factor: abs(factor - 1))
_NEAR_THE_RIM, _FAR_BELOW_THE_RIM = 0.6, 100.0  # m
_WEIGHT_OF_NEARNESS = 0.003  # of today's flooding, if every node were at its rim
# How far a run's error carries over to other choices: by where they flood, and by what they build.
_ALIKE_FLOODING, _ALIKE_UPGRADES, _PART_BY_UPGRADES, _NOISE = 0.3, 3.0, 0.4, 1e-3


class Estimate(NamedTuple):
    """The estimated flooding of a choice, as a fraction of the unchanged model's."""

    choice: Ints
    cost: float
    parts: Floats  # as those of the measure
    nearness: float  # of the water to the rims: a trifle, which tells dry choices apart
    freeboard: Floats  # by node; empty where the measure is the damage

    @property
    def flooding(self) -> float:
        return float(self.parts.sum())

    @property
    def trouble(self) -> float:
        return self.flooding + self.nearness


Estimator = Callable[[Ints], tuple[Floats, float, Floats]]


class Estimates:
    """Every choice that has been estimated, in order."""

    def __init__(
        self,
        simulator: Simulator,
        flows: DesignFlows,
        upgrades: Upgrades,
        before: Assessment,
        measure: Measure,
    ) -> None:
        self._workers = simulator.engine.workers
        self._upgrades, self._today = upgrades, measure(before)
        if measure.is_damage:
            self._estimator = _by_risk(upgrades, measure)
        else:
            self._estimator = _Hydraulic(simulator.model, flows.loads, upgrades, before, measure)
        most = min(
            _FOR_EACH_UPGRADE * len(upgrades), _TIMES_NODES // len(upgrades.network.nodes), _MOST
        )
        self.effort = max(most, _FEWEST)
        self.all: list[Estimate] = []
        self._index: dict[bytes, int] = {}
        self._runs: list[Estimate] = []
        self._errors: list[float] = []
        self._weights: Floats = np.zeros(0)

    def __contains__(self, choice: Ints) -> bool:
        return self._upgrades.completed(choice).tobytes() in self._index

    def __call__(self, choice: Ints) -> Estimate:
        choice = self._upgrades.completed(choice)
        if (key := choice.tobytes()) not in self._index:
            self._workers.require_time()
            parts, nearness, freeboard = self._estimator(choice)
            cost, self._index[key] = float(self._upgrades.costs(choice).sum()), len(self.all)
            self.all.append(Estimate(choice, cost, parts / self._today, nearness, freeboard))
        return self.all[self._index[key]]

    def learn(self, choice: Ints, flooding: float) -> None:
        """Record the engine's flooding for a choice, to correct later estimates by.

        Errors are taken in the square root of the flooding, since they vanish as the flood does.
        """
        self._runs.append(estimate := self(choice))
        self._errors.append((flooding / self._today) ** 0.5 - estimate.flooding**0.5)
        likeness = self._likeness(self._runs) + _NOISE * np.eye(len(self._runs))
        self._weights = np.asarray(np.linalg.solve(likeness, self._errors), float)

    def refit(self) -> None:
        """Rescale the rough model's inflow to fit the runs so far, and forget the earlier
        estimates.

        Fitted to today's flooding alone, it is far off for the last few percent.
        """
        if not isinstance(rough := self._estimator, _Hydraulic):
            return
        choices = [one.choice for one in self._runs]
        found = np.array(self._errors) + np.sqrt([one.flooding for one in self._runs])

        def misfit(factor: float) -> float:
            rough.rescale(factor)
            roots = np.sqrt([rough(choice)[0].sum() / self._today for choice in choices])
            return float(((roots - found) ** 2).sum())

        rough.rescale(min(_REFITS, key=misfit))
        self.all, self._index, self._runs, self._errors = [], {}, [], []
        for choice, root in zip(choices, found, strict=True):
            self.learn(choice, root**2 * self._today)

    def corrected(self, estimates: list[Estimate], optimism: float = 0.0) -> Floats:
        """Correct the flooding of these estimates by kriging on the errors of the runs so far.

        `optimism` lowers the root of that, for a choice that is unlike any that the engine has run.
        """
        roots = np.sqrt([one.flooding for one in estimates])
        if self._runs and estimates:
            likeness = self._likeness(estimates)
            roots += likeness @ self._weights - optimism * np.sqrt(1 - likeness.max(axis=1))
        # Rounded, so that the last bits of another machine's arithmetic seldom change a choice.
        return np.asarray(np.maximum(roots, 0) ** 2).round(7)

    def _likeness(self, estimates: list[Estimate]) -> Floats:
        parts, choices = (np.array([one[k] for one in estimates]) for k in (2, 0))
        columns = []
        for run in self._runs:
            apart = np.abs(parts - run.parts).sum(axis=1) / _ALIKE_FLOODING
            others = (choices != run.choice).sum(axis=1) / _ALIKE_UPGRADES
            columns.append(np.exp(-apart) * (1 - _PART_BY_UPGRADES * (1 - np.exp(-others))))
        return np.array(columns).T


def _by_risk(upgrades: Upgrades, measure: Measure) -> Estimator:
    """Build an estimator of expected damage, in which a pipe's damage depends on its own size
    alone.
    """
    options = range(upgrades.last.max(initial=0) + 1)
    designs = (upgrades.design(np.minimum(upgrades.last, k) * upgrades.is_pipe) for k in options)
    damage = np.array([measure.basis.damage(design, measure.load) for design in designs])

    def estimate(choice: Ints) -> tuple[Floats, float, Floats]:
        by_link = np.zeros(damage.shape[1], dtype=np.int64)
        by_link[upgrades.link[upgrades.is_pipe]] = choice[upgrades.is_pipe]
        return damage[by_link, np.arange(len(by_link))], 0.0, np.zeros(0)

    return estimate


class _Hydraulic:
    def __init__(
        self,
        model: Model,
        loads: Mapping[Storm, Loads],
        upgrades: Upgrades,
        before: Assessment,
        measure: Measure,
    ) -> None:
        self._upgrades, self._weights, old = upgrades, measure.weights, upgrades.network.original
        self._capacity, diameter = upgrades.table("capacity"), upgrades.table("diameter")
        is_pipe, links = upgrades.is_pipe[:, None], upgrades.link[:, None]
        self._height = np.where(is_pipe, diameter / np.maximum(old.diameter[links], 1e-9), 1)
        barrels = upgrades.table("barrels") / old.sections.barrels[links]
        self._area = np.where(is_pipe, self._height**2 * barrels, self._capacity**0.75)
        self._is_tank = np.array([one.part.node >= 0 for one in upgrades.all], dtype=bool)
        volumes = {storm: run.flood_volume @ self._weights for storm, run in before.runs.items()}
        worst = sorted(filter(volumes.__getitem__, volumes), key=volumes.__getitem__)[
            -_MOST_STORMS:
        ]
        self._models = [RoughModel(model, one, loads[one], before.runs[one]) for one in worst]
        for rough, storm in zip(self._models, worst, strict=True):
            low, high = _SCALES
            for _ in range(_BISECTIONS):
                rough.scale = (low * high) ** 0.5
                found = rough.flooding(self._growth(upgrades.nothing))[0] @ self._weights
                low, high = (rough.scale, high) if found < volumes[storm] else (low, rough.scale)
            rough.scale = high
        self._scales = [rough.scale for rough in self._models]

    def rescale(self, factor: float) -> None:
        """Multiply the inflow that fits the unchanged model by this factor."""
        for rough, scale in zip(self._models, self._scales, strict=True):
            rough.scale = scale * factor

    def _growth(self, choice: Ints) -> Growth:
        upgrades, network, tanks = self._upgrades, self._upgrades.network, self._is_tank
        capacity, height, area = np.ones((3, len(network.links)))
        up, down = network.original.invert_up.copy(), network.original.invert_down.copy()
        relaid = upgrades.link[upgrades.is_relaid(choice)]
        up[relaid], down[relaid] = (
            upgrades.relaid.invert_up[relaid],
            upgrades.relaid.invert_down[relaid],
        )
        growth = Growth(capacity, height, area, up, down, np.ones(len(network.nodes)))
        chosen = np.arange(len(upgrades)), choice
        for factors, table in zip(growth, (self._capacity, self._height, self._area), strict=False):
            factors[upgrades.link[~tanks]] = table[chosen][~tanks]
        growth.storage[upgrades.node[tanks]] = self._capacity[chosen][tanks]
        return growth

    def __call__(self, choice: Ints) -> tuple[Floats, float, Floats]:
        growth = self._growth(choice)
        volumes, freeboards = zip(*(one.flooding(growth) for one in self._models), strict=True)
        freeboard = np.fmin(np.fmin.reduce(freeboards), _FAR_BELOW_THE_RIM)
        nearness = np.clip(1 - freeboard / _NEAR_THE_RIM, 0, 1) * (self._weights > 0)
        flooding = np.maximum.reduce(volumes) * self._weights
        return flooding, float(_WEIGHT_OF_NEARNESS * nearness.mean()), freeboard
