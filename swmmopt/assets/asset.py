"""What every kind of asset provides. The loop, the writer and the report know nothing more."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd

from converters.inp.document import Document
from converters.inp.enlarged import FormerConduit
from converters.inp.scaling import Scaling
from converters.inp.structures import Pool
from converters.problems import Problem
from swmmopt.assets.chart import Chart
from swmmopt.assets.feedback import Feedback
from swmmopt.assets.schedule import Schedule
from swmmopt.assets.works import Change, Option, Survey, Work
from swmmopt.costs.bill import Bill, Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import Diagnosis
from swmmopt.criteria.criterion import StormResult
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.violation import Violation
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics.routing.level_pool import Detentions
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydraulics.shapes import Section
from swmmopt.hydrology.storms import Peaks, Storm
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Part, Rungs, Structure
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.search.limits import Limits
from swmmopt.search.records import PriceGrid
from swmmopt.verdict.assessment import Assessment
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


class Ladder(NamedTuple):
    """The sizes that a part may take, by rung. The first is its present size: nothing shrinks."""

    capacity: Floats  # over the present one; ascending
    size: Floats  # as the reports show it
    cost: Floats  # as if it were built new
    sections: Sequence[Section] = ()  # of a conduit
    rises: Sequence[float] = ()  # of a weir's crest

    def rung_for(self, capacity: float) -> int:
        """The lowest rung with this capacity, or else the highest."""
        return min(int(np.searchsorted(self.capacity, capacity - 1e-9)), len(self.capacity) - 1)


@dataclass
class Edits:
    """What a design changes in the model's file, in SI: columns by node and link, and the rest."""

    nodes: dict[str, Any] = field(default_factory=dict)
    links: dict[str, Any] = field(default_factory=dict)
    pools: list[Pool] = field(default_factory=list)
    scalings: list[Scaling] = field(default_factory=list)
    least_duration: float = 0.0  # of the simulation
    # By name, what the file could not otherwise tell a later check.
    assumed_grounds: dict[str, float] = field(default_factory=dict)
    replaced: dict[str, FormerConduit] = field(default_factory=dict)
    new_boxes: list[str] = field(default_factory=list)


class Asset:
    """One kind of thing that is sized. It overrides the methods that concern it."""

    label: ClassVar[str]  # what the summary calls one of them
    table_names: ClassVar[tuple[str, ...]]  # its fields in the JSON
    titles: ClassVar[dict[str, str]]  # of its schedules, each with its heading in the report
    explanations: ClassVar[dict[str, str]] = {}  # by title: how a schedule's figures are found
    is_optional: ClassVar[bool] = True  # its schedules are left out if they are empty
    adds_structures: ClassVar[bool] = False  # a design with them is held against one without
    price_name: ClassVar[str] = ""  # under which `sensitivity` varies its price

    def __init__(self, model: Model) -> None:
        self.is_allowed = True
        self.faults: list[Problem] = []  # in its keys of the design file
        self.standing: list[Structure] = []  # those of its kind that the file holds

    def plan(self, basis: DesignBasis, drafter: Drafter) -> Detentions:
        """Choose the nodes at which this asset holds water back, before the pipes are designed."""
        return {}

    def presized(self, loads: Callable[[], Mapping[Storm, Loads]]) -> Model | None:
        """Return the model with this asset sized, if its sizes follow from the inflows alone."""
        return None

    def rebuilt(self, basis: DesignBasis, load: Callable[[], Floats]) -> Model | None:
        """Return the model with the nodes, if any, that this asset adds before the pipes."""
        return None

    def ladders(self) -> Mapping[Part, Ladder]:
        """List the sizes of each of the model's own parts that this asset may resize."""
        return {}

    def in_place(self, before: Assessment, links: Flags) -> Iterable[tuple[Design, Flags]]:
        """Enlarge these pipes on their old levels in each way, and mark where that is permitted."""
        return ()

    def offers(self, survey: Survey) -> Iterable[Work]:
        """List the works of this kind that could relieve an existing network."""
        return ()

    def with_works(self, document: Document, options: Sequence[Option]) -> Document:
        """Write into a document those of the chosen options that no `Design` can hold."""
        return document

    def kinds_to_resize(self) -> list[str]:
        """List the words of `resize` that would give this asset something to choose."""
        return []

    def has_choices(self) -> bool:
        """Whether this asset has something to design, even if every pipe is kept."""
        return bool(self.ladders())

    def sized(self, basis: DesignBasis, design: Design, rungs: Rungs) -> Design:
        """Put this asset's parts of a design on these rungs of their ladders."""
        return design

    def bound(self, basis: DesignBasis, demands: Demands, limits: Limits, unit: float) -> None:
        """Add this asset's needs to the limits on the pipes, with its prices in this unit."""

    def build(
        self, basis: DesignBasis, design: Design, demands: Demands, lifted: Flags
    ) -> Iterable[Structure]:
        """Size this asset's structures for these pipes. `lifted` marks pipes that start below a
        pump.
        """
        return ()

    def price(self, basis: DesignBasis, design: Design) -> Iterable[Item]:
        return ()

    def priced_links(self) -> Iterable[int]:
        """List the conduits other than pipes that this asset prices."""
        return ()

    def explained(
        self, basis: DesignBasis, design: Design, run: Simulation, diagnosis: Diagnosis
    ) -> Diagnosis:
        """Add to a run's diagnosis the causes that lie in this asset."""
        return diagnosis

    def with_reason(self, basis: DesignBasis, design: Design, miss: Violation) -> Violation:
        """Add to a missed flow limit what this asset knows about the cause."""
        return miss

    def blamed(self, basis: DesignBasis, missed: Iterable[Violation]) -> set[Part]:
        """List this asset's parts that these misses are traced to."""
        return set()

    def check(self, basis: DesignBasis, design: Design) -> Iterable[Violation]:
        """List this asset's own limits that the design misses on paper."""
        return ()

    def check_storm(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterable[Violation]:
        return ()

    def feedback(self, basis: DesignBasis, first: Demands) -> Iterable[Feedback]:
        """Start this asset's feedback, which each run of the engine then corrects."""
        return ()

    def later_feedback(self) -> Iterable[Feedback]:
        """Feedback that joins in only once the rounds have done what they can without it."""
        return ()

    def edit(self, network: Network, design: Design, edits: Edits) -> None:
        """Add this asset's changes to the edits of the model's file."""

    def changes(self, basis: DesignBasis, design: Design) -> Iterable[Change]:
        """Describe what a design does to each object of this kind."""
        return ()

    def resized_parts(self) -> Iterable[tuple[str, str]]:
        """List, by kind and name, the parts of the model that this asset could have resized."""
        return ()

    def what_governed(self, searched: FinalDesign) -> Mapping[tuple[str, str], str]:
        """By kind and name, the rule that decided the size of each part that it resized."""
        return {}

    def table(self, final: FinalDesign, name: str) -> pd.DataFrame:
        """Give this asset's rows of one of its `table_names`, as in the JSON. Assets may share a
        table.
        """
        raise NotImplementedError

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        """Build one schedule for each of this asset's `titles`."""
        raise NotImplementedError

    def charts(self, final: FinalDesign) -> Mapping[str, Sequence[Chart]]:
        """Draw this asset's charts for the report, by heading."""
        return {}

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        """Rows of item, unit, quantity and amount; perhaps with diameter, start and to."""
        raise NotImplementedError

    def built(self, final: FinalDesign) -> Iterable[str]:
        """Write the summary's sentences on what this asset adds."""
        return ()

    def criteria(self, final: FinalDesign) -> Iterable[str]:
        """Give this asset's own limits, for the report's list of the criteria."""
        return ()

    def assumptions(self, final: FinalDesign) -> Iterable[str]:
        return ()


def price(basis: DesignBasis, assets: Sequence[Asset], design: Design) -> Bill:
    items = [item for asset in assets for item in asset.price(basis, design)]
    return Bill(items, basis.settings.cost.contingency)


def objective(basis: DesignBasis, assets: Sequence[Asset], design: Design, load: Floats) -> Floats:
    """Compute, by node, the cost that the search minimises."""
    cost = price(basis, assets, design).objective(basis.network, basis.damage(design, load))
    return cost + basis.price_of_changes(design)


def sized(basis: DesignBasis, assets: Sequence[Asset], design: Design, rungs: Rungs) -> Design:
    """The design with every part on these rungs."""
    for asset in assets:
        design = asset.sized(basis, design, rungs)
    return design
