"""The whole command on each model, timed against one engine run of the file that it delivers.

Its arguments are names of public models or paths of others; without any, it takes every public
model and two made-up towns. Options after `--` go to `swmmopt optimize`.
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import heading, row
from tests.support.audit import findings, timed_report
from tests.support.public_data import city, copy_of, public_models

SLOW_S, GIVES_UP_S = 2.0, 900


def measured(model, options):
    output, results = model.with_name("designed.inp"), model.with_name("results.json")
    words = ["optimize", model, "-o", output, "--json", results, "--jobs", "2", *options]
    started = time.perf_counter()
    command = [sys.executable, "-m", "swmmopt", *words]
    subprocess.run(command, capture_output=True, check=False, timeout=GIVES_UP_S)
    seconds, said = time.perf_counter() - started, json.loads(results.read_bytes())
    report, one_run = timed_report(output)
    found, rounds = findings(report), said["rounds"]
    is_dry = abs(found["continuity_error"]) <= 5 and not found["flooded_nodes"]
    force_mains = {one["name"].upper() for one in said["conduits"] if one["shape"] == "FORCE_MAIN"}
    is_free = is_dry and set(found["surcharged_conduits"]) <= force_mains
    assert is_free or not said["passed"], f"{model} passed falsely"
    state = "passed" if said["passed"] else "free" if is_free else "dry" if is_dry else "wet"
    return one_run, seconds / one_run, len(rounds), state, said["cost"]["total"]


def models(names, folder):
    if not names:
        yield "city 1000", city(folder, 1000)
        yield "city 1000 --flat", city(folder, 1000, "--flat")
    for name in names or public_models():
        if name in public_models():
            yield name, copy_of(name, folder)
        else:
            (own := folder / Path(name).stem).mkdir()
            yield own.name, Path(shutil.copy(name, own))


def main(folder, names, options):
    measured(city(folder, 100, "--flat"), [])  # compiles the kernels, if they are not cached
    heading("Model", "One run (s)", "Runs' time", "Rounds", "Result", "Cost")
    ratios = []
    for name, model in models(names, folder):
        one_run, ratio, rounds, state, cost = measured(model, options)
        ratios += [ratio] * (one_run >= SLOW_S and name in public_models())
        row(name, f"{one_run:.1f}", f"{ratio:.1f}", rounds, state, f"{cost:,.0f}")
    if ratios:
        row(
            f"Median of {len(ratios)} slow ones", "", f"{statistics.median(ratios):.1f}", "", "", ""
        )


if __name__ == "__main__":
    split = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:split], sys.argv[split + 1 :])
