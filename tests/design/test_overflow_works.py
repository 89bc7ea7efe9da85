"""Works against overflow, and their front. Delivered files are run again without swmmopt."""

import json
from itertools import pairwise

import pytest

import swmmopt
from swmmopt.design.works import spill_front
from tests.support import combined
from tests.support.agreement import designed_and_checked
from tests.support.second_opinion import rows, table

ONE, THREE = combined.combined_sewer(1, branches=1), combined.combined_sewer(1)


def keys(branches, resize, limit, **targets):
    return {
        "overflows": combined.overflows_of(branches) | targets,
        "nodes": {"Works": {"max_flow": limit}},
        "criteria": combined.FREEBOARD,
        "search": {"resize": resize, "retrofit": True},
    }


def spilled(path, branches):
    """The overflow in m3, and the works' peak."""
    report = combined.run_alone(path)
    volumes = combined.reported_spills(report, combined.overflows_of(branches)["nodes"])
    return 1000 * sum(volumes.values()), float(table(report, "Outfall Loading Summary")["Works"][2])


def test_a_cut_is_reached_within_the_works_limit_and_with_little_to_spare(model):
    path = model(THREE)
    result = designed_and_checked(path, keys(3, "storage,regulators", 0.1, reduce_by=0.4))
    (today, _), (left, peak) = spilled(path, 3), spilled(result.files[0], 3)
    assert result.passed and result.verified and result.to_dict()["engine_runs"] <= 10
    assert 0.57 * today < left <= 0.6 * today + 2 and peak <= 0.1
    assert result.overflows["original_volume"].sum() == pytest.approx(today, rel=0.005)
    assert set(result.structures["governed_by"]) == {"overflow"}


def test_a_new_tank_ends_the_spills_and_is_priced_as_concrete(model):
    path, own = model(ONE), keys(1, "pipes", 0.04, max_spills=0, years=1)
    result = designed_and_checked(path, own | {"storage": {"sites": ["CSO1"]}})
    (tank,) = result.basins.to_dict("records")
    assert result.passed and spilled(result.files[0], 1)[0] == 0
    assert 0.8 < tank["volume"] / spilled(path, 1)[0] < 1.3 and tank["emptying_hours"] <= 48
    assert tank["cost"] / tank["volume"] > 2000
    assert not [one for one in result.to_dict()["warnings"] if "SWMM" in one]


def test_cheap_lid_and_lining_take_the_place_of_a_tank(model):
    own = keys(1, "lid,inflow-removal", 0.04, reduce_by=0.6) | {"storage": {"sites": "all"}}
    own |= {"lid": [{"control": "bioretention", "cost": "20 * A"}]}
    own |= {"inflow_removal": {"max_share": 0.5, "cost": "10 * L"}}
    result = designed_and_checked(path := model(ONE), own)
    assert result.passed and result.basins.empty and len(result.lid)
    assert spilled(result.files[0], 1)[0] <= 0.4 * spilled(path, 1)[0] + 1
    (lined,) = result.inflow_removal.to_dict("records")
    area = float(rows(result.files[0].read_text("ascii"), "RDII")["M1.2"][1])
    assert area == pytest.approx(8 * (1 - lined["share"])) and lined["cost"] == 10 * lined["length"]


def test_a_target_out_of_reach_is_not_passed_and_says_what_limits_it(model):
    result = swmmopt.optimize(model(ONE), keys(1, "regulators", 0.04, reduce_by=0.9))
    (miss,) = result.violations.to_dict("records")
    assert not result.passed and miss["value"] < result.overflows["original_volume"].sum()
    assert "Works is at its max_flow" in miss["cause"] and "no site for a new tank" in miss["cause"]


def test_a_gap_that_the_search_leaves_is_filled_between_its_two_points(model, monkeypatch):
    monkeypatch.setattr(spill_front, "_BATCHES", ((0.6, 0.3),))
    monkeypatch.setattr(spill_front, "_ATTEMPTS", 0)
    own = keys(1, "regulators", 0.04) | {"storage": {"sites": "all"}}
    spills = swmmopt.front(model(ONE), own, measure="overflow", jobs=2).table["measure"]
    left = spills / spills[0]
    assert left.between(0.35, 0.55).any() and left.min() > 0.25


@pytest.fixture(scope="module")
def front(tmp_path_factory):
    (path := tmp_path_factory.mktemp("front") / "town.inp").write_text(ONE, "ascii")
    own = keys(1, "regulators", 0.04) | {"storage": {"sites": "all"}}
    options = {"measure": "overflow", "yearly_budget": 4e5, "gis": True, "jobs": 2}
    return swmmopt.front(path, own, output=path.parent / "front", **options), path.parent / "front"


@pytest.mark.xdist_group("overflow front")
def test_the_front_against_overflow_has_no_gap_and_keeps_the_limit(front):
    result, folder = front
    left = result.table["measure"] / result.table["measure"][0]
    assert max(more - less for more, less in pairwise([*left, 0])) < 0.15
    for point in result.table[1::5].itertuples():
        volume, peak = spilled(folder / point.file, 1)
        assert volume == pytest.approx(point.measure, abs=1) and peak <= 0.04
    assert (
        result.overflows.groupby("point")["volume"].sum().tolist()
        == result.table["measure"].tolist()
    )


@pytest.mark.xdist_group("overflow front")
def test_the_council_reads_phases_named_projects_spills_and_years(front):
    result, folder = front
    page, projects, years = (
        (folder / "front.html").read_text("utf-8"),
        result.projects,
        result.programme,
    )
    first_page = page[: page.index("What each budget buys")]
    for words in (
        "Phase 1 costs",
        "the sewage that spills untreated",
        "River1",
        "Programme by year",
    ):
        assert words in first_page.replace("The sewage", "the sewage")
    assert projects["name"].str.startswith("Mill Lane").all() and projects["name"].is_unique
    assert projects["works"].explode().is_unique
    assert years["cost"].max() <= 4e5 and len(years) == projects["last_year"].max()
    assert (
        years["cost"].sum()
        == pytest.approx(projects["cost"].sum())
        == result.table["cost"].iloc[-1]
    )


@pytest.mark.xdist_group("overflow front")
def test_each_plan_is_a_layer_whose_works_add_up_to_its_cost(front):
    result, folder = front
    last = result.table.iloc[-1]
    features = json.loads((folder / last["file"]).with_suffix(".geojson").read_bytes())["features"]
    assert sum(one["properties"]["cost"] for one in features) == pytest.approx(
        last["cost"], abs=0.1
    )
    assert {"type": "Point", "coordinates": [300, 60]} in [one["geometry"] for one in features]


def test_a_front_against_flooding_keeps_the_works_limit_and_fills_its_gaps(model, tmp_path):
    """Opening the throttle would end the tank's flooding for next to nothing."""
    own = {"nodes": {"Works": {"max_flow": 0.08}}, "criteria": combined.FREEBOARD}
    own |= {
        "search": {"resize": "storage,regulators"},
        "regulators": {f"Weir{k}": {"keep": True} for k in (1, 2)},
    }
    points = swmmopt.front(model(THREE), own, output=tmp_path / "front", jobs=2).table
    left = points["measure"] / points["measure"][0]
    assert max(more - less for more, less in pairwise([*left, 0])) < 0.15
    assert all(spilled(tmp_path / "front" / name, 3)[1] <= 0.08 for name in points["file"][1:4])
