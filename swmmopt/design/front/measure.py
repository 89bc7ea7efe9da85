"""What the front makes least: flooding, damage, overflow, or the outfalls' peak or volume."""

from typing import NamedTuple

import numpy as np

from converters.units import Dimension
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.discharge import node_peaks
from swmmopt.network.network import by_name
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.schema import MeasureKind
from swmmopt.verdict.assessment import Assessment


class Measure(NamedTuple):
    basis: DesignBasis
    weights: Floats  # by node
    load: Floats  # by link, for the damage: a flood above a pipe must not make it look safer
    kind: MeasureKind = "flooding"

    @classmethod
    def of(cls, before: Assessment, kind: MeasureKind = "flooding") -> "Measure":
        basis = before.basis
        weights = by_name(basis.network.nodes.name, basis.settings.nodes, "flood_weight")
        return cls(basis, np.nan_to_num(weights, nan=1.0), before.load, kind)

    @property
    def is_damage(self) -> bool:
        damage = self.basis.flood_damage
        return bool(self.kind == "flooding" and damage and damage.damage.any())

    @property
    def dimension(self) -> Dimension:
        return "ratio" if self.is_damage else "flow" if self.kind == "peak" else "volume"

    @property
    def name(self) -> str:
        if self.kind == "overflow":
            return "overflow volume"
        if self.kind != "flooding":
            return f"{self.kind} at the outfalls"
        if self.is_damage:
            return "expected damage"
        return "flood volume" if (self.weights == 1).all() else "weighted flood volume"

    def parts(self, one: Assessment) -> Floats:
        """Split the measure by link for damage, or else by node, each in the storm that floods it
        most.
        """
        if self.is_damage:
            if len(one.load) != len(self.load):  # it has relief sewers, which share the load
                return one.damage
            has_new_lid = one.basis.lid != self.basis.lid
            return self.basis.damage(one.design, one.load if has_new_lid else self.load)
        assert one.simulation
        network, nodes = self.basis.network, self.basis.network.nodes
        if self.kind == "overflow":
            return one.spilled.volume if one.spilled else np.zeros(0)
        if self.kind == "volume":
            return np.asarray(one.simulation.volume_in * (nodes.kind == "outfall"))
        if self.kind == "peak":
            peaks = np.max(
                [node_peaks(network, one.load, run) for run in one.runs.values()], axis=0
            )
            is_first = (nodes.kind == "outfall") & (nodes.receiving == np.arange(len(nodes)))
            return np.asarray(peaks * is_first)
        return one.by_original_node(one.simulation.flood_volume) * self.weights

    def __call__(self, one: Assessment) -> float:
        return float(self.parts(one).sum())
