"""The command's time and memory on large models, against one engine run of the finished design.

The clock runs from the start of the process to its end, report and all.
"""

import json
import subprocess
import sys
import time
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import psutil

from benchmarks.common import heading, row, run
from tests.support.models import edited
from tests.support.public_data import audit, city, copy_of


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
        time.sleep(0.1)
    seconds = time.perf_counter() - start
    assert process.returncode in (0, 1)
    return seconds, memory >> 20, results.exists() and json.loads(results.read_bytes())


def one_run(model):
    return audit(model, model.with_name("designed.inp"))["engine_seconds"]


def warm_up(folder):
    command(city(folder, 100, "--flat"), "--no-verify", "--routing", "dynamic")


def whole_job(folder):
    warm_up(folder)
    heading("Whole job", "Engine runs' time, median of three", "Range", "Rounds", "Passed")
    models = {
        " ".join(["city 1,000", *flags]): city(folder, 1000, *flags)
        for ground in ((), ("--flat",))
        for flags in (ground, (*ground, "--seed=2"), (*ground, "--seed=3"))
    }
    models |= {name: copy_of(name, folder) for name in ("user1", "user3", "norfolk_hague")}
    for name, model in models.items():
        ratios = []
        for _ in range(3):
            seconds, _, results = command(model)
            ratios.append(seconds / one_run(model))
        least, median, most = (f"{ratio:.1f}" for ratio in sorted(ratios))
        row(name, median, f"{least} to {most}", len(results["rounds"]), results["passed"])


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
    run(whole_job, districts, on_paper, year)
