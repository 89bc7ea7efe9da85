"""LID: its fronts against published and genetic ones, and green with grey against a grid."""

import json
import re
import shutil
import tempfile
from hashlib import sha256
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import swmmopt
from benchmarks.common import heading, row, run, timed
from benchmarks.front import RIVAL_RUNS, SEEDS, hypervolume
from benchmarks.rivals.lid import Choices, outfall_peak
from benchmarks.rivals.nsga import evolve
from benchmarks.scale import command, warm_up
from tests.support.models import SAMPLES
from tests.support.public_data import SHARED, city, copy_of
from tests.support.sites import site

CASE = SHARED / "cases/lid_rhodium"
CELLS = {
    "control": "LID_BRCell", "subcatchments": [f"S{k}" for k in range(1, 7)], "unit_area": 40,
    "unit_width": 4, "max_units": 100, "treats": 1.0, "cost": "4887.74 * N",
}  # fmt: skip
RHODIUM = {"lid": [CELLS], "green": {"adjust_subcatchments": False}}
TOGETHER = {"search": {"resize": "pipes,lid"}}
PRICES = {"low": "350 + 1 * A", "typical": None, "high": "14000 + 10 * A"}


def cases(folder):
    yield "lid_rhodium", Path(shutil.copyfile(CASE / "model.inp", folder / "rhodium.inp")), RHODIUM
    for name in ("epa_example1", "site_drainage", "buczynski_storm"):
        yield name, copy_of(name, folder), {"lid": [{"control": "bioretention"}]}


def published(folder):
    """Our points are made under dynamic wave, and replayed in the case's own routing."""
    _, model, keys = next(cases(folder))
    options = {"measure": "peak", "output": folder / "front", "jobs": 2}
    front, seconds = timed(swmmopt.front, model, keys, **options)
    given, ours = re.search(r"(?s)\[OPTIONS\].*?\n\[", model.read_text("latin-1"))[0], []
    for point in front.table.itertuples():
        text = (path := folder / "front" / point.file).read_text("latin-1")
        path.write_text(re.sub(r"(?s)\[OPTIONS\].*?\n\[", given, text, count=1), "latin-1")
        ours.append((point.cost, outfall_peak(path)))
    ours, theirs = np.array(ours), pd.read_csv(CASE / "front.csv").to_numpy()[:, 1:]
    over = np.array([ours[ours[:, 0] <= cost + 1, 1].min() / peak - 1 for cost, peak in theirs])
    volumes = (hypervolume(one, 1.1 * theirs[-1, 0], theirs[0, 1]) for one in (ours, theirs))
    with_links = len(front._found.front.tried) + 1
    heading("Runs", "Without links", "Seconds", "Worst", "Mean", "Over 1%", "Ours", "Published")
    counts = (with_links, front.to_dict()["engine_runs"] - with_links, f"{seconds:.0f}")
    figures = (f"{over.max():+.1%}", f"{over.mean():+.1%}", (over > 0.01).sum())
    row(*counts, *figures, *(f"{one:.4f}" for one in volumes))


def rival_runs(model, keys, seed):
    """Thousands of runs take long, so they are kept for as long as the choices stay the same."""
    keys = keys | {"search": {"retrofit": True}}
    digest = sha256(model.read_bytes() + repr([keys, seed]).encode()).hexdigest()
    if not (path := Path(tempfile.gettempdir(), f"swmmopt-lid-{digest[:16]}.json")).exists():
        path.write_text(json.dumps(evolve(Choices(model, keys), RIVAL_RUNS, seed)), "ascii")
    return np.array(json.loads(path.read_bytes()))


def nsga(folder):
    heading("Model", "Our runs", "Points", "Our hypervolume", "NSGA-II's", "It catches up after")
    for (name, model, keys), runs in product(cases(folder), (58, 200)):
        ours = swmmopt.front(model, keys, measure="peak", points=runs, jobs=2).table
        ours = ours[["cost", "measure"]]
        corner = (1.1 * ours["cost"].max(), ours["measure"].max())
        own, rivals = (
            hypervolume(ours.to_numpy(), *corner),
            [rival_runs(model, keys, k) for k in SEEDS],
        )
        best = max(rivals, key=lambda runs: hypervolume(runs, *corner))
        counts = range(50, len(best) + 1, 50)
        after = next((n for n in counts if hypervolume(best[:n], *corner) >= own), "never")
        row(name, runs + 1, len(ours), f"{own:.4f}", f"{hypervolume(best, *corner):.4f}", after)


def grid(folder):
    """Every combination of a few amounts, each with its pipes designed and verified."""
    heading("Site", "Grey alone", "Together", "Best of the grid", "Ours is dearer by", "Tried")
    for seed, count, most, price in (
        (0, 2, 6, 1.0),
        (1, 3, 3, 0.5),
        (2, 3, 3, 2.0),
        (3, 4, 2, 1.0),
    ):
        model = site(folder, seed, count)
        lid = {"control": "bioretention", "unit_area": 3600 // most, "max_units": most}
        keys = {"lid": [lid | {"cost": f"{price} * A"}]}
        keys["rain"] = {"idf": "60 / (t + 12)**0.8", "duration": 60, "shape": "chicago"}
        choices, costs = Choices(model, keys), []
        for units in product(range(most + 1), repeat=count):
            choices.write(units)
            result = swmmopt.optimize(choices.path, keys)
            costs.append(result.cost if result.passed else np.inf)
        ours = swmmopt.optimize(model, keys | TOGETHER)
        figures = (f"{cost:,.0f}" for cost in (costs[0], ours.cost, min(costs)))
        row(f"{count} subcatchments", *figures, f"{ours.cost / min(costs) - 1:+.1%}", len(costs))


def savings(folder):
    """Green first takes half of the permitted LID everywhere, and then designs the pipes."""
    heading("Model", "Price of LID", "Grey alone", "Green first", "Together", "Saving", "Time")
    subdivision = Path(shutil.copy(SAMPLES / "subdivision.inp", folder))
    for name, model, search in (
        ("subdivision", subdivision, {}),
        ("subdivision, retrofit", subdivision, {"retrofit": True}),
        ("epa_example1, retrofit", copy_of("epa_example1", folder), {"retrofit": True}),
    ):
        swmmopt.optimize(
            model, {"lid": [{"control": "swale"}], "search": search | TOGETHER["search"]}
        )
        grey, seconds = timed(swmmopt.optimize, model, {"search": search}, jobs=2)
        for label, cost in PRICES.items():
            lid = {"control": "bioretention"} | ({"cost": cost} if cost else {})
            keys = {"lid": [lid], "search": search}
            price = (choices := Choices(model, keys)).write(choices.last // 2)
            first = swmmopt.optimize(choices.path, keys, jobs=2).cost + price * bool(search)
            keys["search"] = search | TOGETHER["search"]
            ours, longer = timed(swmmopt.optimize, model, keys, jobs=2)
            costs = (f"{one:,.0f}" for one in (grey.cost, first, ours.cost))
            row(name, label, *costs, f"{1 - ours.cost / grey.cost:.1%}", f"{longer / seconds:.1f}")


def scale(folder):
    warm_up(folder)
    (keys := folder / "lid.toml").write_text(
        '[[lid]]\ncontrol = "bioretention"\ncost = "15 * A"\n', "ascii"
    )
    heading("Subcatchments", "With LID", "Time over grey alone", "Over the row above", "Memory")
    last = np.nan
    for count in (100, 1000):
        grey = command(model := city(folder, count))[0]
        seconds, memory, found = command(model, "-c", keys, "--resize", "pipes,lid")
        ratios = (f"{seconds / grey:.1f}", f"{seconds / last:.1f}")
        row(count, len(found["lid"]), *ratios, f"{memory} MB")
        last = seconds


if __name__ == "__main__":
    run(published, nsga, grid, savings, scale)
