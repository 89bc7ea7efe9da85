"""Compilation to machine code, cached wherever there is a folder to cache it in."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, error_model="numpy"))
    except RuntimeError:  # a read-only installation, and no home folder either
        return cast(Function, numba.njit(function, nogil=True, error_model="numpy"))


@contextmanager
def starting_numba() -> Iterator[None]:
    """Its first call takes half a second, best spent while the block waits for the engine."""
    with ThreadPoolExecutor(1) as aside:
        aside.submit(_nothing)
        yield


@compiled
def _nothing() -> None:
    pass


def announce(function: Any, what: str) -> None:
    """Say so if calling a compiled function means a wait. Numba has no public way to ask."""
    try:
        is_ready = function.signatures or function._cache._cache_file._load_index()
    except AttributeError:
        is_ready = function.signatures
    if not is_ready:
        logging.getLogger("swmmopt").info("Compiling %s; only the first run does this", what)
