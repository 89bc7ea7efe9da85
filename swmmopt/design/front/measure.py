"""What the front makes least: the flood volume, weighted by node, or the expected damage."""

from typing import NamedTuple

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.network.network import by_name
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.assessment import Assessment


class Measure(NamedTuple):
    basis: DesignBasis
    weights: Floats  # by node
    load: Floats  # by link, for the damage: a flood above a pipe must not make it look safer

    @classmethod
    def of(cls, before: Assessment) -> "Measure":
        basis = before.basis
        weights = by_name(basis.network.nodes.name, basis.settings.nodes, "flood_weight")
        return cls(basis, np.nan_to_num(weights, nan=1.0), before.load)

    @property
    def is_damage(self) -> bool:
        return bool(self.basis.flood_damage and self.basis.flood_damage.damage.any())

    @property
    def name(self) -> str:
        if self.is_damage:
            return "expected damage"
        return "flood volume" if (self.weights == 1).all() else "weighted flood volume"

    def parts(self, one: Assessment) -> Floats:
        """Split the measure by link for damage, or else by node, each in the storm that floods it
        most.
        """
        if self.is_damage:
            return self.basis.damage(one.design, self.load)
        assert one.simulation
        return one.simulation.flood_volume * self.weights

    def __call__(self, one: Assessment) -> float:
        return float(self.parts(one).sum())
