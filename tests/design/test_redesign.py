"""The loop, with the real engine."""

import pytest

import swmmopt
from tests.support.models import CHAIN, SAMPLES, edited, is_clean
from tests.support.second_opinion import engine_report


@pytest.mark.parametrize("sample", ["subdivision", "loop_and_pond"])
@pytest.mark.parametrize("keep_levels", [False, True])
def test_swmm_reports_the_written_design_clean(sample, keep_levels, tmp_path):
    settings = {"search": {"keep_levels": keep_levels}}
    result = swmmopt.optimize(SAMPLES / f"{sample}.inp", settings)
    result.write(output := tmp_path / "out.inp")
    assert result.verified and result.to_dict()["before"]["flooded_nodes"] > 0
    assert is_clean(engine_report(output))
    assert result.nodes.invert.equals(result.nodes.original_invert) == keep_levels
    checked = swmmopt.check(output, settings)
    assert checked.cost == pytest.approx(result.cost, rel=0.005)  # the outfall has no ground
    assert checked.passed or not result.passed


def test_the_pipe_that_causes_a_surcharge_is_blamed(model):
    text = edited(CHAIN, "AB  CIRCULAR  1", "AB  CIRCULAR  2", "CO  CIRCULAR  1", "CO  CIRCULAR  2")
    violations = swmmopt.check(model(text)).violations
    surcharged = violations[violations.rule == "surcharge"]
    assert {"AB", "B", "BC"} <= set(surcharged.object)
    assert set(surcharged.cause) == {"conduit BC has too little capacity"}


def test_feedback_cures_what_manning_cannot_see(model):
    path = model(CHAIN + "[LOSSES]\nBC 3 0 0 NO\n")
    assert not swmmopt.optimize(path, {"engine": {"max_rounds": 1}}).passed
    result = swmmopt.optimize(path)
    assert result.passed
    assert result.conduits.governed_by[1] == "engine feedback"


def test_slack_is_taken_back(model):
    text = edited(CHAIN, " 300 ", " 2500 ", "Out  94", "Out  80", "0:20", "0:06", "0:50", "0:12")
    result = swmmopt.optimize(model(text))
    assert result.passed
    assert result.cost < 0.99 * result.to_dict()["rounds"][0]["cost"]


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        (("94.0  FREE", "94.0  FIXED 104.5"), "the water level at outfall Out"),
        (("Out  300  0.013  0  0  0  0", "Out  300  0.013  0  0  0  6"), "flow limit"),
        (("CO  CIRCULAR  1  0", "CO  RECT_CLOSED  0.8  0.8"), "conduit CO is a bottleneck"),
        (
            (
                *("CO  C  Out  300  0.013  0  0  0  0", "[PUMPS]\nLift C Out Duty ON 0 0"),
                *("CO  CIRCULAR  1  0  0  0  1", "[CURVES]\nDuty PUMP4 0 0 1 5 20 5"),
            ),
            "pump Lift is too small",
        ),
    ],
    ids=["stage", "flow limit", "bottleneck", "pump"],
)
def test_what_no_design_cures_is_named_and_costs_nothing(model, edits, cause):
    result = swmmopt.optimize(model(edited(CHAIN, *edits)))
    water = result.violations[result.violations.rule.isin(["flooding", "surcharge"])]
    assert not result.passed and len(water) > 0
    assert all(cause in text for text in water.cause)
    unhindered = swmmopt.optimize(model(CHAIN, "free.inp")).conduits
    upper = result.conduits.cost[:2].sum()
    assert upper <= 1.05 * unhindered.cost[:2].sum()
    assert result.to_dict()["engine_runs"] <= 7


def test_a_stage_that_can_be_cleared_is(model):
    result = swmmopt.optimize(model(edited(CHAIN, "94.0  FREE", "94.0  FIXED 101")))
    last = result.conduits.iloc[2]
    assert result.passed and last.invert_down + last.diameter / 12 > 101


def test_a_late_report_start_hides_nothing(model):
    late = "END_TIME 01:30\nREPORT_START_DATE 01/01/2020\nREPORT_START_TIME 01:20"
    path = model(edited(CHAIN, "END_TIME 01:30", late))
    assert "No conduits were surcharged" in engine_report(path)
    assert "surcharge" in set(swmmopt.check(path).violations.rule)


def test_a_large_continuity_error_verifies_nothing(model):
    result = swmmopt.optimize(model(), {"engine": {"max_continuity_error": 1e-12}})
    assert not result.verified and not result.passed
    assert "continuity" in set(result.violations.rule)
    assert "Not verified" in str(result)


def test_an_unverified_design_says_so(model):
    result = swmmopt.optimize(model(), {"engine": {"verify": False}})
    assert result.passed and not result.verified
    assert str(result).startswith("NOT VERIFIED")


def test_a_given_flow_is_carried_though_the_engine_sees_less(model):
    result = swmmopt.optimize(model(), {"conduits": {"BC": {"design_flow": 30}}})
    assert result.passed
    assert result.conduits.design_flow[1] == 30 <= result.conduits.full_flow[1]


def test_given_flows_need_no_inflow_but_are_not_verified(model):
    flows = {name: {"design_flow": 9} for name in ("AB", "BC", "CO")}
    result = swmmopt.optimize(model(CHAIN.partition("[INFLOWS]")[0]), {"conduits": flows})
    assert not result.verified and (result.conduits.full_flow >= 9).all()


def test_each_pipe_names_what_governed_it(model):
    def governed(*edits, **criteria):
        settings = {
            "criteria": criteria,
            "search": {"routing": "none"},
            "engine": {"verify": False},
        }
        pipes = swmmopt.optimize(model(edited(CHAIN, *edits)), settings).conduits
        return list(zip(pipes.governed_by, pipes.levels_governed_by, strict=True))

    trickle = ("FLOW  1  4", "FLOW  1  0.1")
    assert governed()[1][0] == "capacity"
    assert governed(*trickle)[0] == ("minimum size", "cover")
    assert governed(*trickle, min_velocity=4.5)[0] == ("velocity", "velocity")
    steep_end = ("C   98.0  8", "C   80.0  8", "Out  94.0", "Out  60.0")
    only_a = ("A  FLOW  Storm  FLOW  1  0.1", "A  FLOW  Storm  FLOW  1  12")
    assert governed(*trickle, *steep_end, *only_a)[1][0] == "pipe above"


def test_a_long_kinematic_step_is_cut_for_dynamic_wave(model):
    result = swmmopt.optimize(
        model(edited(CHAIN, "DYNWAVE", "KINWAVE", "ROUTING_STEP 5", "ROUTING_STEP 0:05:00"))
    )
    assert result.passed and "ROUTING_STEP is cut to 10 s" in str(result)


def test_a_run_that_ends_before_the_peak_is_called_out(model):
    result = swmmopt.check(model(edited(CHAIN, "END_TIME 01:30", "END_TIME 00:10")))
    assert "still rising" in result.to_dict()["warnings"][0]
    assert swmmopt.check(model()).to_dict()["warnings"] == []


def test_on_fixed_levels_a_shallow_pipe_grows_to_clear_the_one_that_starts_above_it(model):
    text = edited(
        CHAIN,
        *("B  101.0  7", "B  101.0  3.5"),
        *("BC  B  C    300  0.013  0", "BC  B  C    300  0.013  1"),
    )
    result = swmmopt.optimize(model(text), {"search": {"keep_levels": True}})
    assert set(result.violations.rule) == {"min_cover"}
    assert result.conduits.diameter[0] >= 24 and result.conduits.invert_down[0] == 101
