"""Files that the first release wrote still open, and mean the same. Never rewrite version_1/."""

import json
from pathlib import Path

import pandas as pd
import pytest

import swmmopt
from tests.support.models import SAMPLES

STORED = Path(__file__).with_name("version_1")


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
