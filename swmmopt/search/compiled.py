"""Compilation to machine code, cached wherever there is a folder to cache it in."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(function, cache=True, error_model="numpy"))
    except RuntimeError:  # a read-only installation, and no home folder either
        return cast(Function, numba.njit(function, error_model="numpy"))


def is_ready(function: Any) -> bool:
    """Whether a compiled function can be called without a wait. Numba has no public way to ask."""
    try:
        return bool(function.signatures or function._cache._cache_file._load_index())
    except AttributeError:
        return False
