"""Files that earlier releases wrote still open, and mean the same. Never rewrite those files."""

import json
from pathlib import Path

import pandas as pd
import pytest

import swmmopt
from tests.support.models import SAMPLES
from tests.support.second_opinion import rows

STORED = Path(__file__).with_name("version_1")
EXTENDED = STORED.with_name("version_1_extended")  # written by commit 94d91e1


def test_its_design_file_means_what_it_meant():
    result = swmmopt.check(SAMPLES / "subdivision.inp", STORED / "template.toml")
    assert result.cost == swmmopt.check(SAMPLES / "subdivision.inp").cost


def test_its_model_with_descriptions_gives_the_stored_result():
    stored = json.loads((STORED / "result.json").read_text("utf-8"))
    result = swmmopt.check(STORED / "designed.inp", STORED / "design.toml")
    # The ground at the outfall is assumed from its pipe, which has moved since.
    assert result.passed and result.cost == pytest.approx(stored["cost"]["total"], rel=0.01)
    pipes = pd.DataFrame(stored["conduits"])
    for column in ("diameter", "invert_up", "design_flow", "intensity", "peak_flow"):
        assert result.conduits[column].tolist() == pytest.approx(pipes[column].tolist(), rel=0.02)
    assert set(stored) <= set(result.to_dict()) and set(pipes) <= set(result.conduits)


def test_its_tables_give_the_network_that_they_came_from(tmp_path):
    swmmopt.convert(STORED / "tables", tmp_path / "again")
    swmmopt.convert(SAMPLES / "subdivision.inp", tmp_path / "new")
    for name in ("nodes.csv", "pipes.csv"):
        stored = pd.read_csv(STORED / "tables" / name)
        for folder in ("again", "new"):
            pd.testing.assert_frame_equal(
                pd.read_csv(tmp_path / folder / name)[stored.columns], stored
            )


def test_a_stored_pond_is_a_pond_and_its_marked_losses_are_still_ours(tmp_path):
    stored = json.loads((EXTENDED / "pond.json").read_text("utf-8"))
    result = swmmopt.check(EXTENDED / "pond.inp", EXTENDED / "pond.toml")
    assert result.passed and result.cost == pytest.approx(stored["cost"]["total"], rel=0.01)
    assert result.basins["cost"].tolist() == pytest.approx([stored["basins"][0]["cost"]], rel=1e-3)
    result.write(path := tmp_path / "again.inp")
    assert float(rows(path.read_text("utf-8"), "LOSSES")["BC"][1]) == 1  # the exit into the pond


def test_stored_marks_of_prices_and_assumed_ground_still_hold():
    stored = json.loads((EXTENDED / "tank.json").read_text("utf-8"))
    assert swmmopt.check(EXTENDED / "tank.inp").cost == pytest.approx(
        stored["cost"]["total"], abs=1
    )
