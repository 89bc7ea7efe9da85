import pytest

import swmmopt
from tests.support.by_hand import by_hand
from tests.support.models import CHAIN, SAMPLES, edited, is_clean
from tests.support.second_opinion import engine_report

RETROFIT = {"search": {"retrofit": True}}
NO_TWINS = {"search": {"retrofit": True, "max_barrels": 1}}
ONE_BOTTLENECK = edited(
    CHAIN,
    "AB  CIRCULAR  1 ",
    "AB  CIRCULAR  1.6 ",
    "CO  CIRCULAR  1 ",
    "CO  CIRCULAR  2.5 ",
    "B  C    300  0.013  0  0",
    "B  C    300  0.013  0  0.5",
)


def test_a_model_that_passes_comes_back_unchanged(model, command, tmp_path):
    text = edited(CHAIN, "CIRCULAR  1 ", "CIRCULAR  2.3 ", "A  104.0  6", "A  104.0  2.5")
    run = command("optimize", model(text), "--retrofit")
    assert run.exit_code == 0 and "passes as it stands" in run.stdout
    assert "excused from min_cover" in run.stdout
    assert (tmp_path / "model.optimized.inp").read_bytes() == text.encode()


@pytest.mark.parametrize(("settings", "size", "barrels"), [(RETROFIT, 12, 2), (NO_TWINS, 15, 1)])
def test_only_the_bottleneck_is_paid_for(model, settings, size, barrels):
    path = model(edited(ONE_BOTTLENECK, "FLOW  1  4", "FLOW  1  3"))
    result = swmmopt.optimize(path, settings | {"cost": {"pipe": "100 * D + H / 1000"}})
    pipes = result.conduits
    assert result.passed and pipes.changed.tolist() == [False, True, False]
    assert (pipes.diameter[1], pipes.barrels[1]) == (size, barrels)
    assert result.cost == pytest.approx(300 * 100 * size / 12, rel=1e-3)
    result.write(output := path.with_name("out.inp"))
    assert is_clean(engine_report(output))


def test_a_new_pipe_gets_its_cover_though_the_old_one_lacked_it(model):
    text = edited(
        CHAIN,
        "104.0  6",
        "104.0  2",
        "101.0  7",
        "101.0  2",
        "98.0  8",
        "98.0  2",
        "Out  94",
        "Out  90",
    )
    result = swmmopt.optimize(model(text), NO_TWINS)
    pipes, ground = result.conduits, result.nodes.set_index("name").ground
    cover = pipes.from_node.map(ground) - pipes.invert_up - pipes.diameter / 12
    assert result.passed and pipes.changed.any() and (cover[pipes.changed] > 2.999).all()


def test_a_pipe_is_relaid_to_free_the_one_above(model):
    text = edited(
        CHAIN,
        "101.0  7",
        "101.0  3",
        "B  C    300  0.013  0",
        "B  C    300  0.013  1",
        "FLOW  1  4",
        "FLOW  1  0.5",
    )
    result = swmmopt.optimize(model(text), RETROFIT | {"conduits": {"AB": {"keep": "size"}}})
    assert result.passed and result.conduits.changed.tolist() == [False, True, False]
    assert result.conduits.invert_up[1] <= 101


@pytest.mark.parametrize("sample", ["subdivision", "loop_and_pond"])
def test_it_is_no_dearer_than_upsizing_by_hand(sample):
    cost, _, is_clean_by_hand = by_hand(SAMPLES / f"{sample}.inp")
    result = swmmopt.optimize(SAMPLES / f"{sample}.inp", RETROFIT)
    assert is_clean_by_hand and result.passed and result.cost < cost


def test_permitted_surcharge_needs_fewer_replacements():
    path = SAMPLES / "subdivision.inp"
    pressed = swmmopt.optimize(path, RETROFIT | {"criteria": {"surcharge": "below-rim"}})
    assert pressed.passed and pressed.cost < 0.95 * swmmopt.optimize(path, RETROFIT).cost


def test_a_shallow_network_is_not_relaid_just_to_lie_below_its_grade_line(model):
    text = edited(ONE_BOTTLENECK, "104.0  6", "104.0  2.2", "FLOW  1  4", "FLOW  1  3.5")
    result = swmmopt.optimize(model(text), RETROFIT | {"criteria": {"surcharge": "below-rim"}})
    assert result.passed and result.conduits.changed.tolist() == [False, True, False]


def test_a_relaid_pipe_lies_low_enough_not_to_drown_the_one_above(model, tmp_path):
    """On paper, where no run of the engine can teach it that."""
    text = edited(
        CHAIN,
        "A  FLOW  Storm  FLOW  1  4", "A  FLOW  Storm  FLOW  1  1",
        "B  FLOW  Storm  FLOW  1  4", "B  FLOW  Storm  FLOW  1  25",
        "B  101.0  7", "B  101.0  4.1",
        "Out  94.0", "Out  90.0",
    )  # fmt: skip
    result = swmmopt.optimize(
        model(text), NO_TWINS | {"engine": {"verify": False}, "criteria": {"min_cover": 2}}
    )
    above, below = result.conduits[:2].itertuples()
    assert below.changed and not above.changed
    assert below.invert_up + 0.81 * below.diameter / 12 <= above.invert_down + 1


def test_a_trickle_that_the_trunk_drowns_is_relieved_by_the_trunk(model):
    """The side pipe is short of cover and may not grow for its trickle, so the trunk must give."""
    text = edited(
        CHAIN,
        "C   98.0  8", "S  101.0  3  0  0  0\nC   98.0  3",
        "CO  C  Out", "SC  S  C    200  0.013  0  0  0  0\nCO  C  Out",
        "AB  CIRCULAR  1 ", "SC  CIRCULAR  1  0  0  0  1\nAB  CIRCULAR  1.5 ",
        "BC  CIRCULAR  1 ", "BC  CIRCULAR  2 ",
        "CO  CIRCULAR  1 ", "CO  CIRCULAR  2 ",
        "C  FLOW  Storm  FLOW  1  4", "C  FLOW  Storm  FLOW  1  9\nS  FLOW  Storm  FLOW  1  0.1",
    )  # fmt: skip
    assert swmmopt.check(model(text)).violations.query("rule == 'surcharge'")[
        "object"
    ].tolist() == ["SC"]
    result = swmmopt.optimize(model(text), retrofit=True)
    assert result.passed and result.conduits.set_index("name")["diameter"]["SC"] == 12
