"""The water-quality volume and vortex controls. tests/report/test_submission.py has a riser."""

import pytest

import swmmopt
from tests.support.agreement import designed_and_checked
from tests.support.models import CHAIN, edited
from tests.support.second_opinion import engine_report, table

POND = {"storage": {"sites": ["C"], "types": ["pond"]}}


def test_the_volume_of_ten_acres_at_60_percent_under_one_inch(model):
    area = {"area": "10 ac", "imperviousness": 60, "runoff_coefficient": 0.6, "inlet_time": 10}
    keys = {"nodes": {"A": area}, "rain": {"idf": "20 / (t + 10)"}, "engine": {"verify": False}}
    path = model(edited(CHAIN, "A  FLOW  Storm  FLOW  1  4", ""))
    result = swmmopt.optimize(path, keys | POND | {"water_quality": {"depth": "1 in"}})
    (pond,) = result.to_dict()["water_quality"]
    assert pond["provided"] >= pond["volume"] == pytest.approx(21_417, abs=1)


def test_a_site_without_a_pond_does_not_pass(model):
    result = swmmopt.check(model(), POND | {"water_quality": {"volume": 5000}})
    assert "water_quality" in set(result.violations["rule"])


def test_limits_of_drawdown_that_contradict_each_other_are_refused(model):
    quality = {"volume": 5000, "min_drawdown": "48 h", "max_drawdown": "24 h"}
    with pytest.raises(swmmopt.InputError, match=r"\(24 h\) must be longer than min_drawdown"):
        swmmopt.optimize(model(), POND | {"water_quality": quality})


def test_a_vortex_control_holds_a_flow_for_which_an_orifice_would_be_too_small(model):
    limit = {"nodes": {"Out": {"max_flow": 0.3}}}
    tank = {"sites": ["C"], "types": ["gravity"], "backwater": True, "min_orifice": "4 in"}
    plain = swmmopt.optimize(model(CHAIN), limit | {"storage": tank})
    assert "min_orifice" in set(plain.violations["rule"])
    result = designed_and_checked(model(), limit | {"storage": tank | {"outlet": "vortex"}})
    (basin,) = result.basins.itertuples()
    assert result.passed and basin.control == "vortex" and basin.opening_diameter >= 4 / 12
    peak = float(table(engine_report(result.files[0]), "Outfall Loading Summary")["Out"][2])
    assert 0.27 <= peak <= 0.3
