"""The removal of inflow and infiltration by lining and repair, as a priced cut in RDII."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from converters.inp.document import Document
from converters.inp.gages import stored_rain_results
from converters.inp.rdii import Sewershed, read_sewersheds, with_less_rdii
from converters.inp.sections import fold, keyword
from converters.problems import Problem, counted, some_of, suggest
from swmmopt.assets.asset import Asset
from swmmopt.assets.schedule import Column, Schedule, headed
from swmmopt.assets.works import Change, Option, Step, Survey, Work, by_cost, in_turn
from swmmopt.costs.bill import Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Part
from swmmopt.network.network import named
from swmmopt.settings.kinds import is_named
from swmmopt.verdict.final_design import FinalDesign

KIND, _KEY = "inflow-removal", "inflow_removal"
REMOVAL_COLUMNS = ["node", "share", "length", "cost"]
_AMOUNTS = 20  # from nothing to max_share


class InflowRemoval(Asset):
    label, table_names = "inflow removal", (_KEY,)
    titles: ClassVar = {"Lining": "Removal of inflow and infiltration"}

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model, self._keys = model, model.settings.inflow_removal
        self.is_allowed = model.settings.may_build(KIND)
        self.faults += self._faults()

    @cached_property
    def _sheds(self) -> dict[int, Sewershed]:
        """By node."""
        sheds = read_sewersheds(self._model.tables.document, self._model.units)
        names = enumerate(map(fold, self._model.network.nodes.name)) if sheds else ()
        return {node: sheds[name] for node, name in names if name in sheds}

    def _faults(self) -> Iterator[Problem]:
        model, problem = self._model, self._model.design_file.problem
        if not self._keys:
            if is_named(KIND, model.settings.search.resize):
                remedy = "Add a table [inflow_removal] to the design file, with max_share and cost"
                yield problem(("search", "resize"), "no removal of inflow is offered", remedy)
            return
        stored = stored_rain_results(model.tables.document)
        if not self._sheds:
            yield problem(
                (_KEY,), "the model has no RDII to remove", "Give it [RDII], or remove this table"
            )
        elif any(keyword(row.get(1), ["RDII"]) for row in stored):
            fault = "the model reads its RDII from a file, which no lining changes"
            yield problem((_KEY,), fault, "Remove USE RDII from [FILES]")
        names = [shed.node for shed in self._sheds.values()]
        for name in self._keys.nodes if names and self._keys.nodes != "all" else ():
            if fold(name) not in map(fold, names):
                remedy = suggest(name, names, "Use a node from [RDII]")
                yield problem((_KEY, "nodes"), f"no RDII enters at {name}", remedy)

    def _sewer_length(self, node: int) -> float:
        """The pipe that leaves a node, and those above it up to the next nodes that have RDII."""
        network, others = self._model.network, self._sheds.keys() - {node}
        own = [k for k in network.above([node], stop_at=others) if k not in others]
        own += network.links.down[network.leaving[node]].tolist() * bool(network.nodes.built[node])
        is_old = network.links.is_conduit & (network.links.built != "relief")
        return float(network.links.length[np.isin(network.links.up, own) & is_old].sum())

    def _treated(self, node: int, share: float) -> float:
        return (
            self._sewer_length(node) * min(share / self._keys.max_share, 1)
            if self._keys
            else np.nan
        )

    def _cost(self, node: int, share: float) -> float:
        if not (self._keys and share):
            return 0.0
        prices, area = self._model.structure_prices, self._sheds[node].area
        given = {"L": self._treated(node, share) / prices.metres, "S": share}
        given["A"] = area / self._model.units.in_si("land")
        arrays = {name: np.array([value]) for name, value in given.items()}
        return float(prices.by_formula((_KEY, "cost"), self._keys.cost, arrays)[0])

    @cached_property
    def _priced(self) -> dict[int, float]:
        """By node, what its lining costs. In a retrofit, what was lined before the job is free."""
        model, found = self._model, {}
        lined = {node: shed for node, shed in self._sheds.items() if shed.removed}
        original = (model.original or model).tables.document
        before = (
            read_sewersheds(original, model.units)
            if lined and model.settings.search.retrofit
            else {}
        )
        for node, shed in lined.items():
            old = before.get(fold(shed.node))
            found[node] = max(
                self._cost(node, shed.removed) - self._cost(node, old.removed if old else 0), 0
            )
        return found

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        if any(self._priced.values()):
            amounts = np.zeros(len(basis.network.nodes))
            amounts[list(self._priced)] = list(self._priced.values())
            yield Item("Inflow removal", "node", amounts, amounts)

    def check(self, basis: DesignBasis, design: Design) -> Iterator[Violation]:
        for node, shed in self._sheds.items() if self._keys else ():
            if shed.removed > (most := self._most(node)) + 1e-4:
                what = (shed.node, "max_share", shed.removed, most, "ratio")
                words = (
                    "more of its RDII is removed than lining can",
                    "Correct its area in [RDII]",
                )
                yield Violation(Concern.SURFACE, "node", *what, *words)  # type: ignore[arg-type]

    def _most(self, node: int) -> float:
        assert self._keys
        return self._keys.max_share * bool(
            named(np.array([self._sheds[node].node]), self._keys.nodes)[0]
        )

    def offers(self, survey: Survey) -> Iterator[Work]:
        zones = defaultdict[int, dict[int, list[Step]]](dict)
        for node in self._sheds if self.is_allowed else ():
            if steps := list(self._steps(node)):
                zones[survey.zone[node]][node] = steps
        for places in zones.values():
            yield from by_cost(Part(KIND, -1, min(places)), list(in_turn(KIND, places)))

    def _steps(self, node: int) -> Iterator[Step]:
        shed = self._sheds[node]
        paid = self._cost(node, shed.removed)
        for share in np.linspace(0, self._most(node), _AMOUNTS + 1).round(4).tolist():
            if share > shed.removed:
                cost, words = (
                    self._cost(node, share) - paid,
                    f"lining that removes {share:.0%} of its RDII",
                )
                change = Change(shed.node, words, -1, node, cost=cost)
                yield Step(shed.area * (share - shed.removed), cost, (shed.node, share), change)

    def with_works(self, document: Document, options: Sequence[Option]) -> Document:
        shares = dict(pair for one in options if one.inflow_kind == KIND for pair in one.amounts)
        return with_less_rdii(document, self._model.units, shares) if shares else document

    def table(self, final: FinalDesign, name: str = "") -> pd.DataFrame:
        metres = self._model.units.in_si("length")
        rows = [
            (
                shed.node,
                shed.removed,
                round(self._treated(node, shed.removed) / metres, 2),
                round(cost, 2),
            )
            for node, cost in self._priced.items()
            for shed in [self._sheds[node]]
        ]
        return pd.DataFrame(rows, columns=REMOVAL_COLUMNS)

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        columns = [
            Column("node", "Node"),
            Column("share", "Part of its RDII removed", None, 2),
            Column("length", "Sewer treated", "length", 0),
            Column("cost", "Cost", None, 0),
        ]
        return [headed(self.table(final), self._model.units, columns)]

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        new = self.table(final).query("cost > 0")
        row = {"item": "Lining and repair", "unit": self._model.units.label("length")}
        amounts = {"quantity": new["length"].sum(), "amount": new["cost"].sum()}
        return pd.DataFrame([row | amounts] * bool(len(new)))

    def built(self, final: FinalDesign) -> Iterator[str]:
        new = self.table(final).query("cost > 0")
        if cuts := [
            f"{node} ({share:.0%})" for node, share in zip(new["node"], new["share"], strict=True)
        ]:
            length = f"{new['length'].sum():,.0f} {self._model.units.label('length')}"
            nodes = counted(len(cuts), "node")
            yield f"Lining of {length} of sewer cuts the RDII at {nodes}: {some_of(cuts)}."
        elif final.is_design and self._keys and not self.is_allowed:
            yield "No lining was tried. To have it chosen, add inflow-removal to --resize."
