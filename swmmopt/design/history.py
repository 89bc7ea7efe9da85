"""The rounds of one loop, and what they say about each district: its best, and when to stop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swmmopt.assets.feedback import Feedback
from swmmopt.design.evaluator import Round
from swmmopt.design.routing_step import effort
from swmmopt.network.design import Design
from swmmopt.network.districts import Districts
from swmmopt.numerics.arrays import Flags, Floats, Ints
from swmmopt.verdict.score import Score, first_among


class _Patience(NamedTuple):
    saving: float  # the least, as a part of the cost, that is worth one more run
    rounds: int  # without a notable gain, after which the loop ends


# A slow model gives up at most about 1% of the cost, to finish in a few runs.
_QUICK, _SLOW = _Patience(0.001, 8), _Patience(0.007, 4)
_SLOW_EFFORT = 5e5  # links times routing steps, which take about a second


class Lesson(NamedTuple):
    """A round, with what was known after it."""

    round: Round
    scores: list[Score]  # by district
    feedback: Feedback

    @property
    def costs(self) -> Floats:
        return np.array([score.objective for score in self.scores])


class History:
    """The rounds of one loop. Every array that a method returns is by district."""

    def __init__(self, districts: Districts) -> None:
        self._districts, self._lessons = districts, list[Lesson]()

    def __len__(self) -> int:
        return len(self._lessons)

    def add(self, tried: Round, feedback: Feedback) -> Lesson:
        self._lessons.append(Lesson(tried, tried.assessment.scores(self._districts), feedback))
        return self._lessons[-1]

    @property
    def rounds(self) -> list[Round]:
        return [lesson.round for lesson in self._lessons]

    @property
    def has_only_unsound_runs(self) -> bool:
        sound = [tried.assessment.conserves_water for tried in self.rounds]
        return bool(sound) and not any(sound)

    def bests(self) -> list[Lesson]:
        """List the best round of each district."""
        by_district = zip(*(lesson.scores for lesson in self._lessons), strict=True)
        return [self._lessons[first_among(scores)] for scores in by_district]

    def cost_to_beat(self, runs: Ints | int) -> Floats:
        """Find the cost below which a design is worth this many more runs of the engine."""
        best = np.array([lesson.scores[k].objective for k, lesson in enumerate(self.bests())])
        return np.asarray(best * (1 - self._patience.saving * runs))

    def is_new(self, design: Design) -> Flags:
        tried = [earlier.proposal.design for earlier in self.rounds]
        return np.array(
            [
                design.key(links) not in {earlier.key(links) for earlier in tried}
                for links in self._districts.links
            ]
        )

    def curable(self, lesson: Lesson, design: Design) -> Flags:
        """Whether a round had trouble that this new design answers."""
        return self._districts.total(lesson.feedback.curable(self._districts.network, design)) > 0

    def best_is_curable(self, design: Design) -> Flags:
        """Whether the best round had trouble that this new design answers."""
        bests = self.bests()
        distinct = {id(best): best for best in bests}
        curable = {key: self.curable(best, design) for key, best in distinct.items()}
        return np.array([curable[id(best)][k] for k, best in enumerate(bests)])

    def best_failure(self, lessons: Sequence[Lesson], design: Design) -> Lesson | None:
        """Choose the best of these rounds that had trouble which this new design answers."""
        failed = [lesson for lesson in lessons if self.curable(lesson, design).any()]
        scores = [lesson.round.assessment.score for lesson in failed]
        return failed[first_among(scores)] if failed else None

    def is_still_gaining(self) -> Flags:
        """Whether the latest rounds have made the best design notably drier or cheaper."""
        by_district = zip(*(lesson.scores for lesson in self._lessons), strict=True)
        return np.array([self._has_gained(scores) for scores in by_district])

    def _has_gained(self, scores: Sequence[Score]) -> bool:
        now, patience = scores[first_among(scores)], self._patience
        # A design that can yet be made free is worth a slow model's time too, and so is a
        # structure that has to grow for several rounds before the water falls. So is a
        # design that has failed but is much cheaper than the best.
        is_promising = now.may_end_free or bool(self.rounds[-1].proposal.design.resized)
        much_less = now.objective * (1 - 2 * patience.saving)
        is_promising |= any(one.may_end_free and one.objective < much_less for one in scores[-2:])
        if not (earlier := scores[: -(_QUICK if is_promising else patience).rounds]):
            return True
        then = earlier[first_among(earlier)]
        return then.is_wetter_than(now) or now.objective < then.objective * (1 - patience.saving)

    @property
    def _patience(self) -> _Patience:
        runs = self._lessons[-1].round.assessment.runs.values()
        is_slow = effort(runs) > _SLOW_EFFORT or any(run.pattern_count > 1 for run in runs)
        return _SLOW if is_slow else _QUICK
