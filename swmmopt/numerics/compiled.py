"""Functions that run as plain Python while their work is small, and as machine code beyond that.

A small job thus never waits for numba, and both ways give the same results to the last bit.
"""

import getpass
import inspect
import logging
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache, update_wrapper
from hashlib import sha256
from math import inf
from pathlib import Path
from typing import Any, ClassVar, Generic, ParamSpec, TypeVar

import numpy as np

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_MOST_PLAIN_STEPS = 1_500_000  # of a microsecond or so: twice what it takes to load machine code
_LARGE_NETWORK = 40  # links
_lock = threading.Lock()


class Compiled(Generic[Arguments, Value]):
    """A function that may call the plain functions of its own module, but of no other.

    Its cached machine code is renewed when its file changes, or a constant that it imports does.
    """

    steps_left: ClassVar[float] = _MOST_PLAIN_STEPS  # for all of them together

    def __init__(
        self, function: Callable[Arguments, Value], what: str, steps: Callable[..., float]
    ) -> None:
        update_wrapper(self, function)
        self.plain, self._what, self._steps = function, what, steps
        self._machine_code: Callable[Arguments, Value] | None = None

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        if self._machine_code is None:
            Compiled.steps_left -= self._steps(*args, **kwargs)
            if Compiled.steps_left >= 0:
                # Where machine code yields an infinity or a NaN, Python may raise an error.
                with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
                    return self.plain(*args, **kwargs)
        return self.machine_code()(*args, **kwargs)

    def machine_code(self) -> Callable[Arguments, Value]:
        if self._machine_code is None:
            with _lock:
                self._machine_code = self._machine_code or _jitted(self.plain, self._what)
        return self._machine_code


def compiled(
    what: str = "", steps: Callable[..., float] = lambda *_: inf
) -> Callable[[Callable[Arguments, Value]], Compiled[Arguments, Value]]:
    """`what` names it to a user who must wait. `steps` estimates its work from its arguments."""
    return lambda function: Compiled(function, what, steps)


def allocates_nothing(helper: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Mark a helper that creates no array, so that numba need not count references in it.

    In the innermost loops that counting takes several times as long as the arithmetic.
    """
    vars(helper)["allocates_nothing"] = True
    return helper


@contextmanager
def starting_numba(link_count: int) -> Iterator[None]:
    """Loading it takes most of a second, best spent while the block waits for the engine."""
    with ThreadPoolExecutor(1) as aside:
        if link_count > _LARGE_NETWORK:
            Compiled.steps_left = -1
            aside.submit(_nothing)
        yield


@compiled()
def _nothing() -> None:
    pass


def _jitted(function: Any, what: str) -> Any:
    import numba

    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    _share_helpers(module := inspect.getmodule(function))
    # Numba freezes constants into the code, and names its cache files after the function.
    function.__qualname__ = f"{function.__name__}_{_digest_of_constants(module)}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        jitted = numba.njit(function, cache=True, **options)
    except RuntimeError:  # a read-only installation, and no home folder either
        numba.config.CACHE_DIR = _own_temporary_folder()
        jitted = numba.njit(function, cache=bool(numba.config.CACHE_DIR), **options)
    with suppress(AttributeError):  # numba has no public way to ask
        if what and not jitted._cache._cache_file._load_index():
            logging.getLogger("swmmopt").info("Compiling %s; only the first run does this", what)
    return jitted


@cache
def _digest_of_constants(module: Any) -> str:
    """Hash the constants of a module, and of the modules of its own package that it imports."""
    package = module.__name__.partition(".")[0]
    imported = [found for _, found in inspect.getmembers(module, inspect.ismodule)]
    constants = [
        (name, np.asarray(value, dtype=object).tolist())
        for source in (module, *imported)
        if source.__name__.partition(".")[0] == package
        for name, value in inspect.getmembers(source)
        if name.isupper() and isinstance(value, int | float | tuple | np.ndarray)
    ]
    return sha256(repr(constants).encode()).hexdigest()[:8]


@cache
def _share_helpers(module: Any) -> None:
    from numba.extending import register_jitable

    for _, helper in inspect.getmembers(module, inspect.isfunction):
        if helper.__module__ == module.__name__:
            counts = {"_nrt": False} if hasattr(helper, "allocates_nothing") else {}
            register_jitable(error_model="numpy", no_cfunc_wrapper=True, **counts)(helper)


def _own_temporary_folder() -> str:
    """Nothing, unless only this user can write there, since numba runs what it finds."""
    with suppress(OSError, KeyError, ImportError):
        owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        (folder := Path(tempfile.gettempdir(), f"swmmopt-cache-{owner}")).mkdir(0o700, True, True)
        found = folder.lstat()
        # On Windows each user has a temporary folder of their own.
        if os.name == "nt" or (found.st_uid == owner and not found.st_mode & 0o077):
            return str(folder)
    return ""
