"""The front, and budgets. Delivered files are run again without swmmopt."""

import json
import signal
from itertools import pairwise, product

import numpy as np
import pytest
from pyswmm import Nodes, Simulation

import swmmopt
from swmmopt.design.front import exploration
from tests.support.browser import browser
from tests.support.models import CHAIN, RAINED_ON, SAMPLES, edited
from tests.support.second_opinion import delivered, geometry, rows

IN_PLACE = {
    "search": {"keep_levels": True, "max_barrels": 1},
    "criteria": {"diameters": [12, 15, 18, 21]},
}
# Two streets that flood alike, each with an outfall of its own.
TWO_STREETS = edited(
    CHAIN,
    "Out  94.0  FREE", "Out  94.0  FREE\nEnd  98.0  FREE",
    "AB  A  B ", "AB  A  End ",
    "A  FLOW  Storm  FLOW  1  4", "A  FLOW  Storm  FLOW  1  9",
    "B  FLOW  Storm  FLOW  1  4", "",
    "C  FLOW  Storm  FLOW  1  4", "C  FLOW  Storm  FLOW  1  9",
)  # fmt: skip


def flooding(path):
    """By node, in the model's unit. The engine's report would round it too much."""
    with Simulation(str(path)) as run:
        for _ in run:
            pass
        volumes = {one.nodeid: one.statistics["flooding_volume"] for one in Nodes(run)}
    return {name: volume for name, volume in volumes.items() if volume}


@pytest.fixture(scope="module")
def subdivision(tmp_path_factory):
    folder = tmp_path_factory.mktemp("front") / "points"
    return swmmopt.front(SAMPLES / "subdivision.inp", output=folder, jobs=2), folder


@pytest.mark.xdist_group("front")
def test_the_front_runs_from_nothing_to_dry_as_the_engine_finds(subdivision):
    result, folder = subdivision
    points = result.table
    assert (points["cost"].diff()[1:] > 0).all() and (points["flood_volume"].diff()[1:] < 0).all()
    assert points["cost"][0] == 0 == points["flood_volume"].iloc[-1] and len(points) > 20
    assert result.to_dict()["engine_runs"] <= 60
    today = flooding(folder / "point_00.inp")
    for point in points[::-6].itertuples():
        floods = flooding(folder / point.file)
        assert sum(floods.values()) == pytest.approx(point.flood_volume, abs=0.01)
        assert len(floods) == point.flooded_nodes
        assert {name for name in floods if floods[name] > today.get(name, -9) * 1.02 + 3} <= set(
            point.worse_nodes
        )
    assert any(points["worse_nodes"])
    retrofit = swmmopt.optimize(SAMPLES / "subdivision.inp", {"search": {"retrofit": True}})
    assert points["cost"].iloc[-1] <= retrofit.cost + 0.01


@pytest.mark.xdist_group("front")
def test_no_invert_rises_along_the_flow_at_any_point(subdivision):
    for path in subdivision[1].glob("point_*.inp"):
        pipes = geometry(path.read_text("utf-8"))[2].values()
        starts = {pipe.up: pipe.start for pipe in pipes}
        assert all(pipe.end >= starts.get(pipe.down, 0) - 1e-3 for pipe in pipes)


@pytest.mark.xdist_group("front")
def test_the_projects_are_ranked_and_remove_it_all(subdivision):
    projects, points = subdivision[0].projects, subdivision[0].table
    assert len(projects) > 3 and projects["removes_per_cost"].is_monotonic_decreasing
    assert projects["removes"].sum() == pytest.approx(points["flood_volume"][0])
    names = [name for changes in projects["changes"] for name in changes]
    assert len(names) == len(set(names))


@pytest.mark.xdist_group("front")
def test_the_report_marks_the_knee_and_shows_each_plan(subdivision):
    result, folder = subdivision
    points, asked = result.table, []
    with browser() as chromium:
        tab = chromium.new_page()
        tab.on("request", lambda request: asked.append(request.url))
        tab.on("pageerror", lambda error: pytest.fail(str(error)))
        tab.goto((folder / "front.html").as_uri())
        assert f"knee: point {points['is_knee'].idxmax()}" in tab.locator("#curve").text_content()
        assert tab.locator("#projects tbody tr").count() == len(result.projects)
        tab.locator("#points tbody tr").nth(5).click()
        plan = tab.locator(".point:visible")
        assert plan.locator("figcaption").inner_text().startswith("Point 5:")
        assert plan.locator("circle.flood").count() == points["flooded_nodes"][5]
        assert plan.locator("path.built").get_attribute("d").count("M") == len(points["changes"][5])
    assert len(asked) == 1


def test_each_phase_keeps_what_the_one_before_built(tmp_path, command):
    run = command(
        "front",
        SAMPLES / "subdivision.inp",
        "--nested",
        "--points",
        5,
        "-o",
        tmp_path,
        "--json",
        tmp_path / "f.json",
    )
    assert run.exit_code == 0 and "Nesting   A phase costs up to" in run.stdout
    points = json.loads((tmp_path / "f.json").read_bytes())["points"]
    assert 3 <= len(points) <= 5 and points[-1]["flood_volume"] == 0
    for earlier, later in pairwise(points):
        then, now = ((tmp_path / one["file"]).read_text("utf-8") for one in (earlier, later))
        assert set(earlier["changes"]) < set(later["changes"])
        for name in earlier["changes"]:
            assert rows(then, "XSECTIONS")[name] == rows(now, "XSECTIONS")[name]


def test_it_is_the_front_of_all_designs_however_many_jobs(model):
    points = swmmopt.front(path := model(), IN_PLACE).table
    assert points.equals(swmmopt.front(path, IN_PLACE, jobs=2).table)
    old, every = {"AB": 1, "BC": 1, "CO": 1}, []
    for sizes in product((1, 1.25, 1.5, 1.75), repeat=3):
        new = dict(zip(old, sizes, strict=True))
        text = edited(CHAIN, *(f"{k}  CIRCULAR  {one[k]} " for k in old for one in (old, new)))
        every.append((sizes, sum(flooding(model(text, "trial.inp")).values())))
    # Each pipe's price, from the designs that enlarge it alone.
    price = {(k, 1): 0 for k in range(3)}
    for size in (1.25, 1.5, 1.75):
        found = swmmopt.check(
            model(CHAIN.replace("CIRCULAR  1 ", f"CIRCULAR  {size} "), "one.inp"),
            {"nodes": {"Out": {"ground": 98}}},
        )
        price |= {(k, size): found.conduits["cost"][k] + found.nodes["cost"][k] for k in range(3)}
    costs = np.array([sum(price[pair] for pair in enumerate(sizes)) for sizes, _ in every])
    volumes = np.array([volume for _, volume in every])
    for point in points.itertuples():
        assert point.flood_volume <= volumes[costs <= point.cost + 1].min() + 0.02 * volumes[0]
    assert points["cost"].iloc[-1] == pytest.approx(costs[volumes == 0].min(), rel=0.02)


def test_a_budget_is_kept_and_more_of_it_never_floods_more(model):
    path, floods = model(), []
    for budget in (40_000, 72_000, 1e6):
        result = swmmopt.optimize(path, IN_PLACE, budget=budget, jobs=2)
        assert result.cost <= budget and result.verified
        floods.append(result.to_dict()["after"]["flood_volume"])
        assert ("was the limit" in str(result)) == (not result.passed)
    assert floods[0] > floods[1] > floods[2] == 0 and result.passed


def test_too_small_a_budget_changes_nothing_and_names_the_first_project(model, command, tmp_path):
    run = command("optimize", model(), "--budget", 50, "--json", tmp_path / "out.json")
    assert run.exit_code == 1 and (tmp_path / "model.optimized.inp").read_bytes() == CHAIN.encode()
    budget = json.loads((tmp_path / "out.json").read_bytes())["budget"]
    said = " ".join(run.stdout.split())
    assert f"cheapest useful project costs {budget['next_cost']:,.0f}" in said
    assert f": {budget['next_changes'][0]} (" in said


@pytest.mark.parametrize(("node", "pipe"), [("A", "AB"), ("C", "CO")])
def test_the_street_that_weighs_more_comes_first(model, node, pipe):
    settings = {"nodes": {node: {"flood_weight": 20}}}
    assert swmmopt.front(model(TWO_STREETS), settings, jobs=2).projects["changes"][0] == [pipe]


def test_with_risk_the_measure_is_the_expected_damage(model, tmp_path):
    settings = {"conduits": {"CO": {"damage": 1e6}}}
    points = swmmopt.front(model(TWO_STREETS), settings, jobs=2).table
    assert points["expected_damage"].is_monotonic_decreasing and points["changes"][1] == ["CO"]
    assert points["expected_damage"].iloc[-1] < 0.05 * points["expected_damage"][0]


def test_a_lock_is_honoured_and_the_flood_that_is_left_is_explained(model, command):
    locked = model("[conduits.AB]\nkeep = true\n", "locked.toml")
    run = command("front", model(TWO_STREETS), "-c", locked)
    assert run.exit_code == 1 and "conduit AB is a bottleneck" in " ".join(run.stdout.split())
    assert "AB" not in "".join(line for line in run.stdout.splitlines() if "removing" in line)


def test_every_storm_counts(model, tmp_path):
    roomy = edited(CHAIN, "CIRCULAR  1 ", "CIRCULAR  1.75 ")
    settings = {"storms": [{"name": "rare", "scale": 2.2, "surcharge": "below-rim"}]}
    result = swmmopt.optimize(model(roomy), settings, budget=70_000, jobs=2)
    left = sum(flooding(delivered(result, tmp_path, storm="rare")).values())
    assert left < 0.7 * result.to_dict()["before"]["flood_volume"] and 0 < result.cost <= 70_000


def test_a_budget_buys_a_pump_where_that_may_be_resized(tmp_path):
    settings = {"search": {"resize": ["pumps"]}}
    result = swmmopt.optimize(SAMPLES / "pump_station.inp", settings, budget=1e8, jobs=2)
    found = result.to_dict()
    assert result.structures["name"].tolist() == ["Pump"]
    assert found["after"]["flood_volume"] < 0.2 * found["before"]["flood_volume"]


def test_a_model_that_does_not_flood_has_one_point(model, command, tmp_path):
    run = command("front", model(edited(CHAIN, "CIRCULAR  1 ", "CIRCULAR  1.5 ")))
    assert run.exit_code == 0 and "its front is one point" in run.stdout
    assert sorted(one.name for one in (tmp_path / "model.front").iterdir()) == [
        "front.html",
        "point_00.inp",
    ]


def test_rain_that_never_falls_is_no_dry_front(model, command):
    late = edited(RAINED_ON, "Shower 0:00", "Shower 03/01/2020 0:00") + "[DWF]\nA FLOW 0.1\n"
    run = command("front", model(late))
    assert run.exit_code == 1 and "NOT VERIFIED" in run.stdout


def test_an_interrupted_front_keeps_its_finished_points(model, tmp_path):
    def interrupt(progress):
        if progress.step.startswith("Design ") and progress.step != "Design 1":
            signal.raise_signal(signal.SIGINT)

    result = swmmopt.front(model(), output=tmp_path / "out", progress=interrupt)
    assert result.stopped == "interrupt" and 2 <= len(result.table) <= 5
    assert all((tmp_path / "out" / name).exists() for name in result.table["file"])


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        (("optimize", "--budget", -1), "not in the range"),
        (("optimize", "--budget", "nan"), "budget"),
        (("optimize", "--budget", 5, "--no-verify"), "needs the SWMM engine"),
        (("front", "--points", 1), "not in the range"),
    ],
)
def test_a_wrong_call_writes_nothing(model, command, tmp_path, words, fault):
    run = command(words[0], model(), *words[1:])
    assert run.exit_code == 2 and fault in run.stderr and len(list(tmp_path.iterdir())) == 1


def test_a_front_never_replaces_its_own_model(model, tmp_path):
    with pytest.raises(swmmopt.InputError, match="is an input"):
        swmmopt.front(model(name="point_01.inp"), output=tmp_path)


def test_nested_phases_reach_the_dry_design_that_only_the_retrofit_finds(model, monkeypatch):
    """As on a model whose retrofit is none of the front's own choices, and is its only cure."""
    monkeypatch.setattr(exploration, "programme", lambda tried, _: ([tried.before], []))
    keys = {"criteria": {"surcharge": "below-rim", "freeboard": 0}}
    free, nested = (swmmopt.front(model(), keys, nested=one) for one in (False, True))
    assert nested.table["flood_volume"].iloc[-1] == 0
    assert nested.table["cost"].iloc[-1] == free.table["cost"].iloc[-1]
    assert nested.projects["cost"].sum() == pytest.approx(free.table["cost"].iloc[-1])


@pytest.mark.xdist_group("front")
def test_each_project_is_contiguous_named_and_lists_a_work_once(subdivision):
    projects = subdivision[0].projects
    ends = {
        name: set(row[:2])
        for name, row in rows((SAMPLES / "subdivision.inp").read_text("utf-8"), "CONDUITS").items()
    }
    for pipes in projects["changes"]:
        reached = set(ends[pipes[0]])
        for _ in pipes:
            reached = reached.union(*(ends[pipe] for pipe in pipes if ends[pipe] & reached))
        assert all(ends[pipe] <= reached for pipe in pipes)
    assert projects["changes"].explode().is_unique and projects["name"].is_unique
