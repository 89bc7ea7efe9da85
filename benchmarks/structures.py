"""Basins and lift stations: savings, outfall limits, exhaustive enumeration, and speed."""

import time
import tomllib

import numpy as np

import swmmopt
from benchmarks.common import heading, peak_megabytes, row, run
from tests.support.audit import audit
from tests.support.enumeration import CHEAP, against_enumeration
from tests.support.models import SAMPLES
from tests.support.public_data import city, copy_of, yardstick
from tests.support.published import li_matthew

DEAR = {"sites": "all", "cost": "100000 + 3000*V"}  # so that only a limit calls for a basin


def savings(folder):
    heading("Case", "Cost", "Pipes alone", "Change", "Basins", "Lifts", "Runs", "Passed", "Flooded")

    def show(name, result, is_audited=True):
        found, flooded = result.to_dict(), ""
        alone = found["cost"]["pipes_alone"] or result.cost
        if is_audited:
            result.write(output := folder / "designed" / "designed.inp")
            flooded = len(audit(output, output)["flooded_nodes"])
        counts = (len(result.basins), len(result.lift_stations), found["engine_runs"])
        change = f"{result.cost / alone - 1:+.1%}"
        row(name, f"{result.cost:,.0f}", f"{alone:,.0f}", change, *counts, result.passed, flooded)

    (folder / "designed").mkdir()
    model = SAMPLES / "froise1975_storage.inp"
    froise = tomllib.loads(model.with_suffix(".toml").read_text("utf-8"))
    any_release = {"storage": froise["storage"] | {"min_release": 0.2}}
    for name, more in (
        ("Froise", {}),
        ("Froise, any release", any_release),
        ("Froise, the engine's peaks", {"search": {}}),
    ):
        show(name, swmmopt.optimize(model, froise | more))
    flat = city(folder, 100, "--flat")
    for name, more in (
        ("basins at 5000 + 40 V", {"storage": CHEAP}),
        ("basins at 1e7 + 40 V", {"storage": CHEAP | {"cost": "1e7 + 40*V"}}),
        ("built-in prices", {"storage": {"sites": "all"}, "lift_stations": {"sites": "all"}}),
        ("cheap lifts", {"lift_stations": {"sites": "all", "cost": "5000 + 20000*Q + 1000*H"}}),
    ):
        show(f"Flat city, {name}", swmmopt.optimize(flat, yardstick() | more))
    lifts = {"lift_stations": {"sites": "all", "cost": "270021 + 316.42*Q - 0.1663*Q**2"}}
    show("Li and Matthew, sizes to 1 m", li_matthew(folder, 1000, lifts)[0], False)


def limits(folder):
    heading("Half the free peak", "Peak over limit", "Cost over free", "Basins", "Runs", "Passed")
    models = [(SAMPLES / "subdivision.inp", "us"), (city(folder, 100), "si")]
    models += [(city(folder, 100, "--flat"), "si"), (copy_of("epa_example1", folder), "us")]
    models += [(copy_of("buczynski_storm", folder), "si"), (copy_of("user1", folder), "si")]
    for model, system in models:
        free = swmmopt.optimize(model, yardstick(system))
        largest = free.outfalls.peak_flow.idxmax()
        limit = free.outfalls.peak_flow[largest] / 2
        more = {"storage": DEAR, "nodes": {free.outfalls.name[largest]: {"max_flow": limit}}}
        held = swmmopt.optimize(model, yardstick(system) | more)
        ratios = (held.outfalls.peak_flow[largest] / limit, held.cost / free.cost)
        counts = (len(held.basins), held.to_dict()["engine_runs"], held.passed)
        row(
            model.stem if model.parent == SAMPLES else model.parent.name,
            *(f"{ratio:.3f}" for ratio in ratios),
            *counts,
        )


def exhaustive(folder):
    heading("Tree", "Plans", "Cheapest of them", "swmmopt")
    for seed in range(6):
        result, cost, count = against_enumeration(
            folder, seed, 6, (0, 2, 4), np.geomspace(1.1, 40, 13)
        )
        row(seed, count, f"{cost:,.0f}", f"{result.cost / cost - 1:+.2%}")


def speed(folder):
    heading("1,000 pipes", "Sites", "Engine runs' time", "Memory (MB)", "Basins", "Saving on paper")
    swmmopt.optimize(SAMPLES / "subdivision.inp", {"storage": CHEAP})  # loads the kernels
    for flags, every in (((), 10), (("--flat",), 10), (("--flat",), 1)):
        model, sites = city(folder, 1000, *flags), [f"J{i}" for i in range(0, 1000, every)]
        settings = yardstick() | {"storage": CHEAP | {"sites": sites}, "engine": {"verify": False}}
        start = time.perf_counter()
        result = swmmopt.optimize(model, settings)
        spent = time.perf_counter() - start
        result.write(output := model.with_name("designed.inp"))
        saving = 1 - result.cost / result.to_dict()["cost"]["pipes_alone"]
        figures = (f"{spent / audit(output, output)['engine_seconds']:.1f}", peak_megabytes())
        row(model.parent.name, len(sites), *figures, len(result.basins), f"{saving:.1%}")


if __name__ == "__main__":
    run(speed, savings, limits, exhaustive)
