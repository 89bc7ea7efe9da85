"""The one ordering of designs, as a whole or in one district."""

from collections.abc import Sequence
from typing import NamedTuple

from swmmopt.criteria.violation import Concern, Violation

# Figures within this ratio count as equal, since any change to a pipe moves them by a few percent.
_ABOUT_EQUAL = 1.1
_SAME_COUNT = 1.02  # of a hundred floods and surcharges, one or two come and go with the time step


class Score(NamedTuple):
    conserves_water: bool
    flood_volume: float
    violations: list[Violation]
    objective: float
    is_acceptable: bool = True  # it is no worse than the model as it stands, and no absurdity

    @property
    def trouble_count(self) -> int:
        """How many misses are about the water's level, or the structures that hold it."""
        return sum(
            missed.concern in (Concern.WATER, Concern.STRUCTURE) for missed in self.violations
        )

    @property
    def curable_count(self) -> int:
        """How many of the floods and surcharges more capacity in some pipe would cure."""
        return sum(missed.is_curable for missed in self.violations)

    @property
    def may_end_free(self) -> bool:
        """Whether there is trouble, and more capacity in the pipes would cure all of it."""
        return 0 < self.trouble_count == self.curable_count

    @property
    def discharge_excess(self) -> float:
        """How far the releases and their times miss their limits, as a sum of ratios."""
        over = (missed for missed in self.violations if missed.concern is Concern.DISCHARGE)
        return sum(abs(missed.value / missed.limit - 1) for missed in over)

    def is_wetter_than(self, other: "Score") -> bool:
        """Whether this score is notably worse than the other in what the water does."""
        return (
            self.conserves_water < other.conserves_water
            or self.flood_volume > other.flood_volume * _ABOUT_EQUAL
            or self.trouble_count > other.trouble_count * _ABOUT_EQUAL
            or self.discharge_excess > other.discharge_excess * _ABOUT_EQUAL
        )


def first_among(scores: Sequence[Score]) -> int:
    """Find the best score: a sound run, then by flooding, surcharge, discharge, rules and cost."""
    acceptable = [score for score in scores if score.is_acceptable] or scores
    sound = [score for score in acceptable if score.conserves_water] or acceptable
    least = min(score.flood_volume for score in sound)
    driest = [score for score in sound if score.flood_volume <= least * _ABOUT_EQUAL]
    fewest = min(score.trouble_count for score in driest)
    calmest = [score for score in driest if score.trouble_count <= fewest * _SAME_COUNT]
    excess = min(score.discharge_excess for score in calmest)
    lowest = [score for score in calmest if score.discharge_excess <= excess * _ABOUT_EQUAL]
    best = min(lowest, key=lambda score: (len(score.violations), score.objective))
    return next(place for place, score in enumerate(scores) if score is best)
