"""Whatever is done to a file, the result is a design or a clear error."""

import json
import math
from random import Random

import pytest
from click.testing import CliRunner

from swmmopt.cli import main
from tests.support.mutations import DESIGN_FILES, KINDS


def outcome_of(kind, seed, folder):
    """The exit status, once the outcome is found sound. benchmarks/mutations.py tries more."""
    words = [*kind(folder, Random(seed)), "--json", results := folder / "out.json"]
    inputs = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    run = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert all(path.read_bytes() == content for path, content in inputs.items())
    if run.exit_code == 2:
        errors = [line for line in run.stderr.splitlines() if line.startswith("Error: ")]
        assert errors and str(folder) in errors[0], run.stderr
        assert not list(folder.glob("out.*"))
    else:
        found = json.loads(results.read_bytes(), parse_constant=pytest.fail)
        assert run.exit_code == (0 if found["passed"] else 1)
        assert (folder / "out.inp").exists() and math.isfinite(found["cost"]["total"])
    return run.exit_code


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("kind", KINDS)
def test_a_design_or_a_clear_error(kind, seed, tmp_path):
    assert outcome_of(kind, seed, tmp_path) in (0, 1, 2)


@pytest.mark.parametrize("text", DESIGN_FILES, ids=["criteria", "works", "storms"])
def test_the_design_files_are_sound_before_the_damage(model, command, text):
    assert command("optimize", model(), "-c", model(text, "design.toml")).exit_code < 2
