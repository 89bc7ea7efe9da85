"""What an engineer does without a search: the levels stay, and sizes change from run to run."""

from dataclasses import replace

import numpy as np

from swmmopt.assets.kinds import load_assets
from swmmopt.criteria.basis import design_basis
from swmmopt.criteria.sizes import least_size
from swmmopt.design.judge import assess
from swmmopt.design.simulator import Simulator
from swmmopt.engine.runner import Engine
from swmmopt.engine.workers import Workers
from swmmopt.hydraulics.capacity import capacity
from swmmopt.model.sources import open_model
from swmmopt.settings.design_file import DesignFile

MOST_RUNS = 12


def upsize(model, judge, design=None):
    """One size up for each surcharged pipe, whatever that does to its cover."""
    design, sizes = design or model.network.original, np.array(model.settings.criteria.diameters)
    for _ in range(MOST_RUNS):
        found = judge(design)
        grows = found.simulation.surcharged_conduits & model.network.links.is_pipe
        if not (grows := grows & (design.diameter < sizes[-1])).any():
            break
        larger = sizes[np.minimum(np.searchsorted(sizes, design.diameter + 1e-4), len(sizes) - 1)]
        design = replace(design, diameter=np.where(grows, larger, design.diameter))
    return found


def resize(model, judge):
    """Then each pipe gets the smallest size for its peak, and is enlarged again if it must be."""
    clean = upsize(model, judge)
    design, free = clean.design, model.scope.size_free
    for size in reversed(model.settings.criteria.diameters):
        trial = replace(design, diameter=np.where(free, size, design.diameter))
        design = design.where(capacity(model.network, trial) >= clean.load, trial)

    def judge_in_order(design):
        while (design.diameter < (least := least_size(design_basis(model), design))).any():
            design = replace(design, diameter=np.maximum(design.diameter, least))
        return judge(design)

    return upsize(model, judge_in_order, design)


def judge_of(model, workers):
    """A function that has the engine run any design of this model, and judges it."""
    basis, assets = design_basis(model), load_assets(model)

    def judge(design):
        runs = Simulator(Engine(model, workers), model, assets, model.storms).run(design)
        return assess(
            basis, assets, design, {one: run.peak_flow for one, run in runs.items()}, runs
        )

    return judge


def by_hand(path):
    """Cost, pipes replaced, and whether it ends clean. Cover is ignored."""
    model = open_model(path, DesignFile.read({"search": {"retrofit": True}}))
    with Workers() as workers:
        found = upsize(model, judge_of(model, workers))
    run, count = found.simulation, found.design.differs_from(model.network.original).sum()
    is_clean = not (run.flooded | run.surcharged_nodes).any() and not run.surcharged_conduits.any()
    return found.bill.total, count, is_clean
