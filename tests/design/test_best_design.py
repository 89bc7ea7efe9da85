"""What is delivered keeps its water, is never worse than the model, and says what is left to do."""

import swmmopt
from tests.support.models import CHAIN, edited
from tests.support.second_opinion import continuity_error, delivered, engine_report, rows

# A pump of 3 cfs at the bottom, which no pipe can help.
PUMPED = edited(CHAIN, "[OUTFALLS]\nOut  94.0  FREE", "[OUTFALLS]\nSea 120 FREE") + (
    "[STORAGE]\nOut 88 9 0 FUNCTIONAL 0 0 50\n[PUMPS]\nLift Out Sea Duty ON 0 0\n"
    "[CURVES]\nDuty PUMP4 0 0 1 3\n"
)


def test_an_unsound_run_gets_a_shorter_step(model, tmp_path):
    text = edited(
        CHAIN,
        "ROUTING_STEP 5",
        "ROUTING_STEP 60\nVARIABLE_STEP 0",
        " 300 ",
        "  40 ",
        "104.0",
        "99.0",
        "101.0",
        "98.5",
        "94.0",
        "97.5",
    )
    path = model(text)
    assert abs(continuity_error(engine_report(path))) > 5
    result = swmmopt.optimize(path)
    step, file = result.to_dict()["routing_step"], delivered(result, tmp_path)
    assert result.verified and abs(continuity_error(engine_report(file))) <= 5
    assert float(rows(file.read_text("utf-8"), "OPTIONS")["ROUTING_STEP"][0]) == step < 60
    assert f"ROUTING_STEP is cut from 60 s to {step:g} s" in str(result)


def test_a_sound_model_keeps_its_step(model):
    assert swmmopt.optimize(model()).to_dict()["routing_step"] == 5


def test_a_design_that_floods_more_is_not_delivered(model):
    # The oversized pipes hold water that cheaper ones would pass on to the pump.
    text = edited(
        PUMPED, "CIRCULAR  1 ", "CIRCULAR  4 ", "88 9 0", "88 15 0", "FLOW  1  4", "FLOW  1  3.4"
    )
    found = swmmopt.optimize(model(text)).to_dict()
    assert found["rounds"][0]["flood_volume"] > 1.1 * found["before"]["flood_volume"]
    assert found["after"]["flood_volume"] <= 1.01 * found["before"]["flood_volume"]


def test_a_node_that_floods_only_now_is_listed(model):
    result = swmmopt.optimize(model(edited(PUMPED, "1 3\n", "1 9\n")))
    assert result.to_dict()["newly_flooded"] == ["Out"]
    assert "Floods now, and did not before: Out." in str(result)


def test_the_cause_of_the_most_flooding_comes_first_with_its_remedy(model):
    sealed = "[JUNCTIONS]\nYard 100 4\n[INFLOWS]\nYard FLOW Storm FLOW 1 20\n"
    summary = " ".join(str(swmmopt.optimize(model(PUMPED + sealed))).split())
    assert summary.index("junction Yard has no outlet. Give it a link") < summary.index(
        "pump Lift is too small, or starts too late. Give it more capacity"
    )


def test_a_siphon_is_named_and_not_left_smaller_than_it_was(model):
    text = edited(
        CHAIN,
        "B  101.0  7  0  0",
        "B  92.0  0  0  50",
        "CIRCULAR  1 ",
        "CIRCULAR  2 ",
        "94.0",
        "97.5",
    )
    result = swmmopt.optimize(model(text))
    assert "BC rises above its own crown" in str(result)
    found = result.to_dict()
    assert found["after"]["surcharged_conduits"] <= found["before"]["surcharged_conduits"]
    assert found["after"]["flooded_nodes"] == 0


def test_a_raised_outlet_is_named_and_lowering_it_cures_the_miss(model):
    channel = "[JUNCTIONS]\nOut 94 8\n[CONDUITS]\nDitch Out Sea 50 0.02 0 {}\n"
    text = edited(CHAIN, "[OUTFALLS]\nOut  94.0  FREE", "[OUTFALLS]\nSea 93 FREE") + (
        channel + "[XSECTIONS]\nDitch RECT_OPEN 8 20 0 0\n"
    )
    result = swmmopt.optimize(
        model(text.format(6)),
        {"search": {"keep_levels": True}, "criteria": {"diameters": [12, 18, 24, 30]}},
    )
    summary = " ".join(str(result).split())
    assert "water must rise to the outlet of conduit Ditch to get away. Lower that end" in summary
    assert swmmopt.optimize(model(text.format(0))).passed


def test_only_check_advises_to_optimize(model):
    path = model(
        edited(
            PUMPED,
            "CIRCULAR  1 ",
            "CIRCULAR  4 ",
            "88 9 0",
            "88 15 0",
            "FLOW  1  4",
            "FLOW  1  3.4",
        )
    )
    strict = {"criteria": {"diameters": [12, 15, 18]}}
    assert "Let swmmopt optimize" in " ".join(swmmopt.check(path, strict).violations.remedy)
    result = swmmopt.optimize(path, strict)
    assert not result.conduits.changed.any()
    assert "Let swmmopt optimize" not in " ".join(result.violations.remedy)
