import math
import re

import numpy as np
import pytest

import swmmopt
from converters.units import Units
from swmmopt.hydrology import transfer
from swmmopt.hydrology.hyetograph import DesignRain
from swmmopt.hydrology.idf import Curve
from swmmopt.hydrology.losses import kidd_storage, net_rain
from swmmopt.hydrology.runoff import Catchments
from swmmopt.model.sources import open_model
from swmmopt.settings.design_file import DesignFile
from tests.support.models import CHAIN, SAMPLES, is_clean
from tests.support.second_opinion import engine_report

MM, MM_H, STEP = 1e-3, 1e-3 / 3600, 10.0
FORMULA = "620 * T**0.22 / (t + 8)**0.78"
RAIN = {"idf": FORMULA, "return_period": 10}
CURVE = Curve(lambda seconds: 1200 / (seconds / 60 + 10) ** 0.8 * MM_H, 10, np.inf)
SHAPES = ["uniform", "triangular", "alternating-block", "chicago"]
LOTS = "node,ground_m,to,length_m,area_ha,impervious\nA,12,B,80,1.2,60\nB,11,C,90,0.8,35\nC,10\n"


def settings_of(**content):
    return DesignFile.read(content).settings(Units("CMS"), ["A"], ())


def steady(mm_h, minutes, then_dry=0):
    return np.repeat([mm_h * MM_H * STEP, 0], [minutes * 6, then_dry * 6])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("peak_at", [0.3, 0.5])
def test_a_storm_holds_the_curves_depth(shape, peak_at):
    rain = DesignRain(CURVE, 3600, shape, peak_at, 60)
    assert rain.intensity.sum() * 60 == pytest.approx(1200 / 70**0.8 * MM)
    if shape != "uniform":
        assert rain.intensity.argmax() == pytest.approx(60 * peak_at, abs=1)
    if shape == "triangular":
        assert rain.intensity.max() == pytest.approx(2 * rain.intensity.mean(), rel=0.03)
    elif shape != "uniform":
        for minutes in (10, 20, 40):
            wettest = np.convolve(rain.intensity, np.ones(minutes)).max() / minutes
            assert wettest == pytest.approx(1200 / (minutes + 10) ** 0.8 * MM_H)


@pytest.mark.parametrize(
    ("law", "after_an_hour"),
    [
        ("horton", 12 + (75 - 12) / 4 * (1 - math.exp(-4))),
        ("philip", 20 + 12),
        ("hillel-gardner", math.hypot(20, 2.5) - 2.5),
        ("constant", 12),
    ],
)
def test_infiltration_matches_its_closed_form_and_no_water_is_lost(law, after_an_hour):
    runoff = settings_of(runoff={"infiltration": law}).runoff
    found = net_rain(steady(600, 60), STEP, np.array([5 * MM]), True, runoff, 0)
    assert found.infiltrated == pytest.approx(after_an_hour * MM)

    runoff = settings_of(runoff={"infiltration": law, "initial_loss": 1.5}).runoff
    found = net_rain(steady(80, 30, 10), STEP, np.array([0, 5 * MM]), True, runoff, 2 * MM_H)
    assert found.net.sum(axis=1) + sum(found[1:]) == pytest.approx([40 * MM] * 2)


def test_hortons_capacity_recovers_while_the_surface_is_dry():
    runoff = settings_of(runoff={"recovery": 0.5}).runoff
    first = steady(600, 180, 120)
    once, twice = (
        net_rain(rain, STEP, np.zeros(1), True, runoff, 0).infiltrated
        for rain in (first, np.append(first, steady(600, 60)))
    )
    recovered = (75 - 12) * (1 - math.exp(-0.5 * 2))
    assert twice - once == pytest.approx((12 + recovered / 4 * (1 - math.exp(-4))) * MM, rel=1e-4)


def test_wetting_depressions_and_evaporation():
    assert kidd_storage(np.array([1.0, 4.0])) == pytest.approx([0.77 * MM, 0.390 * MM], rel=1e-3)
    runoff = settings_of(runoff={"initial_loss": 1}).runoff
    net = net_rain(steady(6, 60), STEP, np.array([2 * MM]), False, runoff, 0).net[0]
    assert net[:179].max() == 0 and net.sum() == pytest.approx(3 * MM)
    found = net_rain(steady(60, 10, 60), STEP, np.array([2 * MM]), False, runoff, 1.5 * MM_H)
    assert found.held == pytest.approx((1 + 2 - 1.5) * MM)


@pytest.mark.parametrize(("n", "k"), [(1, 300), (3, 120), (0.65, 415), (1.05, 225)])
def test_a_nash_cascade_answers_a_pulse_with_the_gamma_curve(n, k):
    pulse = np.eye(1, 6000)
    t, found = np.arange(6000) + 0.5, transfer.nash_cascade(pulse, 1, n, np.array([k]))[0]
    expected = (t / k) ** (n - 1) * np.exp(-t / k) / (k * math.gamma(n))
    assert found[20:] == pytest.approx(expected[20:], rel=1e-3, abs=1e-12)


def test_a_non_linear_reservoir_rises_as_the_closed_form():
    # With storage k sqrt(q), the outflow under steady rain i is i tanh^2(sqrt(i) t / k).
    rate, k, t = 50 * MM_H, 1.1, np.arange(1, 181) * STEP
    found = transfer.nonlinear_reservoir(steady(50, 30)[None], STEP, np.array([k]), 0.5)[0]
    assert found == pytest.approx(rate * np.tanh(np.sqrt(rate) * t / k) ** 2, rel=2e-3)


@pytest.mark.parametrize(
    ("runoff", "constant"),
    [
        ({"method": "nwrw", "storage_constant": 4}, 240),
        ({"method": "reservoir", "storage_constant": 4, "exponent": 1}, 240),
        (
            {"method": "desbordes"},
            50 * 2**0.18 * 1.5**-0.36 * 2**-1.9 * 1800**0.21 * 120**0.15 * 0.02**-0.07,
        ),
    ],
)
def test_a_linear_reservoir_rises_as_the_closed_form(runoff, constant):
    node = {"area": 2, "imperviousness": 100, "ground_slope": 1.5, "flow_length": 120}
    settings = settings_of(runoff=runoff | {"depression_storage": 0}, nodes={"A": node})
    flow = Catchments.of(np.array(["A"], dtype=object), settings).hydrographs(
        steady(40, 30), STEP, 0
    )
    expected = 2e4 * 40 * MM_H * (1 - np.exp(-np.arange(1, 181) * STEP / constant))
    assert flow[0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("method", ["rational", "reservoir", "nash", "desbordes", "nwrw"])
def test_every_method_conserves_volume(method):
    runoff = {"method": method, "infiltration": "horton", "initial_infiltration": 12}
    settings = settings_of(runoff=runoff, nodes={"A": {"area": 1, "imperviousness": 60}})
    catchments = Catchments.of(np.array(["A"], dtype=object), settings)
    volume = catchments.hydrographs(steady(60, 30, 600), STEP, 0).sum() * STEP
    depth = 30 * 0.62 if method == "rational" else 0.6 * (30 - 0.77) + 0.4 * (30 - 6 - 5)
    assert volume == pytest.approx(depth * MM * 1e4, rel=2e-3)


def test_the_hec22_example():
    result = swmmopt.optimize(SAMPLES / "hec22" / "manholes.csv", SAMPLES / "hec22.toml")
    assert result.passed and result.verified
    assert result.conduits["design_flow"].round(2).tolist() == [3.32, 5.13, 6.79, 6.79]
    assert result.conduits["peak_flow"].tolist() == pytest.approx([3.3, 5.1, 6.79, 6.79], rel=0.02)


def test_concentration_times_follow_the_designed_velocities():
    design_file = DesignFile.read(SAMPLES / "estate.toml")
    settings = design_file.content | {"rain": RAIN, "engine": {"verify": False}}
    pipes = swmmopt.optimize(SAMPLES / "estate.xlsx", settings).conduits.set_index("from_node")
    time = 6 + sum(pipes["length"][k] / pipes["velocity"][k] for k in ("MH1", "MH2")) / 60
    intensity = 620 * 10**0.22 / (time + 8) ** 0.78
    third = pipes.loc["MH3"]
    assert (third.concentration_time, third.intensity) == pytest.approx((time, intensity), rel=1e-3)
    area = 0.32 * 0.65 + 0.41 * 0.65 + 0.28 * 0.7
    assert third.design_flow == pytest.approx(area * intensity / 360, rel=1e-3)


@pytest.mark.parametrize(
    ("runoff", "section"),
    [
        ({}, "SUBCATCHMENTS"),
        ({"infiltration": "constant", "evaporation": "3 mm/d"}, "SUBCATCHMENTS"),
        ({"infiltration": "philip"}, "INFLOWS"),
        ({"method": "nash", "infiltration": "hillel-gardner"}, "INFLOWS"),
        ({"method": "desbordes"}, "INFLOWS"),
        ({"method": "nwrw"}, "INFLOWS"),
    ],
)
def test_runoff_is_swmms_own_where_it_can_be_and_is_never_doubled(model, runoff, section):
    settings = {"rain": RAIN, "runoff": runoff}
    result = swmmopt.optimize(path := model(LOTS, "lots.csv"), settings)
    result.write(output := path.with_suffix(".inp"))
    sections = re.findall(r"\[(SUBCATCHMENTS|INFLOWS)\]", output.read_text("utf-8"))
    assert result.passed and sections == [section] and is_clean(engine_report(output))
    for again in (settings, None):
        peaks = swmmopt.check(output, again).conduits["peak_flow"]
        assert peaks.tolist() == pytest.approx(result.conduits["peak_flow"].tolist(), rel=1e-4)


def test_our_overland_flow_agrees_with_swmms(model):
    peaks = [
        swmmopt.optimize(model(LOTS, "lots.csv"), {"rain": RAIN, "runoff": runoff}).conduits[
            "peak_flow"
        ]
        for runoff in ({"infiltration": "constant"}, {"infiltration": "philip", "sorptivity": 0})
    ]
    assert peaks[1].tolist() == pytest.approx(peaks[0].tolist(), rel=0.03)


def test_dry_weather_flow_comes_from_the_population(model):
    table = model(
        "node,ground_m,drains_to,length_m,people\nA,12,B,80,3000\nB,11,C,90,6000\nC,10\n", "t.csv"
    )
    dry_weather = {"per_person": "150 L/d", "peak_factor": "1 + 14 / (4 + sqrt(P))"}
    result = swmmopt.optimize(table, {"dry_weather": dry_weather})
    assert result.conduits["peak_flow"].iloc[-1] == pytest.approx(9000 * 0.15 / 86400 * 3, rel=0.02)


def test_a_design_storm_joins_the_storms_of_a_model():
    storm = {"name": "rare", "return_period": 100, "duration": [15, 60], "surcharge": "below-rim"}
    settings = {"rain": {"idf": FORMULA, "units": "mm/h"}, "storms": [storm]}
    found = swmmopt.optimize(SAMPLES / "subdivision.inp", settings, jobs=2).to_dict()
    assert [one["name"] for one in found["storms"]] == ["model", "rare 15 min", "rare 60 min"]
    assert found["passed"]


def test_the_command_writes_the_storm_that_the_engine_then_sees(command, tmp_path):
    options = ["--idf", FORMULA, "--units", "mm/h", "--return-period", 10, "--climate-factor", 1.2]
    output = tmp_path / "storm.inp"
    run = command("storm", SAMPLES / "subdivision.inp", *options, "--duration", 45, "-o", output)
    depth = 1.2 * 620 * 10**0.22 / 53**0.78 * 0.75 / 25.4
    rain = re.search(r"Total Precipitation \.+ +\S+ +(\S+)", engine_report(output))
    assert run.exit_code == 0 and float(rain[1]) == pytest.approx(depth, abs=0.001)
    shown = command("storm", *options, "--duration", 45, "--shape", "uniform").stdout
    assert shown.count(f"{depth * 25.4 / 0.75:.1f}") == 45


def test_a_sweep_finds_longer_critical_durations_downstream(command, model, tmp_path):
    rows = [f"N{k},{30 - k},N{k + 1},{400 if k else 30},0.1,0.8" for k in range(8)]
    table = model("\n".join(["node,ground_m,to,length_m,area_ha,c", *rows, "N8,22"]), "line.csv")
    design = model("[criteria]\ndiameters = [600]", "design.toml")
    options = ["--idf", "400 / (t + 8)**0.7", "--duration", "5,15,45", "-c", design]
    run = command("storm", table, *options, "--sweep-table", tmp_path / "sweep.csv")
    critical = [
        row.split(",")[1] for row in (tmp_path / "sweep.csv").read_text("utf-8").splitlines()
    ]
    assert run.exit_code == 0 and (critical[1], critical[-1]) == ("5 min", "45 min")


@pytest.mark.parametrize(
    "table",
    [
        "duration,intensity\n10,90\n60,30\n",
        "IDF;;\nDuration (h);T = 2;T = 10\n0,16666667;50;90\n1;20;30\n",
        "Minutes are below\nTime (min),Depth (mm)\n60,30\n10,15\n",
        "duration,10 yr (L/s/ha)\n10,250\n60,83.333333\n",
    ],
)
def test_an_idf_table_is_read_in_any_of_its_forms(model, table):
    rain = {"table": str(model(table, "idf.csv")), "return_period": 10, "duration": [10, 30]}
    rains = open_model(model(LOTS, "lots.csv"), DesignFile.read({"rain": rain})).loading.usual_rains
    between = 90 * 3 ** (math.log(30 / 90) / math.log(6))
    assert [one.depth / MM for one in rains] == pytest.approx([15, between / 2])


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (LOTS, None, "node A has an area, but there is no rain"),
        (LOTS, {"rain": {"idf": FORMULA}}, "depends on the return period"),
        (LOTS, {"rain": {"idf": "30 - t"}}, "rain.idf gives 0 at t = 30"),
        (LOTS, {"rain": {"idf": "5000 / (t + 1)**1.5"}}, "less rain in a longer storm"),
        (
            LOTS,
            {"rain": {"table": str(SAMPLES / "estate.xlsx"), "return_period": 5}},
            "one of 2, 10",
        ),
        (LOTS, {"rain": {"table": str(SAMPLES / "hec22/idf.csv"), "duration": 180}}, "ends at 120"),
        (CHAIN, {"storms": [{"name": "a", "duration": 10}]}, "needs an IDF curve"),
        (CHAIN, {"rain": RAIN, "storms": [{"name": "a", "duration": 10}]}, "no rain falls"),
        (
            CHAIN,
            {"rain": RAIN, "nodes": {"A": {"area": 1, "runoff_coefficient": 0.5}}},
            "no second hydrograph",
        ),
    ],
)
def test_a_fault_in_the_rain_is_named(model, text, settings, message):
    with pytest.raises(swmmopt.InputError, match=message):
        swmmopt.optimize(model(text, "lots.csv" if text == LOTS else "model.inp"), settings)


def test_a_duration_without_its_rain_is_refused(model):
    table = model("duration,intensity\n10,90\n30,\n60,30\n", "idf.csv")
    with pytest.raises(swmmopt.InputError, match="row 3: the rain is missing"):
        swmmopt.optimize(model(LOTS, "lots.csv"), {"rain": {"table": str(table)}})


def test_the_storms_of_a_sweep_share_a_step_so_that_a_longer_one_holds_a_shorter():
    rain = {"idf": "40 / (t + 8)**0.78", "duration": [10, 30, 90]}
    loaded = open_model(SAMPLES / "subdivision.inp", DesignFile.read({"rain": rain}))
    peaks = [one.intensity.max() for one in loaded.loading.usual_rains]
    assert peaks == pytest.approx([peaks[0]] * 3)


def test_an_outfall_without_an_invert_ends_where_its_pipe_arrives(model, tmp_path):
    result = swmmopt.optimize(model(LOTS, "lots.csv"), {"rain": RAIN})
    result.write(output := tmp_path / "out.inp")
    arrives = result.conduits.invert_down.iloc[-1]
    assert result.passed and result.nodes.original_invert.iloc[-1] == 1
    assert 1 < arrives == result.nodes.invert.iloc[-1]
    assert swmmopt.check(output).nodes.invert.iloc[-1] == pytest.approx(arrives)
