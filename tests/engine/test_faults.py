"""Whatever goes wrong around a run, the user's files stay whole and no engine is left running."""

import _thread
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import swmmopt
from swmmopt.engine.job import execute
from swmmopt.engine.workers import Workers
from tests.support.models import CHAIN, SAMPLES, edited

ENDLESS = edited(CHAIN, "END_DATE 01/01/2020", "END_DATE 01/01/2900")
SUBDIVISION = (SAMPLES / "subdivision.inp").read_bytes()
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals or resource limits")


def start(*words, before="", **options):
    program = f"{before}\nfrom swmmopt.cli import main\nmain()"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    pipes |= {"encoding": "ascii", "errors": "replace"}  # whatever the system's code page
    return subprocess.Popen([sys.executable, "-c", program, *map(str, words)], **pipes, **options)


def names_in(folder):
    return sorted(file.name for file in folder.iterdir())


def engines_of(process):
    """Waits until one is at work."""
    while not (found := psutil.Process(process.pid).children()):
        assert process.poll() is None, process.communicate()
        time.sleep(0.05)
    return found


def stop_at_run(monkeypatch, number, stop):
    """The run for the inflows is the first, and round 1 is the second."""
    run, calls = Workers.run, []

    def counted(self, jobs, reserve=0.0):
        calls.append(jobs)
        if len(calls) == number:
            stop(self)
        return run(self, jobs, reserve)

    monkeypatch.setattr(Workers, "run", counted)


def press_ctrl_c(_):
    signal.raise_signal(signal.SIGINT)


def let_an_hour_pass(workers):
    workers._started -= 3600


@pytest.mark.parametrize(
    ("stop", "cause", "status"),
    [(press_ctrl_c, "interrupt", 130), (let_an_hour_pass, "time limit", 1)],
)
def test_a_stop_keeps_the_best_design_so_far(model, command, monkeypatch, stop, cause, status):
    path = model(SUBDIVISION)
    stop_at_run(monkeypatch, 3, stop)
    run = command("optimize", path, "--time-limit", 3000, "--json", path.with_suffix(".json"))
    results = json.loads(path.with_suffix(".json").read_bytes())
    assert (run.exit_code, results["stopped"], len(results["rounds"])) == (status, cause, 1)
    assert results["verified"] and "best design so far" in run.stdout
    monkeypatch.undo()
    again = swmmopt.check(path.with_name("model.optimized.inp")).to_dict()["after"]
    assert again["flooded_nodes"] == 0
    assert again["surcharged_conduits"] == results["after"]["surcharged_conduits"]


@pytest.mark.parametrize(("stop", "status"), [(press_ctrl_c, 130), (let_an_hour_pass, 2)])
def test_a_stop_before_any_design_was_run_writes_nothing(model, command, monkeypatch, stop, status):
    stop_at_run(monkeypatch, 2, stop)
    assert command("optimize", path := model(), "--time-limit", 3000).exit_code == status
    assert names_in(path.parent) == ["model.inp"]


def hold_the_model_as_it_stands(monkeypatch, path, then):
    """Its run begins only once a design has been run, and `then` has been called."""
    is_designed = threading.Event()

    def held(job, is_cancelled):
        if job.model == path.read_bytes():
            assert is_designed.wait(200)
            then(is_cancelled)
        output = execute(job, is_cancelled)
        if job.keep == "statistics":
            is_designed.set()
        return output

    monkeypatch.setattr("swmmopt.engine.workers.execute", held)


def test_the_first_round_does_not_wait_for_the_model_as_it_stands(model, monkeypatch):
    in_turn, waits = swmmopt.optimize(path := model(SUBDIVISION)).to_dict(), []
    hold_the_model_as_it_stands(monkeypatch, path, waits.append)
    overlapped = swmmopt.optimize(path, jobs=2).to_dict()
    assert len(waits) == 1
    for key in ("before", "after", "rounds", "conduits", "engine_runs"):
        assert overlapped[key] == in_turn[key]


def test_a_stop_before_the_model_has_run_as_it_stands_writes_nothing(model, command, monkeypatch):
    def interrupt(is_cancelled):
        _thread.interrupt_main()
        while not is_cancelled(0):
            time.sleep(0.01)

    hold_the_model_as_it_stands(monkeypatch, path := model(SUBDIVISION), interrupt)
    assert command("optimize", path).exit_code == 130
    assert names_in(path.parent) == ["model.inp"]


def test_a_program_gets_its_keyboard_interrupt(model, monkeypatch):
    stop_at_run(monkeypatch, 3, press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        swmmopt.optimize(model(SUBDIVISION))


def test_the_time_limit_ends_a_run_that_is_under_way(model):
    before = set(psutil.Process().children())
    with pytest.raises(swmmopt.EngineError, match="time limit of 1 s"):
        swmmopt.optimize(model(ENDLESS), time_limit=1)
    assert set(psutil.Process().children()) <= before


@posix_only
@pytest.mark.parametrize(("sent", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_the_engine_ends_with_the_command(model, tmp_path, sent, status):
    (scratch := tmp_path / "scratch").mkdir()
    process = start("optimize", model(ENDLESS), env=os.environ | {"TMPDIR": str(scratch)})
    engines = engines_of(process)
    process.send_signal(getattr(signal, sent))
    process.communicate(timeout=60)
    assert process.returncode == status
    _, left = psutil.wait_procs(engines, timeout=5)
    assert all(one.status() == psutil.STATUS_ZOMBIE for one in left)
    assert sent == "SIGKILL" or not names_in(scratch)


@posix_only
@pytest.mark.parametrize("most_bytes", [500, 12_000], ids=["for the model", "for the results"])
def test_no_room_in_the_scratch_folder(model, most_bytes):
    limited = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes},) * 2)"
    process = start("optimize", path := model(), before=limited)
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 2 and "folder for temporary files" in errors
    assert names_in(path.parent) == ["model.inp"]


def test_a_read_only_output_is_refused_before_the_work(model, command, monkeypatch):
    (output := model(b"last week's", "out.inp")).chmod(0o444)
    if os.access(output, os.W_OK):  # as it is to an administrator
        monkeypatch.setattr(
            os, "access", lambda path, mode: (Path(path), mode) != (output, os.W_OK)
        )
    run = command("optimize", model(), "-o", output)
    assert run.exit_code == 2 and "is read-only" in run.stderr and "Running" not in run.stderr
    assert output.read_bytes() == b"last week's"


def test_a_file_that_is_open_elsewhere_costs_no_result(model, command, tmp_path, monkeypatch):
    workbook, replace = model(b"open in a spreadsheet", "pipes.xlsx"), Path.replace

    def as_on_windows(self, target):
        if target == workbook:
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    run = command("optimize", model(), "--schedule", workbook)
    assert run.exit_code == 2 and "pipes.1.xlsx" in run.stderr
    assert workbook.read_bytes() == b"open in a spreadsheet"
    assert (tmp_path / "pipes.1.xlsx").read_bytes().startswith(b"PK")
    assert swmmopt.check(tmp_path / "model.optimized.inp").passed
    assert not list(tmp_path.glob(".*"))


def test_two_runs_share_a_folder_with_spaces_and_accents(tmp_path):
    (folder := tmp_path / "Étude d'été 雨").mkdir()
    (folder / "réseau 1.inp").write_bytes(SUBDIVISION)
    variables = os.environ | {"TMPDIR": str(folder)}
    both = [start("optimize", "réseau 1.inp", cwd=folder, env=variables) for _ in range(2)]
    first, second = (process.communicate(timeout=300)[0] for process in both)
    assert first.startswith("PASSED") and first == second
    assert names_in(folder) == [
        f"réseau 1.{end}" for end in ("inp", "optimized.html", "optimized.inp")
    ]
    assert swmmopt.check(folder / "réseau 1.optimized.inp").passed


def test_an_installation_with_nowhere_to_cache_compiles_only_once(model, tmp_path):
    """A file stands where each cache folder would go, which stops an administrator too."""
    for package in ("swmmopt", "converters"):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(SAMPLES.parent / package, tmp_path / "site" / package, ignore=ignored)
    for module in list((tmp_path / "site").rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    installed = sorted((tmp_path / "site").rglob("*"))
    nowhere = str(model(b"", "home"))
    variables = os.environ | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), nowhere)
    (tmp_path / "temp").mkdir()
    variables |= {"TMPDIR": str(tmp_path / "temp")}
    program = (
        "import logging, numpy\n"
        "from swmmopt.hydraulics.routing import reach, waves\n"
        "logging.basicConfig(level='INFO')\n"
        "waves.saint_venant(numpy.ones(50_000), 10.0, reach.Reach(99.0, 1.0, 0.01, 0.8, 2.4), 2)"
    )
    options = {"cwd": tmp_path / "site", "env": variables, "capture_output": True, "check": True}
    first, second = (subprocess.run([sys.executable, "-c", program], **options) for _ in range(2))
    assert b"Compiling" in first.stderr and b"Compiling" not in second.stderr
    assert sorted((tmp_path / "site").rglob("*")) == installed
