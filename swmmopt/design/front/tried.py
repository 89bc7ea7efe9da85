"""The choices of upgrades that the engine has run."""

from collections.abc import Sequence

import numpy as np

from swmmopt.design.budget import OutOfRounds
from swmmopt.design.evaluator import Evaluator
from swmmopt.design.front.estimates import Estimate, Estimates
from swmmopt.design.front.measure import Measure
from swmmopt.design.front.upgrades import Upgrades
from swmmopt.design.judge import assess
from swmmopt.design.progress import announce
from swmmopt.numerics.arrays import Ints
from swmmopt.verdict.assessment import Assessment

AT_ONCE = 4  # whatever the number of jobs, so that the result does not depend on that


class Tried:
    """The choices that the engine has run. Each run also corrects the estimates."""

    def __init__(
        self,
        evaluator: Evaluator,
        measure: Measure,
        retrofits: Sequence[Assessment],
    ) -> None:
        simulator, flows, before = evaluator.simulator, evaluator.flows, evaluator.before()
        self._evaluator, self.before = evaluator, before
        self.measure, self.retrofits = measure, retrofits
        self.upgrades = Upgrades(simulator.assets, before, next(iter(retrofits), before).design)
        self.estimates = Estimates(simulator, flows, self.upgrades, before, measure)
        self.own: list[Assessment] = []  # without the model as it stands, and the retrofits
        self._sound: list[Ints] = []
        self._runs: dict[bytes, Assessment] = {}
        self._add(self.upgrades.nothing, before)
        for assessment in retrofits:
            if (
                choice := self.upgrades.choice_of(assessment.design)
            ) is not None and choice not in self:
                self._add(choice, assessment)

    def __contains__(self, choice: Ints) -> bool:
        return choice.tobytes() in self._runs

    def __getitem__(self, choice: Ints) -> Assessment:
        return self._runs[choice.tobytes()]

    def flooding(self, one: Assessment) -> float:
        """Measure a design's flooding as a fraction of the unchanged model's."""
        return self.measure(one) / self.measure(self.before)

    @property
    def sound(self) -> list[tuple[Estimate, float]]:
        """The runs that kept their water, each with the flooding that the engine found."""
        return [(self.estimates(choice), self.flooding(self[choice])) for choice in self._sound]

    def is_dry(self, choice: Ints) -> bool:
        return any(not found and np.array_equal(one.choice, choice) for one, found in self.sound)

    def run(self, choices: Sequence[Ints]) -> None:
        """Run the engine on each choice that is not in the cache."""
        unique = {one.tobytes(): one for one in map(self.upgrades.completed, choices)}
        new = [one for one in unique.values() if one not in self]
        before, evaluator = self.before, self._evaluator
        progress, assets = evaluator.workers.progress, evaluator.simulator.assets
        for first in range(0, len(new), AT_ONCE):
            designs = [self.upgrades.design(one) for one in new[first : first + AT_ONCE]]
            progress.begin(f"Design {len(self.own) + 1}")
            all_runs = evaluator.run_whole(designs, before.routing_step)
            for choice, design, runs in zip(new[first:], designs, all_runs, strict=False):
                peaks = (
                    before.peaks if self.measure.is_damage else evaluator.flows.judged(design, runs)
                )
                self.own.append(found := assess(before.basis, assets, design, peaks, runs))
                announce(f"Design {len(self.own)}", found, progress)
                self._add(choice, found)
            if len(all_runs) < len(designs):
                raise OutOfRounds
        progress.begin("Estimating")

    def _add(self, choice: Ints, found: Assessment) -> None:
        self._runs[choice.tobytes()] = found
        if found.conserves_water or not self.before.conserves_water:
            self._sound.append(choice)
            self.estimates.learn(choice, self.measure(found))
