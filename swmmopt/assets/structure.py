"""What the assets that stand at a junction have in common.

What arrives at the junction enters a pool. An orifice or a pump takes it on to the manhole.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from converters.inp.sections import fold
from converters.inp.structures import Orifice, Pool, Pump
from converters.problems import Problem, suggest
from converters.units import Dimension
from swmmopt.assets.asset import Asset
from swmmopt.assets.schedule import in_model_units
from swmmopt.costs.bill import Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.engine.results import Pools
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Structure
from swmmopt.network.network import Network, named
from swmmopt.network.scope import Scope
from swmmopt.numerics.arrays import Floats, Texts
from swmmopt.numerics.tolerances import CLEARANCE
from swmmopt.settings.design_file import DesignFile
from swmmopt.verdict.final_design import FinalDesign

WELL_DEPTH = 1.0  # m, the least depth of water that a pump draws from
# A pool's top water level stays this far below the crowns of its inlets.
BELOW_THE_CROWN = 5 * CLEARANCE
_DIMENSIONS: dict[str, Dimension] = {
    "flow": "flow", "volume": "volume", "area": "area", "opening": "area",
    "floor": "length", "top": "length", "head": "length",
}  # fmt: skip


class JunctionAsset(Asset):
    adds_structures = True
    pump_count = 1  # of full capacity, at each structure that is pumped
    key: ClassVar[str]  # its table in the design file

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        table, obstacles = getattr(model.settings, self.key), self.obstacles(model.scope)
        self.is_allowed, names = table is not None, table.sites if table else ()
        self.sites = named(model.network.nodes.name, names) & (obstacles == "")
        if table and model.settings.engine.solver == "native":
            fault, remedy = f"[{self.key}] needs the SWMM engine", "Leave out --engine native"
            self.faults.append(model.design_file.problem((self.key,), fault, remedy))
        if names != "all":
            self.faults += _site_faults(
                model.network, self.key, names, obstacles, model.design_file
            )

    def obstacles(self, scope: Scope) -> Texts:
        """By node, the reason why this asset cannot be built there, or ""."""
        nodes, links = scope.network.nodes, scope.network.links
        channel_ends = [links.up[links.is_open], links.down[links.is_open]]
        reason = np.full(len(nodes), "", dtype=object)
        for applies, why in (
            (scope.floor_cannot_rise, "a control rule or an aquifer depends on its depth"),
            (scope.outlet < 0, "the link that leaves it is not a designed pipe"),
            (np.bincount(links.up, minlength=len(nodes)) > 1, "the flow splits there"),
            (np.isin(np.arange(len(nodes)), channel_ends), "a street or channel meets it"),
            (nodes.kind == "outfall", "it is an outfall"),
        ):
            reason[applies] = why
        return reason

    def own(self, design: Design) -> dict[int, Structure]:
        """This asset's structures, keyed by their index in `design.structures`."""
        return {k: one for k, one in enumerate(design.structures) if one.label == self.label}

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        """The price of the pumps. Any other part is for the subclass to add."""
        if pumped := [one for one in self.own(design).values() if one.is_pumped]:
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

    def common_columns(self, final: FinalDesign) -> dict[str, Any]:
        """The columns of its table that any such structure has, in the model's units."""
        own, run, units = self.own(final.after.design), final.after.simulation, final.model.units
        nodes, added = (
            [one.node for one in own.values()],
            final.model.added_names(final.after.design),
        )
        seen = (
            Pools(*(x[list(own)] for x in run.pools))
            if run
            else Pools(*np.full((4, len(own)), np.nan))
        )
        table = {
            name: in_model_units(
                np.array([getattr(one, name) for one in own.values()]), unit, units
            )
            for name, unit in _DIMENSIONS.items()
        }
        return table | {
            "name": final.model.network.nodes.name[nodes],
            "outlet": [added[node].link for node in nodes],
            "peak_inflow": in_model_units(seen.inflow, "flow", units),
            "peak_outflow": in_model_units(seen.outflow, "flow", units),
            "peak_level": table["floor"] + in_model_units(seen.depth, "length", units),
            "cost": np.round(final.after.bill.amounts("structure")[nodes], 2) if nodes else [],
        }

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        prices = final.model.structure_prices
        if self.is_allowed:
            yield f"Pumps are priced by {prices.source(prices.pump_formula)}."
        if (
            self.is_allowed
            and "storage" in final.model.network.nodes.kind
            and not final.model.priced
        ):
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


def as_pool(network: Network, one: Structure, outlet: Orifice | Pump) -> Pool:
    return Pool(one.node, one.link, one.floor, network.nodes.ground[one.node], one.area, outlet)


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
