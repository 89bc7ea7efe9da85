"""Lift stations. The search prices a pump as one more way to join a manhole, and so places them."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pandas as pd

from converters.inp.structures import Pump
from converters.problems import counted, some_of
from swmmopt.assets.asset import Edits
from swmmopt.assets.resizing.force_mains import main_sizes
from swmmopt.assets.schedule import (
    Column,
    Schedule,
    flow_decimals,
    headed,
    in_model_units,
    level_decimals,
)
from swmmopt.assets.structure import (
    WELL_DEPTH,
    JunctionAsset,
    inlet_levels,
    structure_item,
)
from swmmopt.costs.bill import Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Structure
from swmmopt.network.network import Network
from swmmopt.network.scope import Scope
from swmmopt.numerics.arrays import Flags, Floats, Texts
from swmmopt.search.limits import Limits
from swmmopt.search.records import LIFT_HEADS
from swmmopt.verdict.final_design import FinalDesign

_SPARE_PUMPING = 1.05  # the capacity over the design flow
_WELL_SECONDS = 90  # of pumping, that a wet well holds
_LEAST_WELL_AREA = 1.2  # m2
_MAIN_VELOCITY = 2.0  # m/s, at most
_FULL_SPEED_AT = 0.9  # of the well's depth
LIFT_COLUMNS = [
    "name", "pump", "capacity", "head", "volume", "floor", "peak_outflow", "peak_level", "cost",
    "standby_pump", "force_main",
]  # fmt: skip


class LiftStations(JunctionAsset):
    label, key, price_name = "lift station", "lift_stations", "pump"
    table_names = ("lift_stations",)
    titles: ClassVar = {"Pumps": "Lift stations"}

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        # Where pumps are resized too, a new station is built to the same standard.
        self._is_complete = bool({"pumps", "force-mains"} & model.priced)
        self.pump_count, self._main_sizes = 1 + self._is_complete, np.array(main_sizes(model))

    def obstacles(self, scope: Scope) -> Texts:
        reason, links, stays = super().obstacles(scope), scope.network.links, ~scope.levels_free
        beside = np.isin(np.arange(len(reason)), [links.up[stays], links.down[stays]])
        return np.where((reason == "") & beside, "a link there keeps its levels", reason)

    def bound(self, basis: DesignBasis, demands: Demands, limits: Limits, unit: float) -> None:
        pipes = limits.pipes
        may_lift = self.sites[pipes["node"]] & ~pipes["pinned"]
        may_lift &= ~np.isin(pipes["node"], list(demands.detentions))
        if may_lift.any():
            links, heads = limits.links[may_lift, None], LIFT_HEADS + WELL_DEPTH / 2
            flow, volume = _capacity(demands)[links], basis.yearly_volume[links]
            cost = basis.structure_prices.pump_weighted(flow * self.pump_count, heads, volume)
            pipes["may_lift"] |= may_lift
            pipes["lift_price"][may_lift] = np.minimum(cost / unit, 1e13)

    def build(
        self, basis: DesignBasis, design: Design, demands: Demands, lifted: Flags
    ) -> Iterator[Structure]:
        capacity = _capacity(demands)
        for link in np.flatnonzero(lifted).tolist():
            if (node := int(basis.network.links.up[link])) not in demands.detentions:
                flow, (top, _) = capacity[link], inlet_levels(basis.network, design, node)
                volume = max(flow * _WELL_SECONDS, _LEAST_WELL_AREA * WELL_DEPTH)
                head = design.crown_up[link] - top + WELL_DEPTH / 2
                yield Structure(node, link, self.label, flow, volume, top - WELL_DEPTH, top, head)

    def _mains(self, stations: list[Structure]) -> Floats:
        """The diameter of the force main that rises from each station to its manhole."""
        least = np.sqrt(4 / np.pi * np.array([one.flow for one in stations]) / _MAIN_VELOCITY)
        return np.asarray(self._main_sizes[np.searchsorted(self._main_sizes[:-1], least)])

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        yield from super().price(basis, design)
        if self._is_complete and (stations := self.priced(basis, design)):
            mains = self._mains(stations)
            cost = basis.prices.pipe(mains, mains) * [one.head for one in stations]
            yield structure_item("Force mains", basis.network, stations, cost, cost)

    def edit(self, network: Network, design: Design, edits: Edits) -> None:
        for structure in self.own(design):
            edits.pools.append(
                self.as_pool(
                    network,
                    structure,
                    Pump(structure.flow, structure.depth * _FULL_SPEED_AT, self._is_complete),
                )
            )

    def table(self, final: FinalDesign, name: str = "") -> pd.DataFrame:
        table, network = pd.DataFrame(self.common_columns(final)), final.basis.network
        table["standby_pump"], table["force_main"] = None, np.nan
        if self._is_complete:
            others = (
                network.links.name[network.leaving[structure.node][1:]]
                for structure in self.standing
            )
            table["standby_pump"] = [next(iter(names), None) for names in others]
            table["force_main"] = in_model_units(
                self._mains(self.standing), "diameter", final.model.units
            )
        return table.rename(columns={"outlet": "pump", "flow": "capacity"})[LIFT_COLUMNS]

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        level, flow = level_decimals(final.model.units), flow_decimals(final)
        columns = [
            Column("name", "Lift station"),
            Column("capacity", "Capacity", "flow", flow),
            Column("peak_outflow", "Engine peak", "flow", flow),
            Column("head", "Head", "length", 1),
            Column("force_main", "Force main", "diameter", 0),
            Column("standby_pump", "Standby pump"),
            Column("volume", "Wet well", "volume", 0),
            Column("floor", "Floor", "length", level),
            Column("peak_level", "Highest water", "length", level),
            Column("cost", "Cost", None, 0),
        ]
        return [headed(self.table(final), final.model.units, columns)]

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        row = {"item": "Lift station", "unit": "each", "quantity": 1.0}
        table = pd.DataFrame(row | {"amount": self.table(final)["cost"]})
        return table.groupby(["item", "unit"]).sum().reset_index()

    def built(self, final: FinalDesign) -> Iterator[str]:
        names, show = final.model.network.nodes.name, final.model.units.show
        if places := [
            f"{names[one.node]} ({show(one.flow, 'flow')} by {show(one.head, 'length')})"
            for one in self.newly_built(final.basis)
        ]:
            yield f"{counted(len(places), self.label)}: {some_of(places)}."


def _capacity(demands: Demands) -> Floats:
    flow = np.maximum(demands.flow, demands.pressure.flow) if demands.pressure else demands.flow
    return np.asarray(np.maximum(flow, 1e-4) * _SPARE_PUMPING)
