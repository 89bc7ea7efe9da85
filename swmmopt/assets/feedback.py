"""What every asset's feedback provides: the lessons of the engine's runs, as a frozen value."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.verdict.assessment import Assessment


class Feedback:
    """Subclasses are frozen dataclasses. The defaults of a single False or 0 stand for arrays."""

    def after(self, used: Demands, assessment: Assessment, extra_flow: Floats) -> Self:
        """What is known after one more run. `extra_flow` is that of the assets listed later."""
        raise NotImplementedError

    def asks(self, demands: Demands, is_lean: bool) -> Demands:
        """The demands on the next search. Only lean ones may be lower than the last."""
        raise NotImplementedError

    def troubled(self, network: Network) -> Flags:
        """The nodes at which something went wrong in the last run that it may yet cure."""
        raise NotImplementedError

    def helped_by(self, network: Network, design: Design) -> Flags:
        """The nodes whose trouble this design answers."""
        return self.troubled(network)

    @property
    def extra_flow(self) -> Floats:
        """By link, how much more its next changes will send down."""
        return np.zeros(1)

    @property
    def given_up(self) -> Flags:
        """The links for which nothing that was tried has helped."""
        return np.zeros(1, dtype=bool)

    @property
    def raised(self) -> Flags:
        """The links that owe their size to the engine's runs."""
        return np.zeros(1, dtype=bool)

    def steadied(self, basis: DesignBasis, nodes: Flags) -> tuple[Self, Flags]:
        """Its answer to runs that keep losing water at these nodes, and the links to leave be."""
        return self, np.zeros(1, dtype=bool)

    def last_resort(self, demands: Demands, assessment: Assessment) -> Demands:
        """Blunter demands, for a design that is no drier than the model as it stands."""
        return demands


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

    def asks(self, demands: Demands, is_lean: bool) -> Demands:
        return reduce(lambda asked, part: part.asks(asked, is_lean), self.parts, demands)

    def troubled(self, network: Network) -> Flags:
        return _any(part.troubled(network) for part in self.parts)

    def helped_by(self, network: Network, design: Design) -> Flags:
        return _any(part.helped_by(network, design) for part in self.parts)

    @property
    def given_up(self) -> Flags:
        return _any(part.given_up for part in self.parts)

    @property
    def raised(self) -> Flags:
        return _any(part.raised for part in self.parts)

    def steadied(self, basis: DesignBasis, nodes: Flags) -> tuple[Self, Flags]:
        parts, links = zip(*(part.steadied(basis, nodes) for part in self.parts), strict=True)
        return replace(self, parts=parts), _any(links)

    def last_resort(self, demands: Demands, assessment: Assessment) -> Demands:
        return reduce(lambda asked, part: part.last_resort(asked, assessment), self.parts, demands)


def _any(flags: Iterable[Flags]) -> Flags:
    return reduce(np.logical_or, flags)
