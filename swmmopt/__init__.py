"""Least-cost pipe sizes and slopes for EPA SWMM models, verified by the SWMM engine.

The names in `__all__` are the public interface. Every submodule is internal.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from converters.problems import InputError
from swmmopt.engine.errors import EngineError
from swmmopt.engine.progress import Progress

if TYPE_CHECKING:
    from swmmopt.api.advice import AdviceResult, advise
    from swmmopt.api.analysis import risk, sensitivity
    from swmmopt.api.conversion import convert
    from swmmopt.api.designing import check, layout, optimize
    from swmmopt.api.fronts import FrontResult, front
    from swmmopt.api.rainfall import storm
    from swmmopt.api.result import ComparisonResult, FileResult, Result, TableResult
    from swmmopt.api.review import compare, explain
    from swmmopt.api.template import init

__all__ = [
    "AdviceResult", "ComparisonResult", "EngineError", "FileResult", "FrontResult", "InputError",
    "Progress", "Result", "TableResult", "advise", "check", "compare", "convert", "explain",
    "front", "init", "layout", "optimize", "risk", "sensitivity", "storm",
]  # fmt: skip
_MODULES = (
    "result", "designing", "conversion", "template", "rainfall", "analysis", "review", "fronts",
    "advice",
)  # fmt: skip

# Progress and warnings are logged, and a program that sets up no logging sees none of them.
logging.getLogger(__name__).addHandler(logging.NullHandler())


def __getattr__(name: str) -> Any:
    # Late, so that the command line starts without pandas and numba.
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"swmmopt.api.{module}"), name, None):
                return found
    raise AttributeError(f"module 'swmmopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
