import numpy as np
import pytest

import swmmopt
from tests.support.models import CHAIN, model_of

FOOT, INCH = 0.3048, 0.0254
TABLE = "diameter,depth,pipe,manhole\n12,6,50,900\n12,12,70,1500\n24,6,90,1000\n24,12,120,1800\n"


def per_foot(prices, inches, depth_ft):
    return prices.pipe(np.array(inches) * INCH, np.array(depth_ft) * FOOT) * FOOT


def test_components_match_the_estimators_totals():
    prices = per_foot(model_of(CHAIN).prices, [12, 24, 36, 48, 72], 10)
    assert prices == pytest.approx([112, 172, 252, 399, 610], rel=0.03)


def test_component_prices_never_fall_with_size_or_depth():
    prices = model_of(CHAIN).prices
    diameter, depth = np.meshgrid(np.arange(12, 145, 6) * INCH, np.arange(13, 45, 0.5) * FOOT)
    for grid in (prices.pipe(diameter, depth), prices.manhole(diameter, depth)):
        assert (np.diff(grid, axis=0) >= 0).all()
    assert (np.diff(prices.pipe(diameter, depth), axis=1) > 0).all()


def test_a_formula_is_in_its_own_units_and_indexed():
    cost = {"units": "m", "pipe": "100*D + (10*H if H > 2 else 0)", "index": 2}
    prices = model_of(CHAIN, {"cost": cost}).prices
    assert prices.pipe(np.array([0.5, 0.5]), np.array([2.0, 3.0])).tolist() == [100, 160]


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        "Tender 2020\n\n" + TABLE.upper().replace(",", ";").replace(";50;", ";50,0;"),
        TABLE.replace("diameter,depth", "Size (in),Depth [ft]"),
    ],
)
def test_a_table_prices_by_band_and_sets_the_sizes(model, text):
    model(text, "prices.csv")
    loaded = model_of(CHAIN, model("[cost]\ntable = 'prices.csv'", "design.toml"))
    assert per_foot(loaded.prices, [12, 12, 18, 24], [6, 6.1, 5, 24]) == pytest.approx(
        [50, 70, 70, 240]
    )
    assert loaded.settings.criteria.diameters == pytest.approx((12 * INCH, 24 * INCH))


def test_a_bad_price_is_named_with_its_line(model):
    model(TABLE.replace("70", "ask"), "prices.csv")
    with pytest.raises(swmmopt.InputError, match="row 3: the pipe is 'ask'"):
        model_of(CHAIN, model("[cost]\ntable = 'prices.csv'", "design.toml"))


def test_a_formula_without_a_value_is_refused(model):
    with pytest.raises(swmmopt.InputError, match="no usable price"):
        swmmopt.optimize(model(), {"cost": {"pipe": "log(20 - H)"}})
