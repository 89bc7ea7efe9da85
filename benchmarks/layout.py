"""Layouts of Chico against the simple trees, and of small plans against every tree."""

import subprocess
import sys
import time

import numpy as np

from benchmarks.common import heading, row, run
from swmmopt.design import pipeline
from swmmopt.engine.workers import Workers
from swmmopt.layouts.annealing import cheapest_layout
from swmmopt.layouts.simple_trees import least_length, shortest_paths, steepest_descent
from tests.support.audit import audit
from tests.support.public_data import SHARED
from tests.support.street_plans import grid, planning_of, spanning_trees

CHICO, YARDSTICK = SHARED / "cases" / "chico", SHARED / "tools" / "yardstick_si.toml"


def chico(folder):
    heading("Chico", "Layout", "Length (m)", "Verified cost", "Against the better simple tree")
    for prices, settings in (("Yardstick", YARDSTICK), ("Defaults", None)):
        planning = planning_of(CHICO, settings)
        tree, streets, found = planning.tree, planning.streets, {}
        for name, choose in {
            "shortest paths": shortest_paths,
            "steepest descent": steepest_descent,
            "swmmopt": 1,
            "swmmopt, effort 20": 20,
        }.items():
            tree.start(choose(streets)) if callable(choose) else cheapest_layout(tree, choose)
            with Workers() as workers:
                after = pipeline.run(planning.model_of_the_tree(), True, workers).after
            assert after.is_verified and not after.violations
            found[name] = (after.basis.network.links.length.sum(), after.cost)
        criteria = after.basis.settings.criteria
        smallest = np.array(criteria.diameters[:1])
        pipe, manhole = (
            price(smallest, smallest + criteria.min_cover)[0]
            for price in (after.basis.prices.pipe, after.basis.prices.manhole)
        )
        lengths = [streets.length[one] for one in least_length(streets) if one >= 0]
        found["bound"] = (sum(lengths), sum(lengths) * pipe + len(lengths) * manhole)
        simple = min(found["shortest paths"][1], found["steepest descent"][1])
        for name, (length, cost) in found.items():
            row(prices, name, f"{length:,.0f}", f"{cost:,.0f}", f"{cost / simple - 1:+.1%}")


def speed(folder):
    output = folder / "chico.inp"
    words = [sys.executable, "-m", "swmmopt", "layout", CHICO, "-c", YARDSTICK, "-o", output]
    for _ in range(2):  # the first may compile
        start = time.perf_counter()
        subprocess.run(words, check=True, capture_output=True)
        spent = time.perf_counter() - start
    one_run = np.median([audit(output, output)["engine_seconds"] for _ in range(5)])
    print(f"\nThe whole command on Chico takes {spent / one_run:.0f} engine runs' time.")


def small(folder):
    excess, counts = [], []
    for seed in range(30):
        planning = planning_of(grid(folder / "plan", seed, 3 + seed % 2, 3, 1 + seed // 15))
        costs = [planning.tree.start(outlet).cost for outlet in spanning_trees(planning.streets)]
        cheapest_layout(planning.tree, 1)
        excess.append(planning.tree.score.cost / min(costs) - 1)
        counts.append(len(costs))
    heading("Plans", "Spanning trees", "Equal to the best", "Worst excess")
    equal = sum(one < 1e-9 for one in excess)
    row(len(excess), f"{min(counts):,} to {max(counts):,}", equal, f"{max(excess):.2%}")


if __name__ == "__main__":
    run(chico, speed, small)
