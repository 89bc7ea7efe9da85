"""Ctrl-C at an awkward moment still leaves the best result, and exits with 130."""

import signal
import time

import pytest

from swmmopt.design import pipeline
from swmmopt.engine.interrupts import on_ctrl_c


def test_ctrl_c_waits_until_the_compiled_code_has_returned():
    # numba turns an exception that is raised while it unpacks a kernel's result into SystemError.
    within_numba, steps = {"__name__": "numba.core.serialize", "signal": signal}, []
    with pytest.raises(KeyboardInterrupt), on_ctrl_c():
        exec("signal.raise_signal(signal.SIGINT)", within_numba)
        steps.append("returned")
        for _ in range(3000):
            time.sleep(0.01)
    assert steps == ["returned"]


@pytest.mark.parametrize(("job", "written"), [("optimize", "out.inp"), ("front", "out")])
def test_ctrl_c_while_the_result_is_read_back(model, command, monkeypatch, job, written):
    of_file = pipeline.with_the_search

    def pressed(*arguments):
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)
        return of_file(*arguments)

    monkeypatch.setattr(pipeline, "with_the_search", pressed)
    run = command(job, path := model(), "-o", path.with_name(written))
    assert run.exit_code == 130 and path.with_name(written).exists()
