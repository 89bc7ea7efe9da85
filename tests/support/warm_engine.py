"""Starts the engine's runs from a process that has its imports loaded already.

A fresh Python takes longer to import PySWMM than the engine takes to run a test's model. Each run
still has a process of its own, and runs the product's child.py. The tests of processes do without.
"""

import atexit
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

from swmmopt.engine import job

SERVER = """
import os, runpy, sys, traceback
import pyswmm.swmm5
for line in sys.stdin:
    if not (child := os.fork()):
        try:
            os.chdir(os.fsdecode(bytes.fromhex(line)))
            os.dup2(log := os.open("run.log", os.O_WRONLY), 1)
            os.dup2(log, 2)
            os.dup2(os.pipe()[0], 0)
            runpy.run_path(sys.argv[1], run_name="__main__")
        except BaseException:
            traceback.print_exc()
        os._exit(1)
    print(child, flush=True)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""
_idle_servers = []


def _server():
    with suppress(IndexError):
        return _idle_servers.pop()
    server = subprocess.Popen(
        [sys.executable, "-P", "-c", SERVER, str(job._CHILD)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="ascii",
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,
    )
    atexit.register(server.communicate)
    return server


class WarmChild:
    """Stands in for the Popen that `job._start` returns."""

    def __init__(self, folder, _log):
        self._server, self._lock, self.returncode = _server(), threading.Lock(), None
        print(os.fsencode(folder).hex(), file=self._server.stdin, flush=True)
        self._pid = int(self._server.stdout.readline())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.wait()

    def wait(self):
        with self._lock:
            if self.returncode is None:
                self.returncode = int(self._server.stdout.readline())
                _idle_servers.append(self._server)

    def kill(self):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)
