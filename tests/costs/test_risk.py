import re

import numpy as np
import pytest

import swmmopt
from swmmopt.costs.risk import risk_curve
from tests.support.models import CHAIN, SAMPLES, model_of
from tests.support.published import sampled_risk

ON_PAPER = {"search": {"routing": "none"}, "engine": {"verify": False}}


def curve(**risk):
    return risk_curve(model_of(CHAIN, {"risk": risk}).settings.risk)


def test_the_reports_worked_example():
    found = curve(life_years=10, uncertainty={"capacity_model_factor": 1.1})
    intensity = 120 * 10**0.175 / (27 + 30)
    peak = 0.825 * intensity * 10
    full_flow = 0.463 / 0.015 * 5 ** (8 / 3) * 0.001**0.5
    assert intensity * found.load_factor == pytest.approx(3.40, abs=0.005)
    assert peak * found.load_factor == pytest.approx(28.1, abs=0.06)
    assert full_flow * found.capacity_factor == pytest.approx(78.6, rel=0.002)
    assert (found.load_cv, found.capacity_cv) == pytest.approx((0.250, 0.130), abs=0.001)
    # The report rounds the load's 0.250 to 0.248 on the way, and so prints 0.00012.
    assert found.risk(np.array(full_flow / peak)) == pytest.approx(0.00012, abs=0.000015)


def test_the_curve_for_25_years():
    assert curve().risk(np.array([1, 1.67])) == pytest.approx([0.596, 0.048], abs=0.001)
    assert curve().safety_factor(np.array([0.048])) == pytest.approx(1.67, abs=0.005)


def test_a_longer_life_than_the_storms_period_raises_the_load():
    ratio = curve(life_years=50, storm_years=10).load_factor / curve(life_years=50).load_factor
    assert ratio == pytest.approx(5**0.175)


def test_first_order_risk_errs_a_little_on_the_safe_side_of_monte_carlo():
    factors = np.array([1.0, 1.3, 1.7])
    ratio = curve().risk(factors) / sampled_risk(factors, 400_000)
    assert ((ratio > 1) & (ratio < 1.25)).all()


def test_damage_is_set_by_conduit_then_tag_then_length(model):
    path = model(
        CHAIN.replace("B    300", "B    500") + '[TAGS]\nLink BC "old town"\nLink CO "old town"\n'
    )
    risk = {"damage": "100 if L < 400 else 200", "damage_by_tag": {"Old Town": 300}}
    result = swmmopt.check(path, {"risk": risk, "conduits": {"CO": {"damage": 400}}, **ON_PAPER})
    pipes, cost = result.conduits, result.to_dict()["cost"]
    assert (pipes.expected_damage / pipes.risk).tolist() == pytest.approx([200, 300, 400], abs=0.02)
    assert cost["total"] == pytest.approx(
        cost["construction"] + pipes.expected_damage.sum(), abs=0.1
    )


@pytest.mark.parametrize("sample", ["subdivision", "loop_and_pond"])
@pytest.mark.parametrize("routing", ["none", "lag", "kinematic", "muskingum-cunge", "dynamic"])
def test_a_greatest_risk_is_met_at_the_engines_peaks(sample, routing):
    settings = {"risk": {"max_risk": 0.1}, "search": {"routing": routing}}
    result = swmmopt.optimize(SAMPLES / f"{sample}.inp", settings)
    assert result.verified and "max_risk" not in set(result.violations.rule)
    assert 0.08 < result.conduits.risk.max() < 0.1004
    assert "risk" in set(result.conduits.governed_by)


def test_one_conduit_may_have_its_own_limit(model):
    pipes = swmmopt.optimize(model(), {"conduits": {"BC": {"max_risk": 0.001}}}).conduits
    assert pipes.risk[1] <= 0.001 < 0.1 < pipes.risk[0]


@pytest.mark.parametrize("sample", ["subdivision", "loop_and_pond"])
def test_designing_for_damage_lowers_the_total(sample, tmp_path):
    path, risk = SAMPLES / f"{sample}.inp", {"risk": {"damage": 50_000}}
    swmmopt.optimize(path).write(plain := tmp_path / "plain.inp")
    result = swmmopt.optimize(path, risk)
    assert result.verified and result.cost < 0.9 * swmmopt.check(plain, risk).cost


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_risk = 1.5", "risk.max_risk is 1.5. Give a value above 0 and below 1"),
        ("damage = -5", "risk.damage is -5. Give a value of at least 0"),
        ("damage = '100 - L'", "risk.damage gives -200 at L = 300. Make it a value of at least 0"),
        (
            "uncertainty.idf_exponent = 0.5",
            "idf_exponent is 0.5. Give a value above 0 and below 0.5",
        ),
        ("life_years = 0", "risk.life_years is 0. Give a value from 0.1 to 10,000"),
        ("damage_by_tag.Docks = 1", "no conduit has the tag Docks"),
    ],
)
def test_a_bad_setting_is_named_with_its_range(model, text, message):
    with pytest.raises(swmmopt.InputError, match=f"line 2: .*{re.escape(message)}"):
        swmmopt.risk(model(), model(f"[risk]\n{text}\n", "design.toml"))


def test_the_risk_command(command, model, tmp_path):
    assert re.search(r"1\.00 +0\.596", command("risk").stdout)
    design = model(
        "[risk]\nlife_years = 50\nstorm_years = 10\n[nodes.A]\nground = 1", "design.toml"
    )
    run = command("risk", "-c", design, "--plot", tmp_path / "risk.png")
    assert "in 50 years" in run.stdout and "10-year storm" in run.stdout
    assert (tmp_path / "risk.png").read_bytes().startswith(b"\x89PNG")
    assert command("risk", "--plot", design).exit_code == 2
