"""What every family of rules provides."""

from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from converters.problems import Problem
from converters.units import Dimension, Units
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import Diagnosis
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.violation import Violation
from swmmopt.engine.results import Simulation
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags, Floats, only
from swmmopt.search.limits import Limits
from swmmopt.settings.schema import Criteria

SLACK = 3e-4  # of a limit on flow, velocity or slope, by which it may be missed
TOO_LITTLE_FALL = (
    "too little fall is available between the fixed levels and the depth limit",
    "Lower the fixed level below, raise max_depth, or permit [lift_stations]",
)
NOT_SIZED = ("it is not sized", "Enlarge it in the model, or set other_shapes = true")


class Rule(NamedTuple):
    """A rule on each conduit, with its words for a miss."""

    name: str
    dimension: Dimension
    cause: str  # why the search would let it give way
    remedy: str
    against: str = "against {}"  # how the summary sets the limit beside the value
    # For a rule that depends on the flow: what a pipe that misses it needs.
    needs: Literal["capacity", "more fall", "less fall"] | None = None
    governs: str = ""  # its word in governed_by, if it can decide a size
    resize: tuple[str, ...] = ()  # the kinds that cure a miss which the search could not
    protects_others: bool = False  # no new work is excused from it, not even on the old levels

    def at_least(
        self, applies: Flags, value: Floats, limit: Floats | float, slack: Floats | float
    ) -> "Check":
        return Check(self, applies, value, limit, limit - value - slack)

    def at_most(
        self, applies: Flags, value: Floats, limit: Floats | float, slack: Floats | float
    ) -> "Check":
        return Check(self, applies, value, limit, value - limit - slack)

    def because(self, cause: str, remedy: str) -> "Rule":
        return self._replace(cause=cause, remedy=remedy)


class Check(NamedTuple):
    """One rule, applied to every link at once."""

    rule: Rule
    applies: Flags
    value: Floats
    limit: Floats | float
    shortfall: Floats  # positive where the rule is missed
    # Whether a miss counts against the design. By default that depends on what the design may do.
    binds: bool | None = None
    # In a retrofit, the shortfall that a pipe on its old levels is allowed. By default any
    # shortfall is allowed to a pipe that had one already, and none to the others.
    allowance: Floats | None = None
    where: Callable[[int], str] | None = None  # the place along a link at which it is worst

    @property
    def is_missed(self) -> Flags:
        """The links that miss the rule. That includes any whose figure is no number."""
        return self.applies & ~(self.shortfall <= 0)


class Mark(NamedTuple):
    """A place along a pipe where its outside must lie below one level, or else above another."""

    link: int
    along: float  # as a part of its length
    below: float
    above: float
    weight: float  # of the search


class StormResult(NamedTuple):
    """What one storm does in a design. The last two are None if the engine was not asked."""

    storm: Storm
    flow: Floats  # the peak that each link is judged by
    run: Simulation | None
    diagnosis: Diagnosis | None


class Criterion:
    """A family of rules. It overrides the methods that concern it.

    The checks share no arithmetic with `bound`, so that they catch a fault in the search.
    """

    def faults(self, model: Model) -> Iterable[Problem]:
        """List what is wrong with this family's keys, in the light of the model."""
        return ()

    def described(self, criteria: Criteria, units: Units) -> Iterable[str]:
        """Give this family's phrases in the summary's sentence on the criteria."""
        return ()

    def bound(self, basis: DesignBasis, demands: Demands, kept: Design, limits: Limits) -> None:
        """Tightens the search's limits. `kept` has the links that are not designed."""

    def marks(self, basis: DesignBasis) -> Iterable[Mark]:
        """List this family's bounds between a pipe's two ends."""
        return ()

    def check_flow(self, basis: DesignBasis, design: Design, load: Floats) -> Iterable[Check]:
        """Check this family's rules on how each pipe carries this flow."""
        return ()

    def check_geometry(self, basis: DesignBasis, design: Design) -> Iterable[Check]:
        """Check this family's rules on sizes and levels."""
        return ()

    def check_unsized(self, basis: DesignBasis, design: Design, run: Simulation) -> Iterable[Check]:
        """Check this family's rules for closed conduits that are not sized, by the engine's own
        peaks.
        """
        return ()

    def check_storm(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterable[Violation]:
        """Check this family's rules on what the water does in one storm."""
        return ()


def unsized_sewers(
    basis: DesignBasis, design: Design, run: Simulation
) -> tuple[Flags, dict[str, Floats]]:
    """The closed conduits that are not sized, and their D and Q for a limit's formula."""
    unsized, size = (
        basis.network.links.is_sewer & ~basis.network.links.is_pipe,
        nominal_size(basis, design),
    )
    return unsized, {"D": only(unsized, size), "Q": run.peak_flow / design.sections.barrels}


def nominal_size(basis: DesignBasis, design: Design) -> Floats:
    """D for a limit's formula, which need only hold over the listed sizes. NaN but for sewers."""
    links, sizes = basis.network.links, basis.settings.criteria.diameters
    listed = np.clip(design.diameter, sizes[0], sizes[-1])
    return only(links.is_sewer, np.where(links.is_pipe, design.diameter, listed))
