"""Ctrl-C, answered only at a moment when an exception can do no harm."""

import _thread
import inspect
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# Raised within these, KeyboardInterrupt is swallowed, or turns into SystemError or ImportError.
_FRAGILE_PACKAGES = ("numba", "llvmlite", "importlib")
_RETRY_S = 0.05


def interrupt() -> None:
    raise KeyboardInterrupt


def _fragile_depth(frame: FrameType | None) -> int:
    modules = (one.f_globals.get("__name__", "") for one, _ in traceback.walk_stack(frame))
    return sum(module.startswith(_FRAGILE_PACKAGES) for module in modules)


@contextmanager
def on_ctrl_c(action: Callable[[], None] = interrupt) -> Iterator[None]:
    """Calls `action` for each Ctrl-C within the block, unless the program handles that itself."""
    previous, retries = signal.getsignal(signal.SIGINT), list[threading.Timer]()
    is_ours = (
        previous is signal.default_int_handler or getattr(previous, "__module__", "") == __name__
    )
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return

    outside = _fragile_depth(inspect.currentframe())  # the caller may itself be in an import

    def handle(_: int, frame: FrameType | None) -> None:
        while retries:
            retries.pop().cancel()
        if _fragile_depth(frame) > outside:
            retries.append(threading.Timer(_RETRY_S, _thread.interrupt_main))
            retries[0].start()
        else:
            action()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if retries:
        retries.pop().cancel()
        action()
