import subprocess
import sys

import pytest
from swmm_api import SwmmInput

import swmmopt
from swmmopt.cli import main
from tests.support.models import CHAIN, SAMPLES, edited


def test_a_swmm_api_model_gives_the_same_design():
    path = SAMPLES / "subdivision.inp"
    assert swmmopt.optimize(SwmmInput.read_file(str(path))).cost == pytest.approx(
        swmmopt.optimize(str(path)).cost
    )


def test_a_script_needs_no_main_guard(model, tmp_path):
    model()
    script = model("import swmmopt\nprint(swmmopt.optimize('model.inp').passed)\n", "job.py")
    run = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, check=True)
    assert run.stdout.split() == [b"True"]


def test_every_command_but_gui_is_a_function():
    assert all(callable(getattr(swmmopt, name)) for name in set(main.commands) - {"gui"})
    assert len(main.commands) > 8


def test_the_functions_print_nothing_and_write_only_what_is_named(model, tmp_path):
    model(edited(CHAIN, "AB  A  B    300  0.013", "AB  A  B    300  13"))  # which earns a warning
    script = """
import swmmopt
rain = {"rain": {"idf": "900 / (t + 10)", "duration": 20}}
assert swmmopt.optimize("model.inp").to_dict()["warnings"]
assert swmmopt.check("model.inp", json="a.json").files[0].name == "a.json"
assert swmmopt.convert("model.inp", "si.inp", units="LPS").files[0].name == "si.inp"
assert "Edit it" in str(swmmopt.init("model.inp"))
assert round(swmmopt.storm(None, rain).table.iloc[:, -1].mean(), 2) == 30
assert swmmopt.risk().table["risk"].is_monotonic_decreasing
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (run.stdout, run.stderr, run.returncode) == (b"", b"", 0)
    written = {file.name for file in tmp_path.iterdir()}
    assert written == {"model.inp", "a.json", "si.inp", "design.toml"}


def test_a_function_refuses_to_overwrite_its_input(model):
    with pytest.raises(swmmopt.InputError, match="is an input"):
        swmmopt.check(path := model(), json=path)
    assert path.read_text("utf-8") == CHAIN
