"""Resizing: against an exhaustive grid, against doubling whatever is blamed, and for waste.

`doubling` and `waste` take the names of models in ../shared/corpus after their own.
"""

import json
import shutil
import statistics
import sys
from itertools import product

import swmmopt
from benchmarks.common import heading, row, run
from swmmopt.assets.asset import sized
from swmmopt.assets.resizing.resizer import SCALES
from swmmopt.design.writer import document_with
from tests.support.models import SAMPLES
from tests.support.public_data import SHARED, tool
from tests.support.second_opinion import engine_report
from tests.support.structures import crossing, pumped

ALL = {"search": {"resize": "all"}}
GRID_CASES = (
    (12, 900, {}),
    (12, 900, {"pump": "30000 * Q", "tank": "30 * V"}),
    (20, 3000, {"pump": "8000 * Q", "tank": "25 * V"}),
    (8, 2000, {"pump": "2000 * Q**1.5", "tank": "0.02 * V**1.6"}),
)


def _models(folder, usual):
    names = [word for word in sys.argv if (SHARED / "corpus" / word / "model.inp").exists()]
    for name in names or usual:
        yield name, shutil.copytree(SHARED / "corpus" / name, folder / name) / "model.inp"


def grid(folder):
    """For each pump the least tank that passes, with the pipes designed for that pair."""
    heading("Peak (cfs)", "Prices", "Cheapest on the grid", "swmmopt", "Runs")
    path = folder / "model.inp"
    for peak, length, cost in GRID_CASES:
        settings = {"cost": cost, "search": {"resize": "pipes,pumps,storage"}}
        fixed = settings | {"pumps": {"Lift": {"keep": True}}, "tanks": {"Well": {"keep": True}}}
        path.write_text(pumped(peak, length=length), "ascii")
        ours, costs, tank = swmmopt.optimize(path, settings), [], 0
        for scale in SCALES[2 * peak * 0.7 >= 2 * SCALES][::-1]:
            curve = f"Shared Pump4 0 0 1 2 8 2\nOwn Pump4 0 0 1 {2 * scale} 8 {2 * scale}"
            while True:  # a smaller pump never does with a smaller tank
                text = pumped(peak, 300 * SCALES[tank], length=length).replace("B Shared", "B Own")
                path.write_text(text.replace("Shared Pump4 0 0 1 2 8 2", curve), "ascii")
                if (result := swmmopt.optimize(path, fixed)).passed:
                    break
                tank += 1
            costs.append(result.cost)
        assert ours.passed
        change = f"{ours.cost / min(costs) - 1:+.2%}"
        row(peak, cost or "built-in", f"{min(costs):,.0f}", change, ours.to_dict()["engine_runs"])


def doubling(folder):
    heading("Model", "As it stands", "Doubling adds", "swmmopt adds")
    shares = []
    for name, model in _models(folder, sorted(path.name for path in SHARED.glob("corpus/c*"))):
        blunt = json.loads(tool("enlarge", model, doubled := model.with_name("doubled.inp")))
        if not blunt["sound"] or blunt["flooded"]:
            continue
        ours = swmmopt.optimize(model, ALL).to_dict()
        if not ours["after"]["flooded_nodes"]:
            given = ours["cost"]["original"]
            theirs = swmmopt.check(doubled, ALL | {"engine": {"verify": False}}).cost - given
            added = ours["cost"]["total"] - given
            shares += [added / theirs] if theirs > 1 else []
            row(name, f"{given:,.0f}", f"{theirs:,.0f}", f"{added:,.0f}")
    row("Median share", "", "", f"{statistics.median(shares):.2f}")


def waste(folder):
    """Each resized part by itself, one step smaller, by the engine's own report."""
    heading("Model", "Parts resized", "That fail one step back")
    models = [
        ("pump_station", SAMPLES / "pump_station.inp"),
        *_models(folder, ("c012", "c086", "c100", "c032")),
    ]
    for name, model in models:
        outcome = swmmopt.optimize(model, ALL)._outcome.search
        design, failed = outcome.after.design, 0

        def trouble(design, outcome=outcome):
            document = document_with(
                outcome.model, outcome.assets, design, outcome.after.routing_step
            )
            (path := folder / "trial.inp").write_bytes(document.to_bytes())
            report = engine_report(path)
            tables = ("Node Flooding Summary", "Conduit Surcharge Summary")
            return sum(_lines(report, title) for title in tables)

        for part, rung in design.resized.items():
            smaller = sized(
                outcome.basis, outcome.assets, design, {**design.resized, part: rung - 1}
            )
            failed += trouble(smaller) > trouble(design)
        row(name, len(design.resized), failed)


def culverts(folder):
    """A pipe and a box: steep, flat and rough, or drowned, each at three flows."""
    heading("Section", "Site", "Flow (cfs)", "Control", "Headwater against the engine's")
    sections = {"pipe": "CIRCULAR 2.5 0 0 0 1 1", "box": "RECT_CLOSED 2 3 0 0 1 9"}
    sites = {
        "steep": {"fall": 4},
        "flat": {"fall": 0.1, "n": 0.024},
        "drowned": {"fall": 0.2, "stage": "FIXED 104"},
    }
    for section, site, flow in product(sections, sites, (12, 30, 45)):
        text = crossing(sections[section], flow=flow, **sites[site])
        (path := folder / "model.inp").write_text(text, "ascii")
        (one,) = swmmopt.check(path).culverts.itertuples()
        row(section, site, flow, one.control, f"{one.headwater / one.engine_headwater - 1:+.1%}")


def _lines(report, title):
    return report.split(title)[1].split("\n  \n  \n")[0].count("\n")


if __name__ == "__main__":
    run(grid, doubling, waste, culverts)
