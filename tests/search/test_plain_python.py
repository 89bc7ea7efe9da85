"""The kernels give the same design as plain Python as they do as machine code."""

import os
import subprocess
import sys

import pytest

import swmmopt
from swmmopt.numerics.compiled import Compiled
from tests.support.models import SAMPLES


def run(program, **variables):
    command = [sys.executable, "-c", f"import swmmopt, sys\n{program}"]
    subprocess.run(command, check=True, env=os.environ | variables, cwd=SAMPLES)


@pytest.mark.parametrize("search", [{}, {"routing": "dynamic", "keep_levels": True}])
def test_the_design_is_the_same_with_the_compiler_switched_off(tmp_path, monkeypatch, search):
    plain, compiled, settings = (
        tmp_path / "plain.inp",
        tmp_path / "compiled.inp",
        {"search": search},
    )
    run(f"swmmopt.optimize('subdivision.inp', {settings}).write(r'{plain}')", NUMBA_DISABLE_JIT="1")
    monkeypatch.setattr(Compiled, "steps_left", -1)
    swmmopt.optimize(SAMPLES / "subdivision.inp", settings).write(compiled)
    assert plain.read_bytes() == compiled.read_bytes()


def test_a_small_job_does_not_load_the_compiler():
    run("assert swmmopt.optimize('subdivision.inp').passed and 'numba' not in sys.modules")
