"""LID as an asset. It changes the inflows, so design/green chooses it ahead of the pipes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from converters.inp.document import Document
from converters.inp.sections import fold
from converters.problems import counted
from swmmopt.assets.asset import Asset
from swmmopt.assets.chart import Chart
from swmmopt.assets.lid import checks, offers, tables
from swmmopt.assets.schedule import Schedule
from swmmopt.assets.works import Change, Option, Survey, Work
from swmmopt.costs.bill import Item
from swmmopt.costs.structures import StructurePrices
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.violation import Violation
from swmmopt.model.lid_kinds import KINDS
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.final_design import FinalDesign


class Lid(Asset):
    label = "LID"
    table_names = ("lid",)
    titles: ClassVar = {"LID": "Green infrastructure", "Balance": "Water balance"}
    explanations: ClassVar = {
        "Balance": "The engine's depths over all the subcatchments. The runoff and the water from "
        "underdrains enter the network."
    }

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model, self._placed = model, model.green.placed
        self.faults += checks.faults(model)
        self._priced: tuple[StructurePrices, Floats] | None = None
        self._nodes = [model.green.node_of(usage.subcatchment) for usage in self._placed]

    def _prices(self, basis: DesignBasis) -> Floats:
        """By row, the cost and its weight. In a retrofit, what stood before the job is free."""
        green, prices, found = self._model.green, basis.structure_prices, []
        if self._priced and self._priced[0] is prices:
            return self._priced[1]
        for usage, added in zip(self._placed, self._added, strict=True):
            free = usage._replace(units=(usage.units - added) * basis.settings.search.retrofit)
            found.append(np.subtract(green.price(prices, usage), green.price(prices, free)))
        self._priced = prices, np.maximum(np.reshape(found, (-1, 2)), 0)
        return self._priced[1]

    @cached_property
    def _added(self) -> list[int]:
        """By row, the units that did not stand before the job."""
        there = {(fold(one.subcatchment), one.control): one.units for one in self._model.former_lid}
        return [
            max(one.units - there.get((fold(one.subcatchment), one.control), 0), 0)
            for one in self._placed
        ]

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        if self._placed:
            nodes, count = np.maximum(self._nodes, 0), len(basis.network.nodes)
            cost, weighted = (np.bincount(nodes, one, count) for one in self._prices(basis).T)
            yield Item("LID", "structure", cost.astype(float), weighted.astype(float))

    def check(self, basis: DesignBasis, design: Design) -> Iterator[Violation]:
        return checks.misses(self._model)

    def offers(self, survey: Survey) -> Iterator[Work]:
        if self._model.seeks_lid and self._model.settings.seeks_less_overflow:
            yield from offers.lid_works(self._model, survey)

    def with_works(self, document: Document, options: Sequence[Option]) -> Document:
        return offers.with_lid_works(self._model, document, options)

    def changes(self, basis: DesignBasis, design: Design) -> Iterator[Change]:
        for usage, added, node in zip(self._placed, self._added, self._nodes, strict=True):
            if added:
                words = f"{counted(added, 'unit')} of {usage.control.name}"
                yield Change(usage.subcatchment, words, -1, max(node, 0))

    def table(self, final: FinalDesign, name: str) -> pd.DataFrame:
        return tables.lid_table(self._model, self._prices(final.basis)[:, 0])

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        prices = self._prices(final.basis)[:, 0]
        return [tables.lid_schedule(self._model, prices), tables.balance_schedule(final)]

    def charts(self, final: FinalDesign) -> Mapping[str, Sequence[Chart]]:
        plan = tables.lid_plan(self._model) if self._placed else None
        return {"Where the LID goes": [plan]} if plan else {}

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        table = self.table(final, "lid").query("cost > 0")
        table = table.groupby("control")[["area", "cost"]].sum().reset_index()
        return pd.DataFrame(
            {
                "item": [f"LID, {control}" for control in table["control"]],
                "unit": self._model.units.label("area"),
                "quantity": table["area"].astype(float),
                "amount": table["cost"].astype(float),
            }
        )

    def built(self, final: FinalDesign) -> Iterator[str]:
        model = self._model
        for control in dict.fromkeys(usage.control for usage in self._placed):
            own = [usage for usage in self._placed if usage.control == control]
            area = sum(usage.area for usage in own) / model.units.in_si("area")
            yield (
                f"LID: {counted(sum(usage.units for usage in own), 'unit')} of {control.name}, "
                f"{area:,.0f} {model.units.label('area')} in {counted(len(own), 'subcatchment')}."
            )
        if model.retention and model.retained is not None:
            kept, asked = (
                model.units.show(x, "rainfall") for x in (model.retained, model.retention)
            )
            yield f"The site retains {kept} of a storm of {asked}."
        if self._placed and (quality := model.loading.quality) and not quality.volume.any():
            yield "The LID holds the whole water-quality volume."
        if model.settings.lid and final.is_design and not (model.seeks_lid or self._placed):
            yield "No LID was tried. To have it chosen, add lid to --resize."

    def criteria(self, final: FinalDesign) -> Iterator[str]:
        if depth := self._model.retention:
            yield f"No runoff from {self._model.units.show(depth, 'rainfall')} of rain in 2 h"

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        green, settings, show = self._model.green, self._model.settings, self._model.units.show
        offers = [green.offer_for(usage) for usage in self._placed]
        if any(not (offer and offer.keys.cost) for offer in offers):
            site = "a complex" if settings.search.retrofit else "a typical"
            yield (
                f"LID is priced by EPA's National Stormwater Calculator, for {site} site, in US "
                "dollars of 2014. Those prices are low: give your own cost under [[lid]]."
            )
        if any(usage.control.name == KINDS[usage.control.type].name for usage in self._placed):
            yield (
                "A built-in kind of LID has usual layers, starts dry, and by default loses "
                f"{show(settings.green.seepage, 'intensity')} to the soil. See [LID_CONTROLS]."
            )
        for usage in self._placed:
            drained = usage.treats * green.subcatchments[fold(usage.subcatchment)].paved_area
            if drained > 1.01 * (ratio := KINDS[usage.control.type].capture) * usage.area:
                yield (
                    f"More than the usual {ratio:g} times its own area drains to some "
                    f"{usage.control.name}, as in {usage.subcatchment}. That flatters its effect."
                )
                return
