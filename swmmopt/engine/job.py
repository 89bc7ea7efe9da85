"""One run of the engine, in a child process and a scratch folder of its own.

A job and its output hold no path, so the two may be sent between machines.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from converters.inp.document import Document
from swmmopt.engine.binary_output import read_inflows
from swmmopt.engine.errors import EngineError

Keep = Literal["statistics", "node inflows", "total inflow"]

HYDROGRAPH_POINTS = 600
_CHILD = Path(__file__).with_name("child.py")
_POLL_S = 0.05
_NEARLY_FULL = 1 << 20  # free bytes


class Cut(NamedTuple):
    """Lets a run that has flooded or surcharged end as soon as its peaks have passed."""

    storm_end: float  # s from the start; it never ends before that
    full_by_design: float  # how many conduits may be full without that being a failure
    least_steps: int  # a run that has taken fewer by the end of the storm goes on


class SpillWatch(NamedTuple):
    """The overflows and the outfalls by folded name, each with the engine's number."""

    overflows: dict[str, int]
    outfalls: dict[str, int]
    least_flow: float  # that counts as a discharge, in the model's unit of volume a second
    wet_after_rain: float  # s


@dataclass(frozen=True)
class Job:
    model: bytes
    side_files: dict[str, bytes]
    timeout: float
    keep: Keep = "statistics"
    event_ends: list[float] = field(default_factory=list)
    cut: Cut | None = None
    storm: str = ""  # its name, for the user who waits
    ponds: dict[str, list[int]] = field(default_factory=dict)  # each with the junction below it
    spills: SpillWatch | None = None
    zones: Sequence[int] = ()  # by node, the row to which its inflow is added; else its own

    def digest(self) -> bytes:
        """Hash everything that the run's output depends on."""
        wanted = [self.keep, self.event_ends, self.cut, self.ponds, self.spills, self.zones]
        digest = sha256(repr(wanted).encode())
        for content in (self.model, *self.side_files.values()):
            digest.update(sha256(content).digest())
        return digest.digest()


@dataclass(frozen=True)
class Output:
    """What one run gave, in the model's units. If it has no `results`, `failure` says why."""

    seconds: float
    report: bytes = b""
    results: dict[str, Any] | None = None
    inflow: NDArray[np.float32] | None = None
    failure: str = ""
    is_timeout: bool = False

    def text(self, document: Document) -> str:
        """The report of a run of this document."""
        return self.report.decode(document.encoding, "replace")


def execute(job: Job, is_cancelled: Callable[[int], bool], scratch: str | None = None) -> Output:
    """`is_cancelled` is asked again and again, and told what percentage of the run is done."""
    try:
        with tempfile.TemporaryDirectory("", "swmmopt-", scratch, True) as folder:
            return _execute(job, is_cancelled, Path(folder))
    except OSError as error:
        raise EngineError(
            f"The SWMM engine cannot work in the folder for temporary files ({error.strerror}). "
            "Free some space there, or name another folder in the variable TMPDIR."
        ) from error


def _execute(job: Job, is_cancelled: Callable[[int], bool], folder: Path) -> Output:
    arguments = [job.keep != "statistics", HYDROGRAPH_POINTS, job.event_ends, job.cut, job.ponds]
    wanted, progress = json.dumps([*arguments, job.spills]).encode(), folder / "progress"
    progress.touch()
    for name, content in {"run.inp": job.model, "wanted.json": wanted, **job.side_files}.items():
        (folder / name).write_bytes(content)
    started = time.monotonic()
    with (folder / "run.log").open("wb") as log, _start(folder, log.fileno()) as child:
        # In a thread, since a wait with a timeout spins on POSIX.
        (waiting := threading.Thread(target=child.wait, daemon=True)).start()
        try:
            while waiting.is_alive() and not is_cancelled(progress.stat().st_size):
                if time.monotonic() - started > job.timeout:
                    remedy = "Shorten the simulation, or raise timeout under [engine]"
                    failure = f"was stopped after {job.timeout:g} s. {remedy} in the design file"
                    return Output(job.timeout, failure=failure, is_timeout=True)
                waiting.join(_POLL_S)
        finally:
            child.kill()
    seconds, report = time.monotonic() - started, folder / "run.rpt"
    text = report.read_bytes() if report.exists() else b""
    if child.returncode != 0:
        return Output(seconds, text, failure=_crash(folder, child.returncode))
    results = json.loads((folder / "results.json").read_bytes())
    if job.keep == "statistics":
        return Output(seconds, text, results)
    return Output(seconds, text, results, read_inflows(folder / "run.out", job.keep, job.zones))


def _start(folder: Path, log: int) -> subprocess.Popen[bytes]:
    # Threads leave the results alone, but crawl when the cores are shared.
    variables = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "TMP": str(folder)}
    return subprocess.Popen(
        [sys.executable, "-P", str(_CHILD)],
        cwd=folder,
        stdin=subprocess.PIPE,  # closes if we are killed, and so ends the child
        stdout=log,
        stderr=log,
        env=os.environ | variables,
        # Ctrl-C is for us to handle.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _crash(folder: Path, status: int) -> str:
    if shutil.disk_usage(folder).free < _NEARLY_FULL:
        raise OSError(0, "the disk is full")
    last_words = (folder / "run.log").read_text("utf-8", "replace").strip().splitlines()[-1:]
    if "DLL load failed" in "".join(last_words):
        raise EngineError(
            f"The SWMM engine cannot start ({last_words[0]}). It needs vcomp140.dll: install the "
            "Microsoft Visual C++ Redistributable for x64."
        )
    return (
        f"crashed ({''.join(last_words) or f'exit status {status}'}). Confirm that the model "
        "runs in SWMM; a curve without points is a known cause"
    )
