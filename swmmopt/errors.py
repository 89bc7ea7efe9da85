"""The errors that swmmopt raises on purpose."""

from converters.problems import InputError

__all__ = ["EngineError", "InputError"]


class EngineError(RuntimeError):
    """The SWMM engine crashed, or ran out of time."""
