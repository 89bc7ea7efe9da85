"""NRCS storms, mass curves, nested storms and curve numbers."""

import numpy as np
import pytest

import swmmopt
from converters.mass_curve import read_mass_curve
from converters.units import Units
from tests.support.models import CHAIN, RAINED_ON, SAMPLES, edited
from tests.support.second_opinion import engine_report, rain_depth, rows

NOAA = str(SAMPLES / "oak_ridge/noaa.csv")
UNLOADED = edited(
    CHAIN.partition("[INFLOWS]")[0], "STEP 5", "STEP 15", "CIRCULAR  1", "CIRCULAR  3"
)


def hyetograph(**rain):
    table = swmmopt.storm(None, {"rain": rain}).table
    hours, intensity = table.iloc[:, 1].to_numpy() / 60, table.iloc[:, 2].to_numpy()
    return hours, intensity * (hours[1] - hours[0])


@pytest.mark.parametrize(
    ("shape", "peak_hour", "by_noon"),
    [("i", 9.9, 0.684), ("ia", 7.8, 0.664), ("ii", 11.9, 0.663), ("iii", 12.0, 0.5)],
)
def test_an_nrcs_storm_falls_whole_and_peaks_when_published(model, shape, peak_hour, by_noon):
    path, rain = model(edited(RAINED_ON, "STEP 5", "STEP 30")), {"shape": f"nrcs-{shape}"}
    swmmopt.storm(path, {"rain": rain | {"depth": 5.2}}, output=path.with_name("wet.inp"))
    assert rain_depth(engine_report(path.with_name("wet.inp"))) == pytest.approx(5.2, rel=0.005)
    hours, depths = hyetograph(**rain, depth="5.2 in")
    assert hours[depths.argmax()] + 0.05 == pytest.approx(peak_hour, abs=0.06)
    assert depths[hours < 11.99].sum() == pytest.approx(5.2 * by_noon, rel=0.002)


def test_a_return_period_takes_the_days_depth_from_the_table():
    _, depths = hyetograph(table=NOAA, shape="nrcs-iii", return_period=25, climate_factor=1.1)
    assert depths.sum() == pytest.approx(5.09 * 1.1, rel=0.002)


@pytest.mark.parametrize(
    ("size", "scale"), [({"return_period": 10}, 1), ({"depth": 4.4}, 4.4 / 4.2)]
)
def test_a_nested_storm_holds_each_of_the_tables_depths(size, scale):
    _, depths = hyetograph(table=NOAA, shape="nested", **size)
    wettest = [np.convolve(depths, np.ones(steps), "valid").max() for steps in (72, 144, 288)]
    assert wettest == pytest.approx(np.array([3.05, 3.59, 4.2]) * scale, rel=0.005)


@pytest.mark.parametrize(
    ("text", "duration", "depth"),
    [
        ("Time (h),Cumulative rain (in)\n0,0\n1,0.5\n2,2\n", 7200, 0.0508),
        ("Time in minutes;Rain in mm\n60;12,7\n120;50,8\n", 7200, 0.0508),
        ("Regional curve\n\ntime,rain\nh,mm\n0,0\n1,12.7\n2,50.8\n", 7200, 0.0508),
        ("0:00\t0\n1:00\t0.25\n2:00\t1\n", 7200, None),
        ("Rain (in),Time (h)\n0,0\n0.5,1\n2,2\n", 7200, 0.0508),
        ("0,0\n12,25\n24,100\n", 86400, None),
        ("% of time,% of rain\n0,0\n50,25\n100,100\n", None, None),
        ("hours,step,cumulative\n0,0,0\n1,0.5,0.5\n2,1.5,2\n", 7200, 0.0508),
    ],
)
def test_a_mass_curve_is_read_as_it_was_meant(model, text, duration, depth):
    curve = read_mass_curve(model(text, "curve.csv"), Units("CFS"))
    assert (curve.time.tolist(), curve.fallen.tolist()) == ([0, 0.5, 1], [0, 0.25, 1])
    assert (curve.duration, curve.depth) == (duration, pytest.approx(depth))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("h,in\n0,0\n1,2\n2,1.5\n", "row 4.*the mass curve falls"),
        ("h,in\n0,0\n1,2\n1,3\n", "does not advance"),
        ("time,in\n0,0\n3,1\n6,2\n", "no unit"),
        ("h,fraction\n0,0\n1,0.4\n2,0.8\n", "ends at 0.8"),
        ("h,north,south\n0,0,0\n1,1,2\n", "no single mass curve"),
        ("h,in\n0,0\n1,\n2,1\n", "is no figure"),
    ],
)
def test_a_faulty_mass_curve_is_refused(model, text, words):
    with pytest.raises(swmmopt.InputError, match=words):
        swmmopt.check(model(RAINED_ON), {"rain": {"mass_curve": str(model(text, "curve.csv"))}})


def test_a_relative_curve_is_stretched_and_scaled(model, command):
    curve = model("time (%),rain (%)\n0,0\n25,60\n100,100\n", "huff.csv")
    shown = command("storm", "--mass-curve", curve, "--depth", "2 in", "--duration", 120).output
    assert "2 in in 120 min" in shown
    assert [line.split()[1] for line in shown.splitlines()[2:4]] == ["2.400", "0.533"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rain": {"shape": "nrcs-ii", "depth": 3, "duration": 360}}, "cannot be stretched"),
        ({"rain": {"depth": 3}}, "does not say how the rain falls"),
        ({"rain": {"shape": "nrcs-ii", "mass_curve": "a.csv"}}, "not both"),
        (
            {
                "rain": {"shape": "nrcs-ii", "depth": 3},
                "storms": [{"name": "a", "return_period": 50}],
            },
            "needs an IDF curve or a depth",
        ),
        (
            {"runoff": {"infiltration": "curve-number"}, "nodes": {"A": {"area": 1}}},
            "no curve number",
        ),
    ],
)
def test_a_storm_that_is_not_fully_given_is_refused(model, settings, words):
    with pytest.raises(swmmopt.InputError, match=words):
        swmmopt.check(model(RAINED_ON), settings)


@pytest.mark.parametrize(
    ("number", "rain", "runoff"), [(70, 5, 2.04), (85, 3, 1.59), (98, 2, 1.77)]
)
def test_curve_numbers_give_the_runoff_of_tr55s_table(model, number, rain, runoff):
    settings = {
        "storms": [{"name": "day", "shape": "nrcs-ii", "depth": rain}],
        "runoff": {"curve_number": 40},
        "nodes": {"A": {"area": 2, "curve_number": number, "inlet_time": 20}},
    }
    (storm,) = swmmopt.check(model(UNLOADED), settings).to_dict()["storms"]
    assert storm["inflow_volume"] / (2 * 3630) == pytest.approx(runoff, abs=0.01)


def test_the_peak_is_that_of_tr55s_graphical_method(model):
    """Its exhibit 4-II gives 530 cfs per square mile and inch, for half an hour and Ia/P = 0.1."""
    settings = {
        "rain": {"shape": "nrcs-ii", "depth": 5},
        "runoff": {"curve_number": 80},
        "nodes": {"C": {"area": 6.4, "inlet_time": 30}},
    }
    peak = swmmopt.check(model(UNLOADED), settings).outfalls["peak_flow"][0]
    assert peak == pytest.approx(530 * 0.01 * 2.89, rel=0.06)


def test_a_column_of_curve_numbers_stays_with_the_model(tmp_path):
    swmmopt.convert(SAMPLES / "oak_ridge/meadow.csv", path := tmp_path / "meadow.inp")
    assert "curve_number = 68" in path.read_text("utf-8") and rows(
        path.read_text("utf-8"), "CONDUITS"
    )
    said = str(swmmopt.check(path, {"rain": {"shape": "nrcs-ii", "depth": 3}}))
    assert "The curve numbers are unused" in said
