"""The examples of Yen, Wenzel, Mays and Tang (1976)."""

import pytest

import swmmopt
from tests.models import SAMPLES


def example(number):
    return SAMPLES / f"yen1976_example{number}.inp", SAMPLES / f"yen1976_example{number}.toml"


@pytest.mark.parametrize(("number", "optimum"), [(1, 471_722), (2, 68_447)])
def test_model_a_reaches_the_optimum(number, optimum):
    result = swmmopt.optimize(*example(number))
    assert result.passed and result.verified
    assert result.cost == pytest.approx(optimum, rel=0.001)


def test_the_printed_design_has_its_printed_price():
    assert round(swmmopt.check(*example(2)).cost) == 69_062
