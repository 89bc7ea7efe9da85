"""Basins as an asset."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from converters.inp.document import Document
from converters.inp.offline_tank import with_offline_tanks
from converters.inp.structures import Opening, Orifice, Pump
from converters.inp.vortex import vortex_flow
from converters.problems import counted, some_of
from swmmopt.assets.asset import Drafter, Edits
from swmmopt.assets.basin.feedback import BasinFeedback
from swmmopt.assets.basin.offline import tank_works
from swmmopt.assets.basin.siting import BasinSiting
from swmmopt.assets.basin.sizes import (
    DISCHARGE_COEFFICIENT,
    SITE_SLACK,
    Room,
    basin_price,
    basin_weight,
    emptying_time,
    gravity_basin,
    least_head,
    opening_size,
    pumped_basin,
    rating_of,
)
from swmmopt.assets.feedback import Feedback
from swmmopt.assets.schedule import (
    Column,
    Schedule,
    flow_decimals,
    headed,
    in_model_units,
    level_decimals,
)
from swmmopt.assets.structure import BELOW_THE_CROWN, JunctionAsset, structure_item
from swmmopt.assets.works import Option, Survey, Work
from swmmopt.costs.bill import Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import StormResult
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.discharge import node_peaks
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydraulics.routing.level_pool import Detentions
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Structure
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags
from swmmopt.search.limits import Limits
from swmmopt.settings.structures import Storage
from swmmopt.verdict.final_design import FinalDesign

log = logging.getLogger("swmmopt")

_MORE_ROOM = "Permit a larger or deeper basin, a longer emptying time, or more sites"
BASIN_COLUMNS = [
    "name", "type", "outlet", "release", "volume", "area", "floor", "top_water_level",
    "orifice_area", "head", "emptying_hours", "backwater", "peak_inflow", "peak_outflow",
    "peak_level", "cost", "governing_storm", "control", "opening_diameter",
]  # fmt: skip


class Basins(JunctionAsset):
    label, key, price_name = "basin", "storage", "basin"
    table_names = ("basins",)
    titles: ClassVar = {"Basins": "Basins"}

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._network, self._settings, self._tables = model.network, model.settings, model.tables
        given = model.design_file.content.get("storage") or {}
        self._limits_the_opening = not {"min_orifice", "outlet"}.isdisjoint(given)
        if self.is_allowed and model.settings.search.routing == "none":
            fault, remedy = (
                'basins need hydrographs, but routing is "none"',
                "Choose another routing method",
            )
            self.faults.append(model.design_file.problem((self.key,), fault, remedy))

    def is_permitted_by(self, table: Storage) -> bool:
        return bool(table.basin_types)

    def _asked(self, demands: Demands) -> Detentions:
        return {n: one for n, one in demands.detentions.items() if self.is_allowed and not one.duty}

    @cached_property
    def room(self) -> Room:
        room = Room.of(self._network, self._settings, self.sites)
        return room._replace(least_opening=room.storage.min_orifice * self._limits_the_opening)

    def plan(self, basis: DesignBasis, drafter: Drafter) -> Detentions:
        if not self.sites.any():
            return {}
        log.info("Choosing among %d sites for basins", self.sites.sum())
        return BasinSiting(basis, self.room, drafter).best()

    def offers(self, survey: Survey) -> Iterator[Work]:
        if self.is_allowed and self._settings.seeks_less_overflow:
            yield from tank_works(self.room, survey)

    def with_works(self, document: Document, options: Sequence[Option]) -> Document:
        tanks = [option.tank for option in options if option.tank]
        return with_offline_tanks(document, self._tables, tanks)

    def bound(self, basis: DesignBasis, demands: Demands, limits: Limits, unit: float) -> None:
        pipes, highest = limits.pipes, limits.ups["highest_invert"]
        for row in np.flatnonzero(np.isin(pipes["node"], list(self._asked(demands)))).tolist():
            if (asked := demands.detentions[node := pipes["node"][row]]).is_pumped:
                pipes["may_lift"][row] = pipes["must_lift"][row] = not pipes["pinned"][row]
                continue
            depth = asked.volume / self.room.max_area[node]
            pipes["below_orifice"][row], limits.options["follows"][row] = True, len(limits.sizes)
            highest[row] = min(highest[row], self.room.highest_water[node] - depth)
            if not basis.allows_backwater:
                drop = BELOW_THE_CROWN + least_head(asked.release)
                pipes["least_drop"][row] = max(pipes["least_drop"][row], drop)
                pipes["pool_depth"][row] = BELOW_THE_CROWN + depth

    def build(
        self, basis: DesignBasis, design: Design, demands: Demands, lifted: Flags
    ) -> Iterator[Structure]:
        if not (basins := self._asked(demands)):
            return
        network, outlet, flow = basis.network, basis.scope.outlet, np.zeros(len(lifted))
        flow[outlet[list(basins)]] = [basin.release for basin in basins.values()]
        fill = barrels_of(network, design).fill(flow / design.sections.barrels)
        tailwater = design.invert_up + np.minimum(fill, 1) * design.diameter
        levels = np.column_stack([network.floors(design)[network.links.up], tailwater])
        for node, asked in basins.items():
            where = (network, self.room, design, link := int(outlet[node]), asked)
            yield pumped_basin(*where) if asked.is_pumped else gravity_basin(*where, levels[link])

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        basins, factor = self.priced(basis, design), basin_weight(basis.settings.whole_life)
        for kind in sorted({basin.kind for basin in basins}):
            these = [basin for basin in basins if basin.kind == kind]
            volume, area = np.array([(one.volume, one.area) for one in these]).T
            cost = basin_price(basis.structure_prices, kind, volume, area)
            yield structure_item("Basins", basis.network, these, cost, cost * factor)
        yield from super().price(basis, design)

    def check(self, basis: DesignBasis, design: Design) -> Iterator[Violation]:
        cause = "the engine needed more volume than the routed storm"
        for structure in self.standing if self.is_allowed else ():
            why = (
                cause if basis.existing.is_newly_built[structure.node] else "it is so in the model"
            )
            for found in self.room.exceeded(basis.network, structure):
                what = (basis.network.nodes.name[structure.node], *found, why, _MORE_ROOM)
                yield Violation(Concern.STRUCTURE, "node", *what, pool=structure.node)
            size, least = opening_size(structure), self.room.least_opening
            if 0 < size < least / SITE_SLACK:
                name = basis.network.nodes.name[structure.node]
                remedy = "Lower min_orifice" + ', or set outlet = "vortex"' * (
                    not structure.has_vortex
                )
                # As with a flow limit, a design without the basin must not look the better one.
                yield Violation(
                    Concern.DISCHARGE,
                    "node",
                    name,
                    "min_orifice",
                    size,
                    least,
                    "diameter",
                    "it may clog",
                    remedy,
                )

    def check_storm(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterator[Violation]:
        words = ("it fills above its top water level", _MORE_ROOM, result.storm.name)
        for one, depth in zip(self.standing, self.depths(result.run), strict=True):
            is_resized = any(part.node == one.node for part in design.resized)
            if (held := one.area * depth) > one.volume * SITE_SLACK and not is_resized:
                what = (basis.network.nodes.name[one.node], "basin_volume", held, one.volume)
                yield Violation(Concern.STRUCTURE, "node", *what, "volume", *words, pool=one.node)

    def feedback(self, basis: DesignBasis, first: Demands) -> Iterator[Feedback]:
        if basins := self._asked(first):
            yield BasinFeedback.before_any_run(basis, self.room, replace(first, detentions=basins))

    def edit(self, network: Network, design: Design, edits: Edits) -> None:
        for structure in self.own(design):
            outlet: Orifice | Pump | list[Opening] = Pump(
                structure.flow, structure.depth * rating_of(structure).fill[1]
            )
            if structure.has_vortex:
                flow = vortex_flow(opening_size(structure), structure.head)
                outlet = [Opening.of_a_vortex(flow, structure.head)]
            elif not structure.is_pumped:
                outlet = Orifice(
                    structure.opening, design.diameter[structure.link], DISCHARGE_COEFFICIENT
                )
            edits.pools.append(self.as_pool(network, structure, outlet))

    def table(self, final: FinalDesign, name: str = "") -> pd.DataFrame:
        basins, table = self.standing, self.common_columns(final)
        hours = np.array(list(map(emptying_time, basins)))
        table |= {
            "type": np.array([basin.kind for basin in basins], dtype=object),
            "release": table["flow"],
            "top_water_level": table["top"],
            "orifice_area": np.where(
                [basin.is_pumped for basin in basins], np.nan, table["opening"]
            ),
            "emptying_hours": in_model_units(hours, "duration", final.model.units),
            "control": [
                "pump" if one.is_pumped else "vortex" if one.has_vortex else "orifice"
                for one in basins
            ],
            "opening_diameter": in_model_units(
                np.array([opening_size(basin) or np.nan for basin in basins]),
                "diameter",
                final.model.units,
            ),
            "backwater": [basin.backs_up for basin in basins],
            "governing_storm": self.critical_storms(final.after),
        }
        return pd.DataFrame(table)[BASIN_COLUMNS]

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        level, flow = level_decimals(final.model.units), flow_decimals(final)
        columns = [
            Column("name", "Basin"),
            Column("type", "Type"),
            Column("volume", "Volume", "volume", 0),
            Column("area", "Area", "area", 0),
            Column("floor", "Floor", "length", level),
            Column("top_water_level", "Top water level", "length", level),
            Column("peak_level", "Highest water", "length", level),
            Column("peak_inflow", "Peak inflow", "flow", flow),
            Column("release", "Release", "flow", flow),
            Column("peak_outflow", "Peak outflow", "flow", flow),
            Column("control", "Control"),
            Column("head", "Head", "length", level),
            Column("orifice_area", "Opening", "area", 3),
            Column("opening_diameter", "As a circle", "diameter", 1),
            Column("emptying_hours", "Empties in", "duration", 1),
            Column("cost", "Cost", None, 0),
            Column("governing_storm", "Critical storm") if len(final.basis.storms) > 1 else None,
        ]
        return [headed(self.table(final), final.model.units, columns)]

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        table = self.table(final).rename(columns={"volume": "quantity", "cost": "amount"})
        table = table.assign(
            item=[f"Basin, {kind}" for kind in table["type"]],
            unit=final.model.units.label("volume"),
        )
        return table.groupby(["item", "unit"])[["quantity", "amount"]].sum().reset_index()

    def built(self, final: FinalDesign) -> Iterator[str]:
        if not (basins := self.newly_built(final.basis)):
            return
        network, units, show = final.model.network, final.model.units, final.model.units.show
        names, largest = network.nodes.name, sorted(basins, key=lambda one: -one.volume)
        places = [f"{names[one.node]} ({one.kind}, to {show(one.flow, 'flow')})" for one in largest]
        volume = sum(basin.volume for basin in basins) / units.in_si("volume")
        total = f"{volume:,.0f} {units.label('volume')}" + " in all" * (len(basins) > 1)
        yield f"{counted(len(basins), 'basin')} of {total}: {some_of(places)}."
        for basin in (basin for basin in largest if basin.has_vortex):
            duty = f"{show(basin.flow, 'flow')} under {show(basin.head, 'length')}"
            size = f"{opening_size(basin) / units.in_si('diameter'):.3g} {units.label('diameter')}"
            yield f"Vortex control at {names[basin.node]}: {duty}, with an opening of about {size}."
        if len(final.after.runs) > 1:
            pairs = zip(self.standing, self.critical_storms(final.after), strict=True)
            critical = [f"{storm} at {names[one.node]}" for one, storm in pairs if one in basins]
            yield f"Critical storm: {some_of(critical)}."
        # The report's own table has the limits that differ by storm.
        limit, run = final.basis.max_flow, final.after.simulation
        is_one = all(np.array_equal(one.max_flow, limit, True) for one in final.basis.storms)
        if run and is_one and np.isfinite(limit).any():
            peak = node_peaks(network, run.peak_flow, run)
            peaks = [
                f"{show(peak[k], 'flow')} of {show(limit[k], 'flow')} at {names[k]}"
                for k in np.unique(network.nodes.receiving[np.isfinite(limit)]).tolist()
            ]
            yield f"Peak against max_flow: {some_of(peaks)}."

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        if self.is_allowed or self.standing:
            formula = self._settings.storage and self._settings.storage.cost
            yield f"Basins are priced by {final.model.structure_prices.source(formula or None)}."
            if life := self._settings.whole_life:
                yield f"Basins last {life.basin_years:g} years, with {life.basin_upkeep:g}% upkeep."
        yield from super().assumptions(final)
