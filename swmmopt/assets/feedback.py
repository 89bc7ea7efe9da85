"""What every asset's feedback provides: the lessons of the engine's runs, as a frozen value."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.verdict.assessment import Assessment


class Caution(NamedTuple):
    """How far a design is to stay from failing. Only a lean one asks less than the last did."""

    spare: float = 0.0  # the fraction by which each pipe exceeds its expected need
    is_ample: bool = False  # it provides for the most that the bottlenecks may be holding back

    @property
    def is_lean(self) -> bool:
        return not self.spare


class Feedback:
    """One asset's lessons from the runs so far. Subclasses are frozen dataclasses.

    A default of a single False or 0 stands for an array.
    """

    def after(self, used: Demands, assessment: Assessment, extra_flow: Floats) -> Self:
        """Learn from the run of a design that was made for the `used` demands.

        `extra_flow` is, by link, the rise in flow that the assets listed later are about to cause.
        """
        raise NotImplementedError

    def asks(self, demands: Demands, caution: Caution) -> Demands:
        """Add this asset's needs to the demands on the next search."""
        raise NotImplementedError

    def curable(self, network: Network, design: Design) -> Flags:
        """Mark the nodes with trouble in the last run that this new design answers."""
        raise NotImplementedError

    @property
    def extra_flow(self) -> Floats:
        """By link, how much more flow this asset's next changes will send down."""
        return np.zeros(1)

    @property
    def given_up(self) -> Flags:
        """The links for which nothing that was tried has helped."""
        return np.zeros(1, dtype=bool)

    @property
    def raised(self) -> Flags:
        """The links that owe their size to the engine's runs."""
        return np.zeros(1, dtype=bool)

    def steadied(self, basis: DesignBasis, nodes: Flags) -> Self:
        """Answer runs that keep losing water at these nodes."""
        return self


@dataclass(frozen=True)
class AllFeedback(Feedback):
    """The feedback of every asset, as one."""

    parts: tuple[Feedback, ...]

    def after(self, used: Demands, assessment: Assessment, extra_flow: Floats) -> Self:
        parts: list[Feedback] = []
        for part in reversed(self.parts):
            parts.insert(0, part.after(used, assessment, extra_flow))
            extra_flow = extra_flow + parts[0].extra_flow
        return replace(self, parts=tuple(parts))

    def asks(self, demands: Demands, caution: Caution) -> Demands:
        return reduce(lambda asked, part: part.asks(asked, caution), self.parts, demands)

    def curable(self, network: Network, design: Design) -> Flags:
        return _any(part.curable(network, design) for part in self.parts)

    @property
    def given_up(self) -> Flags:
        return _any(part.given_up for part in self.parts)

    @property
    def raised(self) -> Flags:
        return _any(part.raised for part in self.parts)

    def steadied(self, basis: DesignBasis, nodes: Flags) -> Self:
        return replace(self, parts=tuple(part.steadied(basis, nodes) for part in self.parts))


def _any(flags: Iterable[Flags]) -> Flags:
    return reduce(np.logical_or, flags)
