"""Ponds, staged outlets and limits by storm. What is delivered is run again without swmmopt."""

import re

import numpy as np
import pytest

import swmmopt
from converters.inp.structures import Opening
from converters.units import FOOT
from swmmopt.engine import workers
from swmmopt.hydraulics.outlets import Tailwater, outflows
from swmmopt.network.pond import Shape
from tests.support.browser import browser
from tests.support.models import CHAIN, RAINED_ON, edited, is_clean
from tests.support.second_opinion import delivered, engine_report, rows, table
from tests.support.sites import permit, site


def outfall_peak(path, name="Creek"):
    return float(table(engine_report(path), "Outfall Loading Summary")[name][2])


def test_stage_and_storage_are_those_of_hec22s_example():
    shape = Shape(43, 85, 3, 6.56)
    volumes = shape.volume_at(np.array([0.66, 1.97, 3.28, 5.25, 6.56]))
    assert volumes == pytest.approx([2567, 8774, 16548, 31503, 43906], rel=0.02)
    assert Shape.with_areas(6.56, *shape.area_at(np.array([0, 3.28, 6.56]))) == pytest.approx(shape)


def test_an_orifices_rating_is_that_of_hec22s_example():
    orifice = Opening("circular orifice", 0, 0.49 * FOOT, 0.49 * FOOT, 0.6)
    flows = outflows([orifice], np.array([0.7, 1.3, 2, 3.3, 5.2, 6.6]) * FOOT, Tailwater())
    assert flows / FOOT**3 == pytest.approx([0.61, 0.93, 1.2, 1.59, 2.04, 2.29], rel=0.02)


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    path = site(folder := tmp_path_factory.mktemp("site"), bypass=0.3)
    settings = permit(baseline=folder / "meadow.inp")
    return swmmopt.optimize(path, settings, jobs=2), settings, folder


def test_each_storm_is_held_to_the_peak_of_the_site_as_it_was(designed):
    result, settings, folder = designed
    assert result.passed and result.verified
    used = []
    for storm in settings["storms"]:
        rain = {"rain": {"shape": "nrcs-ii", "depth": storm["depth"]}}
        meadow = (folder / "meadow.inp").read_text("ascii").replace("Gage Creek", "Gage Edge")
        meadow += "[JUNCTIONS]\nEdge 97 9\n[CONDUITS]\nOn Edge Creek 9 0.01 0 0\n"
        meadow += "[XSECTIONS]\nOn DUMMY 0 0 0 0\n"
        (folder / "linked.inp").write_text(meadow, "ascii")
        swmmopt.storm(folder / "linked.inp", rain, output=folder / "before.inp")
        path = delivered(result, folder, storm=storm["name"])
        used.append(outfall_peak(path) / outfall_peak(folder / "before.inp"))
        assert is_clean(engine_report(path)) or "surcharge" in storm
    assert max(used) <= 1.005 and sorted(used)[1] >= 0.9
    limited = result.outfalls.dropna(subset="allowed_flow")
    assert (limited["unmitigated_flow"] > 2 * limited["allowed_flow"]).all() and len(limited) == 3


def test_the_pond_is_as_routed_and_the_run_sees_it_drain(designed):
    result, _, folder = designed
    (pond,) = result.basins.itertuples()
    assert pond.routed_outflow == pytest.approx(pond.peak_outflow, rel=0.02)
    assert pond.peak_level <= pond.top_water_level <= pond.bank - 1 + 1e-6
    assert pond.floor_length == 2 * pond.floor_width and pond.floor_width % 1 == 0
    outlets = result.pond_outlets
    assert outlets["kind"].iloc[[0, -1]].tolist() == ["circular orifice", "spillway"]
    assert outlets["width"].min() >= 0.25 and np.allclose(
        outlets["width"] * 48, (outlets["width"] * 48).round(), atol=48 * 1e-4
    )
    spillway = outlets.iloc[-1]
    assert (
        2.6 * spillway["width"] * (pond.bank - spillway["crest"]) ** 1.5 >= 0.95 * pond.peak_inflow
    )
    report = engine_report(path := delivered(result, folder, storm="100-year"))
    left = float(re.search(r"Final Stored Volume \.+ +(\S+)", report)[1]) * 43560
    assert left < 0.05 * pond.volume
    assert set(outlets["name"]) < set(rows(path.read_text("ascii"), "XSECTIONS"))


def test_check_prices_and_judges_the_delivered_pond(designed):
    result, settings, folder = designed
    checked = swmmopt.check(path := delivered(result, folder), settings, jobs=2)
    assert checked.passed
    for column in ("cost", "volume", "floor_width", "side_slope", "peak_level", "peak_outflow"):
        assert checked.basins[column][0] == pytest.approx(result.basins[column][0], rel=0.005)
    text = path.read_text("ascii")
    crest = rows(text, "WEIRS")["Pond_spillway"][3]
    path.write_text(re.sub(rf"(Pond_spillway.*TRANSVERSE +){crest}", r"\g<1>1.5", text), "ascii")
    stricter = settings | {"storage": settings["storage"] | {"min_orifice": 20, "max_emptying": 1}}
    missed = set(swmmopt.check(path, stricter, jobs=2).violations["rule"])
    assert missed >= {"pond_level", "max_flow", "min_orifice", "max_emptying"}


def test_the_report_has_the_permit_table_and_the_drawings(designed):
    result, _, folder = designed
    result.write_report(page := folder / "report.html")
    with browser() as chromium:
        (tab := chromium.new_page()).goto(page.as_uri())
        assert tab.locator("[data-schedule=Discharge] tbody tr").count() == 3
        assert tab.locator("[data-schedule=Ratings] tbody tr").count() == len(result.pond_ratings)
        captions = tab.locator("section:has(h2:text-is('Pond Pond')) figcaption").all_inner_texts()
    assert captions[0] == "Section through the outlet" and len(captions) == 3 + 4


def test_pipes_first_and_the_pond_afterwards_cost_more(designed):
    result, settings, folder = designed
    pipes = swmmopt.optimize(folder / "site.inp", settings | {"storage": None}, jobs=2)
    locks = {"conduits": {name: {"keep": True} for name in pipes.conduits["name"]}}
    afterwards = swmmopt.optimize(delivered(pipes, folder), settings | locks, jobs=2)
    assert not pipes.passed and afterwards.passed and afterwards.cost > result.cost


def test_the_pond_is_lowered_for_the_freeboard_above_pipes_that_are_kept(model):
    text = edited(
        CHAIN,
        "CO  CIRCULAR  1", "CO  CIRCULAR  2",
        "B  FLOW  Storm  FLOW  1  4", "",
        "FLOW  1  4", "FLOW  1  4.3",
    )  # fmt: skip
    settings = {
        "criteria": {"surcharge": "below-rim", "freeboard": 1},
        "storage": {"sites": ["C"], "types": ["pond"]},
        "nodes": {"Out": {"max_flow": 4}},
        "conduits": {name: {"keep": True} for name in ("AB", "BC", "CO")},
    }
    result = swmmopt.optimize(model(text), settings)
    assert result.passed and len(result.basins) == 1


def test_a_site_that_is_too_small_gets_the_volume_that_it_would_need(tmp_path):
    settings = permit(limits=(1, 2, 4), max_area=9000)
    result = swmmopt.optimize(site(tmp_path, pipes=2, step=10), settings, jobs=2)
    assert set(result.violations["rule"]) == {"max_flow"} and result.basins["area"][0] <= 9000
    cause = re.search(r"would need ([\d,]+) ft3", result.violations["cause"][0])
    settings["storage"].pop("max_area")
    unbounded = swmmopt.optimize(tmp_path / "site.inp", settings | {"engine": {"verify": False}})
    assert unbounded.passed
    assert int(cause[1].replace(",", "")) == pytest.approx(unbounded.basins["volume"][0], rel=0.15)


def test_two_branches_share_a_limit_in_a_model_whose_offsets_are_levels(model, tmp_path):
    text = edited(
        CHAIN,
        "OFFSETS DEPTH", "OFFSETS ELEVATION",
        "0.013  0  0", "0.013  *  *",
        "AB  A  B ", "AB  A  C ",
        "C  FLOW  Storm  FLOW  1  4", "",
    )  # fmt: skip
    settings = {
        "storage": {"sites": ["A", "B"], "types": ["pond"]},
        "nodes": {"Out": {"max_flow": 4}},
    }
    result = swmmopt.optimize(model(text), settings)
    assert result.passed and result.basins["name"].tolist() == ["A", "B"]
    assert 3.4 < outfall_peak(delivered(result, tmp_path), "Out") <= 4


def test_runoff_that_passes_no_site_is_named_as_the_cause(model):
    settings = {"storage": {"sites": ["A"], "types": ["pond"]}, "nodes": {"Out": {"max_flow": 5}}}
    assert "without passing pond A" in swmmopt.optimize(model(), settings).violations["cause"][0]


def test_a_basin_meets_the_strictest_of_the_limits_by_storm(model):
    storms = [
        {"name": "a", "max_flow": {"Out": 5}},
        {"name": "b", "scale": 1.5, "max_flow": {"Out": 11}},
    ]
    result = swmmopt.optimize(model(), {"storms": storms, "storage": {"sites": ["C"]}})
    assert result.passed and result.outfalls["peak_flow"][0] > 4.5


def test_the_baseline_gets_the_models_own_rain(model):
    drizzle = edited(RAINED_ON, "0:10 1.5 0:20 1", "0:10 0.1 0:20 0.1", "A 2 100", "A 1 100")
    settings = {"discharge": {"baseline": str(model(drizzle, "half.inp"))}}
    (outfall,) = swmmopt.check(model(RAINED_ON), settings).outfalls.itertuples()
    assert outfall.allowed_flow / outfall.peak_flow == pytest.approx(0.5, abs=0.05)


def test_an_undeveloped_site_can_be_one_area_at_an_outfall(model):
    site = model("name,kind,ground (ft),area (ac),c\nOut,outfall,98,3,0.25\n", "meadow.csv")
    storm = {"name": "steady", "duration": 30, "shape": "uniform"}
    settings = {"rain": {"idf": "2"}, "storms": [storm], "discharge": {"baseline": str(site)}}
    result = swmmopt.check(model(RAINED_ON), settings)
    assert result.outfalls.allowed_flow.max() == pytest.approx(0.25 * 2 * 3, 0.02)


def test_a_run_that_ends_before_the_peak_passes_no_limit(model):
    early = edited(CHAIN, "END_TIME 01:30", "END_TIME 00:08", "CIRCULAR  1", "CIRCULAR  2")
    result = swmmopt.check(model(early), {"nodes": {"Out": {"max_flow": 6}}})
    assert "peak" in set(result.violations["rule"]) and not result.verified


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"discharge": {"baseline": "other.inp"}}, "other.inp has no outfall Creek"),
        ({"discharge": {"baseline": "absent.inp"}}, "absent.inp"),
        ({"storms": [{"name": "a", "depth": 3, "max_flow": {"Creak": 1}}]}, "no outfall Creak"),
        ({}, "a pond needs a limit"),
    ],
)
def test_a_wrong_limit_is_refused_before_any_run(tmp_path, monkeypatch, change, words):
    path = site(tmp_path)
    meadow = (tmp_path / "meadow.inp").read_text("ascii")
    (tmp_path / "other.inp").write_text(meadow.replace("Creek", "River"), "ascii")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(workers.Workers, "start", lambda *_: pytest.fail("the engine was started"))
    with pytest.raises(swmmopt.InputError, match=words):
        swmmopt.optimize(path, permit() | change)


@pytest.mark.parametrize(("outlet_cost", "kind"), [("1000", "pond"), ("1e7", "gravity")])
def test_a_site_that_is_offered_a_pond_and_a_basin_gets_the_cheaper(tmp_path, outlet_cost, kind):
    storage = {"sites": ["Pond"], "types": ["pond", "gravity"], "outlet_cost": outlet_cost}
    settings = {
        "rain": {"shape": "nrcs-ii", "depth": "3 in"},
        "nodes": {"Creek": {"max_flow": 3}},
        "storage": storage,
    }
    result = swmmopt.optimize(site(tmp_path), settings)
    assert result.passed and list(result.basins["type"]) == [kind]
