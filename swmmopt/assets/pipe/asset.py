"""Pipes as an asset. Their sizes and levels come from the search; see ../sizing.py."""

from collections import defaultdict
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pandas as pd

from converters.inp.enlarged import FormerConduit
from converters.problems import counted
from swmmopt.assets.asset import Asset, Edits
from swmmopt.assets.feedback import Feedback
from swmmopt.assets.pipe.feedback import PipeFeedback
from swmmopt.assets.pipe.head_feedback import HeadFeedback
from swmmopt.assets.pipe.offers import larger_in_place
from swmmopt.assets.pipe.prices import drop_costs, is_replaced, pipe_costs, replacement_costs
from swmmopt.assets.pipe.schedules import manhole_schedule, pipe_quantities, pipe_schedule
from swmmopt.assets.pipe.tables import conduit_table, node_table
from swmmopt.assets.schedule import Schedule
from swmmopt.assets.works import Change, Option, Survey, Work, by_cost
from swmmopt.costs.bill import Bill, Item
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.hydraulics.capacity import barrels_of, capacity
from swmmopt.model.model import Model
from swmmopt.network.design import Design, Part
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.final_design import FinalDesign
from swmmopt.verdict.rules import breaks_a_new_rule


class Pipes(Asset):
    label = "pipe"
    table_names = ("conduits", "nodes")
    titles: ClassVar = {"Pipes": "Pipe schedule", "Manholes": "Manhole schedule"}
    is_optional = False

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model = model

    def price(self, basis: DesignBasis, design: Design) -> Iterator[Item]:
        costs, network = pipe_costs(basis, design), basis.network
        at_nodes = np.bincount(network.links.up, costs.pipes, len(network.nodes)).astype(float)
        yield Item("Pipes", "link", costs.pipes, at_nodes)
        yield Item("Manholes", "node", costs.manholes, costs.manholes)
        for heading, if_replaced in replacement_costs(basis).items():
            cost = if_replaced * is_replaced(basis, design)
            at_nodes = np.bincount(network.links.up, cost, len(network.nodes)).astype(float)
            yield Item(heading, "link", cost, at_nodes)
        if basis.settings.manholes.drop_above is not None:
            yield Item("Drops in manholes", "node", *[drop_costs(basis, design)] * 2)

    def in_place(self, before: Assessment, links: Flags) -> Iterator[tuple[Design, Flags]]:
        basis, scope = before.basis, before.basis.scope
        is_a_free_throttle = basis.network.throttles & ~scope.size_locked
        is_a_free_throttle &= "pipes" in basis.settings.search.resize
        may_grow = scope.size_free | scope.may_grow | is_a_free_throttle
        for design in larger_in_place(basis, may_grow & basis.network.links.is_pipe & links):
            if (is_new := design.differs_from(basis.network.original)).any():
                yield design, is_new & ~breaks_a_new_rule(before, design)

    def offers(self, survey: Survey) -> Iterator[Work]:
        basis, options = survey.found.basis, defaultdict(list)
        network, old = basis.network, basis.network.original

        def costs(design: Design) -> Floats:
            bill = Bill(list(self.price(basis, design)))
            return np.asarray(bill.amounts("link") + bill.amounts("node")[network.links.up])

        paid, carried = costs(old), capacity(network, old)
        for design, is_offered in self.in_place(survey.found, survey.pipes):
            cost, growth = costs(design) - paid, capacity(network, design) / carried
            for change in (one for one in self.changes(basis, design) if is_offered[one.link]):
                link, change = change.link, change._replace(cost=float(cost[change.link]))
                option = Option(float(cost[link]), (change,), float(growth[link]))
                sizes = {
                    "diameter": design.diameter[link],
                    "barrels": design.sections.barrels[link],
                }
                options[link].append(option._replace(**sizes))
        for link, own in options.items():
            yield from by_cost(Part("pipes", link), own)

    def feedback(self, basis: DesignBasis, first: Demands) -> Iterator[Feedback]:
        yield PipeFeedback.before_any_run(basis, first.load)
        if first.pressure:
            yield HeadFeedback.before_any_run(basis.network, first.pressure)

    def edit(self, network: Network, design: Design, edits: Edits) -> None:
        barrel = barrels_of(network, design)
        self._describe(network, design, edits)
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

    def _describe(self, network: Network, design: Design, edits: Edits) -> None:
        links, nodes, old = network.links, network.nodes, self._model.excused
        is_changed = design.differs_from(network.original)
        for node in np.unique([links.up[is_changed], links.down[is_changed]]).tolist():
            if nodes.ground_is_assumed[node]:
                edits.assumed_grounds[nodes.name[node]] = nodes.ground[node]
        edits.new_boxes += links.name[design.sections.shape != old.sections.shape].tolist()
        if self._model.settings.search.retrofit:
            return
        # Beside a channel, new levels can make a culvert of a pipe that was designed.
        in_channel = np.isin(
            [links.up, links.down], [links.up[links.is_open], links.down[links.is_open]]
        )
        may_be_excused = ~self._model.scope.designed | in_channel.any(axis=0)
        sizes = (old.diameter, old.diameter * old.sections.aspect, old.sections.barrels)
        for link in np.flatnonzero(is_changed & links.is_sewer & may_be_excused).tolist():
            figures = (one[link] for one in (*sizes, old.invert_up, old.invert_down))
            edits.replaced[links.name[link]] = FormerConduit(*figures)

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
