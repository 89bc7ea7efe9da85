"""Which of several designs is the best, as a whole or in one district."""

from collections.abc import Sequence
from typing import NamedTuple

from swmmopt.criteria.violation import Concern, Violation

_SAME_FLOODING = 1.1  # volumes within this ratio
_SAME_EXCESS = 1.05


class Score(NamedTuple):
    conserves_water: bool
    flood_volume: float
    violations: list[Violation]
    objective: float

    @property
    def trouble_count(self) -> int:
        """How many misses are about the water's level, or the structures that hold it."""
        return sum(
            missed.concern in (Concern.WATER, Concern.STRUCTURE) for missed in self.violations
        )

    @property
    def discharge_excess(self) -> float:
        """The flows over their limits, as a sum of ratios."""
        over = (missed for missed in self.violations if missed.concern is Concern.DISCHARGE)
        return sum(missed.value / missed.limit - 1 for missed in over)


def first_among(scores: Sequence[Score]) -> int:
    """The index of the best: a sound run, then by flooding, surcharge, discharge, rules, cost."""
    sound = [one for one in scores if one.conserves_water] or scores
    least = min(one.flood_volume for one in sound)
    driest = [one for one in sound if one.flood_volume <= least * _SAME_FLOODING]
    fewest = min(one.trouble_count for one in driest)
    calmest = [one for one in driest if one.trouble_count == fewest]
    excess = min(one.discharge_excess for one in calmest)
    lowest = [one for one in calmest if one.discharge_excess <= excess * _SAME_EXCESS]
    best = min(lowest, key=lambda one: (len(one.violations), one.objective))
    return next(place for place, one in enumerate(scores) if one is best)
