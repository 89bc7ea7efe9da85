"""The command's time and memory on large models, against one engine run of the finished design.

The clock runs from the start of the process to its end, report and all.
"""

import json
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import chdir, suppress
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import ROOT, heading, row, run
from tests.support.audit import audit
from tests.support.models import edited
from tests.support.public_data import city


def command(model, *words):
    """Seconds, the greatest memory of all its processes together in MB, and the JSON."""
    output, results = model.with_name("designed.inp"), model.with_name("results.json")
    words = ["optimize", model, "-o", output, *map(str, words)]
    words += [] if "--no-verify" in words else ["--json", results]
    start, memory = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen([sys.executable, "-m", "swmmopt", *words], **quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children()]
            memory = max(memory, sum(one.memory_info().rss for one in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.2)
    seconds = time.perf_counter() - start
    assert process.returncode in (0, 1)
    return seconds, memory >> 20, results.exists() and json.loads(results.read_bytes())


def one_run(model):
    return audit(model, model.with_name("designed.inp"))["engine_seconds"]


def warm_up(folder):
    command(city(folder, 100, "--flat"), "--no-verify", "--routing", "dynamic")


def first_run(folder):
    """A fresh copy of the packages, which has no cache of compiled code."""
    for package in ("swmmopt", "converters"):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, folder / package, ignore=ignored)
    model = Path(shutil.copy(ROOT / "sample_inp" / "subdivision.inp", folder))
    with chdir(folder):
        first, *later = (command(model)[0] for _ in range(4))
    heading("subdivision.inp", "The first run over a later one")
    row("Fresh install", f"{first / statistics.median(later):.1f}")


def districts(folder):
    warm_up(folder)
    heading("City, 10,000 pipes", "Engine runs' time", "Rounds", "Runs", "Memory", "Passed")
    for jobs in (1, 2):
        seconds, memory, results = command(model := city(folder, 10_000), "--jobs", jobs)
        figures = (len(results["rounds"]), results["engine_runs"], f"{memory} MB")
        row(f"--jobs {jobs}", f"{seconds / one_run(model):.1f}", *figures, results["passed"])


def on_paper(folder):
    warm_up(folder)
    heading("--no-verify", "Engine runs' time", "Memory", "Time and memory over the row above")
    for flags in ((), ("--flat",)):
        last = None
        for pipes in (1000, 10_000, 100_000):
            seconds, memory, _ = command(model := city(folder, pipes, *flags), "--no-verify")
            ratio = f"{seconds / one_run(model):.2f}" if pipes < 100_000 else ""
            growth = f"{seconds / last[0]:.1f}, {memory / last[1]:.1f}" if last else ""
            row(" ".join([f"city {pipes:,}", *flags]), ratio, f"{memory:,} MB", growth)
            last = seconds, memory


def year(folder):
    """The memory that a record takes, for 300 nodes. The dry days are not routed, to save hours."""
    heading("Record", "Memory", "Every node's series, by the minute, would take", "Passed")
    for days in (30, 365):
        model, random = city(folder, 300), np.random.default_rng(0)
        start, rain, routed = datetime(2020, 6, 1), [], []
        for day in range(1, days, 9):
            peak, date = random.gamma(3, 15), f"{start + timedelta(days=day):%m/%d/%Y}"
            routed.append(f"{date} 00:00 {date} 03:00\n")
            for k, part in enumerate((0.2, 0.5, 1, 0.4, 0.2, 0)):
                moment = start + timedelta(days=day, minutes=5 * k)
                rain.append(f"storm {moment:%m/%d/%Y %H:%M} {peak * part:.1f}\n")
        end = f"END_DATE {start + timedelta(days=days):%m/%d/%Y}"
        text = model.read_text("ascii").partition("[TIMESERIES]")[0]
        text = edited(text, "END_DATE 06/01/2020", end)
        model.write_text("".join([text, "[EVENTS]\n", *routed, "[TIMESERIES]\n", *rain]), "ascii")
        (settings := folder / "record.toml").write_text(
            "[record]\n[engine]\ntimeout = 3000", "ascii"
        )
        _, memory, results = command(model, "-c", settings)
        row(f"{days} days", f"{memory} MB", f"{days * 1440 * 300 * 4 >> 20} MB", results["passed"])


if __name__ == "__main__":
    run(first_run, districts, on_paper, year)
