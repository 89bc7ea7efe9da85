"""What the search may not buy with a larger pipe, and the levels that it may reach."""

import pytest

import swmmopt
from tests.support.agreement import designed_and_checked
from tests.support.models import CHAIN, edited
from tests.support.second_opinion import rows

# Shallow manholes on level ground, above an outfall that leaves almost no fall.
SHALLOW = edited(
    CHAIN,
    *("A  104.0  6", "A  100.3  2.2"),
    *("B  101.0  7", "B  100.2  2.3"),
    *("C   98.0  8", "C  100.1  2.4"),
    *("Out  94.0", "Out  100.0"),
)
# The same fall under deep cover, with a trickle.
FLAT = edited(SHALLOW, "2.2", "12", "2.3", "12", "2.4", "12", "FLOW  1  4", "FLOW  1  0.02")
FIXED_START = {"conduits": {"AB": {"invert_up": 100.3}}}
# Pipes with good falls, whose outfall is too high for the last manhole's cover.
HIGH_OUTFALL = edited(CHAIN, "C   98.0  8", "C   98.0  3", "Out  94.0", "Out  97.5")
# A tank whose pipe falls to B, where the ground is too low for that pipe's cover.
BELOW_A_TANK = edited(
    CHAIN,
    *("A  104.0  6  0  0  0   ;top of the street\n", ""),
    *("B  101.0  7", "B  101.0  2.5"),
    *("[CONDUITS]", "[STORAGE]\nA 104 6 0 FUNCTIONAL 0 0 200\n[CONDUITS]"),
)


def with_a_tide(text, low, high):
    """The tide rises slowly, so that it does not rush into the empty pipes."""
    return edited(text, "FREE", "TIMESERIES Tide") + f"Tide 0:00 {low} 1:00 {high} 1:30 {high}\n"


def written(result, section):
    return rows(result.files[0].read_text("ascii"), section)


def by_name(table):
    return table.set_index("name")


def test_no_crown_leaves_the_ground_and_the_flood_is_reported(model):
    result = designed_and_checked(model(SHALLOW))
    pipes = by_name(result.conduits)
    assert (pipes.invert_up + pipes.diameter / 12).max() <= 102.5 + 1e-3
    assert pipes.diameter.min() > 12
    rims = [float(row[0]) + float(row[1]) for row in written(result, "JUNCTIONS").values()]
    assert rims == pytest.approx([102.5] * 3)
    assert "flooding" in set(result.violations.rule)


def test_a_trickle_gets_no_large_pipe_for_a_velocity_that_it_never_has(model):
    result = designed_and_checked(model(FLAT), FIXED_START)
    assert set(result.conduits.diameter) == {12}
    assert set(result.violations.rule) == {"min_velocity"}


def test_a_trickle_gets_no_large_pipe_to_clear_the_tide(model):
    tidal = with_a_tide(FLAT, 100, 104)
    result = designed_and_checked(
        model(tidal), FIXED_START | {"engine": {"max_continuity_error": 50}}
    )
    assert set(result.conduits.diameter) == {12}
    surcharge = result.violations.query("rule == 'surcharge'")
    assert set(surcharge.cause) == {"the water level at outfall Out"}
    assert "rises to 104 ft" in surcharge.figures.iloc[0]


def test_a_pipe_from_a_tank_keeps_its_start_and_has_its_end_designed(model):
    result = designed_and_checked(model(BELOW_A_TANK))
    pipe = by_name(result.conduits).loc["AB"]
    assert result.passed and pipe.invert_up == 104
    assert pipe.invert_down + pipe.diameter / 12 <= 103.5 - 3 + 1e-3
    assert written(result, "STORAGE")["A"][:2] == ["104", "6"]


def test_an_outfall_is_lowered_only_as_far_as_the_cover_needs(model):
    path = model(HIGH_OUTFALL)
    assert "min_cover" in set(swmmopt.optimize(path).violations.rule)
    result = designed_and_checked(path, {"nodes": {"Out": {"lowest_invert": 80}}})
    outfall = float(written(result, "OUTFALLS")["Out"][0])
    assert result.passed and 90 < outfall < 97
    assert by_name(result.conduits).invert_down["CO"] == pytest.approx(outfall)


def test_an_outfall_is_never_lowered_past_its_limit(model):
    result = designed_and_checked(model(HIGH_OUTFALL), {"nodes": {"Out": {"lowest_invert": 97}}})
    assert float(written(result, "OUTFALLS")["Out"][0]) == pytest.approx(97, abs=0.011)
    assert "min_cover" in set(result.violations.rule)


@pytest.mark.parametrize(
    ("section", "row", "depth_at"),
    [
        ("STORAGE", "B 101 3.5 0 FUNCTIONAL 0 0 200", 1),
        ("DIVIDERS", "B 101 Spill OVERFLOW 3.5", 3),
    ],
)
def test_a_lowered_floor_keeps_its_rim_and_its_weirs_crest(model, section, row, depth_at):
    """The tank or divider B stands in the way of the cover of the pipe that arrives."""
    text = edited(
        CHAIN,
        *("A  104.0  6", "A  102.0  3"),
        *("B  101.0  7  0  0  0\n", ""),
        *("Out  94.0  FREE", f"Out  94.0  FREE\nDitch 100 FREE\n[{section}]\n{row}"),
        *("[XSECTIONS]", "[WEIRS]\nSpill B Ditch TRANSVERSE 3 3.3\n[XSECTIONS]"),
        *("[INFLOWS]", "Spill RECT_OPEN 0.5 4 0 0\n[INFLOWS]"),
    )
    path = model(text)
    assert "min_cover" in set(swmmopt.optimize(path).violations.rule)
    result = designed_and_checked(path, {"nodes": {"B": {"lowest_invert": 97}}})
    node = written(result, section)["B"]
    floor, crest = float(node[0]), float(written(result, "WEIRS")["Spill"][3])
    assert result.passed and 97 <= floor < 101
    assert (floor + float(node[depth_at]), floor + crest) == pytest.approx((104.5, 104), abs=1e-3)


@pytest.mark.parametrize(
    ("node", "level", "said"),
    [("Out", 95, "above its present invert of 94 ft"), ("B", 90, "a junction's floor follows")],
)
def test_a_lowest_invert_that_cannot_be_meant_is_refused(model, node, level, said):
    with pytest.raises(swmmopt.InputError, match=said):
        swmmopt.optimize(model(), {"nodes": {node: {"lowest_invert": level}}})


def test_a_tunnels_own_size_is_a_choice_unless_diameters_are_given(model):
    tunnel = edited(
        CHAIN,
        *("CO  CIRCULAR  1 ", "CO  CIRCULAR  15 "),
        *("C   98.0  8", "C   80.0  26"),
        *("Out  94.0", "Out  79.9"),
        *("C  FLOW  Storm  FLOW  1  4", "C  FLOW  Storm  FLOW  1  700"),
    )
    result = swmmopt.optimize(path := model(tunnel), {"conduits": {"CO": {"invert_up": 80}}})
    assert by_name(result.conduits).diameter["CO"] == 180
    assert "diameters" not in set(result.violations.rule)
    listed = swmmopt.check(path, {"criteria": {"diameters": [12, 144]}})
    assert "diameters" in set(listed.violations.rule)
