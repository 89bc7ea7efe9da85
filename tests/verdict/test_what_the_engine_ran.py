"""The verdict's run is the whole of the model that the user meant."""

import pytest

import swmmopt
from tests.support.models import CHAIN, RAINED_ON, edited
from tests.support.second_opinion import engine_report, rows


def test_no_step_of_a_steady_run_is_skipped(model, command):
    tide = edited(
        CHAIN.partition("[INFLOWS]")[0],
        *("Out  94.0  FREE", "Out  94.0  TIMESERIES Tide"),
        *("END_TIME 01:30", "END_TIME 06:00\nSKIP_STEADY_STATE YES"),
    )
    tide += "[DWF]\nA FLOW 1\n[TIMESERIES]\nTide 0 94 3 94 4 108 5 94 6 94\n"
    path = model(tide)
    assert "No nodes were flooded" in engine_report(path)
    run = command("optimize", path, "-o", path.with_name("out.inp"))
    assert run.exit_code == 1 and "Flooding" in run.stdout and "SKIP_STEADY_STATE" in run.stdout
    options = rows(path.with_name("out.inp").read_text("utf-8"), "OPTIONS")
    assert options["SKIP_STEADY_STATE"] == ["NO"]


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("TIMESERIES Shower", "TIMESERIES Shower 1.5", "scale factor 1.5 of gage Gage"),
        ("[RAINGAGES]", "[USER_FLAGS]\nSurveyed BOOLEAN\n[RAINGAGES]", r"\[USER_FLAGS\]"),
        ("FLOW_UNITS", "CRS EPSG:2263\nFLOW_UNITS", "option CRS"),
    ],
)
def test_input_for_a_newer_swmm_is_named_as_such(model, old, new, named):
    with pytest.raises(swmmopt.InputError, match=f"{named}.* is from a newer SWMM"):
        swmmopt.check(model(edited(RAINED_ON, old, new)))


def test_an_undated_record_counts_from_the_start_time(model):
    costs = [
        swmmopt.optimize(
            model(edited(RAINED_ON, "END_TIME 01:30", f"START_TIME {k}:00\nEND_TIME {k + 3}:00")),
            {"record": {"events": 1}},
        ).cost
        for k in (0, 14)
    ]
    assert costs[0] == costs[1]
