import re

import pytest

import swmmopt
from tests.support.models import CHAIN, SAMPLES, edited, is_clean
from tests.support.second_opinion import engine_report


def delivered(path, settings=None):
    result = swmmopt.optimize(path, settings)
    result.write(output := path.with_name("out.inp"))
    return result, engine_report(output)


def test_a_split_is_designed_and_keeps_its_proportions(model):
    text = (SAMPLES / "loop_and_pond.inp").read_text("ascii")
    path = model(re.sub(r"(A3-B2 +A3 +B2 +80 +0.013 +)42.6", r"\g<1>42.75", text))
    result, report = delivered(path)
    start = result.conduits.set_index("name").invert_up
    assert result.passed and is_clean(report)
    assert start["A3-B1"] > 43 and start["A3-B2"] - start["A3-B1"] == pytest.approx(0.15, abs=0.006)
    assert result.cost < swmmopt.optimize(path, {"search": {"design_splits": False}}).cost


@pytest.mark.parametrize(
    ("section", "aspect"),
    [
        ("RECT_CLOSED 4 6", 1.5),
        ("EGG 4 0", None),
        ("HORIZ_ELLIPSE 4 6.3", 1.575),
        ("VERT_ELLIPSE 4 2.56", 0.64),
    ],
)
def test_other_shapes_are_sized_on_request(model, section, aspect):
    path = model(edited(CHAIN, "BC  CIRCULAR  1  0", f"BC  {section}"))
    settings = {"search": {"other_shapes": True}, "criteria": {"heights": [10, 14, 20, 28, 48]}}
    result, report = delivered(path, settings)
    pipe = result.conduits.iloc[1]
    assert result.passed and is_clean(report) and pipe.diameter in (10, 14, 20, 28)
    full_flow = re.search(r"Cross Section Summary.*?\n +BC +.*?(\S+)\n", engine_summary(path), re.S)
    assert pipe.full_flow == pytest.approx(float(full_flow[1]), rel=0.002)
    assert aspect is None or pipe.width == pytest.approx(aspect * pipe.diameter)
    assert not swmmopt.optimize(path).conduits.changed[1]


def engine_summary(path):
    output = path.with_name("out.inp")
    output.write_bytes(output.read_bytes() + b"[REPORT]\nINPUT YES\n")
    return engine_report(output)


@pytest.mark.parametrize(
    ("option", "shape", "barrels"), [("barrels", "CIRCULAR", 2), ("box", "RECT_CLOSED", 1)]
)
def test_a_wider_section_is_offered_where_a_circle_lacks_cover(model, option, shape, barrels):
    path = model(
        edited(
            CHAIN,
            "Out  94.0",
            "Out  100.8",
            "A  104.0  6",
            "A  108.0  6",
            "B  101.0  7",
            "B  104.0  7",
        )
    )
    assert "min_cover" in set(swmmopt.optimize(path).violations.rule)
    result, report = delivered(path, {"search": {"low_cover": [option]}})
    assert result.passed and is_clean(report)
    assert result.conduits["shape"].tolist() == ["CIRCULAR", "CIRCULAR", shape]
    assert result.conduits.barrels.tolist() == [1, 1, barrels]


@pytest.mark.parametrize("edit", [("BC  B  C ", "BC  C  B "), ("CO  C  Out", "CO  Out  C")])
def test_a_pipe_drawn_backwards_gets_the_same_design(model, edit):
    result, report = delivered(model(edited(CHAIN, *edit)))
    assert result.passed and is_clean(report) and "against the flow" in str(result)
    assert result.cost == pytest.approx(swmmopt.optimize(model(CHAIN, "plain.inp")).cost, rel=0.002)
