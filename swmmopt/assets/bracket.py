"""The one way in which every decision learns from the engine's runs."""

from typing import Any, NamedTuple, Self

import numpy as np

from swmmopt.numerics.arrays import Flags, Floats, Ints

# The steps of seven failures add up to over a hundred times the first.
_MOST_FAILURES = 7


class Bracket(NamedTuple):
    """For each of several decisions, the largest value that failed and the smallest that passed.

    A larger value is safer and dearer: a margin on a flow, a depth to spare, a size.
    """

    failed: Floats
    passed: Floats
    failures: Ints  # how many runs have failed

    @classmethod
    def unknown(cls, count: int) -> Self:
        return cls(np.full(count, -np.inf), np.full(count, np.inf), np.zeros(count, np.int64))

    @property
    def given_up(self) -> Flags:
        """The decisions that have failed so often that their value cannot be the cause."""
        return self.failures >= _MOST_FAILURES

    def after(self, value: Floats | float, has_failed: Any, has_passed: Any = False) -> Self:
        """Record a run with these values. A failure overrules a pass at a value no larger."""
        has_failed = has_failed & ~self.given_up
        failed = np.where(has_failed, np.maximum(self.failed, value), self.failed)
        passed = np.where(has_passed, np.minimum(self.passed, value), self.passed)
        return type(self)(
            failed, np.where(passed > failed, passed, np.inf), self.failures + has_failed
        )

    def next(self, first_step: float, least: Floats | float = 0.0) -> Floats:
        """Choose the values to try next, which lie between the failed and the passed ones.

        The step beyond a failed value doubles with each failure. `least` is the value to take
        where nothing has failed, or an estimate of the value that is needed.
        """
        beyond = self.failed + first_step * 2.0 ** (self.failures - 1)
        return np.asarray(np.minimum(np.maximum(beyond, least), self.passed))
