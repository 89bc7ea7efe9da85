"""A reason beside an object's own criteria makes them a departure."""

import pytest

import swmmopt
from tests.design.test_sensible_designs import HIGH_OUTFALL
from tests.support.agreement import designed_and_checked

ENCASED = {"min_cover": 0.5, "reason": "The outfall is fixed; encase in concrete"}


def test_a_departure_is_counted_in_the_verdict_and_listed_for_the_request(model, tmp_path):
    settings = {"conduits": {"BC": ENCASED, "CO": ENCASED}}
    result = designed_and_checked(model(HIGH_OUTFALL), settings, report=tmp_path / "report.html")
    assert str(result).startswith("PASSED: the design meets every criterion, with 2 departures.")
    _, last = result.to_dict()["departures"]
    pipe = result.conduits.iloc[-1]
    assert last == {
        "object": "CO",
        "kind": "conduit",
        "rule": "min_cover",
        "limit": 0.5,
        "standard": 3,
        "value": pytest.approx(101 - pipe.invert_up - pipe.diameter / 12),
        "unit": "ft",
        "reason": ENCASED["reason"],
    }
    assert ENCASED["reason"] in (tmp_path / "report.html").read_text("utf-8")


def test_an_objects_own_criterion_without_a_reason_is_no_departure(model):
    result = swmmopt.optimize(model(), {"conduits": {"CO": {"min_cover": 4}}})
    assert result.departures.empty and "departure" not in str(result)


def test_a_departure_binds_like_any_criterion(model):
    too_little = ENCASED | {"min_cover": 2.5}
    result = swmmopt.optimize(model(HIGH_OUTFALL), {"conduits": {"BC": ENCASED, "CO": too_little}})
    assert result.violations[["object", "rule", "limit"]].values.tolist() == [
        ["CO", "min_cover", 2.5]
    ]


def test_no_freeboard_of_a_node_permits_a_flood(model):
    criteria, reason = {"surcharge": "below-rim"}, "It is in a park"
    nodes = {name: {"freeboard": 0, "reason": reason} for name in "ABC"}
    result = swmmopt.check(model(), {"criteria": criteria, "nodes": nodes})
    assert len(result.departures) == 3 and "flooding" in set(result.violations.rule)
    with pytest.raises(swmmopt.InputError, match="freeboard"):
        swmmopt.check(model(), {"nodes": {"A": {"freeboard": -1, "reason": reason}}})


@pytest.mark.parametrize(("table", "name"), [("conduits", "AB"), ("nodes", "A")])
def test_a_reason_with_no_criterion_is_refused(model, table, name):
    with pytest.raises(swmmopt.InputError, match="a reason marks a departure"):
        swmmopt.check(model(), {table: {name: {"reason": "It is old"}}})
