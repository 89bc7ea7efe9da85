"""The error for a fault in the engine, and not in what the user gave."""


class EngineError(RuntimeError):
    """The SWMM engine crashed, or ran out of time."""
