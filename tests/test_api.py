import subprocess
import sys

import pytest
from swmm_api import SwmmInput

import swmmopt
from tests.models import SAMPLES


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
