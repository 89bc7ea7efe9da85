"""Street inlets that swmmopt builds, against the engine's own report."""

import re

import pytest

import swmmopt
from tests.support.agreement import designed_and_checked
from tests.support.models import CHAIN
from tests.support.second_opinion import engine_report, table


def street(**inlets):
    return {"criteria": {"max_spread": 15}, "inlets": inlets}


@pytest.mark.parametrize("kind", ["curb", "grate", "combination"])
def test_capture_and_spread_agree_with_the_engine(model, kind):
    keys = street(type=kind, clogging=0.1) | {"criteria": {"max_spread": 22}}
    result = designed_and_checked(model(), keys)
    inlets = result.inlets.set_index("name")
    assert result.passed and inlets["bypass_to"].fillna("").tolist() == ["B", "C", ""]
    assert inlets["captured"].to_numpy() == pytest.approx(inlets["engine_captured"], rel=0.1)
    assert inlets["spread"].to_numpy() == pytest.approx(inlets["engine_spread"], rel=0.1)
    report = engine_report(result.files[0])
    streets, depths = table(report, "Street Flow Summary"), table(report, "Node Depth Summary")
    # In a sag the water is widest at the inlet, and the summary of streets has the gutter's middle.
    spreads = [float(streets[f"{name}_street"][1]) for name in "AB"]
    spreads += [max(float(depths["C_curb"][2]) / 0.02, float(streets["C_street"][1]))]
    assert max(spreads) <= 22 and spreads == pytest.approx(inlets["spread"].tolist(), rel=0.1)


def test_a_narrower_spread_takes_longer_inlets(model):
    wide, narrow = (
        swmmopt.optimize(model(), street() | {"criteria": {"max_spread": feet}})
        for feet in (28, 16)
    )
    assert wide.passed and narrow.passed
    assert narrow.inlets["length"].sum() > wide.inlets["length"].sum() and narrow.cost > wide.cost


def test_a_list_that_is_too_short_is_a_violation_with_the_length_that_would_do(model):
    keys = street(length=[5]) | {"criteria": {"max_spread": 16}}
    result = swmmopt.optimize(model(), keys)
    missed = result.violations.query("rule == 'max_spread'")
    needed = [float(re.search(r"need a length of ([\d.]+) ft", one)[1]) for one in missed["cause"]]
    assert not result.passed and min(needed) > 5
    assert swmmopt.optimize(model(), keys | {"inlets": {"length": needed}}).passed


def test_a_bypass_in_a_circle_is_refused(model):
    with pytest.raises(swmmopt.InputError, match=r"runs in a circle: (A to B to A|B to A to B)"):
        swmmopt.optimize(model(), street(bypass_to={"A": "B", "B": "A"}))


def test_a_model_with_inlets_converts_to_tables(model, tmp_path):
    designed = swmmopt.optimize(model(CHAIN), street(), output=tmp_path / "designed.inp").files[0]
    swmmopt.convert(designed, tmp_path / "tables")
    nodes = (tmp_path / "tables/nodes.csv").read_text("utf-8-sig").splitlines()
    assert [line.split(",")[0] for line in nodes[1:]] == ["A", "B", "C", "Out"]
