import json
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from swmmopt.cli import main
from swmmopt.settings.rain import Shape
from swmmopt.settings.schema import Routing
from tests.support.models import CHAIN, SAMPLES, edited


def line_of(text, part):
    return text[: text.index(part)].count("\n") + 1


def test_optimize_writes_beside_the_model_and_leaves_it_alone(model, command, tmp_path):
    path = model(name="Rue d'Été.INP")
    run = command("optimize", path, "--json", tmp_path / "out.json")
    assert run.exit_code == 0
    assert path.read_bytes() == CHAIN.encode()
    assert (tmp_path / "Rue d'Été.optimized.inp").exists()
    assert not list(tmp_path.glob(".*"))
    assert run.stdout.startswith("PASSED") and "SWMM 5.2" in run.stdout
    assert len(run.stdout.splitlines()) <= 30
    assert "Round 1" in run.stderr and "Round 1" not in run.stdout

    results = json.loads((tmp_path / "out.json").read_bytes())
    assert (results["schema"], results["passed"], results["violations"]) == (1, True, [])
    assert results["engine_runs"] == len(results["rounds"]) + 2
    parts = sum(item["cost"] for item in results["conduits"] + results["nodes"])
    assert results["cost"]["construction"] == pytest.approx(parts, abs=0.1)
    pipe = results["conduits"][2]
    assert pipe["slope"] == pytest.approx((pipe["invert_up"] - pipe["invert_down"]) / 300)
    assert (pipe["name"], pipe["designed"], pipe["diameter"], pipe["risk"]) == (
        "CO",
        True,
        18,
        None,
    )


def test_check_fails_a_surcharged_model_and_writes_nothing(model, command, tmp_path):
    run = command("check", model())
    assert run.exit_code == 1
    missed = "nodes A, B, C; surcharge at conduits AB, BC, CO. Cause: conduit CO has too little"
    assert missed in " ".join(run.stdout.split())
    assert [file.name for file in tmp_path.iterdir()] == ["model.inp"]


def test_a_design_that_misses_a_criterion_is_still_written(model, command, tmp_path):
    run = command("optimize", model(edited(CHAIN, "94.0  FREE", "94.0  FIXED 104.5")))
    assert run.exit_code == 1 and "outfall Out" in run.stdout
    assert (tmp_path / "model.optimized.inp").exists()


def test_jobs_do_not_change_the_bytes(command, tmp_path):
    for jobs in (1, 3):
        outputs = ("-o", tmp_path / f"{jobs}.inp", "--json", tmp_path / f"{jobs}.json")
        outputs += ("--schedule", tmp_path / f"{jobs}.xlsx")
        command("optimize", SAMPLES / "loop_and_pond.inp", "--jobs", jobs, *outputs)
    for kind in ("inp", "json", "html", "xlsx"):
        assert (tmp_path / f"1.{kind}").read_bytes() == (tmp_path / f"3.{kind}").read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("BC  B  C ", "BC  B  Cc ", "conduit BC: there is no node Cc. Did you mean C?"),
        ("C   98.0", "b   98.0", "junction b repeats the name on line"),
        ("B  101.0", "B  nan", "junction B: the invert 'nan' is not a usable number"),
        ("B  101.0", "B  101,5", "junction B: the invert '101,5' has a comma. Use a point: 101.5"),
        ("BC  CIRCULAR  1", "BC  CIRCULAR  0", "conduit BC: the diameter is 0"),
        (
            "[TIMESERIES]",
            "[TIMSERIES]",
            "SWMM has no section [TIMSERIES]. Did you mean TIMESERIES?",
        ),
        (
            "Storm  1:30  0",
            "Rain FILE gone.dat",
            "the file gone.dat for time series Rain is missing",
        ),
    ],
)
def test_a_bad_row_is_named_with_its_line(model, command, tmp_path, old, new, message):
    text = edited(CHAIN, old, new)
    run = command("optimize", model(text))
    assert run.exit_code == 2
    assert f"model.inp, line {line_of(text, new)}: {message}" in run.stderr
    assert [file.name for file in tmp_path.iterdir()] == ["model.inp"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a SWMM model"),
        ("Dear colleague,\nplease find attached", "not a SWMM model"),
        (bytes(range(256)) * 9, "not a SWMM model"),
        (CHAIN.partition("[INFLOWS]")[0], "no water enters"),
        (edited(CHAIN, "CIRCULAR  1  0", "RECT_CLOSED  2  2"), "nothing to design"),
    ],
    ids=["empty", "prose", "binary", "dry", "boxes"],
)
def test_an_unusable_model(model, command, text, message):
    run = command("optimize", model(text))
    assert run.exit_code == 2 and message in run.stderr


def test_all_problems_come_at_once(model, command):
    run = command("optimize", model(edited(CHAIN, "A  104.0", "A  x", "B  C ", "B  D ")))
    assert run.stderr.count("Error:") == 2


@pytest.mark.parametrize(
    ("edits", "warning"),
    [
        (("B    300  0.013", "B    300  120"), "conduit AB has a Manning n of 120"),
        (("FLOW  1  4", "FLOW  1  900"), "but the largest size, 144 in, takes"),
    ],
)
def test_implausible_values_are_called_out_before_the_search(model, command, edits, warning):
    run = command("optimize", model(edited(CHAIN, *edits)), "--no-verify")
    assert run.exit_code == 1
    assert run.stderr.index(warning) < run.stderr.index("Designed")


@pytest.mark.parametrize("target", ["model.inp", "model.optimized.inp", "design.toml", "no/x.json"])
def test_json_never_replaces_another_file(model, command, tmp_path, target):
    design = model("[criteria]\n", "design.toml")
    run = command("optimize", model(), "-c", design, "--json", tmp_path / target)
    assert run.exit_code == 2
    assert (tmp_path / "model.inp").read_bytes() == CHAIN.encode()
    assert design.read_bytes() == b"[criteria]\n"


def test_a_full_disk_leaves_no_half_written_file(model, command, tmp_path, monkeypatch):
    path, write = model(), Path.write_bytes

    def fill_up(self, data):
        if data.startswith(b"{"):
            write(self, data[:10])
            raise OSError(28, "No space left on device")
        return write(self, data)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    run = command("optimize", path, "-o", path, "--json", tmp_path / "out.json")
    assert run.exit_code == 2 and "No space left" in run.stderr
    assert path.read_bytes() == CHAIN.encode()
    assert [file.name for file in tmp_path.iterdir()] == ["model.inp"]


@pytest.mark.parametrize("sample", ["subdivision", "loop_and_pond"])
def test_init_writes_the_defaults_and_overwrites_nothing(command, tmp_path, sample):
    path, design = SAMPLES / f"{sample}.inp", tmp_path / "design.toml"
    assert command("init", path, "-o", design).exit_code == 0
    with_file, without = (command("check", path, *words).stdout for words in (("-c", design), ()))
    assert " ".join(with_file.split()).replace(f" -c {design}", "") == " ".join(without.split())
    assert command("init", path, "-o", design).exit_code == 2


def test_help_imports_nothing_heavy():
    words = [sys.executable, "-X", "importtime", "-m", "swmmopt", "optimize", "--help"]
    run = subprocess.run(words, capture_output=True, check=True, encoding="utf-8")
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numba", "pandas", "pyswmm", "numpy"}


@pytest.mark.parametrize(
    ("name", "option", "values"), [("optimize", "routing", Routing), ("storm", "shape", Shape)]
)
def test_an_option_offers_what_the_design_file_takes(name, option, values):
    """The commands keep their own lists, so that --help need not load the settings."""
    offered = next(one for one in main.commands[name].params if one.name == option)
    assert set(offered.type.choices) == set(get_args(values))
