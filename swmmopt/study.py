"""A model and its design file, read, checked and ready to be designed or judged."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from converters.inp.conform import conform
from converters.inp.document import Document
from converters.inp.dynamic_wave import to_dynamic_wave
from converters.inp.losses import with_entrance_losses
from converters.inp.period import routing_step, with_routing_step
from converters.inp.remarks import remarks
from converters.inp.rewrite import rewrite
from converters.inp.side_files import missing_side_files
from converters.inp.tables import Tables, read_tables
from converters.inp.works import AddedNames, Orifice, Pool, Pump, added_names, with_pools
from converters.problems import InputError, Problem, raise_if_any
from converters.units import Units
from swmmopt.arrays import Flags, Floats, Ints, least_by
from swmmopt.costs.bill import Bill, price_design
from swmmopt.costs.prices import Prices, load_prices
from swmmopt.costs.whole_life import Weights, weights_of
from swmmopt.costs.works import WorksPrices
from swmmopt.exposure import Exposure, load_exposure
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydrology.loading import Loading
from swmmopt.joins import Joins
from swmmopt.network import Design, Network, build_network
from swmmopt.routing.peaks import Loads, peak_flows
from swmmopt.scope import Scope, decide_scope
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.schema import Settings
from swmmopt.sites import Sites, load_sites
from swmmopt.storms import Asked, Storm, load_storms
from swmmopt.works import DISCHARGE_COEFFICIENT, Facility


@dataclass(frozen=True)
class Study:
    tables: Tables
    design_file: DesignFile
    settings: Settings
    prices: Prices
    works_prices: WorksPrices
    scope: Scope
    sites: Sites
    storms: list[Storm]
    loading: Loading
    exposure: Exposure | None
    dry_flow: Floats  # by link
    file_notes: list[str]  # what it took to make the file conform
    yearly_volume: Floats  # by link; 0 until the inflows are known
    source: Document  # the user's model, as the engine can read it
    routing_changes: bool  # the model was not built for dynamic wave
    file_warnings: list[Problem]
    source_notes: Sequence[str] = ()  # what it took to build the model from tables
    asked: Mapping[Storm, Asked] = field(default_factory=dict)  # known with the inflows

    @property
    def network(self) -> Network:
        return self.scope.network

    @property
    def units(self) -> Units:
        return self.tables.units

    @property
    def flow_is_prescribed(self) -> Flags:
        """Where the user chose a design flow, which the engine's lower peak may not replace."""
        search = self.settings.search
        is_chosen = search.routing == "none" or not search.use_engine_peaks
        routed = self.scope.designed & (is_chosen or self.loading.is_rational)
        return np.asarray(routed | ~np.isnan(self.network.links.given_flow))

    @property
    def must_carry(self) -> bool:
        """Whether some storm has to pass without surcharge."""
        return not all(storm.allows_surcharge for storm in self.storms)

    @property
    def allows_backwater(self) -> bool:
        """In a retrofit, a basin's head would otherwise mean relaying all the pipes below it."""
        storage = self.settings.storage
        return bool(storage and (storage.backwater or self.settings.search.retrofit))

    @cached_property
    def joins(self) -> Joins:
        return Joins.of(self.scope, self.settings.criteria)

    @cached_property
    def weights(self) -> Weights:
        return weights_of(self.settings.whole_life)

    @cached_property
    def cover_in_place(self) -> Floats:
        """The cover that a pipe needs on its existing inverts.

        In a retrofit, that is no more than the shallowest pipe at either of its manholes has.
        """
        network, least = self.network, self.settings.criteria.min_cover
        links, old = network.links, network.original
        if not self.settings.search.retrofit:
            return np.full(len(links), least)
        ends, crowns = (
            np.concatenate([links.up, links.down]),
            np.concatenate([old.crown_up, old.crown_down]),
        )
        counts = np.concatenate([network.covered_up, network.covered_down]) & np.tile(
            links.is_pipe, 2
        )
        covers = (network.nodes.ground[ends] - crowns)[counts]
        at_node = least_by(ends[counts], covers, len(network.nodes))
        return np.asarray(np.clip(np.minimum(at_node[links.up], at_node[links.down]), 0, least))

    def bill(self, design: Design) -> Bill:
        is_retrofit = self.settings.search.retrofit
        return price_design(self.network, design, self.prices, self.works_prices, is_retrofit)

    def objective(self, design: Design, bill: Bill, damage: Floats) -> Floats:
        """By node, what the search makes least: the total cost or, with [whole_life], a multiple
        of the annual cost."""
        weights, up = self.weights, self.network.links.up
        parts = bill.manholes + np.bincount(up, bill.pipes + damage, len(bill.manholes))
        for one, basin, pump in zip(design.works, bill.basins, bill.pumps, strict=True):
            lifted = one.head * self.yearly_volume[one.link] * one.is_pumped
            parts[one.node] += (
                weights.basin * basin + weights.pump * pump + weights.lifting * lifted
            )
        return parts

    def weigh(self, design: Design, load: Floats) -> float:
        return float(self.objective(design, self.bill(design), self.damage(design, load)).sum())

    def pump_weighed(self, link: Ints | int, flow: Floats, head: Floats) -> Floats:
        """The part of the objective of a pump into this link."""
        energy = self.weights.lifting * self.yearly_volume[link] * head
        return np.asarray(self.weights.pump * self.works_prices.pump(flow, head) + energy)

    def pipes_alone(self) -> "Study":
        settings = self.settings.model_copy(update={"storage": None, "lift_stations": None})
        scope = decide_scope(self.network, settings, self.tables.document)
        sites = load_sites(scope, settings, self.design_file)
        return replace(self, scope=scope, sites=sites)

    def damage(self, design: Design, load: Floats) -> Floats:
        """Each link's expected damage."""
        return self.exposure.expected_damage(design, load) if self.exposure else np.zeros(len(load))

    @cached_property
    def routing_step(self) -> float:
        return routing_step(self.tables.document)

    def document_with(self, design: Design, step: float | None = None) -> Document:
        """The model with this design in it and, if one is given, this routing step."""
        document = self.tables.document
        if design is not self.network.original:
            document = self._redesigned(design)
        return with_routing_step(document, step) if step and step != self.routing_step else document

    def _redesigned(self, design: Design) -> Document:
        nodes = {"invert": self.scope.floors(design), "rim": self.network.nodes.rim}
        barrel = barrels_of(self.network, design)
        links = {
            "roughness": barrel.friction.equivalent_n(barrel.diameter, barrel.slope),
            "shape": design.forms.shape,
            "height": design.diameter,
            "width": design.diameter * design.forms.aspect,
            "barrels": design.forms.barrels,
            "invert_up": design.invert_up,
            "invert_down": design.invert_down,
        }
        document = rewrite(self.tables, pd.DataFrame(nodes), pd.DataFrame(links))
        pools = [self._pool(design, facility) for facility in design.works]
        return with_pools(document, self.tables, pools, design.invert_down.tolist())

    def added_names(self, design: Design) -> dict[int, AddedNames]:
        names = added_names(self.tables, [(one.node, one.is_pumped) for one in design.works])
        return {one.node: added for one, added in zip(design.works, names, strict=True)}

    def _pool(self, design: Design, one: Facility) -> Pool:
        outlet: Orifice | Pump = Pump(one.flow, one.depth * one.rating.fill[1])
        if not one.is_pumped:
            outlet = Orifice(one.opening, design.diameter[one.link], DISCHARGE_COEFFICIENT)
        ground = self.network.nodes.ground[one.node]
        return Pool(one.node, one.link, one.floor, ground, one.area, outlet)

    def link_problem(self, link: int, fault: str, remedy: str) -> Problem:
        position = self.tables.links["position"].iloc[link]
        return self.tables.document.problem(position, f"{self.network.label(link)}{fault}", remedy)


def load_study(model: Document, design_file: DesignFile, open_floors: Sequence[str] = ()) -> Study:
    source, notes = conform(model)
    try:
        tables = read_tables(source)
        document, is_switched, changes, warnings = to_dynamic_wave(source)
        if changes:
            tables = read_tables(document)
        notes += changes
        conduits = tables.links["name"][tables.links["kind"] == "conduit"]
        names = (tables.units, tables.nodes["name"], conduits)
        design_file = _with_remarks(design_file, tables, conduits)
        settings = design_file.settings(*names)
        prices = load_prices(settings.cost, design_file)
        if prices.diameters and "diameters" not in design_file.content.get("criteria", {}):
            sizes = [f"{diameter} m" for diameter in prices.diameters]
            settings = design_file.overridden("criteria", diameters=sizes).settings(*names)
    except InputError as error:
        # A missing file alone is left to the engine, which does not need every one that is named.
        raise_if_any([*missing_side_files(source), *error.problems])
    if settings.search.retrofit:
        # Among existing pipes a join has only to drain.
        joins = {"match": "invert", "min_drop": 0.0, "max_drop": None, "shrink_above": 1e-3}
        settings = settings.model_copy(
            update={"criteria": settings.criteria.model_copy(update=joins)}
        )
    if loss := settings.friction.manhole_loss:
        tables = read_tables(document := with_entrance_losses(tables, loss))
        notes.append(f"Pipes without a row in [LOSSES] now have an entrance loss of {loss:g}.")
    network = build_network(tables, settings, open_floors)
    loading = Loading(tables, network, settings, design_file)
    if (loaded := loading.as_delivered(document)) is not document:
        tables = read_tables(document := loaded)
    with design_file.formulas_traced():
        exposure = load_exposure(network, tables.links["tag"], settings, design_file)
    scope, dry_flow = decide_scope(network, settings, document), np.zeros(len(network.links))
    if settings.criteria.min_velocity_at == "dry weather":
        dry_flow = _dry_flow(tables, network, design_file)
    storms = load_storms(tables, network, settings, design_file, loading)
    sites, unknown = load_sites(scope, settings, design_file), np.zeros(len(network.links))
    works_prices = WorksPrices(settings, tables.units, design_file)
    parts = (
        prices,
        works_prices,
        scope,
        sites,
        storms,
        loading,
        exposure,
        dry_flow,
        notes,
        unknown,
        source,
        is_switched,
        warnings,
    )
    return Study(tables, design_file, settings, *parts)


def _with_remarks(design_file: DesignFile, tables: Tables, conduits: Iterable[str]) -> DesignFile:
    content: dict[str, dict[str, Any]] = {}
    for _, table, name, values in remarks(tables.document):
        content.setdefault(table, {})[name] = values
    if content:  # checked by themselves, so that a fault is traced to the right file
        source = Path(f"{tables.document.path}, in a ;swmmopt description")
        DesignFile(source, "", content).settings(tables.units, tables.nodes["name"], conduits)
    return design_file.with_defaults(content)


def _dry_flow(tables: Tables, network: Network, design_file: DesignFile) -> Floats:
    inflow = tables.nodes[["dry_inflow"]].to_numpy(dtype=np.float32)
    if not inflow.any():
        fault = 'criteria.min_velocity_at is "dry weather", but the model has no [DWF]'
        remedy = "Add dry-weather inflows, or choose another flow"
        raise InputError(design_file.problem(("criteria", "min_velocity_at"), fault, remedy))
    return peak_flows(network, network.original, Loads(inflow, 1.0), "none")
