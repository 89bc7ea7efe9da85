"""Kills a busy dask worker in each of many jobs, and compares the bytes delivered: [KILLS]."""

import logging
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import dask
import numpy as np
import psutil
from distributed import LocalCluster

import swmmopt
from benchmarks.common import heading, row
from tests.support.models import CHAIN

TWO_STORMS = {"storms": [{"name": "minor"}, {"name": "major", "scale": 1.1}]}


def delivered_bytes(model, **options):
    swmmopt.optimize(model, TWO_STORMS, **options).write(output := model.with_name("out.inp"))
    return output.read_bytes()


def kill_a_busy_worker(cluster, delay, killed, has_ended):
    time.sleep(delay)
    while not (killed or has_ended.is_set()):
        with suppress(psutil.Error):
            workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values() if nanny.pid]
            if busy := [worker for worker in workers if worker.children()]:
                busy[0].kill()
                killed.append(busy[0])
        time.sleep(0.01)


def main(folder, wanted=100):
    (model := folder / "model.inp").write_text(CHAIN, "ascii")
    expected, random, kills, same = delivered_bytes(model), np.random.default_rng(0), 0, 0
    # Or the local cluster retires for good a worker that is down again 15 s after it was lost.
    dask.config.set({"distributed.deploy.lost-worker-timeout": "1d"})
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(folder)}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **local
    ) as cluster:
        while kills < int(wanted):
            killed, has_ended = [], threading.Event()
            arguments = (cluster, random.uniform(0, 0.6), killed, has_ended)
            (killer := threading.Thread(target=kill_a_busy_worker, args=arguments)).start()
            found = delivered_bytes(model, scheduler=cluster.scheduler_address)
            has_ended.set()
            killer.join()
            kills, same = kills + len(killed), same + len(killed) * (found == expected)
            print(f"{kills} kills, {same} with the same bytes", file=sys.stderr)
    heading("Workers killed", "Jobs that gave the same bytes")
    row(kills, same)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
