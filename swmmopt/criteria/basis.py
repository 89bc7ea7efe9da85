"""The basis of design: what a design is searched for and judged by, without any file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from converters.inp.drawn_sections import Street, read_streets
from converters.inp.lid import Usage
from converters.inp.period import routing_step
from converters.inp.tables import Tables
from converters.problems import InputError
from converters.units import Units
from swmmopt.costs.damage import FloodDamage, load_flood_damage
from swmmopt.costs.prices import Prices
from swmmopt.costs.structures import StructurePrices
from swmmopt.criteria.joins import Joins
from swmmopt.hydraulics.access_holes import EnergyLine, energy_line
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydraulics.grade_line import grade_line
from swmmopt.hydraulics.routing.peaks import Loads, peak_flows
from swmmopt.hydrology.storms import Asked, Storm
from swmmopt.hydrology.water_quality import QualityVolume
from swmmopt.model.model import Model
from swmmopt.model.own_rules import Fixed, OwnRules
from swmmopt.network.design import Design, Structure
from swmmopt.network.existing import Existing
from swmmopt.network.network import Network
from swmmopt.network.scope import Scope
from swmmopt.network.site import Site
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.schema import Settings

_SAME_ROUGHNESS = 1e-5  # a Manning n is written with six decimals


@dataclass(frozen=True, kw_only=True)
class DesignBasis:
    scope: Scope
    settings: Settings
    units: Units
    storms: list[Storm]
    prices: Prices
    structure_prices: StructurePrices
    flood_damage: FloodDamage | None
    dry_flow: Floats  # by link
    streets: Mapping[int, Street]  # by link; read only if max_spread asks for them
    existing: Existing  # what was there before the design
    excused: Design  # the sizes and levels whose misses do not count against a design
    site: Site
    own_rules: Sequence[OwnRules]  # of the pipes that have any
    fixed: Fixed | None
    is_rational: bool  # some storm's design flows come from the rational method
    quality: QualityVolume | None
    routing_step: float  # the model's own
    lid: tuple[Usage, ...] = ()  # that swmmopt has placed in the file
    overflow_before: float | None = None  # the volume that the original model spills
    counts_misses: bool = False  # the search seeks the fewest misses, and not the smallest
    structures: Sequence[Structure] = ()  # the basins, ponds and lift stations in the file
    is_trial: bool = False  # the file is the search's own, and may yet be redesigned
    # These three are known only once the engine has computed the inflows.
    yearly_volume: Floats  # by link
    asked: Mapping[Storm, Asked] = field(default_factory=dict)
    inlet_runoff: Mapping[Storm, Floats] = field(default_factory=dict)  # by inlet: its own peak

    @property
    def network(self) -> Network:
        return self.scope.network

    @property
    def flow_is_prescribed(self) -> Flags:
        """The links whose design flow the user chose, so that no lower peak may replace it."""
        return self.prescribed_in_a_storm(self.is_rational)

    def prescribed_in_a_storm(self, is_rational: bool) -> Flags:
        """The links whose flow in one storm is the user's choice, and not the engine's peak."""
        search = self.settings.search
        is_chosen = search.routing == "none" or not search.use_engine_peaks
        routed = self.scope.designed & (is_chosen or is_rational)
        return np.asarray(routed | ~np.isnan(self.network.links.given_flow))

    @property
    def max_flow(self) -> Floats:
        """By node, the greatest limit of any storm; NaN where there is none."""
        return np.asarray(np.fmax.reduce([storm.max_flow for storm in self.storms]))

    @property
    def must_carry(self) -> bool:
        """Whether some storm has to pass without surcharge."""
        return not all(storm.allows_surcharge for storm in self.storms)

    @property
    def may_surcharge(self) -> bool:
        """Whether some storm is judged by its freeboard."""
        return any(storm.allows_surcharge for storm in self.storms)

    @property
    def allows_backwater(self) -> bool:
        """Whether storage may surcharge the pipes above it. In a retrofit it may, or the head for
        its orifice would mean relaying all the pipes below."""
        storage = self.settings.storage
        return bool(storage and (storage.backwater or self.settings.search.retrofit))

    @cached_property
    def joins(self) -> Joins:
        return Joins.of(self.scope, self.settings.criteria)

    @cached_property
    def by_rules(self) -> "list[tuple[Flags, DesignBasis]]":
        """The links that share their criteria, each group with a basis that has those for all."""
        rest, found = np.ones(len(self.network.links), dtype=bool), []
        for links, criteria in self.own_rules:
            settings = self.settings.model_copy(update={"criteria": criteria})
            found.append((links & rest, replace(self, settings=settings, own_rules=())))
            rest = rest & ~links
        return [(rest, replace(self, own_rules=()) if found else self), *found]

    @property
    def greatest_depth(self) -> float:
        """The greatest max_depth of any pipe."""
        return max(own.settings.criteria.max_depth for _, own in self.by_rules)

    @cached_property
    def price_of_a_change(self) -> float:
        """What the search counts for changing a pipe that is held: more than all pipes can cost."""
        links, size = self.network.links, np.array([self.settings.criteria.diameters[-1]])
        depth = np.array([self.greatest_depth])
        each = self.prices.pipe(size, depth) * links.length + self.prices.manhole(size, depth)
        return float(each.sum()) * self.settings.search.hold

    def price_of_changes(self, design: Design) -> Floats | float:
        """By node, that price for each pipe that leaves it and is not held."""
        if not self.settings.search.hold:
            return 0.0
        changed = self.existing.is_changed(design) & self.network.links.is_conduit
        counts = np.bincount(self.network.links.up, changed, len(self.network.nodes))
        return np.asarray(counts * self.price_of_a_change, dtype=float)

    def by_link(self, value: "Callable[[DesignBasis], Any]") -> Any:
        """For each link, what this function gives for it under its own criteria."""
        (_, usual), *others = self.by_rules
        found = value(usual)
        for links, own in others:
            found = np.where(links, value(own), found)
        return found

    def grade_line(self, design: Design, flow: Floats, storm: Storm) -> Floats:
        """By node, the level of steady flow. In an access hole, water stands at the energy line."""
        if self.settings.friction.junction_losses == "hec22":
            return self.energy_line(design, flow, storm).node
        known = storm.stage.copy()
        known[[structure.node for structure in self.structures]] = [
            structure.tailwater for structure in self.structures
        ]
        return grade_line(self.network, design, flow, known)

    def energy_line(self, design: Design, flow: Floats, storm: Storm) -> EnergyLine:
        known = storm.stage.copy()
        known[[structure.node for structure in self.structures]] = [
            structure.top for structure in self.structures
        ]
        return energy_line(self.network, design, flow, known)

    def is_as_given(self, design: Design) -> bool:
        """Whether this design is a file as it stands, which no search is working on."""
        return design is self.network.original and not self.is_trial

    def has_its_friction(self, design: Design) -> Flags:
        """By link, whether the engine runs the friction that the design file asks for."""
        links, barrel = self.network.links, barrels_of(self.network, design)
        wanted = barrel.friction.equivalent_n(barrel.diameter, barrel.slope)
        is_other = np.abs(links.roughness - wanted) > _SAME_ROUGHNESS
        return np.asarray(~is_other | (design is not self.network.original))

    def damage(self, design: Design, load: Floats) -> Floats:
        """Each link's expected damage."""
        return (
            self.flood_damage.expected_damage(design, load)
            if self.flood_damage
            else np.zeros(len(load))
        )


def design_basis(model: Model) -> DesignBasis:
    network, settings, design_file = model.network, model.settings, model.design_file
    with design_file.formulas_traced():
        damage = load_flood_damage(network, model.tables.links["tag"], settings, design_file)
    no_flow, own_rules = np.zeros(len(network.links)), list(model.pipe_keys.own_rules())
    criteria = [settings.criteria, *(rules.criteria for rules in own_rules)]
    is_dry = any(one.min_velocity_at == "dry weather" for one in criteria)
    return DesignBasis(
        scope=model.scope,
        settings=settings,
        units=model.units,
        storms=model.storms,
        prices=model.prices,
        structure_prices=model.structure_prices,
        flood_damage=damage,
        dry_flow=_dry_flow(model.tables, network, design_file) if is_dry else no_flow,
        streets=read_streets(model.tables) if any(one.max_spread for one in criteria) else {},
        existing=model.existing,
        excused=model.excused,
        site=model.site,
        own_rules=own_rules,
        fixed=None if np.isnan(model.pipe_keys.fixed).all() else model.pipe_keys.fixed,
        is_rational=any(model.loading.is_rational(storm.rain) for storm in model.storms),
        quality=model.loading.quality,
        lid=model.green.placed,
        overflow_before=model.original.overflow_volume if model.original else None,
        routing_step=routing_step(model.tables.document),
        yearly_volume=no_flow,
        counts_misses=model.counts_misses,
    )


def _dry_flow(tables: Tables, network: Network, design_file: DesignFile) -> Floats:
    inflow = tables.nodes[["dry_inflow"]].to_numpy(dtype=np.float32)
    if not inflow.any():
        fault = 'criteria.min_velocity_at is "dry weather", but the model has no [DWF]'
        remedy = "Add dry-weather inflows, or choose another flow"
        raise InputError(design_file.problem(("criteria", "min_velocity_at"), fault, remedy))
    return peak_flows(network, network.original, Loads(inflow, 1.0), "none")
