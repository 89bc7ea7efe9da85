"""Relief sewers, lining, and the prices of work in a living street."""

import pytest

import swmmopt
from tests.support import combined
from tests.support.agreement import designed_and_checked
from tests.support.models import CHAIN, edited, is_clean
from tests.support.second_opinion import engine_report, rows

STREET, ROUTE = combined.surcharged_street(2)
PRICES = {
    "cost": {"pipe": "100 + 500 * D"},
    "criteria": {"diameters": [300, 400, 500, 600, 700, 800]},
}
RELIEF = PRICES | {"search": {"resize": "pipes,relief", "retrofit": True}}


def test_small_pipes_beside_the_old_ones_are_cheaper_than_twins(model):
    """benchmarks/relief.py finds no cheaper design in its grid."""
    result = designed_and_checked(path := model(STREET), RELIEF)
    assert (
        result.passed
        and result.cost == 100_000 < swmmopt.optimize(path, PRICES, retrofit=True).cost
    )
    assert is_clean(engine_report(result.files[0]))
    assert result.relief["beside"].tolist() == ["P0", "P1", "P2"]
    assert result.outfalls["name"].tolist() == ["Out", "Sea"]


def test_a_route_takes_the_place_of_all_of_them(model, tmp_path):
    result = designed_and_checked(
        model(STREET), RELIEF | {"relief": [ROUTE]}, report=tmp_path / "r.html"
    )
    (sewer,) = result.relief.to_dict("records")
    assert result.passed and result.cost == sewer["cost"] == 69_000
    assert (sewer["route"], sewer["from_node"], sewer["to_node"]) == ("Elm Street", "N0", "Big")
    written = rows(result.files[0].read_text("ascii"), "CONDUITS")["Elm_Street"]
    assert float(written[4]) == pytest.approx(sewer["sill"]) and is_clean(
        engine_report(result.files[0])
    )
    assert "Relief sewers" in (tmp_path / "r.html").read_text("utf-8")


def test_a_flow_limit_holds_for_an_outfall_and_its_relief_together(model):
    result = swmmopt.optimize(model(STREET), RELIEF | {"nodes": {"Out": {"max_flow": 0.55}}})
    assert not result.passed


def test_all_leaves_relief_out_unless_a_route_is_offered(model):
    assert swmmopt.optimize(
        model(STREET), PRICES | {"search": {"resize": "all"}}, retrofit=True
    ).relief.empty


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"relief": [ROUTE | {"to": "Bigg"}]}, "no node Bigg. Did you mean Big"),
        ({"relief": [ROUTE | {"from": "Out"}]}, "starts at an outfall"),
        ({"search": {"resize": "inflow-removal"}}, "no removal of inflow is offered"),
        ({"inflow_removal": {"max_share": 0.4, "cost": "90 * L"}}, "no RDII to remove"),
    ],
)
def test_wrong_keys_are_refused(model, keys, fault):
    with pytest.raises(swmmopt.InputError, match=fault):
        swmmopt.check(model(STREET), keys)


LEAKING = edited(
    CHAIN, "FLOW  1  4", "FLOW  1  0.2", "[TIMESERIES]\n", "[TIMESERIES]\nRain 0:00 1 0:10 0\n"
) + (
    "[RAINGAGES]\nGage INTENSITY 0:10 1 TIMESERIES Rain\n"
    "[HYDROGRAPHS]\nLeaks Gage\nLeaks All Short 0.2 0.25 2 0 0 0\n[RDII]\nA Leaks 55\n"
)


@pytest.mark.parametrize(("price", "is_lined"), [(20, True), (5000, False)])
def test_lining_is_chosen_only_if_it_is_cheaper_than_larger_pipes(model, price, is_lined):
    keys = {"inflow_removal": {"max_share": 0.6, "cost": f"{price} * L"}}
    result = designed_and_checked(
        path := model(LEAKING), keys | {"search": {"resize": "all", "retrofit": True}}
    )
    pipes_alone = swmmopt.optimize(path, retrofit=True)
    assert result.passed and len(result.inflow_removal) == is_lined
    assert (result.cost < 0.2 * pipes_alone.cost) if is_lined else result.cost == pipes_alone.cost
    if is_lined:
        keys["inflow_removal"]["max_share"] = 0.05
        assert "max_share" in set(swmmopt.check(result.files[0], keys).violations["rule"])


def test_removal_and_bypass_are_paid_for_replaced_pipes_and_can_make_a_twin_the_cheaper(
    model, tmp_path
):
    path, cost = (
        model(STREET),
        PRICES["cost"] | {"removal": "50 * D", "bypass": "20", "contingency": "30%"},
    )
    single = PRICES | {"search": {"retrofit": True, "max_barrels": 1, "keep_levels": True}}
    plain, dear = (
        swmmopt.optimize(path, single),
        swmmopt.optimize(path, single | {"cost": cost}, schedule=tmp_path / "s.csv"),
    )
    length = plain.conduits.query("cost > 0")["length"].sum()
    assert dear.cost == pytest.approx(1.3 * (plain.cost + (50 * 0.6 + 20) * length))
    quantities = (tmp_path / "s.quantities.csv").read_text("utf-8-sig")
    assert all(
        words in quantities
        for words in ("Removal of old pipes", "Bypass pumping", "Contingency, 30%")
    )
    cheap_pipes = {"pipe": "400", "bypass": "1"}
    twinned = swmmopt.optimize(path, PRICES | {"cost": cheap_pipes}, retrofit=True).conduits
    assert twinned.query("cost > 0")["barrels"].tolist() == [2, 2, 2]


def test_a_walled_tank_of_sewage_costs_more_than_an_earthen_basin(model):
    def cost(text):
        old = model(text, "old.inp")
        new = model(
            edited(
                text,
                "FUNCTIONAL 0 0 40",
                "FUNCTIONAL 0 0 400",
                "[TITLE]\n",
                "[TITLE]\nswmmopt prices: storage\n",
            )
        )
        return swmmopt.check(new, {"search": {"retrofit": True}}, original=old).cost

    sewage = combined.combined_sewer(0.5)
    assert (
        cost(sewage)
        > 5 * cost(sewage[: sewage.index("[DWF]")] + sewage[sewage.index("[HYDROGRAPHS]") :])
        > 0
    )


def test_sensitivity_says_that_it_does_not_cover_relief(model):
    with pytest.raises(swmmopt.InputError, match="sensitivity does not cover"):
        swmmopt.sensitivity(model(STREET), RELIEF)
