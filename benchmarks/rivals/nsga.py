"""NSGA-II with the engine in its loop, among the works and at the prices that `front` has."""

import os

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import ObjectType

from swmmopt.assets.asset import price
from swmmopt.design import pipeline
from swmmopt.design.front.upgrades import Upgrades
from swmmopt.design.writer import document_with
from swmmopt.engine.workers import Workers
from swmmopt.model.sources import open_model
from swmmopt.settings.design_file import DesignFile

POPULATION = 50


class Judge:
    """The cost and flood volume of any choice. The engine runs in this process, to save time."""

    def __init__(self, path):
        self._model = open_model(path, DesignFile.read({"search": {"retrofit": True}}))
        with Workers() as workers:
            self._outcome = pipeline.run(self._model, True, workers).search
        self.upgrades = Upgrades(
            self._outcome.assets, self._outcome.before, self._outcome.after.design
        )
        self._path, self.tried = path.with_name(f"trial{os.getpid()}.inp"), {}

    def __call__(self, choice):
        if (key := tuple(self.upgrades.completed(choice).tolist())) not in self.tried:
            design, assets = self.upgrades.design(choice), self._outcome.assets
            self._path.write_bytes(document_with(self._model, assets, design).to_bytes())
            self.tried[key] = price(self._outcome.basis, assets, design).total, self._flooding()
        return self.tried[key]

    def _flooding(self):
        """In the model's unit; that of the model as it stands, if the run is unsound."""
        solver.swmm_open(*(str(self._path.with_suffix(end)) for end in (".inp", ".rpt", ".out")))
        solver.swmm_start(False)
        while solver.swmm_step() > 0:
            pass
        nodes = range(solver.project_get_count(ObjectType.NODE))
        volume = sum(solver.node_get_stats(node).volFlooded for node in nodes)
        error = solver.system_get_routing_totals().pctError
        solver.swmm_end()
        solver.swmm_close()
        today = self._outcome.before.flood_volume / self._model.units.in_si("volume")
        return volume if abs(error) <= self._model.settings.engine.max_continuity_error else today


class _Rehabilitation(ElementwiseProblem):
    def __init__(self, judge):
        super().__init__(
            n_var=len(judge.upgrades.last), n_obj=2, xl=0, xu=judge.upgrades.last, vtype=int
        )
        self._judge = judge

    def _evaluate(self, genes, out, *_, **__):
        out["F"] = self._judge(genes.astype(np.int64))


def evolve(judge, runs, seed):
    """Every design in the order of its run. The first generation spans from nothing to all."""
    random, last = np.random.default_rng(seed), judge.upgrades.last
    built = random.random((POPULATION, len(last))) < np.linspace(0, 1, POPULATION)[:, None]
    algorithm = NSGA2(
        POPULATION,
        sampling=built * random.integers(1, last + 1, built.shape),
        crossover=SBX(prob=0.9, eta=3, vtype=float, repair=RoundingRepair()),
        mutation=PM(prob=1, eta=3, vtype=float, repair=RoundingRepair()),
        eliminate_duplicates=True,
    )
    algorithm.setup(
        _Rehabilitation(judge), seed=seed, termination=("n_gen", 10 * runs // POPULATION)
    )
    while len(judge.tried) < runs and algorithm.has_next():
        algorithm.next()
    return list(judge.tried.values())[:runs]
