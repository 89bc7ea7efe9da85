"""Fills numba's cache before the tests, by small jobs that between them call every kernel."""

import logging
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import swmmopt
from swmmopt.numerics.compiled import Compiled
from tests.support.combined import combined_sewer, overflows_of
from tests.support.models import SAMPLES
from tests.support.sites import permit, site

SUBDIVISION, ON_PAPER = SAMPLES / "subdivision.inp", {"engine": {"verify": False}}


def search(folder):
    swmmopt.optimize(SUBDIVISION, ON_PAPER | {"search": {"routing": "none"}})
    swmmopt.layout(SAMPLES / "streets", ON_PAPER | {"rain": {"idf": "900 / (t + 8)**0.78"}})


def hydraulics(folder):
    swmmopt.check(SUBDIVISION, {"engine": {"solver": "native"}})
    swmmopt.check(SUBDIVISION, ON_PAPER | {"search": {"routing": "dynamic"}})
    swmmopt.optimize(site(folder), permit(limits=(3, 6, 12)) | ON_PAPER)
    green = {"lid": [{"control": "swale"}], "search": {"resize": "pipes,lid"}}
    swmmopt.optimize(site(folder), green | ON_PAPER)
    (path := folder / "combined.inp").write_text(combined_sewer(1, 1), "ascii")
    overflows = overflows_of(1) | {"max_spills": 0, "years": 1}
    swmmopt.optimize(path, {"overflows": overflows, "search": {"resize": "regulators"}})


def compile_by(job):
    logging.disable(logging.WARNING)
    Compiled.steps_left = -1
    with tempfile.TemporaryDirectory() as scratch:
        job(Path(scratch))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_by, (search, hydraulics)))
