"""Whether the departures that `advise` asks for are the fewest, and have no slack."""

import tomllib
from itertools import combinations

import numpy as np

import swmmopt
from swmmopt.assets.kinds import load_assets
from swmmopt.assets.sizing import Search
from swmmopt.criteria.basis import design_basis
from swmmopt.criteria.demands import Demands
from tests.support.models import model_of, random_tree, tree_text

PIPES, CRITERIA = 4, {"min_cover": 5.5, "min_velocity": 3}


def options_in(folder, result):
    """Each option's record, the path of its model, and the keys of its design file."""
    for option in result.to_dict()["options"]:
        keys = tomllib.loads((folder / option["config"]).read_text("utf-8"))
        yield option, folder / option["file"], keys


def can_be_stricter(path, keys, departure):
    """Whether `optimize` passes the model with this one limit a tenth nearer to its standard."""
    table, name, limit = f"{departure['kind']}s", departure["object"], departure["limit"]
    low, high = sorted((limit, departure["standard"]))
    stricter = limit + np.sign(departure["standard"] - limit) * max(abs(limit) / 10, 0.01)
    own = keys[table][name] | {departure["rule"]: float(np.clip(stricter, low, high))}
    return swmmopt.optimize(path, keys | {table: keys[table] | {name: own}}).passed


def against_brute_force(seed, folder):
    """On a random tree: the count of departures, the least count, and those that have slack."""
    text, flow = _tree_above_a_high_outfall(seed)
    (path := folder / f"tree{seed}.inp").write_text(text, "ascii")
    result = swmmopt.advise(path, {"criteria": CRITERIA}, output=folder / "advice")
    for option, _, keys in options_in(folder / "advice", result):
        if set(keys) == {"criteria", "conduits"}:
            slack = [one for one in option["departed"] if can_be_stricter(path, keys, one)]
            return option["departures"], _fewest(text, flow), slack
    return 0, _fewest(text, flow), []


def _tree_above_a_high_outfall(seed):
    """A model whose inflows level out, and the steady flow of each of its pipes in m3/s."""
    below, ground, length, flow = random_tree(seed, PIPES)
    own = flow - np.bincount(below, flow, PIPES + 1)[:PIPES]
    inflows = "".join(f"N{i} FLOW Storm FLOW 1 {peak:.4f}\n" for i, peak in enumerate(own))
    text = tree_text(below, ground, length, ground[:-1].min() - 6.5)
    storm = "[TIMESERIES]\nStorm 0:00 0 0:20 1 0:50 1 1:10 0 1:30 0\n"
    return f"{text}[INFLOWS]\n{inflows}{storm}", flow * 0.3048**3


def _fewest(text, flow):
    """The fewest rules of single pipes that, once waived, let the search meet all the others."""
    rules = [(f"P{i}", key) for i in range(PIPES) for key in CRITERIA]
    for chosen in (one for count in range(len(rules)) for one in combinations(rules, count)):
        waived = {name: {key: 0 for pipe, key in chosen if pipe == name} for name, _ in chosen}
        model = model_of(text, {"criteria": CRITERIA, "conduits": waived})
        search = Search(design_basis(model), load_assets(model))
        search.design(Demands.for_flow(flow), quick=True)
        if not search.breach:
            return len(chosen)
    return len(rules)
