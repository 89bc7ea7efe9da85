"""Small street plans, and their best layouts by enumeration."""

from itertools import combinations, product

import numpy as np

from converters.formats import read_asset_tables
from swmmopt.assets.asset import price
from swmmopt.assets.kinds import load_assets
from swmmopt.assets.sizing import Search
from swmmopt.criteria.basis import design_basis
from swmmopt.criteria.demands import Demands
from swmmopt.design.flows import DesignFlows
from swmmopt.engine.workers import Workers
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.layouts.planning import Planning
from swmmopt.settings.design_file import DesignFile


def write_tables(folder, **tables):
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(rows) + "\n", "utf-8")
    return folder


def grid(folder, seed, across=3, down=3, outfalls=1):
    random = np.random.default_rng(seed)
    nodes, streets = ["node,kind,x_m,y_m,ground_m,inflow_lps"], ["node_a,node_b"]
    for i, j in product(range(down), range(across)):
        x, y = (80 * k + random.uniform(-25, 25) for k in (j, i))
        ground = 10 + 0.004 * (x + y) + random.uniform(-0.7, 0.7)
        nodes.append(f"N{i}{j},,{x:.2f},{y:.2f},{ground:.2f},{random.integers(20, 160)}")
        streets += [f"N{i}{j},N{i}{j - 1}"] * (j > 0) + [f"N{i - 1}{j},N{i}{j}"] * (i > 0)
    for k in range(outfalls):
        nodes.append(f"Out{k},outfall,{k * 80 * (across - 1)},-70,9.6,")
        streets.append(f"N0{k * (across - 1)},Out{k}")
    return write_tables(folder, nodes=nodes, streets=streets)


def planning_of(path, settings=None):
    with Workers() as workers:
        return Planning(read_asset_tables(path), path, DesignFile.read(settings), workers)


def spanning_trees(streets):
    for outlet in product(*(ways or [-1] for ways in streets.leaving)):
        below = np.array([node if p < 0 else streets.down[p] for node, p in enumerate(outlet)])
        for _ in range(4):
            below = below[below]
        if all(streets.is_outfall[node] for node in below):
            yield outlet


def cost_on_paper(model, inflows):
    """By the search that `optimize` uses, on the whole network, for steady inflows by name."""
    inflow = np.array([[inflows.get(name) or 0] for name in model.network.nodes.name])
    loads = {model.storms[0]: Loads(inflow, 1.0)}
    basis, assets = design_basis(model), load_assets(model)
    (flow,) = DesignFlows(basis, model.loading, loads).summed().values()
    search = Search(basis, assets)
    design = search.design(Demands.for_flow(flow))
    return price(basis, assets, design).total if search.breach == 0 else np.inf


def subsets(items):
    return (
        list(chosen) for count in range(len(items) + 1) for chosen in combinations(items, count)
    )
