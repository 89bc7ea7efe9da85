"""Where the engine's runs take place, and until when."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Literal, NamedTuple, Self

from swmmopt.engine.errors import EngineError
from swmmopt.engine.interrupts import on_ctrl_c
from swmmopt.engine.job import Job, Output, execute
from swmmopt.engine.progress import Listener, Tracker

_HEEDS_CTRL_C_S = 0.2  # Windows does not interrupt a wait that has no end


class OutOfTime(EngineError):
    """The time limit ended a run that was still wanted."""


class Started(NamedTuple):
    futures: list[Future[Output]]
    given_up: threading.Event
    storms: list[str]
    percents: list[int]

    @property
    def is_running(self) -> bool:
        return any(future.running() for future in self.futures)


class Workers:
    """Local processes, or those of a dask cluster. Leaving the `with` block ends every run.

    With `keeps_best`, Ctrl-C ends a redesign as the time limit does, and is not raised further.
    Once a redesign has begun, only a second Ctrl-C stops what is needed to deliver its best result.
    """

    def __init__(
        self,
        jobs: int = 1,
        scheduler: str | None = None,
        time_limit: float | None = None,
        keeps_best: bool = False,
        progress: Listener | None = None,
    ) -> None:
        self.progress, self._latest = Tracker(progress), list[Started]()
        self.jobs, self.keeps_best = max(jobs, 1), keeps_best
        self._scheduler, self._time_limit = scheduler, time_limit or math.inf
        self._started, self._closed = time.monotonic(), threading.Event()
        self.stopped_by: OutOfTime | KeyboardInterrupt | None = None
        self._execute: Callable[[Job, Callable[[int], bool]], Output] = execute
        self.remembered: dict[bytes, Output] = {}
        self._open_blocks, self._has_begun = 0, False  # of `until_stopped`

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(on_ctrl_c(self._interrupt))
            if self._scheduler:
                from swmmopt.engine.cluster import Cluster

                stack.callback((cluster := Cluster(self._scheduler)).close)
                self._execute, self.jobs = cluster.execute, max(self.jobs, cluster.threads)
            self._pool = ThreadPoolExecutor(self.jobs)
            stack.callback(self._pool.shutdown, cancel_futures=True)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.stop()
        self._cleanup.close()
        if isinstance(error, OutOfTime) and self.stopped == "interrupt":
            raise KeyboardInterrupt from None

    def _interrupt(self) -> None:
        can_wait = self.keeps_best and self._has_begun and self.stopped != "interrupt"
        self.stopped_by = KeyboardInterrupt()
        self.stop()
        if self._open_blocks or not can_wait:
            raise self.stopped_by

    @property
    def stopped(self) -> Literal["time limit", "interrupt"] | None:
        is_interrupt = isinstance(self.stopped_by, KeyboardInterrupt)
        return "interrupt" if is_interrupt else "time limit" if self.stopped_by else None

    def remember_runs(self) -> None:
        """From now on, answer a job that has been run before without running it again."""
        run, known = self._execute, self.remembered

        def execute_once(job: Job, is_cancelled: Callable[[int], bool]) -> Output:
            if (output := known.get(key := job.digest())) is None:
                output = run(job, is_cancelled)
                known.update({} if output.failure else {key: output})
            return output

        self._execute = execute_once

    def stop(self) -> None:
        """Ends the runs of every thread."""
        self._closed.set()

    @contextmanager
    def until_stopped(self) -> Iterator[None]:
        """Leaves the block early, with the cause in `stopped_by`."""
        try:
            self._open_blocks, self._has_begun = self._open_blocks + 1, True
            yield
        except OutOfTime as error:
            self.stopped_by = self.stopped_by or error
        except KeyboardInterrupt as error:
            if not self.keeps_best:
                raise
            self.stopped_by = error
            self.stop()
        finally:
            self._open_blocks -= 1

    @property
    def time_used(self) -> float:
        """The time that has passed, as a part of the limit."""
        return (time.monotonic() - self._started) / self._time_limit

    def run(self, jobs: Sequence[Job], reserve: float = 0.0) -> list[Output]:
        """Runs these jobs, and gives up `reserve` seconds before the time limit."""
        self.require_time(reserve)
        return self.finish(self.start(jobs), reserve)

    def start(self, jobs: Sequence[Job]) -> Started:
        self.require_time()
        given_up, percents = threading.Event(), [0] * len(jobs)

        def is_cancelled(number: int, percent: int) -> bool:
            percents[number] = percent
            return given_up.is_set() or self._closed.is_set()

        futures = [
            self._pool.submit(self._execute, job, partial(is_cancelled, number))
            for number, job in enumerate(jobs)
        ]
        started = Started(futures, given_up, [job.storm for job in jobs], percents)
        self._latest = [*self._latest[-1:], started]
        return started

    def finish(self, started: Started, reserve: float = 0.0) -> list[Output]:
        futures = started.futures
        try:
            while True:
                done, waiting = wait(futures, _HEEDS_CTRL_C_S, FIRST_EXCEPTION)
                outputs = {future: future.result() for future in done}
                was_ended = self._closed.is_set() and any(one.failure for one in outputs.values())
                if not (waiting or was_ended):
                    self.progress.update(storm=None, percent=None)
                    return [outputs[future] for future in futures]
                self.require_time(reserve)
                self._report(started)
        finally:
            started.given_up.set()
            wait([future for future in futures if not future.cancel()])

    def _report(self, started: Started) -> None:
        """The progress of these runs or, while they wait their turn, of those ahead of them."""
        started = next((one for one in (started, *self._latest) if one.is_running), started)
        runs = list(zip(started.futures, started.storms, started.percents, strict=True))
        storm = next((storm for future, storm, _ in runs if not future.done()), None)
        total = sum(100 if future.done() else percent for future, _, percent in runs)
        self.progress.update(storm=storm or None, percent=total // len(runs))

    def require_time(self, reserve: float = 0.0) -> None:
        if self._closed.is_set() or time.monotonic() - self._started > self._time_limit - reserve:
            raise OutOfTime(
                f"The time limit of {self._time_limit:g} s passed before the engine had "
                "run a design. Allow more time, or design on paper with --no-verify."
            )
