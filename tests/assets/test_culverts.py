"""A culvert stays on the stream bed, and its headwater is the engine's."""

import pytest

import swmmopt
from tests.support.structures import crossing

PIPE, BOX = "CIRCULAR 2.5 0 0 0 1", "RECT_CLOSED 2 3 0 0 1"


@pytest.mark.parametrize(
    ("control", "case"),
    [
        ("inlet", {"section": f"{PIPE} 1", "flow": 12, "fall": 0.8}),
        ("inlet", {"section": f"{PIPE} 6", "flow": 45, "fall": 4}),
        ("inlet", {"section": f"{BOX} 14", "flow": 50, "fall": 4}),
        ("outlet", {"section": f"{PIPE} 4", "fall": 0.1, "n": 0.024}),
        ("outlet", {"section": f"{BOX} 9", "flow": 40, "fall": 0.2, "stage": "FIXED 104"}),
        ("outlet", {"section": PIPE, "flow": 12, "fall": 0.1, "n": 0.024}),
    ],
)
def test_the_headwater_is_within_five_percent_of_the_engines(model, control, case):
    (culvert,) = swmmopt.check(model(crossing(**case))).culverts.itertuples()
    assert culvert.control == control
    assert culvert.headwater == pytest.approx(culvert.engine_headwater, rel=0.05)


def test_by_default_it_neither_shrinks_nor_leaves_the_bed(model):
    result = swmmopt.optimize(model(crossing("CIRCULAR 5 0 0 0", flow=10)))
    assert result.passed and not result.conduits["changed"].any()
    road = swmmopt.optimize(model(crossing("CIRCULAR 1.5 0 0 0"))).conduits.iloc[1]
    assert road.diameter > 18 and (road.invert_up, road.invert_down) == (101, 100)


@pytest.mark.parametrize("section", ["CIRCULAR 1.5 0 0 0 1 1", "RECT_CLOSED 1.5 1.5 0 0 1 9"])
def test_max_headwater_sizes_it(model, section):
    def sized(ratio):
        settings = {"search": {"resize": "culverts"}, "criteria": {"max_headwater": ratio}}
        result = swmmopt.optimize(model(crossing(section)), settings)
        road = result.conduits.iloc[1]
        assert (
            result.passed
            and (result.nodes.peak_level[1] - 101) / (road.diameter / 12) < ratio + 0.002
        )
        return result.structures["size"][0]

    assert sized(1.5) < sized(0.8)


def test_an_open_channel_is_drawn_without_a_roof(model):
    axes = swmmopt.check(model(crossing())).plot_profile()
    drawn = {one.get_label(): len(one.get_paths()) for one in axes.collections}
    assert (drawn["Pipe"], drawn["Channel bed"], drawn["Bank"]) == (1, 2, 2)
