"""A structure is measured and priced at the size that the engine gives it."""

import pytest

import swmmopt
from tests.support.models import CHAIN, edited
from tests.support.structures import ORIFICE, regulated


def test_a_tank_curve_that_ends_below_the_top_carries_its_last_slope_on(model):
    curve = "[CURVES]\nBowl STORAGE 0 100 2 300"  # and so 600 ft2 at the top, 5 ft up
    text = regulated(*ORIFICE, curve, "TABULAR Bowl")
    settings = {"search": {"resize": ["storage"]}, "regulators": {"Gate": {"keep": True}}}
    tank = swmmopt.optimize(model(text), settings).structures.set_index("name").loc["Pond"]
    assert tank["original"] == pytest.approx((100 + 600) / 2 * 5)


def test_a_custom_section_costs_what_a_box_of_its_shape_does(model):
    def cost(section):
        text = edited(CHAIN, "CIRCULAR  1  0  0  0  1", section) + "[CURVES]\nFlat SHAPE 0 3 1 3\n"
        settings = {"search": {"resize": ["shapes"]}, "engine": {"verify": False}}
        return swmmopt.check(model(text), settings).cost

    assert cost("CUSTOM 1 Flat 0 0 1") == pytest.approx(cost("RECT_CLOSED 1 3 0 0 1"), rel=0.01)
