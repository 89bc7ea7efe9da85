"""Whether to design the pipes that leave a storage unit, a divider or a split beside a regulator.

Such a pipe must start where it does, but its lower end could move. Its slope also decides how its
tank empties or its split divides, so it is moved only where that gains something on paper.
"""

from dataclasses import replace

from swmmopt.assets.sizing import Search
from swmmopt.criteria.demands import Demands
from swmmopt.design.evaluator import Evaluator
from swmmopt.design.judge import assess
from swmmopt.hydrology.storms import design_load
from swmmopt.network.scope import Scope

_WORTH_MOVING = 0.99  # of the cost; the rounds themselves move the cost by about 1%


def scope_to_design(evaluator: Evaluator) -> Scope:
    """Choose the scope with tied starts if on paper it misses fewer rules, or costs less."""
    flows, simulator = evaluator.flows, evaluator.simulator
    basis = flows.basis
    search = basis.settings.search
    if search.retrofit or search.hold or basis.may_surcharge or not basis.scope.may_grow.any():
        return basis.scope
    wider = simulator.model.scope_with_tied_starts()
    if not (wider.levels_free & wider.is_tied).any():
        return basis.scope
    peaks = flows.routed(basis.network.original)
    pipes = [asset for asset in simulator.assets if not asset.adds_structures]

    # A kept pipe is excused from its misses only until it grows, as a surcharged one will.
    runs = flows.baseline().values()
    will_grow = {name for run in runs for name in basis.network.links.name[run.surcharged_conduits]}

    def on_paper(scope: Scope) -> tuple[int, float]:
        search = Search(replace(basis, scope=scope), pipes)
        design = search.design(Demands.for_flow(design_load(peaks)), quick=True)
        found = assess(basis, pipes, design, peaks, {})
        unexcused = [miss for miss in found.advisories if miss.name in will_grow]
        return len(found.violations) + len(unexcused), found.objective

    (misses, cost), moved = on_paper(basis.scope), on_paper(wider)
    return wider if moved < (misses, cost * _WORTH_MOVING) else basis.scope
