"""Overflows: counts against the engine's files, Astlingen's designs and front, and scale."""

import json
import logging
import re
import shutil
import subprocess
import sys
from itertools import pairwise

import numpy as np

import swmmopt
from benchmarks.common import heading, peak_megabytes, row, run, timed
from benchmarks.rivals.works import Choices, cheapest_by_evolution
from tests.support import combined
from tests.support.models import edited
from tests.support.public_data import SHARED

OVERFLOWS = [*(f"T{k}" for k in range(1, 7)), *(f"CSO{k}" for k in range(7, 11))]
CUTS = (0.25, 0.5, 0.75)
# The three days with the record's greatest storm.
SHORT = (
    "START_DATE           01/01/2000", "START_DATE 02/01/2000",
    "END_DATE 02/27/2000", "END_DATE 02/03/2000",
)  # fmt: skip


def astlingen(folder, *edits):
    """The model, and a design file that holds the works to today's peak."""
    logging.disable(logging.WARNING)
    shutil.copytree(SHARED / "cases/astlingen", folder, dirs_exist_ok=True)
    (model := folder / "case.inp").write_text(
        edited((folder / "model.inp").read_text("ascii"), *edits), "ascii"
    )
    keys = {
        "criteria": {"surcharge": "below-rim", "freeboard": 0},
        "search": {"resize": "all", "retrofit": True},
        "overflows": {"nodes": OVERFLOWS, "treatment": ["Out_to_WWTP"]},
    }
    peak = swmmopt.check(model, keys).outfalls["peak_flow"].item()
    return model, keys | {"nodes": {"Out_to_WWTP": {"max_flow": peak}}}


def with_target(keys, **target):
    return keys | {"overflows": keys["overflows"] | target}


def counts(folder):
    heading(
        "Model", "Output every", "Overflows", "Volumes differ by", "Spills", "Counts that differ"
    )
    model, keys = astlingen(folder)
    (town := folder / "town.inp").write_text(combined.combined_sewer(120, every=3), "ascii")
    cases = (
        ("Astlingen", model, keys),
        ("Made up, 120 days", town, {"overflows": combined.overflows_of()}),
    )
    for name, path, own in cases:
        ours, text = swmmopt.check(path, own).overflows.set_index("name"), path.read_text("ascii")
        for step in ("00:05:00", "00:00:30"):
            (copy := folder / "copy.inp").write_text(
                text + f"\n[OPTIONS]\nREPORT_STEP {step}\n", "ascii"
            )
            volumes = combined.reported_spills(combined.run_alone(copy), ours.index)
            off = max(abs(ours["volume"][k] / 1000 / volumes[k] - 1) for k in ours.index)
            counted = [
                combined.counted_from_the_output(copy, k, k.startswith("River")) for k in ours.index
            ]
            row(
                name,
                step,
                len(ours),
                f"{off:.2%}",
                ours["spills"].sum(),
                (ours["spills"] != counted).sum(),
            )


def designs(folder):
    heading(
        "Cut asked",
        "Cost",
        "Cut in the report",
        "Works' peak over today's",
        "Engine runs",
        "Passed",
        "check agrees",
    )
    model, keys = astlingen(folder)
    today = sum(combined.reported_spills(combined.run_alone(model), OVERFLOWS).values())
    for cut in CUTS:
        own, output = with_target(keys, reduce_by=cut), folder / "designed.inp"
        result = swmmopt.optimize(model, own, output=output, jobs=2)
        left = sum(combined.reported_spills(combined.run_alone(output), OVERFLOWS).values())
        checked = swmmopt.check(output, own, original=model)
        peak = result.outfalls["peak_flow"].item() / keys["nodes"]["Out_to_WWTP"]["max_flow"]
        agrees = (checked.passed, round(checked.cost)) == (result.passed, round(result.cost))
        row(
            f"{cut:.0%}",
            f"{result.cost:,.0f}",
            f"{1 - left / today:.1%}",
            f"{peak:.4f}",
            result.to_dict()["engine_runs"],
            result.passed,
            agrees,
        )


def against_pymoo(folder):
    heading("Cut", "swmmopt", "Its runs", "pymoo, in 1,000 runs", "swmmopt against pymoo")
    model, keys = astlingen(folder, *SHORT)
    choices = Choices(model, keys)
    for cut in CUTS:
        ours = swmmopt.optimize(model, with_target(keys, reduce_by=cut))
        assert ours.passed
        theirs = cheapest_by_evolution(choices, cut, runs=1000)
        row(
            f"{cut:.0%}",
            f"{ours.cost:,.0f}",
            ours.to_dict()["engine_runs"],
            f"{theirs:,.0f}",
            f"{ours.cost / theirs - 1:+.1%}",
        )


def front(folder):
    heading("Record", "Points", "Last removes", "Widest gap", "Engine runs")
    model, keys = astlingen(folder)
    found = swmmopt.front(model, keys, measure="overflow", jobs=2)
    left = found.table["measure"] / found.table["measure"][0]
    gap = max(more - less for more, less in pairwise(left))
    row(
        "Whole", len(left), f"{1 - left.iloc[-1]:.1%}", f"{gap:.1%}", found.to_dict()["engine_runs"]
    )


def by_hand(folder):
    """Each work of each point, at 0.8, 0.95, 1.05 and 1.25 times its size, and left out."""
    heading(
        "Point removes",
        "Edits",
        "Cheapest that spills no more",
        "Driest that costs no more",
        "As a part of today's",
    )
    model, keys = astlingen(folder, *SHORT)
    choices = Choices(model, keys, every_pipe=True)
    points = swmmopt.front(model, keys, measure="overflow").table
    for point in points[1:].itertuples():
        choice = choices.of_the_works(point.works)
        cost, left, _ = choices(choice)
        edits = np.array(
            [choices(one) for one in choices.edits_of(choice, (0.8, 0.95, 1.05, 1.25))]
        )
        edits = np.vstack([edits[edits[:, 2] <= 0], (cost, left, 0)])
        cheapest, driest = (
            edits[edits[:, 1] <= left, 0].min(),
            edits[edits[:, 0] <= cost * 1.001, 1].min(),
        )
        row(
            f"{1 - left:.1%}",
            len(edits) - 1,
            f"{cheapest / cost - 1:+.1%}",
            f"{driest / (left or 1) - bool(left):+.1%}",
            f"{driest - left:+.2%}",
        )


def _job(model):
    keys = {
        "search": {"resize": "all"},
        "storage": {"sites": "all"},
        "nodes": {"Works": {"max_flow": 0.3}},
    }
    keys |= {
        "overflows": combined.overflows_of(9) | {"reduce_by": 0.5},
        "criteria": combined.FREEBOARD,
    }
    result, seconds = timed(swmmopt.optimize, model, keys, jobs=2, report=model + ".html")
    found = result.to_dict()
    print(
        json.dumps(
            [seconds, peak_megabytes(), found["engine_runs"], result.passed, len(found["nodes"])]
        )
    )


def scale(folder):
    heading("Days", "Nodes", "One run (s)", "Runs' time", "Engine runs", "Memory (MB)", "Passed")
    for days in (36.5, 365):
        text = combined.combined_sewer(days, branches=9, pipes=9, every=4, step=100)
        text = re.sub(r"\[REPORT\][^\[]*", "", text)  # so that the run is not slowed by its output
        (model := folder / "town.inp").write_text(text, "ascii")
        _, one_run = timed(combined.run_alone, model)
        code = f"from benchmarks.overflows import _job; _job({str(model)!r})"
        said = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
        seconds, memory, runs, passed, nodes = json.loads(said)
        row(days, nodes, f"{one_run:.0f}", f"{seconds / one_run:.1f}", runs, memory, passed)


if __name__ == "__main__":
    run(counts, designs, against_pymoo, front, by_hand, scale)
