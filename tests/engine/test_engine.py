"""The engine's failures become clear errors, and its files stay in a scratch folder."""

import pytest

import swmmopt
from tests.support.models import CHAIN, edited


def test_a_crash(model):
    pond = "[STORAGE]\nPond 90 5 0 TABULAR Empty\n[CURVES]\nEmpty STORAGE\n"
    with pytest.raises(swmmopt.EngineError, match="engine crashed"):
        swmmopt.optimize(model(CHAIN + pond))


def test_a_hang(model):
    endless = edited(CHAIN, "END_DATE 01/01/2020", "END_DATE 01/01/2900")
    with pytest.raises(swmmopt.EngineError, match=r"stopped after 0\.5 s"):
        swmmopt.check(model(endless), {"engine": {"timeout": 0.5}})


def test_the_engines_own_error_gets_the_users_line(model):
    text = edited(CHAIN, "B  FLOW  Storm", "B  FLOW  Strom")
    line = text.splitlines().index("B  FLOW  Strom  FLOW  1  4") + 1
    with pytest.raises(swmmopt.InputError, match=rf"line {line}: .*209.*Strom"):
        swmmopt.optimize(model(text))


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_error_in_a_link_gets_its_line_although_the_search_has_begun(model, jobs):
    text = CHAIN + "[LOSSES]\nBC 0 0 0 PERHAPS\n"
    with pytest.raises(swmmopt.InputError, match=rf"line {len(text.splitlines())}: .*PERHAPS"):
        swmmopt.optimize(model(text), jobs=jobs)


def test_trial_runs_overwrite_nothing(model, tmp_path):
    (saved := tmp_path / "state.hsf").write_bytes(b"the user's")
    path = model(CHAIN + f'[FILES]\nSAVE HOTSTART "{saved}"\nSAVE OUTFLOWS outflows.txt\n')
    assert swmmopt.optimize(path).passed
    assert saved.read_bytes() == b"the user's"
    assert {file.name for file in tmp_path.iterdir()} == {"model.inp", "state.hsf"}


@pytest.mark.parametrize(
    "lines",
    [
        '"[FILES]"\nSAVE HOTSTART {}',
        "\r[files]\nsave outflows {}",
        '[FILES]\n" SAVE" HOTSTART {}',
        "[FILES]\nSCRATCH OUTFLOWS {}",
        "[FILES]\n;" + "." * 1022 + "SAVE HOTSTART {}",
        "[TITLE]\n" + "." * 1023 + "[FILES]\nSAVE HOTSTART {}",
    ],
    ids=["quoted header", "return", "quoted mode", "other mode", "long comment", "long title"],
)
def test_no_spelling_lets_a_trial_run_write_outside_its_folder(model, command, tmp_path, lines):
    run = command("check", model(f"{CHAIN}{lines.format(tmp_path / 'escaped')}\n"))
    assert "Running the model" in run.stderr
    assert [file.name for file in tmp_path.iterdir()] == ["model.inp"]
