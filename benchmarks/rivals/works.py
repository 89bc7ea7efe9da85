"""pymoo's genetic algorithm with the engine in its loop, among the works against overflow."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from swmm.toolkit import solver

from benchmarks.rivals.in_process import run_in_process
from swmmopt.assets.works import Survey
from swmmopt.design import pipeline
from swmmopt.design.works.catalogue import Catalogue
from swmmopt.engine.workers import Workers
from swmmopt.model.sources import open_model
from swmmopt.settings.design_file import DesignFile

POPULATION = 40


class Choices:
    """The cost, the overflow and the harm of any choice among swmmopt's own works and prices."""

    def __init__(self, path, keys, every_pipe=False):
        self._model = model = open_model(path, DesignFile.read(keys))
        with Workers() as workers:
            found = pipeline.run(model, False, workers).after
        links, nodes = model.network.links, model.network.nodes
        # Only a throttle, or a pipe that is nearly full, could be worth enlarging.
        is_used = found.simulation.peak_depth > 0.8 * model.network.original.diameter
        pipes = (
            model.network.throttles | (is_used & (nodes.kind[links.down] != "storage")) | every_pipe
        )
        self.catalogue = Catalogue(model, Survey(found, pipes, np.arange(len(nodes))))
        self._today, self._limit = found.overflow_volume, found.basis.max_flow
        self._path, self.tried = path.with_name("trial.inp"), {}

    def __call__(self, choice):
        if (key := tuple(choice.tolist())) not in self.tried:
            self._path.write_bytes(self.catalogue.document(choice).to_bytes())
            self.tried[key] = (
                self.catalogue.cost(choice),
                *run_in_process(self._path, self._findings),
            )
        return self.tried[key]

    def _findings(self):
        """The overflow as a part of today's; and any flooding, and any excess over a flow limit."""
        is_overflow = self._model.network.nodes.is_overflow
        stats = [solver.node_get_stats(node) for node in range(len(is_overflow))]
        lost, peak = np.array([(one.volFlooded, one.maxInflow) for one in stats]).T
        excess = np.nansum(np.maximum(peak / self._limit - 1.001, 0))
        return lost[is_overflow].sum() / self._today, excess + lost[
            ~is_overflow
        ].sum() / self._today

    def of_the_works(self, described):
        """The choice that builds the works which a report describes in these words."""
        choice = self.catalogue.nothing.copy()
        for number, work in enumerate(self.catalogue.works):
            for place, option in enumerate(work.options):
                choice[number] = (
                    place
                    if option.changes and option.changes[0].described in described
                    else choice[number]
                )
        assert len(list(self.catalogue.built(choice))) == len(described)
        return choice

    def edits_of(self, choice, factors):
        for number, work in enumerate(self.catalogue.works):
            capacities = np.array([one.capacity for one in work.options])
            options = {
                np.abs(capacities - capacities[choice[number]] * k).argmin() for k in factors
            }
            for option in sorted((options | {work.present}) - {choice[number]}):
                yield np.where(np.arange(len(choice)) == number, option, choice)


class _Target(ElementwiseProblem):
    def __init__(self, choices, cut):
        last = np.array([len(work.options) - 1 for work in choices.catalogue.works])
        super().__init__(n_var=len(last), n_obj=1, n_ieq_constr=1, xl=0, xu=last, vtype=int)
        self._choices, self._cut = choices, cut

    def _evaluate(self, genes, out, *_, **__):
        cost, left, harm = self._choices(genes.astype(np.int64))
        out["F"], out["G"] = cost, max(left - (1 - self._cut), 0) + harm


def cheapest_by_evolution(choices, cut, runs):
    """The first generation spans from building nothing to building everything."""
    choices.tried, problem, random = {}, _Target(choices, cut), np.random.default_rng(1)
    built = random.random((POPULATION, problem.n_var)) < np.linspace(0, 1, POPULATION)[:, None]
    algorithm = GA(
        POPULATION,
        sampling=np.where(
            built, random.integers(0, problem.xu + 1, built.shape), choices.catalogue.nothing
        ),
        crossover=SBX(prob=0.9, eta=3, vtype=float, repair=RoundingRepair()),
        mutation=PM(prob=1, eta=3, vtype=float, repair=RoundingRepair()),
        eliminate_duplicates=True,
    )
    algorithm.setup(problem, seed=1, termination=("n_gen", runs))
    while len(choices.tried) < runs:
        algorithm.next()
    found = list(choices.tried.values())[:runs]
    return min((cost for cost, left, harm in found if left <= 1 - cut and not harm), default=np.inf)
