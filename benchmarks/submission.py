"""A site's whole job, timed against one run of each of its storms: [TABLE DESIGN_FILE]."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import swmmopt
from benchmarks.common import heading, row
from tests.support.models import SAMPLES
from tests.support.second_opinion import engine_report


def main(folder, table=SAMPLES / "cedar_court/structures.csv", keys=SAMPLES / "cedar_court.toml"):
    output, start = folder / "site.inp", time.perf_counter()
    files = ["-o", output, "--json", folder / "site.json", "--storm-files"]
    command = [sys.executable, "-m", "swmmopt", "optimize", table, "-c", keys, "-q", *files]
    subprocess.run(command, capture_output=True, check=False)
    whole, start = time.perf_counter() - start, time.perf_counter()
    found = json.loads((folder / "site.json").read_bytes())
    for storm in found["storms"]:
        path = folder / f"site.{storm['name']}.inp"
        engine_report(path if path.exists() else output)
    once, checked = time.perf_counter() - start, swmmopt.check(output, keys, jobs=2)
    agrees = checked.passed == found["passed"] and abs(checked.cost - found["cost"]["total"]) < 0.01
    heading("Passed", "check agrees", "Storms", "Runs", "Time for each storm", "Capture", "Spread")
    counts = (len(found["storms"]), found["engine_runs"], f"{whole / once:.1f}")
    row(found["passed"], agrees, *counts, *over_the_engines(pd.DataFrame(found["inlets"])))


def over_the_engines(inlets):
    for figure in ("captured", "spread"):
        change = inlets[figure] / inlets[f"engine_{figure}"] - 1 if len(inlets) else None
        yield "" if change is None else f"{change.min():+.0%} to {change.max():+.0%}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
