"""What every kind of asset provides. The loop, the writer and the report know nothing more."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

import pandas as pd

from converters.inp.structures import Pool
from converters.problems import Problem
from swmmopt.assets.feedback import Feedback
from swmmopt.assets.schedule import Schedule
from swmmopt.costs.bill import Bill, Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import StormResult
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.violation import Violation
from swmmopt.hydraulics.routing.level_pool import Detentions
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.storms import Peaks, Storm
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Structure
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.search.limits import Limits
from swmmopt.search.records import PriceGrid
from swmmopt.verdict.final_design import FinalDesign


class Draft(NamedTuple):
    """A design on paper, which the engine has not seen."""

    design: Design
    demands: Demands
    peaks: Peaks
    breach: float  # of the rules, by the weights of the search
    without_fall: int  # how many pipes it leaves no room to fall
    objective: float


class Drafter(Protocol):
    """Lets an asset try its plans on the whole network before the first round."""

    @property
    def loads(self) -> Mapping[Storm, Loads]: ...

    def draft(self, detentions: Detentions, passes: int) -> Draft: ...

    def limits(self, demands: Demands) -> tuple[Limits, PriceGrid]: ...


@dataclass
class Edits:
    """What a design changes in the model's file, in SI: columns by node and link, and new pools."""

    nodes: dict[str, Any] = field(default_factory=dict)
    links: dict[str, Any] = field(default_factory=dict)
    pools: list[Pool] = field(default_factory=list)


class Asset:
    """One kind of thing that is sized. It overrides the methods that concern it."""

    label: ClassVar[str]  # what the summary calls one of them
    table_names: ClassVar[tuple[str, ...]]  # its fields in the JSON
    titles: ClassVar[dict[str, str]]  # of its schedules, each with its heading in the report
    is_optional: ClassVar[bool] = True  # a design with it is held against one without
    price_name: ClassVar[str] = ""  # under which `sensitivity` varies its price

    def __init__(self, model: Model) -> None:
        self.is_allowed = True
        self.faults: list[Problem] = []  # in its keys of the design file

    def plan(self, basis: DesignBasis, drafter: Drafter) -> Detentions:
        """The nodes at which it is to hold water back, chosen before the pipes are."""
        return {}

    def bound(self, basis: DesignBasis, demands: Demands, limits: Limits, unit: float) -> None:
        """Adds its needs to the limits on the pipes, and its prices in this unit."""

    def build(
        self, basis: DesignBasis, design: Design, demands: Demands, lifted: Flags
    ) -> Iterable[Structure]:
        """Its structures, given the pipes. `lifted` marks those that start anew below a pump."""
        return ()

    def price(self, basis: DesignBasis, design: Design) -> Iterable[Item]:
        raise NotImplementedError

    def check(self, basis: DesignBasis, design: Design) -> Iterable[Violation]:
        """The limits of its own that it misses on paper."""
        return ()

    def check_storm(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterable[Violation]:
        return ()

    def feedback(self, basis: DesignBasis, first: Demands) -> Iterable[Feedback]:
        """What it knows before the first run, to be corrected by each."""
        return ()

    def edit(self, network: Network, design: Design, edits: Edits) -> None:
        raise NotImplementedError

    def table(self, final: FinalDesign, name: str) -> pd.DataFrame:
        """One of its `table_names`, as in the JSON."""
        raise NotImplementedError

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        """One for each of its `titles`."""
        raise NotImplementedError

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        """Rows of item, unit, quantity and amount; perhaps with diameter, start and to."""
        raise NotImplementedError

    def built(self, final: FinalDesign) -> Iterable[str]:
        """The summary's sentences on what it adds."""
        return ()

    def assumptions(self, final: FinalDesign) -> Iterable[str]:
        return ()


def price(basis: DesignBasis, assets: Sequence[Asset], design: Design) -> Bill:
    return Bill([item for asset in assets for item in asset.price(basis, design)])


def objective(basis: DesignBasis, assets: Sequence[Asset], design: Design, load: Floats) -> Floats:
    """By node, what the search makes least."""
    return price(basis, assets, design).objective(basis.network, basis.damage(design, load))
