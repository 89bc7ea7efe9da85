"""How far a job has come, for whoever waits for it."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Progress:
    """What a job is doing now, and what it found in its latest round."""

    step: str  # such as "Round 2"
    seconds: float = 0.0  # since the job began
    storm: str | None = None  # that the engine is running, if it is
    percent: int | None = None  # of the engine's runs for this step
    cost: float | None = None  # this and the next two are None until a design has been judged
    flooded_nodes: int | None = None
    surcharged_conduits: int | None = None


Listener = Callable[[Progress], object]


class Tracker:
    def __init__(self, listener: Listener | None) -> None:
        self._listener, self._started = listener, time.monotonic()
        self._latest = Progress(step="Reading the model")

    def update(self, **changes: Any) -> None:
        if self._listener:
            self._latest = replace(
                self._latest, seconds=time.monotonic() - self._started, **changes
            )
            self._listener(self._latest)

    def begin(self, step: str) -> None:
        self.update(step=step, storm=None, percent=None)
