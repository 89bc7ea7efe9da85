"""Switches off each of the loop's heuristics in turn, over quick public models.

Its arguments name the heuristics to try; without any, it tries them all.
"""

import logging
import pickle
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from hashlib import sha256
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
    "halving a wide gap": (f"{LOOP}._Loop._halfway", lambda *_: None),
    "a peak must be plausible": (f"{PIPES}.plausible_peak", lambda *_: np.inf),
    "the best by parts": ("swmmopt.design.rounds._best_by_parts", lambda _, whole: whole),
    "waiting for the model's own splits": (
        "swmmopt.design.flows.DesignFlows.observing",
        lambda self, _: self,
    ),
    "room below the peak": (f"{PIPES}._LOW_SPARE", 0.0),
    "drawdown at a pipe's outlet": ("swmmopt.assets.pipe.loading._DRAWDOWN", 1e-9),
    "an ample design must be dry": (f"{LOOP}._OVERSIZED", 1e9),
}


def execute_once(folder, job, is_cancelled):
    """Most designs come up under many switches, and the engine need run each only once."""
    path = folder / sha256(pickle.dumps((job.model, job.keep, job.cut))).hexdigest()
    if not path.exists():
        path.write_bytes(pickle.dumps(execute(job, is_cancelled)))
    return pickle.loads(path.read_bytes())


def result_without(name, model):
    """The cost, the violations and the rounds."""
    logging.disable(logging.WARNING)
    switch = patch(*HEURISTICS[name]) if name in HEURISTICS else nullcontext()
    with switch, patch("swmmopt.engine.workers.execute", partial(execute_once, model.parent)):
        result = swmmopt.optimize(model, jobs=1)
    return result.cost, len(result.violations), len(result.to_dict()["rounds"])


def main(folder, names):
    models, usual = [copy_of(model, folder) for model in MODELS], None
    heading("Without", "Mean cost", "Dearer by over 1%", "More violations", "Fewer", "Rounds")
    with ProcessPoolExecutor() as pool:
        for name in ["(nothing)", *names]:
            found = np.array(list(pool.map(partial(result_without, name), models)))
            usual = found if usual is None else usual
            dearer, more = found[:, 0] / usual[:, 0] - 1, found[:, 1] - usual[:, 1]
            counts = ((dearer > 0.01).sum(), (more > 0).sum(), (more < 0).sum())
            row(name, f"{dearer.mean():+.2%}", *counts, int(found[:, 2].sum()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:] or list(HEURISTICS))
