"""Green infrastructure, held to the engine's own report."""

import re

import pandas as pd
import pytest

import swmmopt
from tests.support.agreement import designed_and_checked
from tests.support.models import CHAIN, SAMPLES, edited
from tests.support.second_opinion import engine_report, rows, table

KINDS = (
    "bioretention", "rain-garden", "permeable-pavement", "green-roof", "infiltration-trench",
    "rain-barrel", "swale", "disconnection",
)  # fmt: skip
STREET = edited(CHAIN, "[OPTIONS]\n", "[OPTIONS]\nWET_STEP 00:01:00\n").partition("[INFLOWS]")[
    0
] + (
    """[RAINGAGES]
Gage INTENSITY 0:10 1 TIMESERIES Shower
[TIMESERIES]
Shower 0:00 1 0:10 4 0:20 2 0:30 0
[SUBCATCHMENTS]
Roofs Gage Yard 1 90 200 2 0
Yard  Gage A    2 50 300 2 0
Park  Gage B    3 70 400 2 0
[SUBAREAS]
Roofs 0.013 0.2 0.05 0.2 25 OUTLET
Yard  0.013 0.2 0.05 0.2 25 OUTLET
Park  0.013 0.2 0.05 0.2 25 OUTLET
[INFILTRATION]
Roofs 3 0.8 4 7 0
Yard  3 0.8 4 7 0
Park  3 0.8 4 7 0
[TAGS]
Subcatch Park Public
"""
)
OWN_LID = """[LID_CONTROLS]
Pit IT
Pit SURFACE 0 0 0 0 0
Pit STORAGE 36 0.5 1 0
[LID_USAGE]
Park Pit 2 150 0 20 10 0
"""


def green(control="bioretention", **keys):
    return {"search": {"resize": "pipes,lid"}, "lid": [{"control": control, **keys}]}


def outfall(path):
    """The peak and the volume in the engine's report."""
    return [float(x) for x in table(engine_report(path), "Outfall Loading Summary")["Out"][2:4]]


def test_cheap_lid_pays_and_dear_lid_is_left_out(model):
    grey = swmmopt.optimize(model(STREET))
    cheap = designed_and_checked(model(STREET), green(cost="10 * N"))
    assert (
        cheap.passed and cheap.cost < round(grey.cost, 2) == cheap.to_dict()["cost"]["grey_alone"]
    )
    assert cheap.lid["cost"].tolist() == (10 * cheap.lid["units"]).tolist()
    assert f"Grey alone, without new LID, costs {grey.cost:,.0f}" in str(cheap)
    dear = swmmopt.optimize(model(STREET), green(cost="1e5 * N"))
    assert dear.lid.empty and dear.cost == grey.cost and "No new LID" in str(dear)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_holds_back_as_much_in_both_systems_of_units(model, tmp_path, kind):
    roomy = model(STREET.replace("CIRCULAR  1 ", "CIRCULAR  2 "))
    swmmopt.convert(roomy, tmp_path / "metric.inp", units="CMS")
    keys, removed = {"lid": [{"control": kind}], "green": {"seepage": "0.2 in/h"}}, []
    for path in (roomy, tmp_path / "metric.inp"):
        options = {
            "measure": "peak" if kind == "swale" else "volume",
            "nested": True,
            "points": 2,
            "output": tmp_path / "front",
        }
        without, most = swmmopt.front(path, keys, **options).table.itertuples()
        checked = swmmopt.check(tmp_path / "front" / most.file, keys)
        assert set(checked.lid["control"]) == {kind}
        assert not {"lid_space", "capture_ratio"} & set(checked.violations["rule"])
        removed.append(1 - most.measure / without.measure)
    assert removed[0] > 0.01 and removed[1] == pytest.approx(removed[0], abs=0.02)


@pytest.mark.parametrize(("kind", "takes_paving"), [("rain-garden", 0), ("green-roof", 1)])
def test_imperviousness_and_width_are_restated(model, kind, takes_paving):
    keys = green(kind, subcatchments="Public") | {"nodes": {"Out": {"max_flow": 1}}}
    text = designed_and_checked(model(STREET), keys).files[0].read_text("ascii")
    ((name, (_, units, area, *_)),) = rows(text, "LID_USAGE").items()
    taken = int(units) * float(area) / 43_560
    impervious, width = map(float, rows(text, "SUBCATCHMENTS")["Park"][3:5])
    assert name == "Park" and width == pytest.approx(400 * (3 - taken) / 3)
    assert impervious / 100 * (3 - taken) == pytest.approx(2.1 - taken * takes_paving)


def test_a_limit_on_the_peak_is_met_with_little_to_spare(model):
    result = designed_and_checked(model(STREET), green() | {"nodes": {"Out": {"max_flow": 9}}})
    assert result.passed and 8.2 < outfall(result.files[0])[0] <= 9


def test_the_users_own_lid_stays_and_is_not_priced(model):
    keys = green("Pit", subcatchments=["Park"], cost="10 * N") | {
        "nodes": {"Out": {"max_flow": 11}}
    }
    result = designed_and_checked(model(STREET + OWN_LID), keys)
    own, ours = re.findall(r"(?m)^Park +Pit .*", result.files[0].read_text("ascii"))
    assert own == "Park Pit 2 150 0 20 10 0" and float(ours.split()[6]) <= 90
    assert result.lid["cost"].tolist() == [10 * int(ours.split()[2])]


def test_check_finds_a_cell_that_is_given_too_much_or_takes_too_much(model, tmp_path):
    keys = green(subcatchments="Park", cost="N", max_units=40)
    text = (
        swmmopt.optimize(model(STREET), keys, output=tmp_path / "a.inp").files[0].read_text("ascii")
    )
    for units, rule in ((1, "capture_ratio"), (41, "lid_space")):
        path = model(re.sub(r"(?m)^(Park +bioretention +)\d+", rf"\g<1>{units}", text), "b.inp")
        checked = swmmopt.check(path, keys)
        assert rule in set(checked.violations["rule"]) and checked.lid["cost"].tolist() == [units]


def test_a_retention_holds_in_a_run_of_that_rain(model):
    result = designed_and_checked(model(STREET), green() | {"water_quality": {"retain": 0.6}})
    text = edited(result.files[0].read_text("ascii"), "INTENSITY 0:10", "INTENSITY 2:00")
    text = re.sub(
        r"(?m)^Shower .*", "Shower 0:00 0.3", re.sub(r"END_TIME.*", "END_TIME 23:00", text)
    )
    report = engine_report(model(text, "retention.inp"))
    runoff = float(re.search(r"Wet Weather Inflow \.+ +(\S+)", report)[1]) * 12 / 6
    assert result.passed and runoff < 0.01 * 0.6


def test_a_retention_out_of_reach_is_missed_with_the_depth_reached(model):
    keys = green(max_units=5) | {"water_quality": {"retain": 1}}
    result, without = swmmopt.optimize(model(STREET), keys), swmmopt.check(model(STREET), keys)
    reached = [one.violations.set_index("rule")["value"]["retain"] for one in (without, result)]
    assert not result.passed and 0 < reached[0] < reached[1] < 1


def test_lid_holds_the_water_quality_volume_without_a_pond(model):
    result = designed_and_checked(model(STREET), green() | {"water_quality": {"depth": 1}})
    # Its layers hold 9 x 0.9 + 24 x 0.44 + 12 x 0.4 inches.
    park = result.lid.set_index("subcatchment")["area"]["Park"] * 23.46 / 12
    assert result.passed and park >= 3 * 3630 * (0.05 + 0.9 * 0.7)


def test_the_report_has_the_schedule_and_a_water_balance_that_closes(model, tmp_path):
    result = swmmopt.optimize(model(STREET), green(cost="N"), schedule=tmp_path / "s.xlsx")
    sheets = pd.read_excel(tmp_path / "s.xlsx", None)
    assert sheets["LID"]["Units"].tolist() == result.lid["units"].tolist()
    assert sheets["Quantities"]["Amount"].sum() == pytest.approx(result.cost, abs=0.1)
    balance = sheets["Balance"].set_index("Site").drop(columns="Storm")
    assert balance.iloc[:, 1:].sum(axis=1).tolist() == pytest.approx([7 / 6] * 2, rel=0.01)
    assert balance["Runoff (in)"]["after"] < balance["Runoff (in)"]["before"]


def test_the_nodes_of_a_table_take_lid_if_swmm_computes_their_runoff():
    keys = green(subcatchments=["MH1"], cost="N") | {"rain": {"idf": "900 / (t + 8)**0.78"}}
    with pytest.raises(swmmopt.InputError, match='set method = "reservoir"'):
        swmmopt.optimize(SAMPLES / "estate.xlsx", keys)
    result = swmmopt.optimize(SAMPLES / "estate.xlsx", keys | {"runoff": {"method": "reservoir"}})
    assert result.passed and result.lid["node"].tolist() == ["MH1"]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (STREET, green("bioretension"), "Did you mean bioretention"),
        (STREET, green(subcatchments=["Parc"]), "Did you mean Park"),
        (STREET, green(unit_area=10**6), "not one unit of bioretention fits"),
        (STREET, {"search": {"resize": "lid"}}, "no LID is offered"),
        (CHAIN, green(), "needs subcatchments"),
    ],
    ids=["control", "subcatchment", "space", "table", "land"],
)
def test_a_fault_in_the_keys_is_an_error(model, text, keys, words):
    with pytest.raises(swmmopt.InputError, match=words):
        swmmopt.optimize(model(text), keys)


@pytest.mark.parametrize("measure", ["peak", "volume"])
def test_a_front_has_the_engines_figures_and_every_best_plan(model, tmp_path, measure):
    lid = {"control": "rain-garden", "subcatchments": ["Yard", "Park"], "unit_area": 3000}
    roomy = STREET.replace("CIRCULAR  1 ", "CIRCULAR  2 ")
    keys = {"lid": [lid | {"max_units": 2, "cost": "1000 * N"}]}
    front = swmmopt.front(model(roomy), keys, measure=measure, output=tmp_path / "front").table
    assert front["cost"].tolist() == [0, 1000, 2000, 3000, 4000] and front["verified"].all()
    for point in front.itertuples():
        peak, megagallons = outfall(tmp_path / "front" / point.file)
        seen = peak if measure == "peak" else megagallons * 133_681
        assert point.measure == pytest.approx(seen, rel=0.02)
    assert front["measure"].is_monotonic_decreasing


def test_a_budget_buys_lid_where_that_is_the_cheaper_cure(model, tmp_path):
    keys = green(unit_area=1500, max_units=3, cost="500 * N", subcatchments=["Yard", "Park"])
    result = swmmopt.optimize(model(STREET), keys, budget=2000, output=tmp_path / "a.inp")
    found = result.to_dict()
    assert 0 < result.cost == result.lid["cost"].sum() <= 2000
    assert found["after"]["flood_volume"] < 0.7 * found["before"]["flood_volume"]
    checked = swmmopt.check(
        result.files[0], keys | {"search": {"retrofit": True}}, original=model(STREET)
    )
    assert checked.cost == result.cost
