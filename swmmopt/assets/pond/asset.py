"""Ponds as an asset."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from converters.inp.built import Built
from converters.units import FOOT
from swmmopt.assets.asset import Drafter, Edits
from swmmopt.assets.basin.sizes import Room, basin_weight
from swmmopt.assets.bracket import Bracket
from swmmopt.assets.chart import Chart
from swmmopt.assets.feedback import Feedback
from swmmopt.assets.pond import barrels, checks, drawings, prices, quality, tables
from swmmopt.assets.pond.catalogue import Catalogue
from swmmopt.assets.pond.feedback import PondFeedback
from swmmopt.assets.pond.siting import PondSiting
from swmmopt.assets.pond.sizing import Sizing
from swmmopt.assets.pond.space import LEAST_DEPTH, RATED_DEPTHS, Space, in_the_pipes
from swmmopt.assets.schedule import Schedule
from swmmopt.assets.structure import (
    BELOW_THE_CROWN,
    GENERIC_VORTEX,
    JunctionAsset,
    inlet_levels,
    structure_item,
)
from swmmopt.costs.bill import Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import StormResult
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.violation import Violation
from swmmopt.hydraulics.outlets import opening_area
from swmmopt.hydraulics.routing.level_pool import Detentions
from swmmopt.hydraulics.routing.pond_duty import Duty
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Structure
from swmmopt.network.network import Network
from swmmopt.network.pond import Pond, Shape
from swmmopt.numerics.arrays import Flags
from swmmopt.numerics.tolerances import CLEARANCE
from swmmopt.search.limits import Limits
from swmmopt.settings.structures import Storage
from swmmopt.verdict.final_design import FinalDesign

log = logging.getLogger("swmmopt")

_CURVE_POINTS = 13
_CHORD_ERROR = 0.01  # of an area, from the straight lines between those points
_TIME_TO_SPARE = 1.1  # on the routed time to drain


class Ponds(JunctionAsset):
    label, key, price_name = "pond", "storage", "basin"
    needs_a_designed_pipe = False
    table_names = ("basins", "pond_outlets", "pond_ratings", "pond_barrels", "water_quality")
    titles: ClassVar = {
        "Ponds": "Ponds",
        "Outlets": "Pond outlets",
        "Ratings": "Stage, storage and discharge",
        "Barrels": "Control of the risers",
        "Quality": "Water quality",
    }
    explanations: ClassVar = {
        "Ponds": "A pond empties from its highest level until 95% of its water has gone.",
        "Barrels": "The barrel controls if it takes more of the pond's head than the openings do.",
        "Quality": "Rv is 0.05 + 0.9 times the impervious part, and the volume is the rain times "
        "Rv times the area. The volume provided lies below the second opening. The drawdown starts "
        "with the volume required, and ends when 95% of it has gone.",
    }

    def __init__(self, model: Model) -> None:
        self._network, settings = model.network, model.settings
        super().__init__(model)
        usual = Storage.model_validate({"sites": []}, context={"units": model.units})
        self._storage = settings.storage or usual
        if "max_emptying" not in (model.design_file.content.get("storage") or ()):
            self._storage = self._storage.model_copy(update={"max_emptying": math.inf})
        self._settings = settings.model_copy(update={"storage": self._storage})
        self._prices = prices.PondPrices(model.structure_prices, self._storage)
        self._catalogue = Catalogue.of(model.units, self._storage.min_orifice, self._storage.outlet)
        self._sized = cache(lambda duty, space: self.sizing(duty, space).pond())
        has_limit = (
            settings.discharge or not np.isnan([storm.max_flow for storm in model.storms]).all()
        )
        problem, key = model.design_file.problem, (self.key, "types")
        if self.is_allowed and not (
            has_limit or model.loading.quality or self._storage.basin_types
        ):
            self.faults.append(problem(key, "a pond needs a limit", "Give max_flow, or a baseline"))
        if self.is_allowed and settings.search.routing == "none":
            self.faults.append(problem(key, 'a pond needs routing, which is "none"', "Change that"))
        if not (self.is_allowed or self.standing):
            remedy = 'Name its site under [storage], with types = ["pond"]'
            if model.loading.quality and not (settings.lid or model.green.placed):
                self.faults.append(problem(("water_quality",), "that volume needs a pond", remedy))
            if self._storage.outlet == "riser":
                self.faults.append(problem((self.key, "outlet"), "a riser needs a pond", remedy))
        if (keys := settings.water_quality) and keys.min_drawdown >= self._storage.max_emptying:
            least, most = (
                model.units.show(one, "duration")
                for one in (keys.min_drawdown, self._storage.max_emptying)
            )
            fault = f"min_drawdown is {least}, but a pond must empty within {most}"
            self.faults.append(
                problem(("water_quality", "min_drawdown"), fault, "Raise max_emptying")
            )

    def is_permitted_by(self, table: Storage) -> bool:
        return "pond" in table.types

    def as_built(self, one: Built) -> Structure:
        areas = one.areas[[0, len(one.areas) // 2, -1]].tolist()
        shape = Shape.with_areas(float(one.depths[-1]), *areas)
        if np.allclose(one.areas, exact := shape.area_at(one.depths), _CHORD_ERROR):
            one = one._replace(areas=exact)
        spillways = [opening.crest for opening in one.openings if opening.kind == "spillway"]
        depth = max(min(spillways, default=one.water_depth), LEAST_DEPTH)
        pond = Pond(
            shape,
            tuple(one.openings),
            one.volume_to(shape.depth),
            areas[-1],
            one.riser,
            depth_at_peak_inflow=one.depth_at_peak_inflow,
            peak_outflow=one.flow,
            emptying_time=one.emptying_time,
        )
        built = super().as_built(one._replace(water_depth=depth))._replace(pond=pond)
        if not one.openings:
            return built
        network, depths = self._network, np.linspace(0, depth, RATED_DEPTHS)
        held = shape.volume_at(depths) + in_the_pipes(
            network, network.original, one.node, one.floor + depths
        )
        rating = (tuple(held.tolist()), tuple(tables.rating(network, built, depths).tolist()))
        return built._replace(pond=pond._replace(storage_rating=rating))

    def has_choices(self) -> bool:
        return bool(self.sites.any())

    @cached_property
    def room(self) -> Room:
        return Room.of(self._network, self._settings, self.sites)

    def plan(self, basis: DesignBasis, drafter: Drafter) -> Detentions:
        if not self.sites.any():
            return {}
        log.info("Sizing the ponds with the pipes")
        return PondSiting(basis, self.room, drafter).best()

    def bound(self, basis: DesignBasis, demands: Demands, limits: Limits, unit: float) -> None:
        ups, downs, network = limits.ups, limits.downs, basis.network
        risers = [node for node, _ in _duties(demands) if self._catalogue.risers]
        pipes = [network.leaving[node][0] for node in risers]
        pipes += [
            tables.outlet_pipe(network, one) for one in self.standing if tables.pond_of(one).riser
        ]
        for row in np.flatnonzero(np.isin(limits.links, pipes) & basis.must_carry).tolist():
            barrels.keep_its_inlet_open(limits, row, demands.flow[limits.links[row]])
        for node, duty in _duties(demands):
            below = limits.pipes["node"] == node
            limits.pipes["below_orifice"][below] = True
            limits.options["follows"][below] = len(limits.sizes)
            below &= ~limits.pipes["pinned"]
            ups["highest_invert"][below] = np.minimum(ups["highest_invert"][below], duty.floor)
            above = basis.network.links.down[limits.links] == node
            downs["water"][above] = duty.inlet_crown + BELOW_THE_CROWN

    def space(self, design: Design, node: int, duty: Duty) -> Space:
        return Space.of(
            self._network,
            design,
            node,
            duty,
            float(self.room.max_area[node]),
            bool(self._catalogue.risers),
        )

    def sizing(self, duty: Duty, space: Space) -> Sizing:
        return Sizing(duty, space, self._catalogue, self._prices)

    def build(
        self, basis: DesignBasis, design: Design, demands: Demands, lifted: Flags
    ) -> Iterator[Structure]:
        for node, duty in _duties(demands):
            floor = (space := self.space(design, node, duty)).floor
            pond, link = self._sized(duty, space), self._network.leaving[node][0]
            depth, clear = pond.openings[-1].crest, inlet_levels(self._network, design, node)[1]
            sizes = (pond.peak_outflow, pond.shape.volume_at(depth), floor, floor + depth, depth)
            backs_up = basis.allows_backwater and floor + depth > clear + CLEARANCE
            opening = opening_area(pond.openings[0])
            yield Structure(
                node, link, self.label, *sizes, True, "pond", opening, bool(backs_up), pond
            )

    def _items(self, one: Structure) -> dict[str, float]:
        assert one.pond
        earthworks = self._prices.earthworks(one.pond.excavation, one.pond.land)
        return earthworks | {"outlet": self._prices.outlet(one.pond.openings, one.pond.riser)}

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        if ponds := self.priced(basis, design):
            cost = np.array([sum(self._items(pond).values()) for pond in ponds])
            weighted = cost * basin_weight(basis.settings.whole_life)
            yield structure_item("Ponds", basis.network, ponds, cost, weighted)

    def check(self, basis: DesignBasis, design: Design) -> Iterator[Violation]:
        for structure in self.standing:
            yield from checks.on_paper(self.room, self._catalogue, self._network, structure)

    def check_storm(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterator[Violation]:
        for one, depth in zip(self.standing, self.depths(result.run), strict=True):
            yield from checks.in_a_storm(self.room, self._network, one, result, depth)
        if basis.quality and result.storm.drawdown:
            yield from quality.misses(basis.quality, self.standing, result)

    def with_reason(self, basis: DesignBasis, design: Design, miss: Violation) -> Violation:
        names = self._network.nodes.name
        for structure in self.own(design):
            if (
                structure.pond
                and (short := structure.pond.shortfall)
                and names[structure.pond.outlet] == miss.name
            ):
                cause, remedy = checks.explained(
                    short, names[structure.node], structure.volume, basis.units
                )
                return miss._replace(cause=cause, remedy=remedy)
        return miss

    def feedback(self, basis: DesignBasis, first: Demands) -> Iterator[Feedback]:
        if ponds := {node: first.detentions[node] for node, _ in _duties(first)}:
            yield PondFeedback(ponds, Bracket.unknown(len(basis.network.nodes)))

    def edit(self, network: Network, design: Design, edits: Edits) -> None:
        for structure in self.own(design):
            pond = tables.pond_of(structure)
            depths = np.linspace(0, pond.shape.depth, _CURVE_POINTS).tolist()
            pool = self.as_pool(network, structure, list(pond.openings))
            edits.pools.append(pool._replace(area=[(h, pond.shape.area_at(h)) for h in depths]))
            hours = math.ceil(pond.drained_at * _TIME_TO_SPARE / 3600)
            edits.least_duration = max(edits.least_duration, hours * 3600)

    def table(self, final: FinalDesign, name: str) -> pd.DataFrame:
        ponds = self.standing
        if name == "basins":
            columns = self.common_columns(final)
            return tables.pond_table(final, ponds, columns, self.critical_storms(final.after))
        makers = (
            tables.outlet_table,
            tables.rating_table,
            barrels.barrel_table,
            quality.quality_table,
        )
        return makers[self.table_names.index(name) - 1](final, ponds)

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        *of_the_pond, control, held = (self.table(final, name) for name in self.table_names)
        others = (barrels.barrel_schedule(final, control), quality.quality_schedule(final, held))
        return [*tables.schedules(final, *of_the_pond), *others]

    def charts(self, final: FinalDesign) -> Mapping[str, Sequence[Chart]]:
        names = self._network.nodes.name
        return {
            f"Pond {names[one.node]}": list(drawings.charts(final, one)) for one in self.standing
        }

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        units, rows = final.model.units, []
        for one in self.priced(final.basis, final.after.design):
            assert one.pond
            dug = (units.label("volume"), one.pond.excavation / units.in_si("volume"))
            land = (units.label("area"), one.pond.land / units.in_si("area"))
            for item, amount in self._items(one).items():
                measure = {"land": land, "outlet": ("each", 1)}.get(item, dug)
                rows.append((f"Pond {item}", *measure, amount))
        table = pd.DataFrame(rows, columns=["item", "unit", "quantity", "amount"])
        return table.groupby(["item", "unit"]).sum().reset_index()

    def built(self, final: FinalDesign) -> Iterator[str]:
        yield from (tables.sentence(final, pond) for pond in self.newly_built(final.basis))
        yield from quality.sentences(final, self.standing)

    def criteria(self, final: FinalDesign) -> Iterator[str]:
        storage, show = self._storage, self._units.show
        if self.standing or self.is_allowed:
            yield f"pond freeboard {show(storage.freeboard, 'length')} above the spillway"
            yield f"pond sides {storage.side_slope:g} to 1"
            yield f"openings from {show(storage.min_orifice, 'diameter')}"
            if storage.max_emptying < math.inf:
                yield f"ponds empty within {show(storage.max_emptying, 'duration')}"
        if (keys := self._settings.water_quality) and keys.holds_a_volume:
            held = (
                show(keys.volume, "volume")
                if keys.volume
                else f"the runoff of {show(keys.depth or 0, 'rainfall')}"
            )
            times = (show(one, "duration") for one in (keys.min_drawdown, keys.longest_drawdown))
            yield f"water quality: {held}, drawn down in {' to '.join(times)}"

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        if not self.standing:
            return
        units, level = final.model.units, final.model.structure_prices.level
        land = prices.LAND_PER_FT2 * level * units.in_si("area") / FOOT**2
        earthworks = f"the excavation rates, with land at {land:.2f} per {units.label('area')}"
        earthworks = "the design file's formula" if self._storage.cost else earthworks
        outlet = "the design file's formula" if self._storage.outlet_cost else "a round figure"
        yield f"Ponds are priced by {earthworks}; their outlets by {outlet}."
        if any(pond.has_vortex for pond in self.standing):
            yield GENERIC_VORTEX


def _duties(demands: Demands) -> Iterator[tuple[int, Duty]]:
    return ((node, one.duty) for node, one in demands.detentions.items() if one.duty)
