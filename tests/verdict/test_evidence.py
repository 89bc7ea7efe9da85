"""A verdict holds only if the engine ran the water that was asked for."""

import pytest

import swmmopt
from tests.support.models import CHAIN, RAINED_ON, edited, is_clean
from tests.support.second_opinion import (
    continuity_error,
    delivered,
    engine_report,
    rain_depth,
    table,
)

ROOMY = edited(RAINED_ON, "CIRCULAR  1 ", "CIRCULAR  2 ")
BASE_FLOW = "[DWF]\nA FLOW 0.1\n"


def storm(**keys):
    return {"storms": [{"name": "large", **keys}]}


def missed(result):
    return dict(zip(result.violations.rule, result.violations.cause, strict=True))


def test_each_storm_shows_what_fell_beside_what_was_asked(model):
    result = swmmopt.check(model(ROOMY), storm(scale=2))
    for found, depth in zip(result.to_dict()["storms"], (0.5, 1), strict=True):
        assert found["rain_depth"] == found["rain_depth_asked"] == pytest.approx(depth)
        assert found["inflow_volume"] == pytest.approx(2 * 3630 * depth, rel=0.02)
        assert found["inflow_volume_asked"] == pytest.approx(found["inflow_volume"], rel=0.01)
    assert "Storm large: rain 1 in (1 in asked)" in str(result)


def test_only_the_months_that_are_simulated_adjust_the_rain_asked_for(model):
    factors = "[ADJUSTMENTS]\nRAINFALL 0.9 1 1 1 1 1 0 -10 1 1 1 1\n"
    found = swmmopt.check(model(ROOMY + factors)).to_dict()["storms"][0]
    assert found["rain_depth_asked"] == pytest.approx(0.45)


def test_a_stored_runoff_file_does_not_stand_in_for_a_larger_storm(model, tmp_path):
    engine_report(model(RAINED_ON + "[FILES]\nSAVE RUNOFF old.rff\n", "first.inp"))
    result = swmmopt.optimize(model(RAINED_ON + "[FILES]\nUSE RUNOFF old.rff\n"), storm(scale=4))
    text = delivered(result, tmp_path).read_text("utf-8")
    real = edited(text, "USE RUNOFF old.rff", "", "0.5 0:10 1.5 0:20 1", "2 0:10 6 0:20 4")
    assert result.passed and is_clean(engine_report(model(real, "real.inp")))
    assert "USE RUNOFF feeds the engine" in result.to_dict()["warnings"][0]


@pytest.mark.parametrize(
    "series",
    [
        "07/04/1999 13:00 2 13:10 6 13:20 4 13:30 0",
        "0:00 1 0:30 2 1:00 1 1:30 0",
        "1:10 2 1:20 6 1:30 4 1:40 0",
    ],
    ids=["in another year", "at another interval", "past the end"],
)
def test_all_of_a_storms_series_falls(model, tmp_path, series):
    text = RAINED_ON + f"Big {series}\n"
    result = swmmopt.optimize(model(text), storm(timeseries="Big"))
    report = engine_report(delivered(result, tmp_path, storm="large"))
    assert result.passed and is_clean(report) and rain_depth(report) == pytest.approx(2)


def test_a_storm_falls_on_a_model_that_ignores_its_own_rain(model):
    text = ROOMY + "Big 0:00 2 0:10 6 0:20 4 0:30 0\n[OPTIONS]\nIGNORE_RAINFALL YES\n" + BASE_FLOW
    found = swmmopt.check(model(text), storm(timeseries="Big")).to_dict()
    assert [one["rain_depth"] for one in found["storms"]] == pytest.approx([0, 2])
    assert "IGNORE_RAINFALL is on" in found["warnings"][0]


@pytest.mark.parametrize(
    ("text", "rule", "cause"),
    [
        (edited(ROOMY, "Shower 0:00", "Shower 03/05/1998 0:00"), "rain", "outside the simulation"),
        (edited(ROOMY, "INTENSITY 0:10", "INTENSITY 0:02"), "rain", "every 10 min"),
        (ROOMY + "Old 03/05/1998 0:00 9 1:00 9\n[INFLOWS]\nB FLOW Old\n", "inflow", "node B"),
        (ROOMY + "[EVENTS]\n01/01/2020 1:00 01/01/2020 1:30\n", "inflow", "[EVENTS]"),
    ],
    ids=["dates of the rain", "interval", "dates of an inflow", "events"],
)
def test_a_model_that_misses_its_own_water_does_not_pass(model, text, rule, cause):
    result = swmmopt.check(model(text + BASE_FLOW))
    assert not result.passed and not result.verified and cause in missed(result)[rule]


def test_rain_that_is_cut_off_is_pointed_out(model):
    found = swmmopt.check(model(edited(ROOMY, "END_TIME 01:30", "END_TIME 00:20"))).to_dict()
    assert any("only 0.333 in of the 0.5 in" in warning for warning in found["warnings"])


def test_scale_multiplies_the_baselines_too(model):
    text = edited(CHAIN, "FLOW  1  4", "FLOW  1  0.1  1")
    plain, double = swmmopt.check(model(text), storm(scale=2)).to_dict()["storms"]
    assert plain["inflow_volume"] == pytest.approx(3 * (5400 + 150), rel=0.01)
    assert double["inflow_volume"] == pytest.approx(2 * plain["inflow_volume"])


def test_a_scale_that_changes_nothing_does_not_pass(model):
    result = swmmopt.check(model(ROOMY.partition("[RAINGAGES]")[0] + BASE_FLOW), storm(scale=2))
    assert "scale changes none" in missed(result)["inflow"]


def test_the_continuity_error_is_the_engines_with_the_report_switched_off(model):
    text = edited(CHAIN, "300  0.013", "3000  0.013", "END_TIME 01:30", "END_TIME 00:10")
    expected = continuity_error(engine_report(model(text, "plain.inp")))
    result = swmmopt.check(model(text + "[REPORT]\nDISABLED YES\n"))
    assert result.to_dict()["after"]["continuity_error"] == pytest.approx(expected, abs=0.01)
    assert abs(expected) > 5 and "continuity" in missed(result)


def test_the_engines_warnings_are_shown_once_each(model):
    result = swmmopt.check(model(edited(ROOMY, "0.013  0  0", "0.013  -1  0")))
    assert "SWMM warning 03: negative offset ignored for Link AB, BC, CO." in str(result)


def test_a_divider_is_named_when_the_routing_changes(model):
    text = edited(ROOMY, "DYNWAVE", "KINWAVE", "C   98.0  8  0  0  0", "") + (
        "[DIVIDERS]\nC 98 Spill CUTOFF 1 8\n[OUTFALLS]\nRiver 94 FREE\n"
        "[CONDUITS]\nSpill C River 300 0.013 0 0\n[XSECTIONS]\nSpill CIRCULAR 2 0 0 0\n"
    )
    assert "divider C is a plain junction" in swmmopt.check(model(text)).to_dict()["warnings"][0]


def test_a_basin_holds_in_every_duration(tmp_path, command):
    (tmp_path / "idf.csv").write_text(
        "duration (min),intensity (in/h)\n10,6\n30,3.6\n60,2.3\n120,1.4\n", "utf-8"
    )
    (tmp_path / "site.csv").write_text(
        "node,ground (ft),invert (ft),area (ac),C,inlet time,drains to,length (ft)\n"
        "Lot,60,,6,0.85,10,Pond,150\nPond,59,,,,,Outfall,150\nOutfall,55,47,,,,,\n",
        "utf-8",
    )
    rain = {"table": str(tmp_path / "idf.csv")}
    settings = {
        "rain": rain,
        "runoff": {"method": "rational"},
        "storage": {"sites": ["Pond"], "types": ["gravity"]},
        "nodes": {"Outfall": {"max_flow": 5}},
    }
    result = swmmopt.optimize(tmp_path / "site.csv", settings, jobs=2)
    assert result.passed and result.basins.governing_storm[0] in ("45 min", "60 min", "90 min")
    assert "Critical storm" in str(result)
    # A duration that the design has not seen.
    path, other = delivered(result, tmp_path), tmp_path / "other.inp"
    (tmp_path / "rational.toml").write_text('[runoff]\nmethod = "rational"\n', "utf-8")
    options = ("--idf-table", rain["table"], "--duration", 70, "-c", tmp_path / "rational.toml")
    assert command("storm", path, *options, "-o", other).exit_code == 0
    report = engine_report(other)
    assert (
        is_clean(report) and 4.5 < float(table(report, "Link Flow Summary")["Pond-Outfall"][1]) <= 5
    )


def test_results_that_are_no_numbers_verify_nothing(model, command, tmp_path):
    path = model(edited(ROOMY, "Roofs Gage A 2 100 300", "Roofs Gage A 2 100 nan"))
    run = command("check", path, "--json", tmp_path / "found.json")
    assert run.exit_code == 2 and not (tmp_path / "found.json").exists()
