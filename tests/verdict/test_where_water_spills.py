"""Water is judged against the lowest thing that it can spill over, not the engine's walls."""

import pytest

import swmmopt
from tests.support.models import CHAIN, edited
from tests.support.second_opinion import engine_report, geometry
from tests.support.structures import ORIFICE, STREET, ditch, regulated

# The last pipe's crown stands 22 ft above the rim of C, which is at 106 ft.
STUB = edited(CHAIN, "CO  CIRCULAR  1 ", "CO  CIRCULAR  30 ")
SURCHARGE = {"criteria": {"surcharge": "below-rim"}}


def test_a_stated_rim_stays_whatever_the_old_pipe(model, tmp_path):
    result = swmmopt.optimize(model(STUB), output=tmp_path / "out.inp")
    assert result.passed and any("above the rim" in one for one in result.to_dict()["warnings"])
    assert geometry(result.files[0].read_text("utf-8"))[1]["C"] == pytest.approx(106)


def test_water_above_a_rim_that_the_engine_has_lifted_is_a_flood(model):
    path = model(
        edited(
            STUB,
            "Out  94.0  FREE",
            "Out  94.0  FIXED 107",
            "FLOW  1  4",
            "FLOW  1  1",
            "101.0  7",
            "101.0  20",
            "104.0  6",
            "104.0  20",
        )
    )
    assert "No nodes were flooded" in engine_report(path)
    flooded = swmmopt.check(path, SURCHARGE).violations.query("rule == 'flooding'")
    assert flooded.set_index("object").loc["C", "value"] >= 1


def test_a_sealed_tank_may_not_hold_water_above_its_top(model):
    result = swmmopt.check(model(regulated(*ORIFICE, tank="FUNCTIONAL 0 0 500 200")), SURCHARGE)
    (head,) = result.violations.query("rule == 'flooding' and object == 'Pond'")["value"]
    assert head > 10


@pytest.mark.parametrize("left_bank", [0.8, 5])
def test_a_transect_spills_over_its_lower_bank(model, left_bank):
    transect = (
        f"[TRANSECTS]\nNC 0.03 0.03 0.03\nX1 Brook 4 0 9 0 0 0 0 0\nGR {left_bank} 0 0 2 0 6 5 9\n"
    )
    path = model(edited(ditch("IRREGULAR Brook"), "[XSECTIONS]", transect + "[XSECTIONS]"))
    assert "No nodes were flooded" in engine_report(path)
    rules = set(swmmopt.check(path).violations["rule"])
    assert rules == ({"channel_freeboard"} if left_bank < 1 else set())


def test_water_over_the_curb_at_a_sag_is_a_violation(model):
    sag = edited(
        STREET,
        *("Lower S2 End 300 0.016 0 0", "Lower End S2 300 0.016 0 0"),
        *("End 104 FREE\n", "", "M 100 6", "M 100 6\nEnd 110 0"),
        *("Wide 20 0.5 8 0.016 0 0 1", "Wide 20 0.5 2 0.016 0 0 1 30 4 0.02"),
        *(
            "Lower STREET Narrow",
            "Lower STREET Wide",
            "GRATE 2 1",
            "GRATE 1 0.5",
            "FLOW 1 3",
            "FLOW 1 6",
        ),
    )
    assert "curb" in set(swmmopt.check(model(sag)).violations["rule"])
    assert "curb" not in set(swmmopt.check(model(STREET)).violations["rule"])
