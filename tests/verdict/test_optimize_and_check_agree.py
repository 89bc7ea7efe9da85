"""`optimize` gives the verdict, the price and the figures that `check` gives its file."""

import json

import pandas as pd
import pytest

import swmmopt
from tests.support.agreement import designed_and_checked
from tests.support.gui import saved_in_the_gui
from tests.support.models import CHAIN, edited
from tests.support.second_opinion import engine_report, rows, table
from tests.support.structures import ORIFICE, regulated

MAPPED = CHAIN + "[COORDINATES]\nA 0 0\nB 300 0\nC 600 0\nOut 900 0\n"
HEC22 = {"friction": {"junction_losses": "hec22"}}
POND = {"storage": {"sites": ["C"], "types": ["pond"]}, "nodes": {"Out": {"max_flow": 6}}}


def utility_layer(folder, x, top, bottom):
    line = {"type": "LineString", "coordinates": [[x, -20], [x, 20]]}
    properties = {"name": "gas", "top": top, "bottom": bottom}
    features = [{"type": "Feature", "geometry": line, "properties": properties}]
    path = folder / "utilities.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "ascii")
    return str(path)


def test_a_pond_is_a_node_with_its_own_water_level_and_exit_loss(model, tmp_path):
    result = designed_and_checked(model(MAPPED), POND | HEC22)
    assert result.passed and len(result.basins) == 1
    assert float(rows(result.files[0].read_text("utf-8"), "LOSSES")["BC"][1]) == 1
    result.write_schedule(tmp_path / "sheet.xlsx")
    sheet = pd.read_excel(tmp_path / "sheet.xlsx", "Computations").set_index("Pipe")
    levels = table(engine_report(result.files[0]), "Node Depth Summary")
    assert sheet.loc["BC", "HGL down (ft)"] == pytest.approx(float(levels["C"][3]), abs=0.02)


def test_a_crossing_just_below_a_pond_is_found_by_both(model, tmp_path):
    settings = POND | {"utilities": {"layer": utility_layer(tmp_path, 610, 104.5, 104)}}
    result = swmmopt.optimize(model(MAPPED), settings, output=tmp_path / "out.inp")
    for found in (result, swmmopt.check(tmp_path / "out.inp", settings)):
        assert found.crossings[["conduit", "station"]].values.tolist() == [["CO", 10]]


def test_the_file_holds_the_largest_storm_with_its_stage_and_no_storm_is_added(model):
    storms = [
        {"name": "5-year", "return_period": 5, "stages": {"Out": 94.2}},
        {"name": "50-year", "return_period": 50, "stages": {"Out": 94.6}},
    ]
    rain = {"idf": "30 * T**0.2 / (t + 10)", "duration": 20}
    settings = {"rain": rain, "storms": storms}
    settings["nodes"] = {"A": {"area": 2, "runoff_coefficient": 0.8, "inlet_time": 10}}
    result = designed_and_checked(model(CHAIN.partition("[INFLOWS]")[0]), settings)
    found = {one["name"]: one["inflow_volume"] for one in result.to_dict()["storms"]}
    assert set(found) == {"5-year", "50-year"}
    assert rows(result.files[0].read_text("utf-8"), "OUTFALLS")["Out"][1:3] == ["FIXED", "94.6"]
    (held,) = swmmopt.check(result.files[0]).to_dict()["storms"]
    assert held["inflow_volume"] == pytest.approx(found["50-year"])


@pytest.mark.parametrize("method", ["rational", "reservoir"])
def test_the_last_trial_serves_as_the_run_of_the_written_file(model, caplog, method):
    settings = {"rain": {"idf": "40 / (t + 10)", "duration": 20}, "runoff": {"method": method}}
    settings["nodes"] = {"A": {"area": 2, "runoff_coefficient": 0.8, "inlet_time": 10}}
    with caplog.at_level("INFO", "swmmopt"):
        assert swmmopt.optimize(model(CHAIN.partition("[INFLOWS]")[0]), settings).verified
    assert "Round 1" in caplog.text and "as it is written" not in caplog.text


def test_the_pipe_below_a_tank_is_judged_for_what_the_tank_releases(model):
    result = designed_and_checked(model(regulated(*ORIFICE, tank="FUNCTIONAL 0 0 5000")))
    assert result.passed and result.conduits["design_flow"].max() < 3  # of 12 cfs that enter


def test_the_ground_at_an_outfall_stays_where_it_was_first_assumed(model):
    result = designed_and_checked(model())
    assert result.conduits["diameter"].iloc[-1] > 12
    assert ';swmmopt assumed Out: ground = "98 ft"' in result.files[0].read_text("utf-8")


def test_our_losses_follow_a_bend_that_is_made_in_the_gui(model):
    swmmopt.optimize(path := model(MAPPED), HEC22, output=path)
    bent = edited(path.read_text("utf-8"), "C 600 0", "C 300 300", "Out 900 0", "Out 0 300")
    results = [swmmopt.check(model(text), HEC22) for text in (bent, saved_in_the_gui(bent))]
    assert results[0].conduits.equals(results[1].conduits)
    results[1].write(path)
    assert float(rows(path.read_text("utf-8"), "LOSSES")["BC"][0]) > 0.5


def test_a_design_that_fails_is_left_alone_until_the_design_file_changes(model, tmp_path):
    flooded = edited(CHAIN, "Out  94.0  FREE", "Out  94.0  FIXED 103")
    first, second = tmp_path / "first.inp", tmp_path / "second.inp"
    assert not swmmopt.optimize(model(flooded), output=first).passed
    swmmopt.optimize(first, output=second)
    assert second.read_bytes() == first.read_bytes()
    permitted = {"criteria": {"surcharge": "below-rim", "min_cover": 5}}
    assert swmmopt.optimize(first, permitted).conduits["changed"].any()
