"""The time to read, search and write, as a multiple of one engine run of the finished design."""

import tempfile
import time
from pathlib import Path

import swmmopt
from benchmarks.common import SAMPLES, audit, city, heading, row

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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
