"""Pipes as an asset. Their sizes and levels come from the search; see ../sizing.py."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pandas as pd

from converters.problems import counted
from swmmopt.assets.asset import Asset, Change, Edits
from swmmopt.assets.feedback import Feedback
from swmmopt.assets.pipe.feedback import PipeFeedback
from swmmopt.assets.pipe.head_feedback import HeadFeedback
from swmmopt.assets.pipe.prices import drop_costs, pipe_costs
from swmmopt.assets.pipe.schedules import manhole_schedule, pipe_quantities, pipe_schedule
from swmmopt.assets.pipe.tables import conduit_table, node_table
from swmmopt.assets.schedule import Schedule
from swmmopt.costs.bill import Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.hydraulics.access_holes import equivalent_losses
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.verdict.final_design import FinalDesign


class Pipes(Asset):
    label = "pipe"
    table_names = ("conduits", "nodes")
    titles: ClassVar = {"Pipes": "Pipe schedule", "Manholes": "Manhole schedule"}
    is_optional = False

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._has_junction_losses = model.settings.friction.junction_losses == "hec22"

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        costs, network = pipe_costs(basis, design), basis.network
        at_nodes = np.bincount(network.links.up, costs.pipes, len(network.nodes)).astype(float)
        yield Item("Pipes", "link", costs.pipes, at_nodes)
        yield Item("Manholes", "node", costs.manholes, costs.manholes)
        if basis.settings.manholes.drop_above is not None:
            yield Item("Drops in manholes", "node", *[drop_costs(basis, design)] * 2)

    def feedback(self, basis: DesignBasis, first: Demands) -> Iterator[Feedback]:
        yield PipeFeedback.before_any_run(basis, first.load)
        if first.pressure:
            yield HeadFeedback.before_any_run(basis.network, first.pressure)

    def edit(self, network: Network, design: Design, edits: Edits) -> None:
        barrel = barrels_of(network, design)
        if self._has_junction_losses:
            losses = zip(*equivalent_losses(network, design), strict=True)
            edits.losses = dict(zip(network.links.name, losses, strict=True))
        edits.nodes |= {"invert": network.floors(design), "rim": network.nodes.rim}
        edits.links |= {
            "roughness": barrel.friction.equivalent_n(barrel.diameter, barrel.slope),
            "shape": design.sections.shape,
            "height": design.diameter,
            "width": design.diameter * design.sections.aspect,
            "barrels": design.sections.barrels,
            "invert_up": design.invert_up,
            "invert_down": design.invert_down,
        }

    def changes(self, basis: DesignBasis, design: Design) -> Iterator[Change]:
        old, show = basis.network.original, basis.units.show
        is_relaid, barrels = design.relaid_from(old), design.sections.barrels
        for link in np.flatnonzero(design.differs_from(old) & ~design.on_a_ladder).tolist():
            sizes = dict.fromkeys(show(one.diameter[link], "diameter") for one in (old, design))
            parts = [" to ".join(sizes)] + ["relaid"] * bool(is_relaid[link])
            parts += [f"{barrels[link]} barrels"] * bool(
                barrels[link] != old.sections.barrels[link]
            )
            yield Change(basis.network.links.name[link], ", ".join(parts), link)

    def table(self, final: FinalDesign, name: str) -> pd.DataFrame:
        return conduit_table(final) if name == "conduits" else node_table(final)

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        return [pipe_schedule(final), manhole_schedule(final)]

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        return pipe_quantities(final)

    def assumptions(self, final: FinalDesign) -> Iterator[str]:
        settings = final.model.settings
        scope = (
            "Only new pipes are priced"
            if settings.search.retrofit
            else "Every pipe is priced as new"
        )
        yield from final.basis.site.notes
        if own := sum(links.sum() for links, _ in final.basis.own_rules):
            yield f"Criteria or sizes of their own hold for {counted(int(own), 'pipe')}."
        yield f"Prices: {final.model.prices.source}. {scope}."
        if life := settings.whole_life:
            yield (
                f"Annual cost: {life.interest:g}% interest; pipes last {life.pipe_years:g} years, "
                f"with {life.pipe_upkeep:g}% upkeep."
            )
