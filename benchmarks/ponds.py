"""Ponds: against their limits, an exhaustive grid, pipes first, and the engine's time."""

import json
import re
import subprocess
import sys
import time
import tomllib
from bisect import bisect_left
from functools import cache
from itertools import product

import numpy as np

import swmmopt
from benchmarks.common import heading, row, run
from swmmopt.assets.pond.catalogue import Catalogue
from tests.support.models import SAMPLES
from tests.support.second_opinion import engine_report, table
from tests.support.sites import permit, site


def cases(folder):
    settings = tomllib.loads((SAMPLES / "oak_ridge.toml").read_text("utf-8"))
    settings["rain"]["table"] = str(SAMPLES / settings["rain"]["table"])
    settings["discharge"]["baseline"] = str(SAMPLES / settings["discharge"]["baseline"])
    yield "oak_ridge", SAMPLES / "oak_ridge/manholes.csv", settings
    for name in "ABC":
        (folder / name).mkdir()
    model = site(folder / "A", 1, 14, step=2)
    yield "A: 16 pipes, Type II", model, permit(baseline=model.with_name("meadow.inp"))
    model = site(folder / "B", 2, 8, is_metric=True, slope=0.005, step=2)
    settings = permit(("85 mm", "125 mm", "190 mm"), "nrcs-iii", (0.12, 0.25, 0.5), side_slope=3)
    yield "B: 10 pipes, flat, SI, Type III", model, settings
    model = site(folder / "C", 3, 28, bypass=2.0, step=2)
    settings = permit(("3.2 in", "4.6 in", "6.4 in"), "nrcs-i", (12, 24, 45), sites="all")
    yield "C: 30 pipes, any site, Type I", model, settings


def limits(folder):
    heading(
        "Site", "Released over allowed", "Routed peak, off by", "Together", "Pipes first", "Saving"
    )
    for name, model, settings in cases(folder):
        result = swmmopt.optimize(model, settings, jobs=2)
        assert result.passed and result.verified, result
        used = []
        for limit in result.outfalls.dropna(subset="allowed_flow").itertuples():
            if limit.storm != "model":
                result.write(path := folder / "storm.inp", storm=limit.storm)
                peak = float(table(engine_report(path), "Outfall Loading Summary")["Creek"][2])
                used.append((limit.allowed_flow, f"{peak / limit.allowed_flow:.0%}"))
        (pond,) = result.basins.itertuples()
        afterwards = pipes_first(model, settings, folder)
        row(
            name,
            ", ".join(text for _, text in sorted(used)),
            f"{pond.routed_outflow / pond.peak_outflow - 1:+.1%}",
            f"{result.cost:,.0f}",
            f"{afterwards.cost:,.0f}" + ", not passed" * (not afterwards.passed),
            f"{1 - result.cost / afterwards.cost:.0%}",
        )


def pipes_first(model, settings, folder):
    alone = {key: value for key, value in settings.items() if key != "storage"}
    (pipes := swmmopt.optimize(model, alone, jobs=2)).write(path := folder / "pipes.inp")
    locks = {name: {"keep": True} for name in pipes.conduits["name"]}
    return swmmopt.optimize(path, settings | {"conduits": locks}, jobs=2)


def grid(folder):
    """With the delivered pipes, and every size of pond against every outlet near ours."""
    heading("Site", "Our pond", "Best of the grid", "Ours is dearer by", "Outlets tried")
    for name, model, settings in cases(folder):
        outcome = swmmopt.optimize(model, settings, jobs=2)._outcome.search
        (asset,) = (one for one in outcome.assets if one.label == "pond")
        (built,) = outcome.after.design.structures
        duty = outcome.demands.detentions[built.node].duty
        sizing = asset.sizing(duty, asset.space(outcome.after.design, built.node, duty))
        catalogue = Catalogue.of(outcome.model.units, outcome.model.settings.storage.min_orifice)
        ours = outcome.after.bill.by_heading["Ponds"]
        best, count, steps = ours, 0, round(built.pond.shape.width / catalogue.floor_step)
        while True:
            prices, tried = outlets_that_work(sizing, catalogue, steps, built.pond.openings[0])
            best, count, steps = min([best, *prices]), count + tried, steps - 1
            if not prices:
                break
        row(name, f"{ours:,.0f}", f"{best:,.0f}", f"{ours / best - 1:.1%}", f"{count:,}")


def outlets_that_work(sizing, catalogue, steps, ours):
    """The prices of this pond with each outlet of up to three stages that does its duty."""
    staging, prices, tried = sizing.staging(), [], [0]
    volumes, order = staging.volumes(sizing.shape(steps)), range(len(staging.events))
    crests = np.linspace(0, staging.depths[-1], 22)[4:-1]
    kinds = [catalogue.upper(height) for height in (*catalogue.slot_heights, 0.0)]

    def routed(*openings):
        tried[0] += 1
        staged = staging.routed(volumes, openings, order)
        if staged and staged.holds:
            prices.append(sizing.price(steps, staged))
        return staged

    def sizes_within_the_limits(below, sizes, crest):
        at = cache(lambda k: sizes[k]._replace(crest=catalogue.level_above(crest)))
        count = bisect_left(range(len(sizes)), True, key=lambda k: not routed(*below, at(k)))
        return [
            at(k) for k in sorted({int(count * part) for part in (0.5, 0.7, 0.85, 0.999)}) if count
        ]

    near = [one for one in catalogue.lowest() if 0.8 <= one.width / ours.width <= 1.2]
    for lowest in filter(routed, near):
        for sizes, crest in product(kinds, crests):
            for second in sizes_within_the_limits([lowest], sizes, crest):
                for top, higher in product(kinds, crests[crests > crest]):
                    sizes_within_the_limits([lowest, second], top, higher)
        staging.rating.cache_clear()
    return prices, tried[0]


def speed(folder):
    heading("Site", "Storms", "Engine runs", "Whole job, in runs for each storm")
    for name, model, settings in cases(folder):
        design_file = folder / "design.toml"
        design_file.write_text(
            "".join(f"{k} = {_inline(v)}\n" for k, v in settings.items()), "utf-8"
        )
        command = [sys.executable, "-m", "swmmopt", "optimize", model, "-c", design_file, "-q"]
        output, results = folder / "timed.inp", folder / "timed.json"
        start = time.perf_counter()
        subprocess.run(
            [*command, "-o", output, "--json", results, "--storm-files"],
            capture_output=True,
            check=True,
        )
        whole, start = time.perf_counter() - start, time.perf_counter()
        for path in (files := list(folder.glob("timed.*-year.inp"))):
            engine_report(path)
        found = json.loads(results.read_bytes())
        one_run = (time.perf_counter() - start) / len(files)
        row(
            name,
            len(found["storms"]),
            found["engine_runs"],
            f"{whole / one_run / len(found['storms']):.1f}",
        )


def curve_numbers(folder):
    """One wholly pervious acre in SWMM, under Type II storms, against TR-55's equation."""
    heading(
        "Curve number", "Rain (in)", "TR-55 (in)", "SWMM's own", "With Ia as depression storage"
    )
    site(folder)
    meadow = (folder / "meadow.inp").read_text("ascii").replace("END_DATE 06/01", "END_DATE 06/03")
    for number, rain in ((60, 3), (60, 7), (80, 3), (80, 7), (95, 3)):
        retention = 1000 / number - 10
        expected, found = (rain - 0.2 * retention) ** 2 / (rain + 0.8 * retention), []
        for storage in (0, 0.2 * retention):
            text = meadow.replace(" 74 0.5", f" {number} 0.5").replace("0.05 0.1 ", f"0 {storage} ")
            text = re.sub(r"(?m)^Shower.*", "", text.replace("VOLUME 0:30", "INTENSITY 0:06"))
            storm = swmmopt.storm(None, {"rain": {"shape": "nrcs-ii", "depth": f"{rain} in"}}).table
            series = "".join(f"Shower {t / 60:.1f} {i}\n" for _, t, i in storm.to_numpy())
            (path := folder / "cn.inp").write_text(f"{text}[TIMESERIES]\n{series}", "ascii")
            runoff = re.search(r"Surface Runoff \.+ +\S+ +(\S+)", engine_report(path))[1]
            found.append(f"{float(runoff) / expected - 1:+.0%}")
        row(number, rain, f"{expected:.2f}", *found)


def _inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_inline(one)}" for key, one in value.items()) + "}"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else json.dumps(value)


if __name__ == "__main__":
    run(limits, grid, speed, curve_numbers)
