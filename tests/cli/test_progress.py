"""A long job says what it is doing, and a quiet one says nothing."""

import io
import logging
import time

import pytest

import swmmopt
from swmmopt.cli import progress
from tests.support.models import CHAIN, SAMPLES, edited


class Terminal(io.StringIO):
    def isatty(self):
        return True


ROUND = swmmopt.Progress(
    step="Round 2", storm="10-year", percent=40, cost=1234.0, flooded_nodes=3, surcharged_conduits=7
)


def shown_on(stream, monkeypatch):
    monkeypatch.setattr("sys.stderr", stream)
    for name in ("_PATIENCE_S", "_PLAIN_LINES_S"):
        monkeypatch.setattr(progress, name, 0)
    with progress.showing_progress() as show:
        show(ROUND)
        while "Round 2" not in stream.getvalue():
            time.sleep(0.01)
        logging.getLogger("swmmopt").warning("A line")
    return stream.getvalue()


def test_a_terminal_gets_a_bar_that_gives_way_to_each_line(monkeypatch):
    text = shown_on(Terminal(), monkeypatch)
    assert "Round 2  storm 10-year  [####......] 40%  cost 1,234  flooded 3, full 7" in text
    assert " \rA line\n" in text and text.count("\n") == 1


def test_a_file_gets_plain_lines(monkeypatch):
    text = shown_on(io.StringIO(), monkeypatch)
    assert "Round 2  storm 10-year  40%  cost 1,234  flooded 3, full 7\n" in text
    assert "\r" not in text


def test_quiet_leaves_only_the_summary_and_the_warnings(model, command):
    run = command("optimize", model(), "--quiet")
    assert run.stdout.startswith("PASSED") and run.stderr == ""
    odd = model(edited(CHAIN, "0.013", "120"))
    assert "Manning n of 120" in command("check", odd, "-q").stderr


def test_a_program_hears_of_each_round():
    heard = []
    result = swmmopt.optimize(SAMPLES / "subdivision.inp", progress=heard.append)
    assert {"Round 1", "Round 2"} <= {one.step for one in heard}
    assert (heard[-1].cost, heard[-1].surcharged_conduits) == (result.cost, 0)
    assert any(one.surcharged_conduits for one in heard)


def test_a_program_hears_the_percentage_and_can_give_up(model):
    class Enough(Exception):
        pass

    def listen(now):
        if now.storm == "model" and 0 < now.percent < 100:
            raise Enough

    long = edited(CHAIN, "END_DATE 01/01/2020", "END_DATE 01/01/2021")
    with pytest.raises(Enough):
        swmmopt.check(model(long), progress=listen)
