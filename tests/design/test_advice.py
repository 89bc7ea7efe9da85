"""`advise`: each option is proved, its departures are few and tight, and a conflict is true."""

import json
import signal

import pytest

import swmmopt
from swmmopt.design.advice.departures import departures_for
from tests.design.test_sensible_designs import HIGH_OUTFALL, with_a_tide
from tests.support.departures import against_brute_force, options_in
from tests.support.models import CHAIN, edited, is_clean
from tests.support.second_opinion import engine_report


def test_each_option_passes_check_and_is_clean_in_the_engines_report(model, command, tmp_path):
    run = command("advise", model(HIGH_OUTFALL), "--json", tmp_path / "advice.json")
    options = json.loads((tmp_path / "advice.json").read_bytes())["options"]
    assert run.exit_code == 0 and "Trying" in run.stderr
    assert [one["cost"] for one in options] == sorted(one["cost"] for one in options)
    for words in ("outfall lowered", "departures"):
        assert any(words in one["changes"] for one in options), words
    for option in options:
        path, keys = (tmp_path / "model.advice" / option[key] for key in ("file", "config"))
        checked = swmmopt.check(path, keys)
        assert checked.passed and checked.cost == pytest.approx(option["cost"], abs=0.01)
        assert len(checked.departures) == option["departures"]
        assert is_clean(engine_report(path))
    assert "Departures of option" in (tmp_path / "model.advice/advice.html").read_text("utf-8")


def test_a_model_that_passes_gets_no_folder(model, command, tmp_path):
    run = command("advise", model())
    assert run.exit_code == 0 and run.stdout.startswith("No advice is needed")
    assert [path.name for path in tmp_path.iterdir()] == ["model.inp"]


def test_a_bottleneck_of_another_kind_is_resized(model):
    box = edited(CHAIN, "CO  CIRCULAR  1  0", "CO  RECT_CLOSED  0.8  0.8")
    (option,) = swmmopt.advise(model(box)).to_dict()["options"]
    assert "CO" in option["changes"] and option["departures"] == 0


def test_an_old_pipe_with_no_fall_can_be_a_departure(model):
    level = edited(CHAIN, "C   98.0  8", "C  101.0  7", "CIRCULAR  1", "CIRCULAR  3")
    found = swmmopt.check(model(level)).violations
    keys = departures_for(swmmopt.check(model(level))._outcome.after)
    assert "slope" in set(found.rule)
    assert "slope" not in set(swmmopt.check(model(level), keys).violations.rule)


def test_a_tide_above_every_crown_needs_permitted_surcharge(model):
    result = swmmopt.advise(model(with_a_tide(CHAIN, 94, 103.5)))
    assert result.passed and "Surcharge permitted" in result.table.changes[0]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("Out  94.0  FREE", "Out  94.0  FIXED 107"), ("outfall Out rises to 107 ft", "at 106 ft")),
        (("Out  300  0.013  0  0  0  0", "Out  300  0.013  0  0  0  2"), ("limit is 2 CFS",)),
    ],
)
def test_where_nothing_passes_the_conflict_is_named_with_its_figures(model, command, edit, words):
    run = command("advise", model(edited(CHAIN, *edit)))
    said = " ".join(run.stdout.split())
    assert run.exit_code == 1 and said.startswith("No way to pass was found.")
    assert all(word in said for word in words), said


@pytest.mark.parametrize(
    ("below", "words"),
    [
        ("[OUTFALLS]\nOut 194 FREE", "and must pass 194 ft"),
        ("[STORAGE]\nOut 94 20 13 FUNCTIONAL 0 0 1e5\n[OUTFALLS]\nSea 90 FREE", "starts at 107 ft"),
    ],
)
def test_a_level_above_the_ground_is_the_cause_of_the_flood(model, below, words):
    found = swmmopt.check(model(edited(CHAIN, "[OUTFALLS]\nOut  94.0  FREE", below))).violations
    (flood,) = found.query("object == 'C' and rule == 'flooding'").itertuples()
    assert words in f"{flood.cause} {flood.figures}"


def test_the_finished_options_are_kept_on_ctrl_c(model, tmp_path, caplog):
    def stop_after_the_first_option(_):
        if "Trying a lower" in caplog.text:
            caplog.clear()
            signal.raise_signal(signal.SIGINT)

    caplog.set_level("INFO", "swmmopt")
    folder = tmp_path / "advice"
    result = swmmopt.advise(
        model(HIGH_OUTFALL), output=folder, progress=stop_after_the_first_option
    )
    ((option, path, keys),) = options_in(folder, result)
    assert result.stopped == "interrupt" and option["departures"]
    assert swmmopt.check(path, keys).passed


def test_the_departures_are_as_few_as_brute_force_finds_and_none_has_slack(tmp_path):
    found, fewest, slack = against_brute_force(1, tmp_path)
    assert found == fewest > 0 and not slack
