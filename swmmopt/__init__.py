"""Least-cost pipe sizes and slopes for EPA SWMM models, verified by the SWMM engine.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from swmmopt.errors import EngineError, InputError

if TYPE_CHECKING:
    from swmmopt.api import check, optimize
    from swmmopt.result import Result

__all__ = ["EngineError", "InputError", "Result", "check", "optimize"]


def __getattr__(name: str) -> Any:
    # Late, so that the command line starts without pandas and numba.
    if name in __all__:
        return getattr(import_module("swmmopt.api"), name)
    raise AttributeError(f"module 'swmmopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
