import os
import signal

import pytest
from click.testing import CliRunner

from swmmopt.cli import main
from swmmopt.engine import job
from tests.support.models import CHAIN
from tests.support.warm_engine import WarmChild


@pytest.fixture
def model(tmp_path):
    """Saves a model in the test's folder."""

    def save(text=CHAIN, name="model.inp"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return save


@pytest.fixture
def command():
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def heeding_ctrl_c():
    """A test run that was started in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(autouse=True, scope="session")
def warm_engine():
    """Yields the product's own way to start a run, for the tests that are about processes."""
    start = job._start
    job._start = WarmChild if hasattr(os, "fork") else start
    yield start
    job._start = start
