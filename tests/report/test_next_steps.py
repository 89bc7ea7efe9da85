"""What a summary says of an existing network, and the commands that it suggests."""

import shlex

import swmmopt
from tests.support.models import CHAIN, edited

BOXES = edited(CHAIN, "CIRCULAR  1  0", "RECT_CLOSED  0.8  0.8")


def one_line(result):
    return " ".join(str(result).split())


def test_a_rebuild_is_named_as_one_and_shows_no_saving(model):
    oversized = model(edited(CHAIN, "CIRCULAR  1 ", "CIRCULAR  3 "))
    result = swmmopt.optimize(oversized)
    assert result.cost < result.to_dict()["cost"]["original"]
    (cost_line,) = (line for line in str(result).splitlines() if line.startswith("Construction"))
    assert "%" not in cost_line
    for summary in (result, swmmopt.check(oversized)):
        assert f"swmmopt optimize {oversized} --retrofit" in one_line(summary)
    assert "Rebuild" not in str(swmmopt.optimize(oversized, {"search": {"retrofit": True}}))


def test_check_puts_the_water_apart_from_the_rules_that_old_pipes_miss(model):
    said = one_line(swmmopt.check(model(edited(CHAIN, "A  104.0  6", "A  104.0  3"))))
    water, _, geometry = said.partition("Old pipes")
    assert "Flooding" in water and "min_cover" not in water
    assert "min_cover at conduit AB" in geometry


def test_a_cure_that_was_not_tried_is_called_a_guess(model):
    path = model(edited(CHAIN, "CO  CIRCULAR  1  0", "CO  RECT_CLOSED  0.8  0.8"))
    said = one_line(swmmopt.optimize(path))
    assert "untried guess" in said and f"swmmopt advise {path}" in said


def test_the_command_given_for_a_model_without_circular_pipes_designs_it(model, command):
    refused = command("optimize", model(BOXES, "old town.inp"))
    assert refused.exit_code == 2
    _, *words = shlex.split(refused.stderr.strip().splitlines()[-1], posix=False)
    assert command(*(word.strip('"') for word in words)).stdout.startswith("PASSED")


def test_dry_weather_flow_alone_brings_the_sanitary_preset(model):
    sanitary = model(CHAIN.partition("[INFLOWS]")[0] + "[DWF]\nA FLOW 0.5\n")
    assert "--preset ten-states" in one_line(swmmopt.check(sanitary))
    assert "--preset" not in one_line(swmmopt.check(sanitary, {"criteria": {"max_fill": 0.5}}))
    assert "--preset" not in one_line(swmmopt.check(model()))
