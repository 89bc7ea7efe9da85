"""The time to read, search and write, as a multiple of one engine run of the finished design."""

import tempfile
import time
from pathlib import Path

import swmmopt
from benchmarks.common import heading, row
from tests.support.audit import audit
from tests.support.browser import browser
from tests.support.models import SAMPLES
from tests.support.public_data import city

METHODS = ("auto", "none", "lag", "kinematic", "muskingum-cunge", "dynamic")
CASES = {method: {"search": {"routing": method}} for method in METHODS}
CASES["auto, with risk"] = {"risk": {"damage": 100_000}}


def main(folder):
    for settings in CASES.values():  # loads the kernels
        swmmopt.optimize(SAMPLES / "subdivision.inp", settings)
    heading("1,000 pipes", "Without verification", "Whole job", "Runs")
    for flags in ((), ("--flat",)):
        model = city(folder, 1000, *flags)
        output = model.with_name("designed.inp")
        for name, settings in CASES.items():
            seconds = []
            for verify in (False, True):
                start = time.perf_counter()
                result = swmmopt.optimize(model, settings | {"engine": {"verify": verify}})
                result.write(output)
                seconds.append(time.perf_counter() - start)
            one_run = audit(model, output)["engine_seconds"]
            ratios = (f"{spent / one_run:.2f}" for spent in seconds)
            row(" ".join(["city", *flags]) + f", {name}", *ratios, result.to_dict()["engine_runs"])


def report(folder):
    model = city(folder, 10_000)
    result = swmmopt.optimize(model, {"engine": {"max_rounds": 1}}, jobs=2)
    result.write(output := model.with_name("designed.inp"))
    start = time.perf_counter()
    result.write_report(page := model.with_name("report.html"))
    spent = (time.perf_counter() - start) / audit(model, output)["engine_seconds"]
    with browser() as chromium:
        tab, seconds = chromium.new_page(), []
        for act in (
            lambda: tab.goto(page.as_uri()),
            lambda: tab.select_option("#colour", "fill"),
            lambda: tab.click("#zoom-in"),
            lambda: tab.select_option("#node", index=5000),
            lambda: tab.click("[data-schedule=Pipes] th:has-text('Cost')"),
        ):
            start = time.perf_counter()
            act()
            tab.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
            seconds.append(f"{time.perf_counter() - start:.1f} s")
    heading("Report", "Written in", "Size", "Opens", "Recolours", "Zooms", "New section", "Sorts")
    row("10,000 pipes", f"{spent:.2f} runs", f"{page.stat().st_size / 1e6:.1f} MB", *seconds)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
        report(Path(scratch))
