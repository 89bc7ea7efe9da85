import json
import random
from dataclasses import replace

import numpy as np
import pytest

import swmmopt
from converters.asset_tables.cutting import Surveyor
from converters.formats import read_asset_tables
from swmmopt.layouts.annealing import cheapest_layout
from swmmopt.layouts.manholes import stations_of
from swmmopt.layouts.simple_trees import shortest_paths, steepest_descent
from swmmopt.model.sources import model_from_tables
from swmmopt.settings.design_file import DesignFile
from tests.support.models import CHAIN, SAMPLES, is_clean
from tests.support.public_data import SHARED
from tests.support.second_opinion import engine_report
from tests.support.street_plans import (
    cost_on_paper,
    grid,
    planning_of,
    spanning_trees,
    subsets,
    write_tables,
)


def inflows_of(planning):
    return {node.name: node.inflow for node in planning.streets.assets.nodes}


def laid_out(command, source, *options):
    output = source.with_name("out.inp")
    run = command("layout", source, "-o", output, "--json", output.with_suffix(".json"), *options)
    assert run.exit_code == 0, run.output
    assert is_clean(engine_report(output))
    return json.loads(output.with_suffix(".json").read_bytes())


@pytest.mark.parametrize(("seed", "outfalls"), [(0, 1), (1, 1), (2, 2), (3, 2)])
def test_the_layout_is_the_best_of_all_spanning_trees(tmp_path, seed, outfalls):
    planning = planning_of(grid(tmp_path / "plan", seed, outfalls=outfalls))
    costs = [planning.tree.start(outlet).cost for outlet in spanning_trees(planning.streets)]
    assert len(costs) >= 192 and max(costs) > 1.2 * min(costs)
    cheapest_layout(planning.tree, effort=0.3)
    assert planning.tree.score.cost == pytest.approx(min(costs), rel=1e-9)


def test_a_score_is_the_cost_of_the_real_search(tmp_path):
    planning = planning_of(grid(tmp_path / "plan", 4))
    for outlet in list(spanning_trees(planning.streets))[::30]:
        score = planning.tree.start(outlet).cost
        whole = cost_on_paper(planning.model_of_the_tree(), inflows_of(planning))
        assert whole * 0.99999 <= score <= whole * 1.004


@pytest.mark.parametrize("every_street", [False, True])
def test_laying_only_what_changed_equals_laying_it_all(every_street):
    design_file = DesignFile.read(SAMPLES / "streets.toml")
    settings = design_file.content | {"layout": {"every_street": every_street}}
    tree, chance = planning_of(SAMPLES / "streets", settings).tree, random.Random(1)
    tree.start(shortest_paths(tree.streets))
    pipes, seen = [pipe for ways in tree.streets.leaving for pipe in ways], set()
    for pipe in chance.choices(pipes, k=200):
        if moves := [move for move in (*tree.exchanges(pipe), tree.turn(pipe)) if move]:
            tree.change(chance.choice(moves))
            if chance.random() < 0.4:
                tree.undo()
            seen.add(cost := tree.score.cost)
            if chance.random() < 0.2:
                assert tree.start(tree.outlet, tree.laid).cost == pytest.approx(cost, rel=1e-9)
    assert len(seen) > 20


def one_street(folder, length, levels):
    stations = np.linspace(0, length, len(levels))
    return write_tables(
        folder,
        nodes=[
            "node,kind,ground_m,inflow_lps",
            f"A,,{levels[0]},260",
            f"Out,outfall,{levels[-1]},",
        ],
        streets=["street,node_a,node_b,length_m", f"Lane,A,Out,{length}"],
        profiles=["street,station_m,ground_m", *map("Lane,{},{}".format, stations, levels)],
    )


@pytest.mark.parametrize(
    "levels",
    [
        [12, 11.9, 11.0, 10.4, 11.1, 11.2, 10.6, 10.5],
        [12, 12.4, 12.2, 11.2, 11.0, 11.4, 11.3, 10.2],
    ],
)
def test_manhole_positions_equal_brute_force(tmp_path, levels):
    path = one_street(tmp_path / "plan", 210, levels)
    settings = {
        "criteria": {"max_spacing": "70 if D < 500 else 125"},
        "layout": {"station_step": 35},
    }
    planning = planning_of(path, settings)
    planning.tree.start(shortest_paths(planning.streets))
    stations, cost = planning.manholes()

    costs = {}
    for chosen in subsets(stations_of(planning.streets.link(0), 35, np.array([70]))[1:-1].tolist()):
        assets = read_asset_tables(path)
        links = Surveyor(assets).cut(assets.links[0], chosen)
        if max(link.length for link in links) <= 125:
            loaded = model_from_tables(
                replace(assets, links=links), path, DesignFile.read(settings)
            )
            costs[tuple(chosen)] = cost_on_paper(loaded, {"A": 0.26})
    assert len(costs) > 15
    assert costs[tuple(stations[0])] == pytest.approx(min(costs.values()), rel=1e-6)
    assert cost == pytest.approx(min(costs.values()), rel=0.003)


def test_cover_holds_all_along_the_ground_profile(tmp_path, command, model):
    levels = [12, 11.9, 11.0, 10.4, 11.1, 11.2, 10.6, 10.5]
    design = model("[criteria]\nmax_spacing = 120", "design.toml")
    pipes = laid_out(command, one_street(tmp_path / "plan", 210, levels), "-c", design)["conduits"]
    ends = np.cumsum([0, *(pipe["length"] for pipe in pipes)])
    assert ends[-1] == pytest.approx(210) and len(pipes) > 1 and np.diff(ends).max() <= 120
    for pipe, span in zip(pipes, np.column_stack([ends[:-1], ends[1:]]), strict=True):
        along = np.linspace(*span, 200)
        crown = np.interp(along, span, [pipe["invert_up"], pipe["invert_down"]])
        ground = np.interp(along, np.linspace(0, 210, 8), levels)
        assert (ground - crown - pipe["diameter"] / 1000).min() > 0.899


def test_a_pipe_that_is_too_long_is_a_violation(model):
    result = swmmopt.optimize(model(), {"criteria": {"max_spacing": "250 if D < 21 else 300"}})
    assert result.passed and set(result.conduits["diameter"]) == {21}
    missed = swmmopt.optimize(model(), {"criteria": {"max_spacing": 250}}).violations
    assert missed["rule"].tolist() == ["max_spacing"] * 3


def test_every_street_gets_a_pipe_and_no_water_is_lost(tmp_path, command):
    plan = grid(tmp_path / "plan", 5)
    tree, every = (laid_out(command, plan, *flags) for flags in ((), ["--every-street"]))
    assert (len(tree["conduits"]), len(every["conduits"])) == (9, 13)
    total = sum(node.inflow or 0 for node in read_asset_tables(plan).nodes) * 1000
    for found in (tree, every):
        last = next(pipe for pipe in found["conduits"] if pipe["to_node"] == "Out0")
        assert last["peak_flow"] == pytest.approx(total, rel=0.02)


def test_cross_drains_stand_where_they_pay(tmp_path, command):
    def crossings(inflow, carrier):
        plan = write_tables(
            tmp_path / "plan",
            nodes=[
                "node,kind,x_m,y_m,ground_m",
                *("L0,,0,0,22", "L1,,480,0,20", "R0,,0,14,22", "R1,,480,14,20"),
                "Out,outfall,510,14,19.8",
            ],
            streets=[
                "street,node_a,node_b,crosses_to,street_inflow_lps",
                *(
                    f"Left,L0,L1,Right,{inflow}",
                    f"Right,R1,R0,,{carrier}",
                    "End,L1,R1,,",
                    "Tail,R1,Out,,",
                ),
            ],
        )
        found = laid_out(command, plan)
        names = [pipe["name"] for pipe in found["conduits"]]
        assert sum(name.startswith("Right_") for name in names) == 8
        return [name for name in names if "cross" in name]

    assert crossings(20, 20) == []
    assert 1 <= len(crossings(500, 3000)) < 7


def test_a_plan_that_no_layout_can_drain_still_gets_the_nearest(tmp_path, command, model):
    plan = grid(tmp_path / "plan", 6)
    run = command("layout", plan, "-c", model("[criteria]\nmax_depth = 1.4", "design.toml"))
    assert run.exit_code == 1 and "Missed" in run.stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("N00,Out0", "N22,N00", "row 2: node N00 cannot reach an outfall"),
        ("N00,Out0", "N00,Out", "ends at Out, which is no node. Did you mean Out0?"),
    ],
)
def test_a_fault_in_the_plan_is_named(tmp_path, command, old, new, message):
    streets = grid(tmp_path / "plan", 0) / "streets.csv"
    streets.write_text(streets.read_text("utf-8").replace(old, new), "utf-8")
    run = command("layout", tmp_path / "plan")
    assert run.exit_code == 2 and message in run.stderr


def test_a_model_is_no_street_plan(model, command):
    assert "is no street plan" in command("layout", model(CHAIN)).stderr


@pytest.mark.skipif(not SHARED.exists(), reason="needs the public cases")
def test_chico_beats_the_simple_trees():
    planning = planning_of(SHARED / "cases" / "chico", SHARED / "tools" / "yardstick_si.toml")
    tree = planning.tree
    simple = min(tree.start(grow(tree.streets)).cost for grow in (shortest_paths, steepest_descent))
    cheapest_layout(tree, effort=1)
    assert tree.score.cost < simple * 0.915
