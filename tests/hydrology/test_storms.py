"""Several storms, permitted surcharge, and long records."""

import json
import re
from datetime import datetime, timedelta

import pytest

import swmmopt
from tests.support.models import CHAIN, SAMPLES, edited, is_clean, model_of
from tests.support.second_opinion import engine_report

SUBDIVISION = SAMPLES / "subdivision.inp"
BELOW_RIM = {"criteria": {"surcharge": "below-rim"}}


def freeboards(result):
    nodes = result.nodes.set_index("name")
    return (nodes.ground - nodes.peak_level).dropna()


def rain_depth(report):
    return float(re.search(r"Total Precipitation \.+ +\S+ +(\S+)", report)[1])


def test_one_design_passes_every_storm(command, model, tmp_path):
    storms = '[[storms]]\nname = "10-year"\n'
    storms += '[[storms]]\nname = "100-year"\nscale = 1.9\nsurcharge = "below-rim"\n'
    words = (
        "-c",
        model(storms, "design.toml"),
        "-o",
        tmp_path / "out.inp",
        "--json",
        tmp_path / "out.json",
    )
    run = command("optimize", SUBDIVISION, *words, "--storm-files")
    assert run.exit_code == 0 and "Least freeboard (ft), 100-year" in run.stdout
    usual, rare = (engine_report(tmp_path / f"out.{name}.inp") for name in ("10-year", "100-year"))
    assert is_clean(usual) and not is_clean(rare) and "No nodes were flooded" in rare
    assert rain_depth(rare) == pytest.approx(1.9 * rain_depth(usual), rel=1e-3)
    assert (tmp_path / "out.10-year.inp").read_bytes() == (tmp_path / "out.inp").read_bytes()
    found = json.loads((tmp_path / "out.json").read_bytes())
    assert {pipe["governing_storm"] for pipe in found["conduits"]} == {"10-year", "100-year"}


def test_the_delivered_file_is_always_one_of_the_storms(model):
    result = swmmopt.optimize(model(), {"storms": [{"name": "half", "scale": 0.5}]})
    assert [storm["name"] for storm in result.to_dict()["storms"]] == ["model", "half"]
    assert set(result.conduits.governing_storm) == {"model"}


def test_another_series_and_another_stage(model):
    text = SUBDIVISION.read_text("ascii") + "[TIMESERIES]\nDrizzle 0:00 0.1 0:05 0.1 0:10 0\n"
    storm = {"name": "tide", "timeseries": "drizzle", "stages": {"creek": 215}}
    result = swmmopt.optimize(model(text), {"storms": [storm]})
    result.write(output := model(name="tide.inp"), storm="tide")
    last = result.conduits.iloc[-1]
    assert result.passed and last.invert_down + last.diameter / 12 > 215
    assert rain_depth(engine_report(output)) == pytest.approx(0.1 / 6, abs=0.001)


def test_inflows_are_scaled_where_there_is_no_rain(model):
    path = model(edited(CHAIN, "CIRCULAR  1 ", "CIRCULAR  3 "))
    doubled = swmmopt.check(path, {"storms": [{"name": "twice", "scale": 2}]}).conduits
    assert doubled.peak_flow[0] == pytest.approx(8, rel=0.01)


def test_pressure_is_cheaper_and_the_engine_confirms_the_freeboard():
    result = swmmopt.optimize(SUBDIVISION, BELOW_RIM)
    assert result.passed and result.verified and result.conduits.surcharged_hours.any()
    assert freeboards(result).min() >= 1
    assert result.cost < 0.97 * swmmopt.optimize(SUBDIVISION).cost


def test_a_basement_has_its_own_freeboard():
    assert freeboards(swmmopt.optimize(SUBDIVISION, BELOW_RIM))["MH5"] < 4.5
    result = swmmopt.optimize(SUBDIVISION, BELOW_RIM | {"nodes": {"MH5": {"freeboard": 4.5}}})
    assert result.passed and freeboards(result)["MH5"] >= 4.5


def test_a_submerged_outfall_is_no_fault_below_the_rim(model):
    result = swmmopt.optimize(
        model(edited(CHAIN, "94.0  FREE", "94.0  FIXED 102.5 YES")), BELOW_RIM
    )
    assert result.passed and result.conduits.surcharged_hours[2] > 0.5


def test_a_stage_above_the_freeboard_is_named_and_not_chased(model):
    result = swmmopt.optimize(
        model(edited(CHAIN, "94.0  FREE", "94.0  FIXED 105.3 YES")), BELOW_RIM
    )
    assert set(result.violations.cause) == {"the water level at outfall Out"}
    assert result.conduits.diameter.max() <= 30


def test_stephensons_compound_drain():
    result = swmmopt.optimize(SAMPLES / "stephenson_drain.inp", SAMPLES / "stephenson_drain.toml")
    assert result.passed and result.conduits.diameter.tolist() == [260, 310, 340]
    assert result.cost == pytest.approx(151_000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '[[storms]]\nname = "a"\n[[storms]]\nname = "b"\ntimeseries = "Strom"',
            "line 5: storm b: the model has no time series Strom. Did you mean Storm?",
        ),
        ('[[storms]]\nname = "a"\n[[storms]]\nname = "A"', "line 4: two storms have the name A"),
        ("[[storms]]\nscale = 2", "line 1: storms.name is missing"),
        ('[[storms]]\nname = "../a"', "line 2: storms.name is '../a'. Use only letters"),
        ('[storms]\nname = "a"', "Head each one [[storms]]"),
        ('[[storms]]\nname = "a"\nstages.A = 3', "the model has no outfall A"),
        (
            '[criteria]\nsurcharge = "below-rim"\nfreeboard = 6.5',
            "line 3: a freeboard of 6.5 ft is deeper than junction A, at 6 ft",
        ),
        (
            '[criteria]\nsurcharge = "below-rim"\n[nodes.B]\nfreeboard = 9',
            "line 4: a freeboard of 9 ft is deeper than junction B",
        ),
        ('[record]\n[[storms]]\nname = "a"', "It replaces them; remove them"),
    ],
)
def test_a_bad_storm_is_refused_before_any_run(model, text, message):
    with pytest.raises(swmmopt.InputError, match=re.escape(message)):
        model_of(CHAIN, model(text, "design.toml"))


def record(peaks, dated):
    """A storm a day."""
    text = edited(
        CHAIN.partition("Storm  0:00")[0], "END_DATE 01/01", f"END_DATE 01/{len(peaks) + 1:02}"
    )
    for day, peak in enumerate(peaks):
        for hour, value in ((8, 0), (9, peak), (10, 0)):
            date = datetime(2020, 1, 1) + timedelta(days=day)
            text += (
                f"Storm {date:%m/%d/%Y} {hour}:00 {value}\n"
                if dated
                else f"Storm {24 * day + hour} {value}\n"
            )
    return text


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(("allowed", "design_peak"), [(0, 3.0), (2, 1.0)])
def test_a_record_is_designed_on_its_governing_event(model, dated, allowed, design_peak):
    path = model(record([0.5, 2.0, 1.0, 0.3, 3.0, 0.8], dated))
    result = swmmopt.optimize(path, {"record": {"exceedances": allowed}})
    assert result.passed and result.verified
    assert result.conduits.design_flow[0] == pytest.approx(4 * design_peak, rel=0.02)
    result.write(output := path.with_name("out.inp"))
    assert is_clean(engine_report(output)) == (allowed == 0)
    if allowed:
        assert not swmmopt.check(output, {"record": {"exceedances": allowed - 1}}).passed


def test_an_event_that_the_first_choice_overlooks_is_added(model):
    text = edited(
        record([0.3, 0.3], dated=False),
        "A  FLOW  Storm",
        "A  FLOW  Burst",
        "B  FLOW  Storm",
        "B  FLOW  Long",
    )
    text += "Burst 8 0 9 2 10 0 72 0\nLong 0 0 32 0 33 4 34 0\n"
    result = swmmopt.optimize(model(text), {"record": {"events": 1}})
    assert result.passed and result.conduits.governing_storm.nunique() == 2
    assert result.conduits.design_flow[:2].tolist() == pytest.approx([8, 16], rel=0.02)


def test_an_event_on_ground_that_an_earlier_one_wetted_is_designed_for(model):
    text = edited(CHAIN.partition("[INFLOWS]")[0], "END_DATE 01/01", "END_DATE 01/03")
    text += """[RAINGAGES]
Gage INTENSITY 0:10 1 TIMESERIES Rain
[SUBCATCHMENTS]
Lot Gage A 6 100 600 2 0
[SUBAREAS]
Lot 0.013 0.2 0.15 0.2 0 OUTLET
[INFILTRATION]
Lot 3 0.5 4 7 0
[TIMESERIES]
Rain 8:00 1.5
Rain 32:00 2.5
"""
    result = swmmopt.optimize(path := model(text), {"record": {"events": 1}})
    result.write(output := path.with_name("out.inp"))
    assert result.passed and is_clean(engine_report(output))
