"""A design for ten patterns in six durations, timed against running those 60 storms once."""

import tempfile
from pathlib import Path

import numpy as np

import swmmopt
from benchmarks.common import heading, row, timed
from tests.support.models import SAMPLES
from tests.support.public_data import city

MINUTES = (10, 15, 20, 30, 45, 60)


def made_up_patterns(path):
    random, lines = np.random.default_rng(0), []
    for minutes in MINUTES:
        for parts in random.dirichlet(np.full(minutes // 5, 2.5), 10) * 100:
            lines.append(
                f"{len(lines)},{minutes},5,Made up,intermediate,{','.join(map(str, parts))}"
            )
    path.write_text("\n".join(lines), "ascii")
    return str(path)


def main(folder):
    rain = {"table": str(SAMPLES / "rain/australia.csv"), "return_period": "10%"}
    rain |= {"patterns": made_up_patterns(folder / "patterns.txt"), "duration": MINUTES}
    heading("Model", "Engine runs", "Passed", "Over one job's check", "Over two jobs' check")
    for model in (SAMPLES / "subdivision.inp", city(folder, 30)):
        output = folder / "designed.inp"
        result, whole = timed(swmmopt.optimize, model, {"rain": rain}, output=output, jobs=2)
        once = [timed(swmmopt.check, output, {"rain": rain}, jobs=jobs)[1] for jobs in (1, 2)]
        ratios = (f"{whole / seconds:.1f}" for seconds in once)
        row(model.stem, result.to_dict()["engine_runs"], result.passed, *ratios)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
