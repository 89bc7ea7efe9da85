"""Every rule holds on every object, or the miss is listed by name."""

import pytest

import swmmopt
from tests.support.models import CHAIN, edited
from tests.support.second_opinion import delivered, geometry

KEPT = edited(
    CHAIN,
    "BC  CIRCULAR  1",
    "BC  CIRCULAR  2",
    "B    300  0.013  0  0",
    "B    300  0.013  0  0.5",
    "C    300  0.013  0  0",
    "C    300  0.013  0  0.5",
)
LOCK = {"conduits": {"BC": {"keep": True}}}


def pipes_of(result, folder):
    return geometry(delivered(result, folder).read_text("utf-8"))[2]


def listed(result, kind):
    return {(one["object"], one["rule"]) for one in result.to_dict()[kind]}


@pytest.mark.parametrize("match", ["invert", "crown"])
def test_the_drops_at_both_ends_of_a_kept_pipe_are_met(model, tmp_path, match):
    criteria = {"match": match, "min_drop": 0.3, "max_drop": 0.6, "min_cover": 2}
    result = swmmopt.optimize(model(KEPT), {"criteria": criteria, **LOCK})
    pipes, by_crown = pipes_of(result, tmp_path), match == "crown"
    for above, below in (("AB", "BC"), ("BC", "CO")):
        drop = pipes[above].end - pipes[below].start
        assert 0.2999 < drop + by_crown * (pipes[above].size - pipes[below].size) < 0.6001
    assert result.passed and pipes["BC"] == geometry(KEPT)[2]["BC"]


def test_a_drop_that_cannot_be_had_beside_a_kept_pipe_is_a_violation(model):
    result = swmmopt.optimize(model(KEPT), {"criteria": {"match": "invert", "min_drop": 5}, **LOCK})
    assert ("BC", "min_drop") in listed(result, "violations")


def test_no_pipe_is_smaller_than_a_locked_one_above_it(model):
    result = swmmopt.optimize(model(edited(KEPT, "BC  CIRCULAR  2", "BC  CIRCULAR  3")), LOCK)
    assert result.conduits.diameter.tolist()[1:] == [36, 36]


def test_the_drop_into_an_outfall_is_limited(model, tmp_path):
    path = model(edited(CHAIN, "94.0  FREE", "90.0  FREE"))
    assert pipes_of(swmmopt.optimize(path), tmp_path)["CO"].end > 92
    result = swmmopt.optimize(path, {"criteria": {"max_drop": 2}})
    assert result.passed and pipes_of(result, tmp_path)["CO"].end <= 92.0001
    perched = model(edited(CHAIN, "Out  300  0.013  0  0", "Out  300  0.013  0  3"))
    assert ("CO", "max_drop") in listed(
        swmmopt.check(perched, {"criteria": {"max_drop": 2}}), "violations"
    )


def test_a_kept_box_is_held_to_its_fill_and_excused_its_cover_by_name(model):
    text = edited(CHAIN, "AB  CIRCULAR  1  0", "AB  RECT_CLOSED  3.5  0.5")
    result = swmmopt.optimize(model(text), {"criteria": {"max_fill": 0.4}})
    assert ("AB", "max_fill") in listed(result, "violations")
    assert ("AB", "min_cover") in listed(result, "advisories")


def test_an_outfalls_limit_counts_what_enters_there(model):
    text = edited(CHAIN, "CIRCULAR  1 ", "CIRCULAR  2 ") + "[INFLOWS]\nOut FLOW Storm FLOW 1 9\n"
    result = swmmopt.check(model(text), {"nodes": {"Out": {"max_flow": 15}}})
    assert listed(result, "violations") == {("Out", "max_flow")}


def test_a_force_main_and_an_unconnected_node_are_advisories(model):
    text = edited(
        CHAIN, "[OUTFALLS]\nOut  94.0  FREE", "Lost 90 5\nMain 95 3 0 200\n[OUTFALLS]\nSea 120 FREE"
    ) + (
        "[STORAGE]\nOut 88 18 0 FUNCTIONAL 0 0 400\n[PUMPS]\nLift Out Main Duty ON 0 0\n"
        "[CONDUITS]\nRising Main Sea 500 0.012 0 0\n[XSECTIONS]\nRising FORCE_MAIN 1.5 120 0 0\n"
        "[CURVES]\nDuty PUMP4 0 0 3 14\n"
    )
    result = swmmopt.optimize(model(text))
    assert result.passed and "but for the advisories" in str(result)
    assert {(name, "surcharge") for name in ("Lost", "Main", "Rising")} <= listed(
        result, "advisories"
    )


TABLE = """node,kind,ground (m),invert (m),inflow (L/s),drains to,length (m){}
Top,{},52,,300,Mid,60{}
Mid,,51,,10,End,60{}
End,outfall,50,47,,,{}
"""


def site(folder, kind="manhole", heading="", *cells):
    extra = [f",{text}" * bool(heading) for text in (heading, *cells, "", "", "")]
    (path := folder / "site.csv").write_text(TABLE.format(extra[0], kind, *extra[1:4]), "utf-8")
    return path


def test_a_headwall_at_the_top_of_a_line_is_an_inlet(tmp_path):
    result = swmmopt.optimize(site(tmp_path, "Headwall"))
    assert result.passed and result.conduits.peak_flow.iloc[-1] == pytest.approx(310, rel=0.03)


def test_a_load_at_an_outfall_that_a_pipe_leaves_stops_the_run(tmp_path):
    with pytest.raises(swmmopt.InputError, match="Top is an outfall, so its load"):
        swmmopt.optimize(site(tmp_path, "outfall"))


def test_inverts_in_and_out_are_read(tmp_path):
    (path := tmp_path / "site.csv").write_text(
        "MH,Rim (ft),INV IN,INV OUT,Q (cfs),To,Length\n"
        "1,50,,45,2,2,200\n2,49,43.5,43,1,Out,200\nOut,48,41,,,,\n",
        "utf-8",
    )
    pipes = swmmopt.check(path).conduits
    assert pipes[["invert_up", "invert_down"]].to_numpy().tolist() == [[45, 43.5], [43, 41]]


def test_a_column_that_looks_like_a_load_and_is_not_used_stops_the_run(tmp_path):
    with pytest.raises(swmmopt.InputError, match="'Offsite flow' looks like a load"):
        swmmopt.check(site(tmp_path, "manhole", "Offsite flow", "80"))
    assert swmmopt.check(site(tmp_path, "manhole", "# Offsite flow", "80")).verified
