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


def test_cached_machine_code_notices_a_changed_constant_in_another_file(tmp_path):
    (package := tmp_path / "kernels").mkdir()
    (package / "kernel.py").write_text(
        "from kernels import weights\n"
        "from kernels.weights import STEP\n"
        "from swmmopt.numerics.compiled import compiled\n"
        "@compiled()\n"
        "def total(): return weights.DROP + STEP\n",
        "ascii",
    )
    for drop, step in ((1, 1), (20, 1), (20, 300)):
        (package / "weights.py").write_text(f"DROP, STEP = {drop}, {step}\n", "ascii")
        program = f"from kernels.kernel import total; assert total() == {drop + step}"
        subprocess.run([sys.executable, "-c", program], check=True, cwd=tmp_path)
    assert len(list(package.rglob("*.nbi"))) == 3
