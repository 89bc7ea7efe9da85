"""What the assets that resize the model's own parts have in common."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from converters.inp.scaling import Scaling
from converters.inp.sections import fold
from converters.problems import counted, some_of
from converters.units import Dimension
from swmmopt.assets.asset import Asset, Edits, Ladder
from swmmopt.assets.feedback import Feedback
from swmmopt.assets.resizing.feedback import LadderFeedback
from swmmopt.assets.resizing.rows import (
    STRUCTURES_TITLE,
    StructureRow,
    structure_schedule,
    structure_table,
)
from swmmopt.assets.resizing.water import Water
from swmmopt.assets.schedule import Schedule
from swmmopt.assets.works import Change, Option, Survey, Work, fine_steps
from swmmopt.costs.bill import Item
from swmmopt.costs.components import ComponentPrices
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import Cause, Diagnosis
from swmmopt.criteria.violation import Violation
from swmmopt.engine.results import Simulation
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Part, Rungs
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.settings.resizing import Resizable
from swmmopt.verdict.final_design import FinalDesign

# The preferred numbers R20: steps of about 12%, up to a thousandfold.
_R20 = (1, 1.12, 1.25, 1.4, 1.6, 1.8, 2, 2.24, 2.5, 2.8, 3.15, 3.55, 4, 4.5, 5, 5.6, 6.3, 7.1, 8, 9)
SCALES = np.array([*(step * 10**power for power in range(3) for step in _R20), 1000])
_LEAST_GROWTH = 0.02


class Resizer(Asset):
    kind: ClassVar[str]  # its name in `resize`
    heading: ClassVar[str]  # on the bill
    dimension: ClassVar[Dimension]  # of its size
    key: ClassVar[str] = ""  # its table in the design file, if that is not [conduits]
    table_names: ClassVar[tuple[str, ...]] = ("structures",)
    titles: ClassVar[dict[str, str]] = STRUCTURES_TITLE

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.model, self.network = model, model.network
        self.is_allowed = self.kind in model.settings.search.resize
        self._ladders: dict[Part, Ladder] = {}
        self.has_fine_steps = False  # once it has offered its parts as works
        tables = getattr(model.settings, self.key) if self.key else {}
        self._keys: dict[str, Resizable] = {fold(name): keys for name, keys in tables.items()}
        if tables:
            self.faults += model.design_file.unknown_names(self.key, self.every_name())

    # A subclass gives these.

    def find(self) -> Iterable[Part]:
        """List every part of this kind that has a size."""
        raise NotImplementedError

    def make_ladder(self, part: Part) -> Ladder:
        raise NotImplementedError

    def needs(self, part: Part, design: Design, water: Water) -> float:
        """Estimate the capacity that a part needs, as a multiple of what it has; 0 if more is no
        use.
        """
        return water.shortage(self.network.links.up[part.link], part.link)

    def scalings(self, part: Part, rung: int) -> Iterable[Scaling]:
        """List a part's changes to the file, other than a conduit's height, width and barrels."""
        return ()

    # A subclass may change these.

    def every_name(self) -> Iterable[str]:
        return map(self.name, self.parts)

    def name(self, part: Part) -> str:
        return str(self.network.links.name[part.link])

    def is_kept(self, part: Part) -> bool:
        if self.key:
            return self._keys.get(fold(self.name(part)), _FREE).keep
        return bool(self.model.scope.size_locked[part.link])

    def behind(self, found: Cause | Violation) -> Iterable[Part]:
        """The parts that a cause or a miss is traced to."""
        return [part] if (part := Part(self.kind, int(found.limiting))) in self.parts else []

    def suspects(self, water: Water) -> Flags:
        """The links at which to try a larger part, where the traced causes have led nowhere."""
        return water.stays_high[self.network.links.up]

    def cost(self, basis: DesignBasis, design: Design, part: Part) -> tuple[float, float]:
        """Price a part: its construction cost, and what the search counts that as."""
        ladder, rung = self.ladder(part), design.resized.get(part, 0)
        cost = float(ladder.cost[rung])
        if (old := self.already_paid(part)) is not None:
            cost = (
                0.0 if _is_the_same(old, ladder, rung) else self.cost_of_enlarging(part, old, rung)
            )
        return cost, cost

    def cost_of_enlarging(self, part: Part, old: Ladder, rung: int) -> float:
        """Price the step from the first rung of `old` to this rung. By default the part is
        replaced.
        """
        return float(self.ladder(part).cost[rung])

    def described(self, part: Part, rung: int) -> str:
        return self.model.units.show(self.ladder(part).size[rung], self.dimension)

    # The rest is the same for all.

    @cached_property
    def parts(self) -> dict[Part, None]:
        """The parts of this kind that may be resized, as an ordered set."""
        ponds, up = (
            {one.node for one in self.model.built if one.kind == "pond"},
            self.network.links.up,
        )
        # A pond's shape and its outlet are designed as one, and never scaled.
        return dict.fromkeys(part for part in self.find() if up[part.link] not in ponds)

    def ladder(self, part: Part) -> Ladder:
        if part not in self._ladders:
            self._ladders[part] = self.make_ladder(part)
        return self._ladders[part]

    @cached_property
    def original(self) -> Self:
        """The same asset in the model that this one was designed from, or else in this one."""
        return type(self)(self.model.original) if self.model.original else self

    def former(self, part: Part) -> Part | None:
        """The same part in the original model, unless it is new work altogether."""
        existing = self.model.existing
        if part.node >= 0:
            node = existing.nodes[part.node]
            return next((one for one in self.original.parts if one.node == node), None)
        old = part._replace(link=int(existing.links[part.link]))
        return old if old in self.original.parts and not self._is_relaid[part.link] else None

    @cached_property
    def _is_relaid(self) -> Flags:
        return self.model.existing.is_relaid(self.network.original) & self.network.links.is_conduit

    def already_paid(self, part: Part) -> Ladder | None:
        """The ladder whose first rung is free: in a retrofit, or as part of a built structure."""
        if self.model.settings.search.retrofit and (old := self.former(part)):
            return self.original.ladder(old)
        # What swmmopt has built is on the bill as a basin or a lift station.
        links, is_built = self.network.links, self.network.nodes.is_built_storage
        node = part.node if part.node >= 0 else links.up[part.link]
        tank = links.down[part.link]
        fills_one = (
            part.node < 0 and is_built[tank] and node in links.down[self.network.leaving[tank]]
        )
        return self.ladder(part) if is_built[node] or fills_one else None

    def is_enlarged(self, part: Part, old: Part) -> bool:
        return not _is_the_same(self.original.ladder(old), self.ladder(part), 0)

    def max_scale(self, part: Part) -> float | None:
        return self._keys.get(fold(self.name(part)), _FREE).max_scale

    def scales(self, part: Part) -> Floats:
        """List the factors that a part's capacity may be multiplied by."""
        most = self.max_scale(part) or SCALES[-1]
        if self.has_fine_steps:
            return np.unique([1, *(1 + fine_steps(_LEAST_GROWTH, most - 1))])
        return np.append(SCALES[: np.searchsorted(SCALES, most - 1e-9)], most)

    def can_grow(self, part: Part, design: Design) -> bool:
        top = len(self.ladder(part).capacity) - 1
        return not self.is_kept(part) and design.resized.get(part, 0) < top

    def own(self, design: Design) -> dict[Part, int]:
        return {
            part: rung for part, rung in sorted(design.resized.items()) if part.kind == self.kind
        }

    def ladders(self) -> Mapping[Part, Ladder]:
        return {
            part: self.ladder(part)
            for part in self.parts
            if self.is_allowed and not self.is_kept(part)
        }

    def offers(self, survey: Survey) -> Iterator[Work]:
        self.has_fine_steps, self._ladders = True, {}
        basis, old = survey.found.basis, self.network.original
        for part, ladder in self.ladders().items():
            if part.node >= 0 or not self.network.links.is_pipe[part.link]:
                designs = [replace(old, resized={part: k}) for k in range(1, len(ladder.size))]
                paid, options = self.cost(basis, old, part)[1], [Option()]
                for rung, design in enumerate(designs, 1):
                    cost = abs(self.cost(basis, design, part)[1] - paid)  # none is made to save
                    changes = tuple(one._replace(cost=cost) for one in self.changes(basis, design))
                    rise = ladder.rises[rung] if ladder.rises else 0.0
                    options.append(Option(cost, changes, float(ladder.capacity[rung]), rise, rung))
                options.sort(key=lambda option: (option.capacity, option.rise))
                yield from [Work(part, options, options.index(Option()))] * bool(designs)

    def kinds_to_resize(self) -> list[str]:
        return [self.kind] * any(not self.is_kept(part) for part in self.parts)

    def sized(self, basis: DesignBasis, design: Design, rungs: Rungs) -> Design:
        own = {part: rung for part, rung in rungs.items() if part.kind == self.kind and rung}
        if own == self.own(design):
            return design
        others = {part: rung for part, rung in design.resized.items() if part.kind != self.kind}
        return replace(design, resized=others | own)

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        if self.kind not in self.model.priced or not self.parts:
            return
        links, is_at_nodes = self.network.links, next(iter(self.parts)).node >= 0
        amounts = np.zeros(len(self.network.nodes if is_at_nodes else links))
        weighted = np.zeros(len(self.network.nodes))
        for part in self.parts:
            cost, weight = self.cost(basis, design, part)
            amounts[part.node if is_at_nodes else part.link] += cost
            weighted[links.up[part.link]] += weight
        if weighted.any():
            yield Item(self.heading, "node" if is_at_nodes else "link", amounts, weighted)

    def explained(
        self, basis: DesignBasis, design: Design, run: Simulation, diagnosis: Diagnosis
    ) -> Diagnosis:
        @cache
        def revised(cause: Cause) -> Cause:
            parts = list(self.behind(cause))
            if any(self.can_grow(part, design) for part in parts):
                return cause._replace(resize=(*cause.resize, self.kind))
            for part in (one for one in parts if self.is_allowed and self.max_scale(one)):
                water, rung = Water.of(basis, design, run), design.resized.get(part, 0)
                needed = self.ladder(part).size[rung] * max(
                    self.needs(part, design, water), SCALES[1]
                )
                about = basis.units.show(float(f"{needed:.3g}"), self.dimension)
                has = basis.units.show(self.ladder(part).size[rung], self.dimension)
                at_most = f"{self.name(part)} is at its max_scale with {has}"
                text = f"{cause.text}; {at_most}, and would need about {about}"
                cause = cause._replace(text=text, remedy="Raise that max_scale")
            return cause

        of_link = {link: revised(cause) for link, cause in diagnosis.of_link.items()}
        wet = np.flatnonzero(run.flooded | run.surcharged_nodes | basis.may_surcharge).tolist()
        of_node = {
            node: revised(diagnosis.of_node[node]) for node in wet if node in diagnosis.of_node
        }
        return replace(diagnosis, of_link=of_link, of_node=diagnosis.of_node | of_node)

    def blamed(self, basis: DesignBasis, missed: Iterable[Violation]) -> set[Part]:
        return {
            part
            for miss in missed
            if miss.limiting >= 0 or miss.at >= 0
            for part in self.behind(miss)
        }

    def later_feedback(self) -> Iterator[Feedback]:
        if self.is_allowed and self.parts:
            yield LadderFeedback.before_any_run(self)

    def edit(self, network: Network, design: Design, edits: Edits) -> None:
        for part, rung in self.own(design).items():
            edits.scalings += self.scalings(part, rung)

    def changes(self, basis: DesignBasis, design: Design) -> Iterator[Change]:
        for part, rung in self.own(design).items():
            words = f"{self.label}, {self.described(part, 0)} to {self.described(part, rung)}"
            yield Change(self.name(part), words, part.link, part.node)

    def resized_parts(self) -> Iterable[tuple[str, str]]:
        return [(self.kind, self.name(part)) for part in self.parts] if self.is_allowed else ()

    def what_governed(self, searched: FinalDesign) -> Mapping[tuple[str, str], str]:
        design = searched.after.design
        return {
            (self.kind, self.name(part)): "max_scale"
            if self.max_scale(part) and not self.can_grow(part, design)
            else self.governed_by(searched, part)
            for part in self.own(design)
        }

    def table(self, final: FinalDesign, name: str) -> pd.DataFrame:
        units, rows = final.model.units, []
        for part in self.parts if self.model.original and self.kind in self.model.priced else ():
            if (old := self.former(part)) and self.is_enlarged(part, old):
                sizes = (self.original.ladder(old).size[0], self.ladder(part).size[0])
                original, size = (
                    float(f"{one / units.in_si(self.dimension):.6g}") for one in sizes
                )
                row = StructureRow(
                    name=self.name(part),
                    kind=self.label,
                    original=original,
                    size=size,
                    unit=units.label(self.dimension) or "each",
                    cost=round(self.shown_cost(final, part), 2),
                    governed_by=final.governing.parts.get((self.kind, self.name(part)), ""),
                    change=f"{self.original.described(old, 0)} to {self.described(part, 0)}",
                )
                rows.append(row)
        return structure_table(rows)

    def shown_cost(self, final: FinalDesign, part: Part) -> float:
        return self.cost(final.basis, final.after.design, part)[0]

    def governed_by(self, final: FinalDesign, part: Part) -> str:
        """Name the rule that a part caused to be missed when it was last smaller."""
        rung = final.after.design.resized[part]
        smaller = [tried for tried in final.rounds if tried.design.resized.get(part, 0) < rung]
        for trial in sorted(smaller, key=lambda one: -one.design.resized.get(part, 0)):
            for missed in trial.violations:
                if part in self.behind(missed):
                    return missed.rule
        return "engine feedback"

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        return [structure_schedule(self.table(final, "structures"), final.model.units)]

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        priced = self.parts if self.kind in self.model.priced else ()
        costs = [
            cost for part in priced if (cost := self.cost(final.basis, final.after.design, part)[0])
        ]
        row = {"item": self.heading, "unit": "each", "quantity": len(costs), "amount": sum(costs)}
        return pd.DataFrame([row] * bool(costs))

    def built(self, final: FinalDesign) -> Iterator[str]:
        if len(
            table := self.table(final, "structures").sort_values(
                "cost", ascending=False, kind="stable"
            )
        ):
            changes = [
                f"{name} ({change})"
                for name, change in zip(table["name"], table["change"], strict=True)
            ]
            how = "enlarged" if (table["size"] > table["original"]).all() else "resized"
            yield f"{counted(len(table), self.label)} {how}: {some_of(changes, 2)}."


_FREE = Resizable.model_construct()


def _is_the_same(old: Ladder, new: Ladder, rung: int) -> bool:
    return math.isclose(old.size[0], new.size[rung], rel_tol=1e-4)


def stepped(old: float, sizes: Floats, step: float) -> list[float]:
    """The old size, and each of the larger ones rounded up to a whole number of steps."""
    rounded = np.ceil(sizes[sizes > old + 1e-9] / step - 1e-6) * step
    return [old, *np.unique(rounded).tolist()]


def shares_with_a_tank(model: Model, node: int) -> bool:
    """Whether this node is storage that may grow too, so that its outlets need to grow less."""
    name, settings = fold(model.network.nodes.name[node]), model.settings
    is_kept = any(fold(one) == name and keys.keep for one, keys in settings.tanks.items())
    return (
        model.network.nodes.kind[node] == "storage"
        and "storage" in settings.search.resize
        and not is_kept
    )


def chamber_price(model: Model, size: Floats, depth: Floats) -> Floats:
    """A manhole by the built-in rates, since the user's prices may have none."""
    cost = model.settings.cost
    return ComponentPrices(cost.rates).manhole(size, depth) * model.structure_prices.level
