"""Quick estimates of what a choice of works leaves flooding, corrected by the engine's runs."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from swmmopt.design.flows import DesignFlows
from swmmopt.design.front.measure import Measure
from swmmopt.design.front.works import Works
from swmmopt.design.simulator import Simulator
from swmmopt.engine.native.rough import Growth, RoughModel
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.verdict.assessment import Assessment

# How many estimates a search makes: more for more works, but fewer where each takes long.
_FOR_EACH_WORK, _FEWEST, _MOST, _TIMES_NODES = 300, 2400, 15_000, 2_000_000
_MOST_STORMS = 2
_SCALES, _BISECTIONS = (0.7, 1.8), 8  # on the inflow, to flood as much as the engine does
_REFITS = sorted(1.02 ** np.arange(-8, 16), key=lambda factor: abs(factor - 1))
_NEAR_THE_RIM, _FAR_BELOW_THE_RIM = 0.6, 100.0  # m
_WEIGHT_OF_NEARNESS = 0.003  # of today's flooding, if every node were at its rim
# How far a run's error carries over to other choices: by where they flood, and by what they build.
_ALIKE_FLOODING, _ALIKE_WORKS, _PART_BY_WORKS, _NOISE = 0.3, 3.0, 0.4, 1e-3


class Estimate(NamedTuple):
    """Flooding is a part of that of today."""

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
        works: Works,
        before: Assessment,
        measure: Measure,
    ) -> None:
        self._workers = simulator.engine.workers
        self._works, self._today = works, measure(before)
        if measure.is_damage:
            self._estimator = _by_risk(works, measure)
        else:
            self._estimator = _Hydraulic(simulator.model, flows.loads, works, before, measure)
        most = min(_FOR_EACH_WORK * len(works), _TIMES_NODES // len(works.network.nodes), _MOST)
        self.effort = max(most, _FEWEST)
        self.all: list[Estimate] = []
        self._index: dict[bytes, int] = {}
        self._runs: list[Estimate] = []
        self._errors: list[float] = []
        self._weights: Floats = np.zeros(0)

    def __contains__(self, choice: Ints) -> bool:
        return self._works.completed(choice).tobytes() in self._index

    def __call__(self, choice: Ints) -> Estimate:
        choice = self._works.completed(choice)
        if (key := choice.tobytes()) not in self._index:
            self._workers.require_time()
            parts, nearness, freeboard = self._estimator(choice)
            cost, self._index[key] = float(self._works.costs(choice).sum()), len(self.all)
            self.all.append(Estimate(choice, cost, parts / self._today, nearness, freeboard))
        return self.all[self._index[key]]

    def learn(self, choice: Ints, flooding: float) -> None:
        """Takes in what the engine found. Errors are of the root, as they vanish with the flood."""
        self._runs.append(estimate := self(choice))
        self._errors.append((flooding / self._today) ** 0.5 - estimate.flooding**0.5)
        likeness = self._likeness(self._runs) + _NOISE * np.eye(len(self._runs))
        self._weights = np.asarray(np.linalg.solve(likeness, self._errors), float)

    def refit(self) -> None:
        """Scales the rough model's inflow to suit the runs so far, and so starts `all` anew.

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

    def corrected(self, estimates: list[Estimate], hope: float = 0.0) -> Floats:
        """The flooding to expect of each, by kriging on the errors so far.

        `hope` lowers the root of that, for a choice that is unlike any that the engine has run.
        """
        roots = np.sqrt([one.flooding for one in estimates])
        if self._runs and estimates:
            likeness = self._likeness(estimates)
            roots += likeness @ self._weights - hope * np.sqrt(1 - likeness.max(axis=1))
        # Rounded, so that the last bits of another machine's arithmetic seldom change a choice.
        return np.asarray(np.maximum(roots, 0) ** 2).round(7)

    def _likeness(self, estimates: list[Estimate]) -> Floats:
        parts, choices = (np.array([one[k] for one in estimates]) for k in (2, 0))
        columns = []
        for run in self._runs:
            apart = np.abs(parts - run.parts).sum(axis=1) / _ALIKE_FLOODING
            others = (choices != run.choice).sum(axis=1) / _ALIKE_WORKS
            columns.append(np.exp(-apart) * (1 - _PART_BY_WORKS * (1 - np.exp(-others))))
        return np.array(columns).T


def _by_risk(works: Works, measure: Measure) -> Estimator:
    """A pipe's damage depends on its own size alone."""
    options = range(works.last.max(initial=0) + 1)
    designs = (works.design(np.minimum(works.last, k) * works.is_pipe) for k in options)
    damage = np.array([measure.basis.damage(design, measure.load) for design in designs])

    def estimate(choice: Ints) -> tuple[Floats, float, Floats]:
        by_link = np.zeros(damage.shape[1], dtype=np.int64)
        by_link[works.link[works.is_pipe]] = choice[works.is_pipe]
        return damage[by_link, np.arange(len(by_link))], 0.0, np.zeros(0)

    return estimate


class _Hydraulic:
    def __init__(
        self,
        model: Model,
        loads: Mapping[Storm, Loads],
        works: Works,
        before: Assessment,
        measure: Measure,
    ) -> None:
        self._works, self._weights, old = works, measure.weights, works.network.original
        self._capacity, diameter = works.table("capacity"), works.table("diameter")
        is_pipe, links = works.is_pipe[:, None], works.link[:, None]
        self._height = np.where(is_pipe, diameter / np.maximum(old.diameter[links], 1e-9), 1)
        barrels = works.table("barrels") / old.sections.barrels[links]
        self._area = np.where(is_pipe, self._height**2 * barrels, self._capacity**0.75)
        self._is_tank = np.array([one.part.node >= 0 for one in works.all], dtype=bool)
        volumes = {storm: run.flood_volume @ self._weights for storm, run in before.runs.items()}
        worst = sorted(filter(volumes.__getitem__, volumes), key=volumes.__getitem__)[
            -_MOST_STORMS:
        ]
        self._models = [RoughModel(model, one, loads[one], before.runs[one]) for one in worst]
        for rough, storm in zip(self._models, worst, strict=True):
            low, high = _SCALES
            for _ in range(_BISECTIONS):
                rough.scale = (low * high) ** 0.5
                found = rough.flooding(self._growth(works.nothing))[0] @ self._weights
                low, high = (rough.scale, high) if found < volumes[storm] else (low, rough.scale)
            rough.scale = high
        self._scales = [rough.scale for rough in self._models]

    def rescale(self, factor: float) -> None:
        """On the scale that suits the model as it stands."""
        for rough, scale in zip(self._models, self._scales, strict=True):
            rough.scale = scale * factor

    def _growth(self, choice: Ints) -> Growth:
        works, network, tanks = self._works, self._works.network, self._is_tank
        capacity, height, area = np.ones((3, len(network.links)))
        up, down = network.original.invert_up.copy(), network.original.invert_down.copy()
        relaid = works.link[works.is_relaid(choice)]
        up[relaid], down[relaid] = works.relaid.invert_up[relaid], works.relaid.invert_down[relaid]
        growth = Growth(capacity, height, area, up, down, np.ones(len(network.nodes)))
        chosen = np.arange(len(works)), choice
        for factors, table in zip(growth, (self._capacity, self._height, self._area), strict=False):
            factors[works.link[~tanks]] = table[chosen][~tanks]
        growth.storage[works.node[tanks]] = self._capacity[chosen][tanks]
        return growth

    def __call__(self, choice: Ints) -> tuple[Floats, float, Floats]:
        growth = self._growth(choice)
        volumes, freeboards = zip(*(one.flooding(growth) for one in self._models), strict=True)
        freeboard = np.fmin(np.fmin.reduce(freeboards), _FAR_BELOW_THE_RIM)
        nearness = np.clip(1 - freeboard / _NEAR_THE_RIM, 0, 1) * (self._weights > 0)
        flooding = np.maximum.reduce(volumes) * self._weights
        return flooding, float(_WEIGHT_OF_NEARNESS * nearness.mean()), freeboard
