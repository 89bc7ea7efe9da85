"""`--hold`. benchmarks/hold.py runs more trees."""

import pytest

import swmmopt
from tests.support.holding import edited_design, fewest_by_brute_force, with_rim_moved
from tests.support.models import SAMPLES


def test_a_raised_rim_changes_no_pipe(tmp_path):
    approved = swmmopt.optimize(SAMPLES / "subdivision.inp", output=tmp_path / "a.inp")
    edited = tmp_path / "edited.inp"
    edited.write_text(with_rim_moved(approved.files[0].read_text("utf-8"), "MH3", 0.5), "utf-8")
    held = swmmopt.optimize(edited, hold=True)
    assert held.passed and not held.conduits["changed"].any()
    assert held.cost > approved.cost, "the deeper manhole and trench are priced as new"
    assert held.to_dict()["cost"]["free"] <= held.cost


@pytest.mark.parametrize("seed", [0, 4])
def test_the_fewest_pipes_change(seed, tmp_path):
    path, keys = edited_design(seed, tmp_path)
    held = swmmopt.optimize(path, keys, hold=True)
    assert held.passed and 0 < held.conduits["changed"].sum() == fewest_by_brute_force(path, keys)
