"""Approved designs of small trees, an edit to each, and the fewest pipes that mend it."""

import re
from itertools import combinations

import numpy as np

import swmmopt
from tests.support.models import random_tree, tree_text

PIPES = 5
_CRITERIA = ({}, {"min_drop": 0.1, "min_slope": 0.004}, {"match": "invert", "min_velocity": 3})


def with_rim_moved(text, node, feet):
    def moved(row):
        return f"{row[1]}{float(row[2]) + feet:.6f}"

    return re.sub(rf"(?m)^({node} +[\d.]+ +)([\d.]+)", moved, text, count=1)


def edited_design(seed, folder):
    """Design a tree, and then lower a rim, add to an inflow, or both. Also returns the keys."""
    random, (below, ground, length, flow) = np.random.default_rng(seed), random_tree(seed, PIPES)
    own = flow - np.bincount(below, flow, PIPES + 1)[:PIPES]
    inflows = "".join(f"N{i} FLOW Storm FLOW 1 {peak:.4f}\n" for i, peak in enumerate(own))
    storm = "[TIMESERIES]\nStorm 0:00 0 0:20 1 0:40 1 1:00 0\n"
    text = f"{tree_text(below, ground, length, 88)}[INFLOWS]\n{inflows}{storm}"
    (path := folder / "approved.inp").write_text(text, "ascii")
    keys = {"criteria": _CRITERIA[seed // 3 % 3]}
    assert swmmopt.optimize(path, keys, output=path).passed
    text, (low, wet) = path.read_text("ascii"), random.integers(0, PIPES, 2)
    if seed % 3 != 1:
        text = with_rim_moved(text, f"N{low}", -round(random.uniform(0.2, 1), 2))
    if seed % 3 != 0:
        text = text.replace(
            f"FLOW 1 {own[wet]:.4f}", f"FLOW 1 {own[wet] + random.uniform(0.5, 2):.4f}"
        )
    path.write_text(text, "ascii")
    return path, keys


def fewest_by_brute_force(path, keys):
    """The size of the smallest set of pipes that, redesigned with all others locked, passes."""
    names = [f"P{i}" for i in range(PIPES)]
    if swmmopt.check(path, keys).passed:
        return 0
    for free in (one for count in range(1, PIPES) for one in combinations(names, count)):
        locks = {name: {"keep": True} for name in names if name not in free}
        trial = swmmopt.optimize(path, keys | {"conduits": locks}, output=path.with_name("t.inp"))
        if trial.passed and swmmopt.check(trial.files[0], keys).passed:
            return len(free)
    return PIPES
