"""Switches off each of the loop's heuristics in turn, over quick public models.

Its arguments name the heuristics to try; without any, it tries them all.
"""

import logging
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import swmmopt
from benchmarks.common import heading, row
from swmmopt.assets.pipe.backwater import Relief
from swmmopt.engine.job import execute
from tests.support.public_data import copy_of

MODELS = (
    "buczynski_storm", "epa_example2_extran", "inlet_drains", "user1", "tianhe", "c012", "c021",
    "c027", "c031", "c034", "c042", "c045", "c051", "c057", "c070", "c071", "c074", "c077", "c079",
    "c086", "c091", "c133",
)  # fmt: skip
PIPES, LOOP = "swmmopt.assets.pipe.feedback", "swmmopt.design.loop"


def no_relief(assessment, drowned):
    ones = np.ones(len(drowned))
    return Relief(ones, ones * np.inf, ones * 0)


def nothing_held(demands, **fields):
    return replace(demands, **fields | {key: 0.0 for key in fields if key.startswith("held_")})


# Each with the name to replace, and what stands in for it.
HEURISTICS = {
    "margins from the water levels": (f"{PIPES}.inlet_loading", lambda _, one, __: one.area * 0),
    "an ample first cure": (f"{PIPES}.greatest_peaks", lambda _, __, run, ___: run.peak_flow),
    "surges are not believed": (f"{PIPES}._MOST_RISE", 1e9),
    "a cure holds sizes and flows": (f"{PIPES}.replace", nothing_held),
    "relief of drowned pipes": (f"{PIPES}.relief", no_relief),
    "old sizes where unstable": (f"{PIPES}.PipeFeedback.steadied", lambda self, *_: self),
    "two designs side by side": ("swmmopt.design.evaluator.Evaluator.has_a_spare_core", False),
    "spare in the first cure": (f"{LOOP}._FIRST_SPARE", 1e-3),
    "spare by the gap": (f"{LOOP}._SPARE_FOR_A_GAP", 0.0),
    "halving a wide gap": (f"{LOOP}._Loop._halfway", lambda *_: None),
    "a cure that backfires is dropped": (
        "swmmopt.design.history.History.cure_has_backfired",
        lambda *_: np.zeros(1, dtype=bool),
    ),
    "the best by parts": ("swmmopt.design.rounds._best_by_parts", lambda _, whole: whole),
}


@cache
def outputs():
    """Most designs come up under many switches, and the engine need run each only once."""
    return {}


def execute_once(job, is_cancelled):
    if (key := (job.model, job.keep, job.cut)) not in outputs():
        outputs()[key] = execute(job, is_cancelled)
    return outputs()[key]


def results_of(names, model):
    """With every heuristic, and then without each: the cost, the violations and the rounds."""
    logging.disable(logging.WARNING)
    found = []
    with tempfile.TemporaryDirectory() as scratch:
        path = copy_of(model, Path(scratch))
        for switch in (nullcontext(), *(patch(*HEURISTICS[name]) for name in names)):
            with switch, patch("swmmopt.engine.workers.execute", execute_once):
                result = swmmopt.optimize(path, jobs=1)
            found.append((result.cost, len(result.violations), len(result.to_dict()["rounds"])))
    return found


def main(names):
    with ProcessPoolExecutor() as pool:
        by_model = list(pool.map(partial(results_of, names), MODELS))
    heading("Without", "Mean cost", "Dearer by over 1%", "More violations", "Fewer", "Rounds")
    for k, name in enumerate(["(nothing)", *names]):
        ratios = [found[k][0] / found[0][0] - 1 for found in by_model]
        more = [found[k][1] - found[0][1] for found in by_model]
        row(
            name,
            f"{statistics.mean(ratios):+.2%}",
            sum(ratio > 0.01 for ratio in ratios),
            sum(count > 0 for count in more),
            sum(count < 0 for count in more),
            sum(found[k][2] for found in by_model),
        )


if __name__ == "__main__":
    main(sys.argv[1:] or list(HEURISTICS))
