"""What the assets that stand at a junction have in common.

What arrives at the junction enters a pool. An orifice or a pump takes it on to the manhole.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from converters.inp.built import Built
from converters.inp.sections import fold
from converters.inp.structures import Opening, Orifice, Pool, Pump
from converters.problems import Problem, suggest
from converters.units import Dimension
from swmmopt.assets.asset import Asset
from swmmopt.assets.schedule import in_model_units
from swmmopt.assets.works import Change
from swmmopt.costs.bill import Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics.outlets import opening_area
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Structure
from swmmopt.network.network import Network, named
from swmmopt.network.scope import Scope
from swmmopt.numerics.arrays import Floats, Texts
from swmmopt.numerics.tolerances import CLEARANCE
from swmmopt.settings.design_file import DesignFile
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.final_design import FinalDesign

WELL_DEPTH = 1.0  # m, the least depth of water that a pump draws from
# A pool's top water level stays this far below the crowns of its inlets.
BELOW_THE_CROWN = 5 * CLEARANCE
GENERIC_VORTEX = "A vortex control has a generic curve. Put its maker's in the model, and check it."
_DIMENSIONS: dict[str, Dimension] = {
    "flow": "flow", "volume": "volume", "area": "area", "opening": "area",
    "floor": "length", "top": "length", "head": "length",
}  # fmt: skip


class JunctionAsset(Asset):
    adds_structures = True
    needs_a_designed_pipe = True  # to drain into
    pump_count = 1  # of full capacity, at each structure that is pumped
    key: ClassVar[str]  # its table in the design file

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        table, obstacles = getattr(model.settings, self.key), self.obstacles(model.scope)
        table = table if table and self.is_permitted_by(table) else None
        self.is_allowed, names = table is not None, table.sites if table else ()
        self._units = model.units
        self.standing = [self.as_built(built) for built in model.built if built.kind == self.label]
        self.sites = named(model.network.nodes.name, names) & (obstacles == "")
        if table and model.settings.engine.solver == "native":
            fault, remedy = f"[{self.key}] needs the SWMM engine", "Leave out --engine native"
            self.faults.append(model.design_file.problem((self.key,), fault, remedy))
        if (
            self.key == "storage" and model.settings.overflows
        ):  # a tank may stand beside any manhole
            obstacles = np.where(model.network.nodes.kind == "outfall", obstacles, "")
        if names != "all":
            self.faults += _site_faults(
                model.network, self.key, names, obstacles, model.design_file
            )

    def is_permitted_by(self, table: Any) -> bool:
        return True

    def as_built(self, one: Built) -> Structure:
        top, volume = one.floor + one.water_depth, one.volume_to(one.water_depth)
        sizes = (one.flow, volume, one.floor, top, one.head, bool(one.type), one.type)
        opening = opening_area(one.openings[0]) if one.openings else 0.0
        found = Structure(one.node, one.links[0], self.label, *sizes, opening, one.backs_up)
        return found._replace(has_vortex=any(part.kind == "vortex" for part in one.openings))

    def obstacles(self, scope: Scope) -> Texts:
        """By node, the reason why this asset cannot be built there, or ""."""
        nodes, links = scope.network.nodes, scope.network.links
        channel_ends = [links.up[links.is_open], links.down[links.is_open]]
        reason, drains = np.full(len(nodes), "", dtype=object), scope.outlet >= 0
        if not self.needs_a_designed_pipe:
            drains = scope.network.nodes_above(links.is_sewer) & (nodes.kind == "junction")
        for applies, why in (
            (scope.floor_cannot_rise, "a control rule or an aquifer depends on its depth"),
            (~drains, "the link that leaves it is not a designed pipe"),
            (np.bincount(links.up, minlength=len(nodes)) > 1, "the flow splits there"),
            (np.isin(np.arange(len(nodes)), channel_ends), "a street or channel meets it"),
            (nodes.kind == "outfall", "it is an outfall"),
        ):
            reason[applies] = why
        return reason

    def own(self, design: Design) -> list[Structure]:
        """List the structures of this kind that a design proposes."""
        return [structure for structure in design.structures if structure.label == self.label]

    def newly_built(self, basis: DesignBasis) -> list[Structure]:
        """List the structures of this kind that the file has and the original model lacks."""
        return [
            structure
            for structure in self.standing
            if basis.existing.is_newly_built[structure.node]
        ]

    def priced(self, basis: DesignBasis, design: Design) -> list[Structure]:
        is_retrofit = basis.settings.search.retrofit
        return self.own(design) + (self.newly_built(basis) if is_retrofit else self.standing)

    def depths(self, run: Simulation | None) -> Floats:
        """The greatest depth of water in each structure of the file; NaN without a run."""
        nodes = [structure.node for structure in self.standing]
        return run.node_depth[nodes] if run else np.full(len(nodes), np.nan)

    def critical_storms(self, after: Assessment) -> list[str | None]:
        """For each structure of the file, the storm in which the engine fills it highest."""
        depths = {storm.name: run.node_depth for storm, run in after.runs.items()}
        return [
            max(depths, key=lambda name: depths[name][structure.node], default=None)
            for structure in self.standing
        ]

    def as_pool(
        self, network: Network, one: Structure, outlet: Orifice | Pump | list[Opening]
    ) -> Pool:
        written = self._units.written
        remark: dict[str, object] = {"kind": self.label} | ({"type": one.kind} if one.kind else {})
        remark |= {"water_depth": written(one.depth, "length"), "head": written(one.head, "length")}
        remark |= {"flow": written(one.flow, "flow")} | (
            {"backwater": True} if one.backs_up else {}
        )
        if one.pond:
            remark["depth_at_peak_inflow"] = written(one.pond.depth_at_peak_inflow, "length")
            remark["emptying_time"] = written(one.pond.emptying_time, "duration")
            remark |= {"riser": written(one.pond.riser, "length")} if one.pond.riser else {}
        ground = network.nodes.ground[one.node]
        return Pool(one.node, one.link, one.floor, ground, one.area, outlet, remark)

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        """The price of the pumps. Any other part is for the subclass to add."""
        if pumped := [structure for structure in self.priced(basis, design) if structure.is_pumped]:
            flow, head = np.array([(one.flow, one.head) for one in pumped]).T
            prices, lifted = (
                basis.structure_prices,
                basis.yearly_volume[[one.link for one in pumped]],
            )
            both = (
                prices.pump(flow * self.pump_count, head),
                prices.pump_weighted(flow * self.pump_count, head, lifted),
            )
            yield structure_item("Pumps", basis.network, pumped, *both)

    def changes(self, basis: DesignBasis, design: Design) -> Iterator[Change]:
        for one in self.own(design):
            yield Change(
                basis.network.nodes.name[one.node], f"new {self.label}", one.link, one.node
            )

    def common_columns(self, final: FinalDesign) -> dict[str, Any]:
        """The columns of its table that any such structure has, in the model's units."""
        network, units, run = final.basis.network, final.model.units, final.after.simulation
        nodes, outlets = (
            [structure.node for structure in self.standing],
            [structure.link for structure in self.standing],
        )
        costs = final.after.bill.amounts("structure") + np.zeros(len(self.sites))
        table = {
            name: in_model_units(
                np.array([getattr(structure, name) for structure in self.standing]), unit, units
            )
            for name, unit in _DIMENSIONS.items()
        }
        unknown = self.depths(None)
        return table | {
            "name": network.nodes.name[nodes],
            "outlet": network.links.name[outlets],
            "peak_inflow": in_model_units(
                run.peak_inflow[nodes] if run else unknown, "flow", units
            ),
            "peak_outflow": in_model_units(
                run.peak_flow[outlets] if run else unknown, "flow", units
            ),
            "peak_level": table["floor"] + in_model_units(self.depths(run), "length", units),
            "cost": np.round(costs[nodes], 2),
        }

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        prices = final.model.structure_prices
        if self.is_allowed or any(structure.is_pumped for structure in self.standing):
            yield f"Pumps are priced by {prices.source(prices.pump_formula)}."
        if any(structure.has_vortex for structure in self.standing):
            yield GENERIC_VORTEX
        has_others = (final.model.network.nodes.kind == "storage").sum() > len(final.model.built)
        if self.is_allowed and has_others and not final.model.priced:
            yield "The storage units and pumps that the model has already are not priced."
        if self.is_allowed and (life := final.model.settings.whole_life):
            yield (
                f"Pumps last {life.pump_years:g} years, with {life.pump_upkeep:g}% upkeep; "
                f"{life.energy_price:g} per kWh, "
                f"on {life.storms_per_year:g} times this storm a year."
            )


def structure_item(
    heading: str, network: Network, built: list[Structure], amounts: Floats, weighted: Floats
) -> Item:
    by_node = np.zeros((2, len(network.nodes)))
    by_node[:, [one.node for one in built]] = amounts, weighted
    return Item(heading, "structure", *by_node)


def inlet_levels(network: Network, design: Design, node: int) -> tuple[float, float]:
    """The lowest invert that arrives, and the highest water that leaves every inlet part full."""
    closed = [link for link in network.arriving[node] if network.links.is_conduit[link]]
    crown = min((design.crown_down[link] for link in closed), default=np.inf)
    invert = min((design.invert_down[link] for link in network.arriving[node]), default=np.inf)
    return invert, crown - BELOW_THE_CROWN


def _site_faults(
    network: Network, key: str, names: tuple[str, ...], obstacles: Texts, design_file: DesignFile
) -> Iterator[Problem]:
    nodes = network.nodes
    index = {fold(name): node for node, name in enumerate(nodes.name)}
    for name in names:
        if (node := index.get(fold(name))) is None:
            remedy = suggest(name, nodes.name, "Use a name from the model")
            yield design_file.problem((key, "sites"), f"the model has no node {name}", remedy)
        # A site that is storage has been built on already, as in a design that is now checked.
        elif obstacles[node] and nodes.kind[node] != "storage":
            fault = f"{network.node_label(node)} cannot be a site, since {obstacles[node]}"
            yield design_file.problem((key, "sites"), fault, "Name a junction beside it instead")
