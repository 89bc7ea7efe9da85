"""explain and compare."""

import json

import pytest

import swmmopt
from swmmopt.design.explanation import explain
from tests.support.models import CHAIN, SAMPLES, edited


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        ("subdivision.inp", None),
        ("estate.xlsx", SAMPLES / "estate.toml"),
        ("maple_street/manholes.csv", SAMPLES / "maple_street.toml"),
    ],
)
def test_every_rule_that_is_named_moves_the_design_when_it_gives_way(source, settings):
    outcome = swmmopt.optimize(SAMPLES / source, settings)._outcome.search
    for link, name in enumerate(outcome.basis.network.links.name):
        answers = [one for one in explain(outcome, link) if one.causes]
        assert answers, name
        assert [one for one in answers if not (one.moves or one.saving > 0)] == [], name


def test_the_saving_is_what_optimize_finds_without_the_rule(model):
    def settings(cover):
        flows = {name: {"design_flow": 2} for name in ("AB", "BC", "CO")}
        flows["AB"]["min_cover"] = cover
        return {"conduits": flows, "engine": {"verify": False}}

    path = model()
    (answer,) = (
        swmmopt.explain(path, "ab", settings(5)).table.query("question == 'higher'").itertuples()
    )
    saving = swmmopt.optimize(path, settings(5)).cost - swmmopt.optimize(path, settings(4.9)).cost
    assert (answer.rule, answer.saving) == ("min_cover", pytest.approx(saving, abs=0.5))


def test_the_least_slope_is_not_called_velocity(model):
    settings = {"criteria": {"min_slope": 0.02}, "engine": {"verify": False}}
    path = model(edited(CHAIN, "94.0", "80.0"))
    assert swmmopt.optimize(path, settings).conduits.levels_governed_by[0] == "minimum slope"
    assert "min_slope" in swmmopt.explain(path, "AB", settings).table.rule.tolist()


def test_an_unknown_conduit_gets_the_nearest_name(model, command):
    run = command("explain", model(), "ABB")
    assert run.exit_code == 2 and "AB?" in run.stderr


def test_compare_prices_an_edit(model, command, tmp_path):
    old, new = model(), model(edited(CHAIN, "CO  CIRCULAR  1", "CO  CIRCULAR  2"), "new.inp")
    (prices := tmp_path / "d.toml").write_text('[cost]\npipe = "10*D"\nmanhole = "0"', "ascii")
    files = ("--json", tmp_path / "c.json", "--report", tmp_path / "c.html")
    run = command("compare", old, new, "-c", prices, *files)
    assert "CO: diameter 12 to 24 (+3,000)" in run.stdout and "Out: the peak goes" in run.stdout
    found = json.loads((tmp_path / "c.json").read_bytes())
    assert [one["name"] for one in found["conduits"]] == ["CO"]
    assert found["new"]["flood_volume"] < found["old"]["flood_volume"]
    assert "3,000" in (tmp_path / "c.html").read_text("utf-8")
    assert swmmopt.compare(old, old).table.empty
