"""Small flows in L/s, and no dollars under the name of another currency."""

import pytest

import swmmopt
from tests.support.models import CHAIN, SAMPLES, edited

METRIC = edited(
    CHAIN, "CFS", "CMS", "FLOW  1  4", "FLOW  1  0.05", "CIRCULAR  1 ", "CIRCULAR  0.2 "
)


def test_small_flows_are_shown_in_litres_and_stored_in_the_models_unit(model, tmp_path):
    files = {"report": tmp_path / "report.html", "schedule": tmp_path / "pipes.csv"}
    result = swmmopt.optimize(model(METRIC), **files)
    peak, report = result.conduits.peak_flow.max(), files["report"].read_text("utf-8")
    assert 0.1 < peak < 0.15 and f"to {peak * 1000:.0f} L/s" in " ".join(str(result).split())
    assert "Design flow (L/s)" in report and "(CMS)" not in report
    assert "Design flow (CMS)" in files["schedule"].read_text("utf-8")


@pytest.mark.parametrize(
    ("cost", "label"),
    [({}, "US dollars"), ({"index": 1.6}, "EUR"), ({"pipe": "100 + 90*D"}, "EUR")],
)
def test_a_currency_names_only_the_users_own_prices(model, cost, label):
    said = str(swmmopt.check(model(), {"project": {"currency": "EUR"}, "cost": cost}))
    assert f"Construction cost ({label})" in said and ("and not EUR" in said) == (label != "EUR")


def test_own_pipe_prices_beside_built_in_pumps_are_in_no_one_currency():
    settings = {"project": {"currency": "EUR"}, "cost": {"pipe": "100 + 90*D"}}
    settings["search"] = {"resize": ["pipes", "pumps"]}
    said = str(swmmopt.check(SAMPLES / "pump_station.inp", settings))
    assert "(EUR)" not in said and "prices of structures are US dollars" in said
