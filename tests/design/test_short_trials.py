"""A trial that has failed ends once its peaks have passed, and that changes no design."""

import pytest

import swmmopt
from swmmopt.design import short_trials
from tests.engine.test_faults import press_ctrl_c, stop_at_run
from tests.support.models import CHAIN, SAMPLES, edited

SUBDIVISION = SAMPLES / "subdivision.inp"


@pytest.fixture
def even_quick_runs(monkeypatch):
    return lambda: monkeypatch.setattr(short_trials, "_LEAST_EFFORT", 0)


def whole_runs(result):
    return [one["whole_file"] for one in result.to_dict()["rounds"]]


def test_the_design_is_the_same_and_its_own_run_is_whole(even_quick_runs):
    slow = swmmopt.optimize(SUBDIVISION)
    even_quick_runs()
    quick = swmmopt.optimize(SUBDIVISION)
    assert all(whole_runs(slow)) and not whole_runs(quick)[0] and quick.verified
    assert quick.conduits.equals(slow.conduits) and str(quick) == str(slow)


def test_a_design_that_stays_wet_is_run_whole_before_it_is_delivered(model, even_quick_runs):
    path, settings = model(SUBDIVISION.read_bytes()), {"criteria": {"diameters": [12, 15, 21]}}
    slow = swmmopt.optimize(path, settings).to_dict()
    even_quick_runs()
    quick = swmmopt.optimize(path, settings).to_dict()
    assert quick["engine_runs"] > slow["engine_runs"] and not quick["passed"]
    assert quick["after"] == slow["after"] and quick["storms"] == slow["storms"]


def test_a_tide_long_after_the_storm_is_not_overlooked(model, even_quick_runs):
    text = edited(CHAIN, "FREE", "TIMESERIES Tide", "END_DATE 01/01/2020", "END_DATE 01/02/2020")
    path = model(f"{text}[TIMESERIES]\nTide 0 0 18 0 20 105.5 22 0 30 0\n")
    settings = {"criteria": {"diameters": [12]}}
    slow = swmmopt.optimize(path, settings).to_dict()
    even_quick_runs()
    quick = swmmopt.optimize(path, settings).to_dict()
    assert not quick["rounds"][0]["whole_file"] or quick["engine_runs"] > slow["engine_runs"]
    assert quick["after"] == slow["after"] and quick["violations"] == slow["violations"]


def test_a_stop_after_a_short_trial_is_not_called_verified(
    model, command, monkeypatch, even_quick_runs
):
    even_quick_runs()
    stop_at_run(monkeypatch, 3, press_ctrl_c)
    run = command("optimize", model(SUBDIVISION.read_bytes()), "--jobs", 1)
    assert run.exit_code == 130 and "Not verified" in run.stdout
    assert "only until its peaks had passed" in run.stdout
