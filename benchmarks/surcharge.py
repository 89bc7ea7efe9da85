"""Permitted surcharge, splits, the grade line and the native engine."""

import tempfile
import timeit
from pathlib import Path

import numpy as np

import swmmopt
from benchmarks.common import heading, row
from tests.support.audit import audit
from tests.support.models import SAMPLES
from tests.support.public_data import city, copy_of, yardstick
from tests.support.published import NATIVE, hec22, outfall_volumes


def main(folder):
    heading(
        "Yardstick prices", "No surcharge", "Below the rim", "Saving", "Least freeboard", "Runs"
    )
    for flags in (["--flat"], ["--flat", "--seed", "11"], ["--flat", "--seed", "12"], []):
        model = city(folder, 100, *flags)
        free = swmmopt.optimize(model, yardstick("si"))
        pressed = swmmopt.optimize(model, yardstick("si", criteria={"surcharge": "below-rim"}))
        pressed.write(output := model.with_name("designed.inp"))
        assert pressed.passed and not audit(model, output)["flooded_nodes"]
        costs = (f"{free.cost:,.0f}", f"{pressed.cost:,.0f}", f"{1 - pressed.cost / free.cost:.1%}")
        freeboard = (pressed.nodes.ground - pressed.nodes.peak_level).min()
        row(
            " ".join(["city 100", *flags]),
            *costs,
            f"{freeboard:.3f} m",
            pressed.to_dict()["engine_runs"],
        )

    heading(
        "Yardstick prices",
        "Split levels kept",
        "Splits designed",
        "Short of cover, kept",
        "Designed",
    )
    for name in ("user4", "example1_parallel_loop"):
        model, found = copy_of(name, folder), []
        for design_splits in (False, True):
            result = swmmopt.optimize(
                model, yardstick("us", search={"design_splits": design_splits})
            )
            result.write(output := model.with_name("designed.inp"))
            found.append(audit(model, output))
        assert result.passed
        row(
            name,
            *(f"{one['price']:,}" for one in found),
            *(len(set(one["short_of_cover"])) for one in found),
        )

    drain = swmmopt.optimize(SAMPLES / "stephenson_drain.inp", SAMPLES / "stephenson_drain.toml")
    print(f"\nStephenson: {drain.cost:,.0f} with {drain.conduits.diameter.tolist()}")
    heading("HEC-22 structure", 40, 41, 42, 43)
    for name, levels in zip(("Grade line (ft)", "The manual (ft)"), hec22(folder), strict=True):
        row(name, *(f"{level:.2f}" for level in levels))

    swmm, native = (swmmopt.check(SAMPLES / "yen1980_surcharge.inp", s) for s in (None, NATIVE))
    heading("Five pipes of 1980", *swmm.conduits.name)
    for name, result in (("SWMM", swmm), ("native", native)):
        row(f"Peak flow, {name} (cfs)", *(f"{flow:.0f}" for flow in result.conduits.peak_flow))
    for name, result in (("SWMM", swmm), ("native", native)):
        row(f"Peak level above it, {name} (ft)", *(f"{z:.2f}" for z in result.nodes.peak_level[:5]))
    print("\nVolume at the outfall: {:.3f} by SWMM, {:.3f} native".format(*outfall_volumes(folder)))

    model = city(folder, 1000)
    result = swmmopt.optimize(model, {"engine": {"verify": False}})
    result.write(output := model.with_name("designed.inp"))
    seconds = np.median(timeit.repeat(result._outcome.after.grade_line, number=1, repeat=9))
    share = seconds / audit(model, output)["engine_seconds"]
    print(f"Grade line of 1,000 pipes: {share:.2%} of a run")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
