"""Whose fault it is when the engine does not finish a run."""

from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

from converters.inp.document import Document
from converters.inp.side_files import missing_side_files
from converters.problems import raise_if_any, without_repeats
from swmmopt.engine.errors import EngineError
from swmmopt.engine.job import Output
from swmmopt.engine.messages import read_errors


def raise_failure(
    document: Document, output: Output, model: Document, run: Callable[[Document], Output]
) -> NoReturn:
    """`document` failed, and was made from the user's `model`, which `run` can try by itself."""
    if not output.is_timeout:
        own = output if document == model else run(model)
        if own.failure and not own.is_timeout:
            raise_if_any(missing_side_files(model))
            raise_if_any(
                replace(one, fault=f"SWMM refuses the model with {one.fault}")
                for one in read_errors(own.text(model), model)
            )
            raise EngineError(f"{model.path}: the SWMM engine {own.failure}.")
        errors = read_errors(output.text(document), document)
        faults = [replace(one, file="In that file", line=None, remedy="") for one in errors]
        what = "refuses" if errors else f"{output.failure.partition('. ')[0]} on"
        opening = (
            f"SWMM {what} a file that swmmopt wrote from {model.path}. Your model itself runs, so "
            "the fault is swmmopt's: please report it. Locking the conduits concerned with "
            "keep = true may get round it."
        )
        raise EngineError("\n".join([opening, *without_repeats(faults)]))
    raise EngineError(f"{model.path}: the SWMM engine {output.failure}.")
