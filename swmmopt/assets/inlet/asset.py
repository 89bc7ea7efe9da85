"""Street inlets as an asset. No pipe changes their flows, so they are sized before the pipes."""

from collections.abc import Callable, Iterator, Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from converters.inp.gutters import StreetInlet
from converters.problems import counted
from swmmopt.assets.asset import Asset
from swmmopt.assets.inlet import checks, tables
from swmmopt.assets.inlet.lengths import cheapest_lengths
from swmmopt.assets.inlet.limits import limits
from swmmopt.assets.resizing.inlets import inlet_price
from swmmopt.assets.schedule import Schedule
from swmmopt.costs.bill import Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import StormResult
from swmmopt.criteria.violation import Violation
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.gutters import peak_runoff
from swmmopt.hydrology.storms import Storm, design_storms
from swmmopt.model.inlets import listed_lengths, usual_lengths, written
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats
from swmmopt.verdict.final_design import FinalDesign

_OVER_ANY_PRICE = 1e12  # for changing an inlet that is held, or that a retrofit has for nothing


class StreetInlets(Asset):
    label = "inlet"
    table_names = ("inlets",)
    titles: ClassVar = {"Inlets": "Inlet schedule", "Gutters": "Gutter flow and inlet capture"}
    explanations: ClassVar = {
        "Gutters": "By HEC-22, chapters 5 and 7. The gutter flow is the inlet's own runoff and "
        "what the inlets above let pass, added as peaks. In a sag, the depth is that of the "
        "ponding or of half the flow in the gutter. The engine takes a gutter as one channel, "
        "and so has it about 7% wider. The wider of the two spreads is judged."
    }

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model, self._inlets = model, model.inlets

    def presized(self, loads: Callable[[], Mapping[Storm, Loads]]) -> Model | None:
        model, inlets, search = self._model, self._inlets, self._model.settings.search
        if not inlets or model.settings.record:
            return None
        runoff = peak_runoff(inlets, model.network, model.loading, loads())
        deepest = [
            [min(limit.depth for limit in limits(model, inlet, storm)) for storm in runoff]
            for inlet in inlets
        ]
        keeps = (search.hold or search.retrofit) and not model.is_new
        choices = [
            sorted({*listed, *[inlet.length] * keeps})
            for inlet, listed in zip(
                inlets,
                listed_lengths(model.tables, model.settings, model.keys, inlets),
                strict=True,
            )
        ]

        def price(k: int, length: float) -> float:
            is_changed = abs(length - inlets[k].length) > 1e-4
            return (
                self._price(inlets[k]._replace(length=length))
                + _OVER_ANY_PRICE * keeps * is_changed
            )

        flows = np.transpose(list(runoff.values()))
        lengths = cheapest_lengths(inlets, choices, flows, np.array(deepest), price)
        if np.allclose(lengths, [inlet.length for inlet in inlets], 0, 1e-4):
            return None
        sized = [inlet._replace(length=one) for inlet, one in zip(inlets, lengths, strict=True)]
        return model.read_back(written(model.tables, model.network, sized), None)

    def _price(self, inlet: StreetInlet) -> float:
        unit = usual_lengths(inlet.type, self._model.units.is_us)[0]
        return inlet_price(self._model) * round(inlet.length / unit, 4)

    def _prices(self) -> Floats:
        """By inlet. In a retrofit, only the length that the original model lacks is priced."""
        model, there = self._model, {}
        if model.settings.search.retrofit:
            original = model.original or model
            there = {
                original.network.nodes.index[old.node]: self._price(old) for old in original.inlets
            }
        former = (model.existing.nodes[model.network.nodes.index[new.node]] for new in self._inlets)
        pairs = zip(self._inlets, former, strict=True)
        return np.array([max(self._price(new) - there.get(node, 0), 0) for new, node in pairs])

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        if self._inlets:
            nodes = basis.network.nodes
            amounts = np.bincount(
                [nodes.index[i.node] for i in self._inlets], self._prices(), len(nodes)
            )
            yield Item("Inlets", "node", amounts.astype(float), amounts.astype(float))

    def check_storm(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterator[Violation]:
        if self._inlets:
            yield from checks.misses(self._model, basis.inlet_runoff.get(result.storm), result)

    def table(self, final: FinalDesign, name: str) -> pd.DataFrame:
        return tables.inlet_table(final)

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        return [tables.inlet_schedule(final), tables.inlet_sheet(final)]

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        show = self._model.units.show
        items = [f"Inlet, {one.type}, {show(one.length, 'length')}" for one in self._inlets]
        table = pd.DataFrame(
            {"item": items, "unit": "each", "quantity": 1.0, "amount": self._prices()}
        )
        return table[table["amount"] > 0].groupby(["item", "unit"]).sum().reset_index()

    def built(self, final: FinalDesign) -> Iterator[str]:
        if not (inlets := self._inlets):
            return
        units, table = self._model.units, tables.inlet_table(final)
        lengths = sorted(inlet.length for inlet in inlets)
        span = " to ".join(dict.fromkeys(units.show(lengths[k], "length") for k in (0, -1)))
        sags = sum(inlet.is_in_a_sag for inlet in inlets)
        sentence = f"{counted(len(inlets), 'inlet')} of {span}, {sags} of them in a sag."
        table = table[table["storm"].isin([one.name for one in design_storms(final.basis.storms)])]
        if (spread := table[["spread", "engine_spread"]].max(axis=1)).notna().any():
            widest = f"{spread.max():.1f} {units.label('length')}"
            sentence += (
                f" The widest spread is {widest}, at {table['name'].iloc[int(spread.argmax())]}."
            )
        yield sentence

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        if not self._inlets:
            return
        yield (
            "Unless [inlets] gives them, each gutter's slope and bypass follow the rims and the "
            "pipes. Check them in the report's inlet schedule."
        )
        shown = (
            self._model.units.show(usual_lengths(kind, self._model.units.is_us)[0], "length")
            for kind in ("curb", "grate")
        )
        price = "a small manhole" if self._model.settings.cost.inlet is None else "cost.inlet"
        yield "Each {} of curb opening, or {} of grate, is priced as {}.".format(*shown, price)
