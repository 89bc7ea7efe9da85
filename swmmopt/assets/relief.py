"""Relief sewers: a pipe of any size beside an old one, or on a route that the user offers.

Once it is in the file, a relief sewer is priced and judged like any other new pipe.
Its inlet is its diversion: it takes water once the level in the manhole reaches its invert.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np
import pandas as pd

from converters.inp.document import Document
from converters.inp.map import node_positions
from converters.inp.relief import KIND, ReliefSewer, with_relief_sewers
from converters.inp.remarks import remarks_by_name
from converters.inp.sections import fold
from converters.problems import Problem, counted, some_of, suggest
from swmmopt.assets.asset import Asset
from swmmopt.assets.pipe.prices import pipe_costs, trench_depths
from swmmopt.assets.schedule import (
    Column,
    Schedule,
    flow_decimals,
    headed,
    in_model_units,
    level_decimals,
)
from swmmopt.assets.works import Change, Option, Survey, Work, by_cost
from swmmopt.criteria.basis import DesignBasis, design_basis
from swmmopt.criteria.cover import required_cover
from swmmopt.hydraulics.capacity import barrels_of, capacity
from swmmopt.model.model import Model
from swmmopt.network.design import Part
from swmmopt.numerics.arrays import Floats
from swmmopt.numerics.tolerances import LEAST_FALL
from swmmopt.settings.rehabilitation import Relief
from swmmopt.verdict.final_design import FinalDesign
from swmmopt.verdict.rules import conduit_misses

RELIEF_COLUMNS = [
    "name", "route", "beside", "from_node", "to_node", "length", "diameter", "invert_up",
    "invert_down", "sill", "peak_flow", "cost",
]  # fmt: skip
_SIZES_BEYOND_THE_OLD = 4  # of the listed ones, that are offered beside a pipe or at its manhole
_SILLS = (0.0, 0.25, 0.5)  # of the old pipe's height, at which a route's inlet may lie
_USUAL_LOAD = 0.5  # of its full flow, at which an offer is held to the rules on paper


class ReliefSewers(Asset):
    label, table_names = "relief sewer", ("relief",)
    titles: ClassVar = {"Relief": "Relief sewers"}
    explanations: ClassVar = {
        "Relief": "The sill is the height of a relief sewer's inlet above its manhole's floor. "
        "Lower flows stay in the old pipe."
    }

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._model, self._network = model, model.network
        self.is_allowed, self._routes = model.settings.may_build(KIND), model.settings.relief
        self._index = (
            {fold(name): k for k, name in enumerate(model.network.nodes.name)}
            if self._routes
            else {}
        )
        self.faults += self._route_faults()

    def _route_faults(self) -> Iterator[Problem]:
        nodes, problem, seen = self._network.nodes, self._model.design_file.problem, set()
        for number, route in enumerate(self._routes):
            ends, what = {"from": route.start, "to": route.end}, f"relief sewer {route.name}"
            for key, name in ends.items():
                if fold(name) not in self._index:
                    remedy = suggest(name, nodes.name, "Use a name from the model")
                    yield problem(
                        (KIND, number, key), f"{what}: the model has no node {name}", remedy
                    )
            if fold(route.name) in seen:
                yield problem((KIND, number, "name"), f"{what} is listed twice", "Rename one")
            seen.add(fold(route.name))
            if not all(fold(name) in self._index for name in ends.values()):
                continue
            start, end = self._ends(route)
            if start == end or nodes.kind[start] == "outfall":
                fault = f"{what} starts at {'its own end' if start == end else 'an outfall'}"
                yield problem((KIND, number, "from"), fault, "Name the manhole that it relieves")
            elif not self._length(route) > 0:
                fault = f"{what} has no length, and the map gives none"
                yield problem((KIND, number), fault, "Give its length")

    def _ends(self, route: Relief) -> tuple[int, int]:
        return self._index[fold(route.start)], self._index[fold(route.end)]

    def _length(self, route: Relief) -> float:
        if route.length:
            return route.length
        start, end = node_positions(self._model.tables)[list(self._ends(route))]
        return float(np.hypot(*(end - start)) * self._model.units.in_si("length"))

    def offers(self, survey: Survey) -> Iterator[Work]:
        if not self.is_allowed:
            return
        basis, places = survey.found.basis, list[Part]()
        sewers: list[ReliefSewer] = []
        built = {fold(route) for route in self._standing()["route"] if route}
        for link in self._with_room_beside(survey):
            sewers += (own := list(self._beside(basis, link)))
            places += [Part("pipes", link)] * len(own)
        for number, route in enumerate(self._routes):
            own = [] if fold(route.name) in built else list(self._along(basis, route))
            sewers += own
            places += [Part(f"{KIND} {number}", -1, self._ends(route)[0])] * len(own)
        options = defaultdict[Part, list[Option]](list)
        for place, option in zip(places, self._on_paper(basis, places, sewers), strict=True):
            options[place] += [option] if option else []
        for place, own_options in options.items():
            yield from by_cost(place, own_options)

    def _with_room_beside(self, survey: Survey) -> list[int]:
        """The pipes whose conditions a second pipe would not escape by having another name."""
        links, settings = self._network.links, self._model.settings
        has_own_keys = {fold(one.conduit) for one in settings.crossings}
        has_own_keys |= {
            fold(name)
            for name, keys in settings.conduits.items()
            if keys.model_fields_set - {"keep", "own_criteria"} or keys.own_criteria
        }
        peak = np.max(list(survey.found.peaks.values()), axis=0)
        is_plain = survey.pipes & links.is_pipe & ~links.is_culvert & ~links.is_limited(peak)
        is_plain &= (links.built != KIND) & ~self._network.overflow_branches
        names = zip(links.name, links.whole, strict=True)
        is_plain &= np.array([has_own_keys.isdisjoint(map(fold, pair)) for pair in names])
        return [int(link) for link in np.flatnonzero(is_plain)]

    def _sizes(self, basis: DesignBasis, old: float) -> Floats:
        listed = np.array(basis.settings.criteria.diameters)
        return listed[: np.searchsorted(listed, old) + 1 + _SIZES_BEYOND_THE_OLD]

    def _highest(self, basis: DesignBasis, node: int, size: float) -> float:
        """The highest invert at which a pipe of this size has its cover at a node."""
        nodes = self._network.nodes
        cover = required_cover(basis.settings.criteria, np.array(size)) * nodes.needs_cover[node]
        return float(nodes.ground[node] - cover - size)

    def _beside(self, basis: DesignBasis, link: int) -> Iterator[ReliefSewer]:
        """With the crowns level, so that both pipes fill together; lower where cover needs it."""
        links, old, names = self._network.links, self._network.original, self._network.nodes.name
        ends, inverts = (
            (links.up[link], links.down[link]),
            (old.invert_up[link], old.invert_down[link]),
        )
        for size in self._sizes(basis, old.diameter[link]).tolist():
            room = min(
                self._highest(basis, k, size) - z for k, z in zip(ends, inverts, strict=True)
            )
            rise = max(min(old.diameter[link] - size, room), 0)
            figures = (links.length[link], links.roughness[link], size, *np.add(inverts, rise))
            yield ReliefSewer(links.name[link], True, *names[list(ends)], *map(float, figures))

    def _along(self, basis: DesignBasis, route: Relief) -> Iterator[ReliefSewer]:
        """At each size, with each of a few inlets, and an outlet that is high or on the floor."""
        network, old, (start, end) = self._network, self._network.original, self._ends(route)
        floor, names = network.nodes.floor, network.nodes.name[[start, end]]
        above, below = (
            [
                k
                for k in (*network.leaving[node], *network.arriving[node])
                if network.links.is_conduit[k]
            ]
            for node in (start, end)
        )
        height, height_below = (old.diameter[own].max(initial=0) for own in (above, below))
        given = (
            route.name,
            False,
            str(names[0]),
            str(names[1]),
            self._length(route),
            basis.settings.friction.manning_n,
        )
        for size in self._sizes(basis, height or np.inf).tolist():
            sills = (*(part * height for part in _SILLS), max(height - size, 0))
            inlets = {min(floor[start] + sill, self._highest(basis, start, size)) for sill in sills}
            for inlet in sorted(one for one in inlets if one >= floor[start]):
                level_crowns = floor[end] + max(height_below - size, 0)
                shallow = min(self._highest(basis, end, size), (inlet + level_crowns) / 2)
                for outlet in sorted({floor[end], min(level_crowns, shallow), shallow}):
                    if floor[end] <= outlet <= inlet - LEAST_FALL:
                        yield ReliefSewer(*given, size, float(inlet), float(outlet))

    def _on_paper(
        self, basis: DesignBasis, places: Sequence[Part], sewers: Sequence[ReliefSewer]
    ) -> Iterator[Option | None]:
        """Price all the sewers in one model. One that breaks a rule there gives None."""
        if not sewers:
            return
        model = self._model
        trial = model.read_back(
            with_relief_sewers(model.tables.document, model.tables, sewers), model
        )
        own, network = design_basis(trial), trial.network
        links, design = network.links, network.original
        new = np.flatnonzero((links.built == KIND) & (own.existing.links < 0))
        carries, had = capacity(network, design), capacity(self._network, self._network.original)
        misses = conduit_misses(own, design, np.nan_to_num(carries) * _USUAL_LOAD, None)
        broken = {miss.name for miss in misses if not miss.excuse}
        depth = np.nan_to_num(network.nodes.ground[links.up] - network.nodes.floor[links.up])
        has_manhole = ~np.isnan(trench_depths(network, design)[1][links.up[new]])
        costs = pipe_costs(own, design).pipes[new]
        costs += has_manhole * basis.prices.manhole(design.diameter[new], depth[new])
        barrel = barrels_of(network, design)
        roughness = barrel.friction.equivalent_n(barrel.diameter, barrel.slope)
        for place, sewer, link, cost in zip(places, sewers, new, costs.tolist(), strict=True):
            size = model.units.show(sewer.diameter, "diameter")
            if links.name[link] in broken:
                yield None
                continue
            if sewer.is_parallel:
                change = Change(
                    sewer.title, f"{size} relief sewer beside it", place.link, cost=cost
                )
                carried = 1 + carries[link] / had[place.link]
            else:
                words = f"{size} relief sewer from {sewer.start} to {sewer.end}"
                change = Change(
                    sewer.title, words, -1, place.node, self._index[fold(sewer.end)], cost
                )
                carried = carries[link]  # it has no old pipe to compare with, so this is its flow
            sewer = sewer._replace(roughness=float(roughness[link]))
            yield Option(cost, (change,), float(carried), sewer=sewer)

    def with_works(self, document: Document, options: Sequence[Option]) -> Document:
        sewers = [option.sewer for option in options if option.sewer]
        return with_relief_sewers(document, self._model.tables, sewers)

    def _standing(self) -> pd.DataFrame:
        """The relief sewers of the file, by their links."""
        document, links = self._model.tables.document, self._network.links
        own = np.flatnonzero(links.built == KIND)
        described = remarks_by_name(document, "built", "conduits") if len(own) else {}
        values = [described[fold(name)].values(document) for name in links.name[own]]
        columns = {key: [one.get(key) for one in values] for key in ("route", "beside")}
        return pd.DataFrame(columns, own, dtype=object)

    def table(self, final: FinalDesign, name: str = "") -> pd.DataFrame:
        table, (links, nodes) = self._standing(), (self._network.links, self._network.nodes)
        own, design, units = table.index.to_numpy(), final.after.design, self._model.units
        lengths = {
            "length": links.length,
            "invert_up": design.invert_up,
            "invert_down": design.invert_down,
            "sill": design.invert_up - nodes.floor[links.up],
        }
        return table.assign(
            name=links.name[own],
            from_node=nodes.name[links.up[own]],
            to_node=nodes.name[links.down[own]],
            diameter=in_model_units(design.diameter[own], "diameter", units),
            peak_flow=in_model_units(final.after.load[own], "flow", units),
            cost=np.round(final.after.bill.amounts("link")[own], 2),
            **{key: in_model_units(one[own], "length", units) for key, one in lengths.items()},
        )[RELIEF_COLUMNS].reset_index(drop=True)

    def schedules(self, final: FinalDesign) -> list[Schedule]:
        level = level_decimals(self._model.units)
        columns = [
            Column("name", "Pipe"),
            Column("route", "Route"),
            Column("beside", "Beside"),
            Column("from_node", "From"),
            Column("to_node", "To"),
            Column("length", "Length", "length", 1),
            Column("diameter", "Diameter", "diameter", 0),
            Column("invert_up", "Invert up", "length", level),
            Column("invert_down", "Invert down", "length", level),
            Column("sill", "Sill", "length", level),
            Column("peak_flow", "Peak flow", "flow", flow_decimals(final)),
            Column("cost", "Cost", None, 0),
        ]
        return [headed(self.table(final), self._model.units, columns)]

    def quantities(self, final: FinalDesign) -> pd.DataFrame:
        """List no quantities, since relief sewers are counted among the pipes."""
        return pd.DataFrame()

    def built(self, final: FinalDesign) -> Iterator[str]:
        unit, standing = self._model.units.label("diameter"), self.table(final)
        new = standing[final.basis.existing.links[self._standing().index.to_numpy()] < 0]
        sewers = [
            f"{row['name']} ({row['diameter']:g} {unit}, {row['from_node']} to {row['to_node']})"
            for row in new.to_dict("records")
        ]
        if sewers:
            yield f"{counted(len(sewers), self.label)}: {some_of(sewers, 3)}."
        elif final.is_design and self.is_allowed:
            yield "No relief sewer: none was found that makes a better or a cheaper design."
        elif final.is_design and self._routes:
            yield "No relief sewer was tried. To have them chosen, add relief to --resize."
