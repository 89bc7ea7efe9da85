"""The examples of Yen, Wenzel, Mays and Tang (1976), and of Li and Matthew (1990)."""

import pytest

import swmmopt
from tests.support.models import SAMPLES
from tests.support.normal_flow import normal_flow
from tests.support.public_data import SHARED
from tests.support.published import BY_LENGTH, li_matthew, yen


def example(number):
    return SAMPLES / f"yen1976_example{number}.inp", SAMPLES / f"yen1976_example{number}.toml"


@pytest.mark.parametrize(("number", "optimum"), [(1, 471_722), (2, 68_447)])
def test_model_a_reaches_the_optimum(number, optimum):
    result = swmmopt.optimize(*example(number))
    assert result.passed and result.verified
    assert result.cost == pytest.approx(optimum, rel=0.001)


def test_the_printed_design_has_its_printed_price():
    assert round(swmmopt.check(*example(2)).cost) == 69_062


@pytest.mark.parametrize(
    ("number", "routing", "most"),
    [
        (2, "lag", 67_240),
        (2, "kinematic", 67_036 * 1.01),
        (2, "muskingum-cunge", 66_107 * 1.02),
        (1, "lag", 365_000),
    ],
)
def test_model_b(number, routing, most):
    result = yen(number, routing, None)
    assert result.passed and 0.97 * most < result.cost <= most


@pytest.mark.parametrize(
    ("number", "routing", "damage", "optimum"),
    [
        (2, "none", 10_000, 82_630),
        (2, "lag", 10_000, 81_330),
        (1, "none", f"10 * ({BY_LENGTH})", 646_282),
        (1, "none", BY_LENGTH, 544_960),
        (1, "none", f"0.1 * ({BY_LENGTH})", 483_025),
    ],
    ids=["2C", "2D", "1C-A", "1C-B", "1C-C"],
)
def test_models_c_and_d(number, routing, damage, optimum):
    result = yen(number, routing, damage)
    assert result.passed and result.cost == pytest.approx(optimum, rel=0.0025)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the folder ../shared is absent")
def test_li_and_matthew_with_every_rule_checked_again(tmp_path):
    result, case, ground = li_matthew(tmp_path, largest_mm=1000)
    leaving, total = result.conduits.set_index("from_node"), 0
    for pipe, lps in zip(result.conduits.itertuples(), case.design_flow_lps, strict=True):
        d, slope = pipe.diameter / 1000, (pipe.invert_up - pipe.invert_down) / pipe.length
        fill, velocity, _ = normal_flow(d, slope, lps / 1000, 0.014)
        assert fill <= (0.6 if d <= 0.3 else 0.7 if d <= 0.45 else 0.75 if d <= 0.9 else 0.8) + 1e-4
        assert velocity <= 5
        assert slope >= 0.003 - 1e-8 if lps <= 15 else velocity >= (0.7 if d <= 0.5 else 0.8) - 1e-4
        depths = ground[pipe.from_node] - pipe.invert_up, ground[pipe.to_node] - pipe.invert_down
        assert min(depths) - d >= 1 - 1e-6 and max(depths) <= 12
        if pipe.to_node != "OUT":
            below = leaving.loc[pipe.to_node]
            assert below.diameter >= pipe.diameter
            assert below.invert_up + below.diameter / 1000 <= pipe.invert_down + d + 1e-6
        h, top = round(sum(depths) / 2, 9), round(depths[0], 9)
        a, b, c, e = (4.27, 93.59, 2.86, 2.39) if h <= 3 else (36.47, 88.96, 8.70, 1.78)
        total += pipe.length * (a + b * d**2 + c * d * h + e * h**2)
        a, b, c, e = (136.67, 166.19, 3.5, 16.22) if top <= 3 else (132.67, 790.94, -280.23, 34.97)
        total += a + b * d**2 + c * d * top + e * top**2
    assert total == pytest.approx(result.cost, rel=1e-6) and total < 1_840_000
