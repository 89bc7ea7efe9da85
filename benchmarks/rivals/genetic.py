"""A genetic algorithm with the engine in its loop.

A pipe has two genes: its size, and its fall beyond the least. Decoding keeps the cover, the joins,
the order of sizes and the slopes for velocity, so that few runs are wasted on what paper can tell.
"""

from dataclasses import replace

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.mutation.pm import PM

from swmmopt.assets.kinds import load_assets
from swmmopt.assets.sizing import Search
from swmmopt.criteria.basis import design_basis
from swmmopt.criteria.demands import Demands
from swmmopt.numerics.tolerances import LEAST_FALL
from swmmopt.verdict.assessment import best_of

_SIZES_EITHER_WAY = 4  # of the design that it starts from
_EXTRA_FALL = (-0.4, 2)  # its root, in m; what is below 0 means none, which is often best


class _Sewer(ElementwiseProblem):
    def __init__(self, model, judge, start):
        self._judge, self._start, self.tried = judge, start.design, {}
        self._limits, _ = Search(design_basis(model), load_assets(model)).limits(
            Demands.for_flow(start.load), start.design
        )
        links, sizes = self._limits.links, self._limits.sizes
        self._listed = np.flatnonzero(np.isin(sizes, model.settings.criteria.diameters))
        size = np.searchsorted(sizes[self._listed], start.design.diameter[links] - 1e-6)
        self.first = np.append(size, np.zeros(len(links)))
        self._lay(self.first, like=start.design.crown_down[links])
        low, high = (
            np.append(np.clip(size + way, 0, len(self._listed) - 1), np.full(len(links), fall))
            for way, fall in zip((-_SIZES_EITHER_WAY, _SIZES_EITHER_WAY), _EXTRA_FALL, strict=True)
        )
        super().__init__(n_var=len(low), n_obj=1, n_ieq_constr=1, xl=low, xu=high)

    def _lay(self, genes, like=None):
        """Diameters and crowns. Given the lower crowns to be `like`, it sets the genes to suit."""
        limits, count = self._limits, len(self._limits.links)
        least_size, ceiling = np.zeros(count + 1, int), np.full(count + 1, np.inf)
        laid, extra_fall = np.empty((count, 3)), genes[count:]
        for row, below in enumerate(limits.pipes["below"]):
            size = max(self._listed[round(genes[row])], least_size[row])
            up, down = limits.ups[row], limits.downs[row]
            option, diameter = limits.options[row, size], limits.sizes[size]
            start = min(ceiling[row], up["cover_line"], up["highest_invert"] + diameter)
            end = min(start - max(option["least_fall"], LEAST_FALL), down["cover_line"])
            end = min(end, down["highest_invert"] + diameter)
            if like is not None:
                extra_fall[row] = min(max(end - like[row], 0) ** 0.5, _EXTRA_FALL[1])
            end = max(end - max(extra_fall[row], 0) ** 2, down["lowest_invert"] + diameter)
            laid[row] = diameter, min(start, end + option["most_fall"]), end
            least_size[below], ceiling[below] = (
                max(least_size[below], size),
                min(ceiling[below], end),
            )
        return laid.T.round(4)

    def _evaluate(self, genes, out, *_, **__):
        diameter, start, end = self._lay(genes)
        laid = {"diameter": diameter, "invert_up": start - diameter, "invert_down": end - diameter}
        parts = {name: getattr(self._start, name).copy() for name in laid}
        for name, values in laid.items():
            parts[name][self._limits.links] = values
        design = replace(self._start, **parts)
        if (key := design.key()) not in self.tried:
            self.tried[key] = self._judge(design)
        out["F"], out["G"] = self.tried[key].cost, len(self.tried[key].violations)


def evolve(model, judge, start, runs, population, spread, seed=1):
    """`start` is a member of the first generation, and the others are scattered around it."""
    problem, random = _Sewer(model, judge, start), np.random.default_rng(seed)
    scatter = random.normal(0, 0.15, (population, problem.n_var)) * (problem.xu - problem.xl)
    scatter[0] = 0
    first = np.clip(problem.first + scatter, problem.xl, problem.xu)
    algorithm = GA(population, first, mutation=PM(prob=1, eta=spread))
    algorithm.setup(problem, seed=seed)
    while len(problem.tried) < runs:
        algorithm.next()
    return best_of(list(problem.tried.values()))
