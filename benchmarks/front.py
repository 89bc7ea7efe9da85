"""The front of cost against flooding: against NSGA-II, against enumeration, and in the audit."""

import json
import tempfile
from hashlib import sha256
from itertools import product
from pathlib import Path

import numpy as np

import swmmopt
from benchmarks.common import heading, row, run
from benchmarks.rivals.nsga import Judge, evolve
from swmmopt.design.front.choices import undominated
from tests.support.audit import audit
from tests.support.models import CHAIN
from tests.support.public_data import city, copy_of

RIVAL_RUNS, SEEDS = 3000, (1, 2)


def models(folder):
    for name in ("user1", "epa_example1", "epa_example2_extran"):
        yield name, copy_of(name, folder)
    yield "city 30", city(folder, 30)


def kept(model, judge, label, work):
    """Thousands of runs take long, so they are kept for as long as the choices stay the same."""
    key = sha256(model.read_bytes() + repr([judge.upgrades.all, *label]).encode()).hexdigest()
    if not (path := Path(tempfile.gettempdir(), f"swmmopt-nsga-{key[:16]}.json")).exists():
        path.write_text(json.dumps(work()), "ascii")
    return np.array(json.loads(path.read_bytes()))


def rival_runs(model, seed):
    judge = Judge(model)
    return kept(model, judge, (seed, RIVAL_RUNS), lambda: evolve(judge, RIVAL_RUNS, seed))


def every_design(model):
    judge = Judge(model)
    choices = product(*(range(last + 1) for last in judge.upgrades.last))
    return kept(model, judge, (), lambda: sorted({judge(np.array(one)) for one in choices}))


def hypervolume(points, most_cost, most_flooding):
    """As a part of the rectangle between no cost with no flooding and these two."""
    cost, flooding = points[undominated(*points.T)].T
    widths = np.diff(np.minimum(np.append(cost, most_cost), most_cost))
    return widths @ np.maximum(most_flooding - flooding, 0) / (most_cost * most_flooding)


def nsga(folder):
    heading(
        "Model",
        "Our runs",
        "Points",
        "Our hypervolume",
        "NSGA-II's",
        "Its runs",
        "It catches up after",
    )
    for name, model in models(folder):
        rivals = [rival_runs(model, seed) for seed in SEEDS]
        result = swmmopt.front(model, jobs=2)
        ours = result.table[["cost", "flood_volume"]].to_numpy()
        corner = 1.1 * ours[-1, 0], ours[0, 1]
        volume, best = (
            hypervolume(ours, *corner),
            max(rivals, key=lambda one: hypervolume(one, *corner)),
        )
        caught = [
            count
            for one in rivals
            for count in range(1, len(one) + 1)
            if hypervolume(one[:count], *corner) >= volume - 1e-6
        ]
        figures = (f"{volume:.4f}", f"{hypervolume(best, *corner):.4f}", f"{len(best):,}")
        runs = result.to_dict()["engine_runs"]
        row(name, runs, len(ours), *figures, f"{min(caught):,}" if caught else "never")


def points(folder):
    heading(
        "Model",
        "Retrofit",
        "Dry for",
        "Half of that removes",
        "Nesting leaves at most",
        "Audit differs by",
    )
    for name, model in models(folder):
        found = swmmopt.front(model, output=(output := model.with_name("front")), jobs=2).to_dict()
        cost, volume = np.array([(p["cost"], p["flood_volume"]) for p in found["points"]]).T
        audited = [audit(model, output / one["file"])["flood_volume"] for one in found["points"]]
        audited = np.array(audited) * (1e6 / 7.48052 if found["units"]["volume"] == "ft3" else 1000)
        retrofit = swmmopt.optimize(model, {"search": {"retrofit": True}}, jobs=2)
        half = 1 - volume[cost <= cost[-1] / 2][-1] / volume[0]
        row(
            name,
            f"{retrofit.cost:,.0f}",
            f"{cost[-1]:,.0f}" if volume[-1] == 0 else "not dry",
            f"{half:.0%}",
            f"{found['nesting']['most_extra_flooding']:.1%} more",
            f"{np.abs(audited - volume).max() / volume[0]:.2%}",
        )


def enumerated(folder):
    """Each point against the least flooding of all designs that cost no more."""
    heading(
        "Network", "Designs", "On their front", "Our points", "Our runs", "Most flooding above it"
    )
    (chain := folder / "chain.inp").write_text(CHAIN, "ascii")
    for name, model in (
        ("3 pipes in a row", chain),
        ("city 6", city(folder, 6, "--seed", "12")),
        ("epa_example2_extran, 7 pipes", copy_of("epa_example2_extran", folder)),
    ):
        every = every_design(model)
        result = swmmopt.front(model, jobs=2)
        ours = result.table[["cost", "flood_volume"]].to_numpy()
        excess = max(volume - every[every[:, 0] <= cost + 0.01, 1].min() for cost, volume in ours)
        counts = (
            len(every),
            len(undominated(*every.T)),
            len(ours),
            result.to_dict()["engine_runs"],
        )
        row(name, *counts, f"{excess / ours[0, 1]:.2%}")


if __name__ == "__main__":
    run(nsga, points, enumerated)
