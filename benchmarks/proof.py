"""swmmopt against the other ways to design, under the yardstick's rules and prices.

One judge prices every design and counts what it misses, and the audit must agree on the price.
A rival that can be tuned is shown at its best setting, with the runs and time of that one alone.
Run it with OMP_NUM_THREADS=1, as swmmopt runs the engine.
"""

import contextlib
import time
from functools import partial
from pathlib import Path

from benchmarks.common import heading, row, run
from benchmarks.rivals import genetic, pipe_by_pipe
from swmmopt.assets.kinds import load_assets
from swmmopt.design import pipeline
from swmmopt.design.writer import document_with
from swmmopt.engine import child
from swmmopt.engine.job import HYDROGRAPH_POINTS, Output
from swmmopt.engine.workers import Workers
from swmmopt.model.sources import open_model
from swmmopt.settings.design_file import DesignFile
from swmmopt.verdict.score import first_among
from tests.support import by_hand
from tests.support.audit import audit
from tests.support.by_hand import judge_of
from tests.support.public_data import city, copy_of, yardstick

SMALL = {"epa_example2_extran": "us", "buczynski_storm": "si"}
LARGER = {
    "epa_example1": "us", "swmmio_extcntrl": "us", "user1": "si", "user4": "us",
    "city 100": "si", "city 100 --flat": "si",
}  # fmt: skip
GENETIC_RUNS = 3000
GENETIC_SETTINGS = ((20, 5), (20, 20), (50, 10))  # population, and pymoo's eta


class _InProcess(Workers):
    """Spares the rivals the start of a process for each run, which swmmopt pays for."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.count = folder, 0

    def run(self, jobs, reserve=0):
        (job,), self.count = jobs, self.count + 1
        with contextlib.chdir(self.folder):
            Path("run.inp").write_bytes(job.model)
            results = child.run(False, HYDROGRAPH_POINTS, [], None, {}, None)
            return [Output(0, Path("run.rpt").read_bytes(), results)]


def _with_the_engine(method, model, folder):
    workers = _InProcess(folder)
    return method(model, judge_of(model, workers)), workers.count


def _in_the_loop(method, model):
    with Workers() as workers:
        outcome = method(model, workers=workers)
    return outcome.after, outcome.engine_runs


def _best(tries):
    """The setting, design, runs and seconds of the best try, or None if all came to a dead end."""
    found = []
    for setting, attempt in tries.items():
        start = time.perf_counter()
        with contextlib.suppress(pipe_by_pipe.DeadEnd):
            found.append((setting, *attempt(), time.perf_counter() - start))
    return found[first_among([one[1].score for one in found])] if found else None


def _methods(model, folder, is_small):
    def looped(method, **options):
        return partial(_in_the_loop, partial(method, **options), model)

    def direct(method, **options):
        return partial(_with_the_engine, partial(method, **options), model, folder)

    def evolving(start):
        return {
            f"{size}, eta {eta}": direct(
                genetic.evolve, start=start, runs=GENETIC_RUNS, population=size, spread=eta
            )
            for size, eta in GENETIC_SETTINGS
        }

    yield "swmmopt", (ours := _best({"": looped(pipeline.run, redesign=True)}))
    yield "Hand upsizing", _best({"": direct(by_hand.upsize)})
    yield "Hand sizing, up and down", (hand := _best({"": direct(by_hand.resize)}))
    tries = {
        name: looped(pipe_by_pipe.design, weight=weight)
        for name, weight in pipe_by_pipe.DEPTH_WEIGHTS.items()
    }
    yield "Pipe by pipe, shallowest", _best({"": tries["the shallowest"]})
    yield "Pipe by pipe, tuned", _best(tries)
    if is_small:
        yield "Genetic, from the hand design", _best(evolving(hand[1]))
        yield "Genetic, from swmmopt's", _best(evolving(ours[1]))


def _compare(folder, models):
    heading("Model", "Method", "Setting", "Cost", "Change", "Violations", "Runs", "Time")
    for name, system in models.items():
        path = city(folder, *name.split()[1:]) if " " in name else copy_of(name, folder)
        model, ours = open_model(path, DesignFile.read(yardstick(system))), None
        _in_the_loop(partial(pipeline.run, redesign=True), model)  # loads the kernels
        for method, best in _methods(model, folder, models is SMALL):
            if best is None:
                row(name, method, "", "dead end", "", "", "", "")
                continue
            setting, found, runs, seconds = best
            output = path.with_name("designed.inp")
            output.write_bytes(document_with(model, load_assets(model), found.design).to_bytes())
            assert abs(audit(path, output)["price"] / found.cost - 1) < 0.005
            ours = ours or (found.cost, seconds)
            figures = (f"{found.cost:,.0f}", f"{found.cost / ours[0] - 1:+.2%}")
            effort = (runs, f"{seconds / ours[1]:.1f}")
            row(name, method, setting, *figures, len(found.violations), *effort)


def small(folder):
    _compare(folder, SMALL)


def larger(folder):
    _compare(folder, LARGER)


if __name__ == "__main__":
    run(small, larger)
