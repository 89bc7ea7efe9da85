"""New work is never excused as old, and a crossing is judged on every kind of conduit."""

import pytest

import swmmopt
from tests.support.agreement import designed_and_checked
from tests.support.models import CHAIN, edited
from tests.support.structures import ditch, long_main
from tests.verdict.test_optimize_and_check_agree import utility_layer

# The main lies 1 ft above the crown of the old pipe CO.
BELOW_A_MAIN = {
    "search": {"retrofit": True},
    "crossings": [{"conduit": "CO", "station": 150, "top": 99, "bottom": 98, "clearance": 1}],
}


def test_a_pipe_that_is_enlarged_keeps_clear_of_a_main(model):
    result = designed_and_checked(model(), BELOW_A_MAIN)
    assert result.conduits["diameter"].iloc[-1] > 12
    assert result.passed and result.crossings["clearance"].min() > 0.999


def test_with_the_original_only_what_has_changed_is_priced_and_held_to_the_rules(model):
    old = model(edited(CHAIN, "FLOW  1  4", "FLOW  1  0.5"), "old.inp")
    new = model(edited(old.read_text("ascii"), "CO  CIRCULAR  1 ", "CO  CIRCULAR  1.5 "))
    result = swmmopt.check(new, BELOW_A_MAIN, original=old)
    assert result.violations[["object", "rule", "value"]].values.tolist() == [
        ["CO", "crossing", 0.5]
    ]
    assert (result.conduits["cost"] > 0).tolist() == [False, False, True]
    compared = swmmopt.compare(old, new, BELOW_A_MAIN).to_dict()
    assert not compared["new"]["passed"]
    assert compared["new"]["cost"] == pytest.approx(result.cost)


@pytest.mark.parametrize(
    ("text", "places", "conduit", "level"),
    [
        (ditch(), "A 0 0\nB 400 0\nOut 800 0", "AB", 103.5),
        (long_main(1), "A -300 0\nWell -100 0\nM0 0 0\nOut 400 0", "F0", 100.7),
    ],
    ids=["ditch", "force main"],
)
def test_a_utility_through_any_conduit_is_found(model, tmp_path, text, places, conduit, level):
    settings = {"utilities": {"layer": utility_layer(tmp_path, 200, level + 0.2, level)}}
    result = swmmopt.check(model(f"{text}[COORDINATES]\n{places}\n"), settings)
    assert result.violations.query("rule == 'crossing'")["object"].tolist() == [conduit]
