"""Other countries' storms and tables of rain, against their check values."""

import math

import numpy as np
import pytest

import swmmopt
from swmmopt.hydrology.national_storms import double_triangle, uk_profile
from tests.support.models import RAINED_ON, SAMPLES, edited
from tests.support.second_opinion import engine_report, rain_depth, table

MONTANA = {"idf": "15.096 * t**-0.803", "units": "mm/min"}
ENSEMBLE = {
    "table": str(SAMPLES / "rain/australia.csv"),
    "patterns": str(SAMPLES / "rain/patterns.txt"),
    "return_period": "10%",
    "duration": 15,
}


def blocks(**rain):
    """The rain of each step, in mm."""
    found = swmmopt.storm(None, {"rain": rain}).table
    return (found.iloc[:, 2] * found.iloc[1, 1] / 60).to_numpy()


@pytest.mark.parametrize(
    ("shape", "central", "five"),
    [
        ("uk-summer", [0.3301, 0.5135, 0.8110, 0.9482], [6.61, 17.71, 51.35, 17.71, 6.61]),
        ("uk-winter", [0.2476, 0.4437, 0.7966, 0.9503], [6.86, 20.95, 44.37, 20.95, 6.86]),
    ],
)
def test_the_uk_profiles(shape, central, five):
    ends = 0.5 + np.array([0.1, 0.2, 0.5, 0.8]) / 2
    assert 2 * uk_profile(shape, ends) - 1 == pytest.approx(central, abs=1e-4)
    assert blocks(shape=shape, depth="100 mm", duration=50, step=10) == pytest.approx(
        five, abs=0.01
    )
    assert len(blocks(shape=shape, depth="100 mm", duration=60, step=5)) == 15


def test_euler_ii_from_kostras_headings(model):
    depths = {5: 11.4, 10: 14.6, 15: 16.5, 20: 18, 30: 20.2, 45: 22.5, 60: 24.3}
    lines = (f"{t};{h};{h / t / 0.006:.1f};12\n".replace(".", ",") for t, h in depths.items())
    path = model("D_min;HN_005A;RN_005A;UC_005A\n" + "".join(lines), "kostra.csv")
    right = [1.50, 1.90, 3.20, 11.40, 1.18, 1.02, 0.85, 0.76, 0.69, 0.64, 0.60, 0.56]
    found = blocks(table=str(path), return_period=5, duration=60, shape="euler-ii")
    assert found == pytest.approx(right, abs=0.006)


def test_the_dutch_storms_bring_their_own_depths():
    depths = [blocks(shape=f"bui{number:02}").sum() for number in range(3, 11)]
    assert depths == pytest.approx([14.4, 14.4, 16.8, 16.8, 19.8, 19.8, 29.4, 35.7])
    assert blocks(shape="bui07").argmax() < 6 < blocks(shape="bui08").argmax()


def test_the_double_triangle():
    found = blocks(**MONTANA, shape="double-triangle")
    assert (found.sum(), found[105:135].sum()) == pytest.approx((44.44, 29.50), abs=0.01)
    along = np.array([105 / 240 - 1e-6, 105 / 240, 0.5 - 1e-6, 0.5])
    rates = np.diff(double_triangle(along, 44.44, 29.50, 30 / 240, 0.5))[::2] / 4e-6
    assert rates == pytest.approx([8.54, 109.47], abs=0.02)


def test_chinas_formula():
    formula = "167 * 12 * (1 + 0.8 * log10(T)) / (t + 10)**0.7"
    found = blocks(idf=formula, units="L/s/ha", return_period=100, duration=60, shape="chicago")
    assert found.sum() == pytest.approx(167 * 12 * 2.6 / 70**0.7 * 0.36, 1e-4)


@pytest.mark.parametrize(
    ("rain", "depth"),
    [
        ({"shape": "uk-summer", "depth": "30 mm", "duration": 60}, 30),
        ({"shape": "uk-winter", "depth": "30 mm", "duration": 45}, 30),
        (MONTANA | {"shape": "euler-ii", "duration": 60}, 15.096 * 60**0.197),
        (MONTANA | {"shape": "double-triangle"}, 44.44),
        ({"shape": "bui09"}, 29.4),
        (ENSEMBLE | {"duration": 60}, 26.8),
    ],
)
def test_each_storm_falls_whole_in_the_engine(model, rain, depth):
    path = model(edited(RAINED_ON, "STEP 5", "STEP 30"))
    swmmopt.storm(path, {"rain": rain}, output=(wet := path.with_name("wet.inp")))
    assert rain_depth(engine_report(wet)) * 25.4 == pytest.approx(depth, 0.005)


@pytest.mark.parametrize(
    ("text", "years"),
    [
        ("return period (a),2,10\nfrequency (1/a),0.5,0.1\nduration (min),,\n"
         "15,9,15\n30,12,20\n60,15,25\n", 10),
        ("Depth (mm),Return period,\nDuration (h),2,10\n0.5,12,20\n1,15,25\n", 10),
        ("Dauer,T = 2 a,T = 10 a\n,l/s/ha,l/s/ha\n30 min,66.7,111.1\n1 h,41.7,69.444\n", 10),
        ("Depth (mm)\nDuration,Duration in min,4EY,50%#,1 in 200\n30 min,30,5,9,20\n"
         "1 hour,60,7,12,25\n1 day winter factor,-,-,-,-\n", 200),
        ("Depth (mm),30 min,1 h,2 h\n2 years,12,15,18\n10 years,20,25,30\n", 10),
        ("duration,AEP 20% (mm/h),AEP 10% (mm/h)\n30,24,40\n60,15,25\n", "10%"),
    ],
)  # fmt: skip
def test_tables_of_rain_as_they_are_published(model, text, years):
    rain = {"table": str(model(text, "rain.csv")), "return_period": years, "duration": 60}
    assert blocks(**rain).sum() == pytest.approx(25, 1e-3)


def test_a_probability_is_no_return_period(model):
    path = model("Duration,50%,20%\n15 min,10,14\n30 min,14,19\n1 hour,20,30\n", "rain.csv")
    between = math.log(2 / 1.4427) / math.log(4.4814 / 1.4427)
    found = blocks(table=str(path), return_period=2, duration=60).sum()
    assert found == pytest.approx(20 + 10 * between, 1e-3)


def test_a_row_with_a_mistyped_duration_is_no_row_of_headings(model):
    path = model("Duration,2,10\nfive,6,9\n15 min,10,14\n1 hour,20,30\n", "rain.csv")
    with pytest.raises(swmmopt.InputError, match="row 2: the duration is 'five'"):
        blocks(table=str(path), return_period=10, duration=60)


def test_hours_that_are_not_called_so_are_refused(model):
    path = model("duration,depth (mm)\n1,40\n2,50\n6,70\n", "rain.csv")
    with pytest.raises(swmmopt.InputError, match="heavier than any on record"):
        blocks(table=str(path), duration=2)


def test_an_ensemble_is_judged_by_the_sixth_of_its_ten_patterns(model, tmp_path):
    path = model(edited(RAINED_ON, "Gage A 2", "Gage A 4"))
    result = swmmopt.optimize(path, {"rain": ENSEMBLE}, output=tmp_path / "designed.inp")
    peaks, surcharging = [], 0
    for _, pattern in swmmopt.storm(None, {"rain": ENSEMBLE}).table.groupby("Storm"):
        fallen = [0, *(pattern.iloc[:, 2] / 12).cumsum()]
        text = "time (min),rain (mm)\n" + "".join(f"{5 * k},{h}\n" for k, h in enumerate(fallen))
        alone = {"rain": {"mass_curve": str(model(text, "mass.csv"))}}
        swmmopt.storm(result.files[0], alone, output=tmp_path / "one.inp")
        report = engine_report(tmp_path / "one.inp")
        peaks.append(float(table(report, "Link Flow Summary")["CO"][1]))
        surcharging += "No conduits were surcharged" not in report
    assert result.passed and len(peaks) == 10 and 0 < surcharging < 10
    assert result.conduits.peak_flow.iloc[-1] == pytest.approx(sorted(peaks)[5], abs=0.02)
    assert f"{surcharging} surcharge somewhere" in " ".join(str(result).split())


def test_a_duration_that_the_patterns_lack_is_refused():
    with pytest.raises(swmmopt.InputError, match="Choose among its durations: 15, 30, 60"):
        blocks(**ENSEMBLE | {"duration": 20})


@pytest.mark.parametrize(("durations", "word"), [([60, 90], "shortest"), ([1, 2], "longest")])
def test_a_critical_duration_at_the_end_of_the_list_is_warned_of(model, durations, word):
    rain = {"idf": "20 / (t + 8)**0.8", "shape": "uniform", "duration": durations}
    for result in (
        swmmopt.check(model(RAINED_ON), {"rain": rain}),
        swmmopt.storm(model(RAINED_ON), {"rain": rain}),
    ):
        assert f"is the {word} of those listed" in " ".join(str(result).split())
    inside = swmmopt.check(model(RAINED_ON), {"rain": rain | {"duration": [1, 10, 90]}})
    assert "of those listed" not in " ".join(str(inside).split())


def test_the_rational_method_sizes_for_the_engines_peak_where_surcharge_is_permitted():
    """A peaked storm exceeds the rational flow. Deep, flat pipes would make up for that dearly."""
    result = swmmopt.optimize(SAMPLES / "estate.xlsx", SAMPLES / "rain/uk.toml")
    assert result.passed and result.conduits.slope.median() > 0.005
