"""The cheapest basins on a small tree, by trying every plan."""

import itertools

import numpy as np

import swmmopt
from swmmopt.assets.asset import price
from swmmopt.assets.kinds import load_assets
from swmmopt.assets.sizing import Search
from swmmopt.criteria.basis import design_basis
from swmmopt.design.first_design import carrying_its_own_flows, first_design
from swmmopt.design.simulator import Simulator
from swmmopt.engine.runner import Engine
from swmmopt.engine.workers import Workers
from swmmopt.hydraulics.routing.level_pool import Detention
from tests.support.models import model_of, random_tree, tree_text

CHEAP = {"sites": "all", "cost": "5000 + 40*V"}


def small_tree(seed, pipes):
    below, ground, length, _ = random_tree(seed, pipes)
    peaks = np.random.default_rng(seed).uniform(4, 20, pipes)
    inflows = "".join(f"N{i} FLOW Storm FLOW 1 {peak:.1f}\n" for i, peak in enumerate(peaks))
    storm = "[TIMESERIES]\nStorm 0:00 0 0:10 1 0:25 0 1:30 0\n"
    return f"{tree_text(below, ground, length * 4, 80)}[INFLOWS]\n{inflows}{storm}"


def enumerated(text, settings, ratios):
    """The cheapest of every choice, at each site, of no basin or one that divides its peak so."""
    model = model_of(text, settings)
    basis, assets = design_basis(model), load_assets(model)
    with Workers() as workers:
        flows = Simulator(Engine(model, workers), model, assets, model.storms).first_runs(
            basis, True
        )
    sites = [
        n
        for n in model.network.downhill
        if model.network.nodes.name[n] in settings["storage"]["sites"]
    ]
    search = Search(basis, assets)
    plain, costs = first_design(Search(basis, assets[:1]), flows)[0], []
    for choice in itertools.product((None, *ratios), repeat=len(sites)):
        basins = {}
        for node, ratio in zip(sites, choice, strict=True):
            if ratio:
                (peaks,) = flows.detained(plain, basins)[0].values()
                basins[node] = Detention(peaks[basis.scope.outlet[node]] / ratio)
        design = carrying_its_own_flows(search, flows, plain, basins)[0]
        costs.append(np.inf if search.breach else price(basis, assets, design).total)
    return min(costs), len(costs)


def against_enumeration(folder, seed, pipes, sites, ratios):
    text = small_tree(seed, pipes)
    storage = {
        "sites": [f"N{i}" for i in sites],
        "types": ["gravity"],
        "cost": f"3000 + {2 + seed}*V",
    }
    settings = {"storage": storage, "engine": {"verify": False}}
    (model := folder / "tree.inp").write_text(text, "ascii")
    return swmmopt.optimize(model, settings), *enumerated(text, settings, ratios)
