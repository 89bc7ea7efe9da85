"""Progress on standard error: a bar on a terminal, plain lines otherwise."""

import logging
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from swmmopt.engine.progress import Listener, Progress

_PATIENCE_S = 2.0  # a shorter job shows no bar
_REDRAWS_S, _PLAIN_LINES_S = 0.2, 5.0
_BAR = 10


class ProgressDisplay(logging.StreamHandler):  # type: ignore[type-arg]
    """Shows the log, and between its lines what the job is doing. `show` takes a `Progress`.

    It has its own clock, since a long search reports nothing while it lasts.
    """

    def __init__(self) -> None:
        super().__init__(sys.stderr)
        self._is_terminal, self._bar_width = self.stream.isatty(), 0
        self._started = self._last_line = time.monotonic()
        self._latest, self._closed = Progress(step="Working"), threading.Event()

    def __enter__(self) -> Self:
        self._clock = threading.Thread(target=self._tick, daemon=True)
        self._clock.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._clock.join()
        self._erase()

    def show(self, progress: Progress) -> None:
        self._latest = progress

    def emit(self, record: logging.LogRecord) -> None:
        self._erase()
        super().emit(record)
        self._last_line = time.monotonic()

    def _tick(self) -> None:
        while not self._closed.wait(_REDRAWS_S):
            now = time.monotonic()
            if self.level > logging.INFO or now - self._started < _PATIENCE_S:
                continue
            line = status_line(self._latest, now - self._started, self._is_terminal)
            self.acquire()
            try:
                if self._is_terminal:
                    line = line[: shutil.get_terminal_size().columns - 1]
                    self.stream.write(f"\r{line:<{self._bar_width}}")
                    self._bar_width = len(line)
                elif now - self._last_line >= _PLAIN_LINES_S:
                    self.stream.write(f"  {line}\n")
                    self._last_line = now
                self.flush()
            finally:
                self.release()

    def _erase(self) -> None:
        if self._bar_width:  # with spaces, since an old Windows console knows no escape codes
            self.stream.write(f"\r{' ' * self._bar_width}\r")
            self._bar_width = 0


def status_line(progress: Progress, seconds: float, with_bar: bool) -> str:
    parts = [f"{seconds // 60:.0f}:{int(seconds % 60):02}", progress.step]
    if progress.storm:
        parts.append(f"storm {progress.storm}")
    if progress.percent is not None:
        bar = f"[{'#' * (progress.percent * _BAR // 100):.<{_BAR}}] " * with_bar
        parts.append(f"{bar}{progress.percent}%")
    if progress.cost is not None:
        parts.append(f"cost {progress.cost:,.0f}")
    if progress.flooded_nodes is not None:
        parts.append(f"flooded {progress.flooded_nodes}, full {progress.surcharged_conduits}")
    return "  ".join(parts)


@contextmanager
def showing_progress(quiet: bool = False) -> Iterator[Listener]:
    """`quiet` leaves only the warnings."""
    log, display = logging.getLogger("swmmopt"), ProgressDisplay()
    display.setLevel(logging.WARNING if quiet else logging.INFO)
    log.addHandler(display)
    try:
        with display:
            yield display.show
    finally:
        log.removeHandler(display)
