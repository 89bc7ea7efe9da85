"""Compilation to machine code, cached wherever there is a folder to cache it in."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(function, cache=True, error_model="numpy"))
    except RuntimeError:  # a read-only installation, and no home folder either
        return cast(Function, numba.njit(function, error_model="numpy"))
