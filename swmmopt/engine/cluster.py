"""Engine runs on a dask.distributed cluster, whose workers share no disk with us."""

import logging
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from typing import Any

from converters.extras import require_extra
from swmmopt.engine.errors import EngineError
from swmmopt.engine.job import Job, Output, execute

log = logging.getLogger("swmmopt")

_CONNECTS_WITHIN_S = 10
_POLL_S, _ASKS_THE_SCHEDULER_S = 0.2, 1.0
_ATTEMPTS = 3  # a run that is lost more often than this is probably what kills the workers


class Cluster:
    def __init__(self, address: str) -> None:
        self._dask = _dask()
        self._address, self._has_warned = address, False
        try:
            self._client = self._dask.Client(
                address, timeout=_CONNECTS_WITHIN_S, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise EngineError(
                f"No dask scheduler answers at {address} ({error}). Start one with "
                "'dask scheduler', or leave out --scheduler."
            ) from error
        self.threads = sum(self._client.nthreads().values())

    def close(self) -> None:
        self._client.close()

    def execute(self, job: Job, is_cancelled: Callable[[int], bool]) -> Output:
        """Run a job on a worker, and submit it again if the cluster loses it."""
        attempts_left = _ATTEMPTS
        while True:
            try:
                return self._attempt(job, is_cancelled)
            except EngineError:
                raise
            except (Exception, CancelledError) as error:
                attempts_left -= 1
                if not attempts_left:
                    raise EngineError(
                        f"The cluster at {self._address} failed ({type(error).__name__}: {error}). "
                        "Check that it is running, and that each worker has this version of "
                        "swmmopt."
                    ) from error

    def _attempt(self, job: Job, is_cancelled: Callable[[int], bool]) -> Output:
        name, started = f"swmmopt-{secrets.token_hex(8)}", time.monotonic()
        task = self._client.submit(_on_a_worker, job, name, key=name)
        output = _fetched_in_a_thread(task)
        while not is_cancelled(0):
            if wait([output], _POLL_S).done:
                return output.result()
            if (waited := time.monotonic() - started) > _CONNECTS_WITHIN_S or waited > job.timeout:
                self._require_workers(has_waited_enough=waited > job.timeout)
        task.cancel()
        # Dask cannot stop a task that has begun.
        self._dask.Event(name, self._client).set()
        return Output(0.0, failure="was stopped")

    def _require_workers(self, has_waited_enough: bool) -> None:
        """Say once that the cluster has no workers, and give up if the run has waited enough.

        A cluster may start its workers on demand, or start them again after a crash.
        """
        if self._client.nthreads():
            return
        if has_waited_enough:
            raise EngineError(f"The cluster at {self._address} has no workers. Add some.")
        if not self._has_warned:
            self._has_warned = True
            log.warning("The cluster at %s has no workers; waiting for one", self._address)


def _fetched_in_a_thread(task: Any) -> Future[Output]:
    """Wait for a dask task's result without giving dask a timeout.

    All the threads of a client share one request for results. A timeout cancels that request, and
    dask then raises an UnboundLocalError in every other thread that was waiting for it.
    """
    output = Future[Output]()

    def fetch() -> None:
        try:
            output.set_result(task.result())
        except BaseException as error:
            output.set_exception(error)

    threading.Thread(target=fetch, daemon=True).start()
    return output


def _dask() -> Any:
    return require_extra("cluster", "--scheduler", "distributed")[0]


def _on_a_worker(job: Job, name: str) -> Output:
    dask, asked = _dask(), time.monotonic()

    def is_cancelled(_: int) -> bool:
        nonlocal asked
        if time.monotonic() - asked < _ASKS_THE_SCHEDULER_S:
            return False
        asked = time.monotonic()
        return bool(dask.Event(name).is_set())

    # Dask clears this folder, even after a worker that was killed.
    return execute(job, is_cancelled, dask.get_worker().local_directory)
