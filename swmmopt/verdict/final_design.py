"""The design that is delivered, with all that its tables and sentences are made from."""

from dataclasses import dataclass

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.hydrology.rational import Rational
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.governing import Governing


@dataclass(frozen=True, kw_only=True)
class FinalDesign:
    model: Model
    is_design: bool  # or else a check
    before: Assessment  # on the network of the original model
    after: Assessment  # the same object, in a check that has no original
    rounds: list[Assessment]  # every design that was tried
    design_flow: Floats
    governing: Governing
    rational: Rational | None = None
    demands: Demands | None = None  # that the search met, if it made the design

    @property
    def basis(self) -> DesignBasis:
        return self.after.basis

    @property
    def has_before(self) -> bool:
        """Whether there are pipes as they stood to compare with, and not only made-up ones."""
        return (self.is_design or self.before is not self.after) and not self.model.is_new
