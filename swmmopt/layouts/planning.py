"""From a street plan to a model of its cheapest layout, which is then designed like any other."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from converters.asset_tables.cutting import Surveyor
from converters.asset_tables.records import AssetTables, Link
from converters.inp.sections import fold
from converters.problems import InputError, counted
from swmmopt.criteria.basis import design_basis
from swmmopt.engine.runner import Engine
from swmmopt.engine.workers import Workers
from swmmopt.hydrology.storms import design_storms
from swmmopt.layouts.annealing import cheapest_layout
from swmmopt.layouts.candidates import Candidates, Ground, Spans
from swmmopt.layouts.manholes import ManholePlacing, spacing_by_size
from swmmopt.layouts.simple_trees import shortest_paths, steepest_descent
from swmmopt.layouts.streets import streets_of
from swmmopt.layouts.tree import Hydrographs, Tree
from swmmopt.model.model import Model
from swmmopt.model.sources import general_settings, model_from_tables
from swmmopt.settings.design_file import DesignFile

log = logging.getLogger("swmmopt")

_SHARED_LOADS = ("area", "inflow", "base_flow", "population")
_SHARE_OF_THE_TIME_LIMIT = 0.5
_HEAD_ON_THE_MAP = 0.08  # of its street's length from the node


class Planning:
    def __init__(
        self, assets: AssetTables, path: Path, design_file: DesignFile, workers: Workers
    ) -> None:
        self._path, self._design_file, self._workers = path, design_file, workers
        settings = general_settings(assets, design_file)
        if settings.search.retrofit or settings.search.keep_levels or settings.record:
            fault = "a layout is new, so it has no retrofit, levels to keep, or [record]"
            raise InputError(design_file.problem(("search",), fault, "Leave these out"))
        self.streets = streets = streets_of(assets, settings.layout)

        # Any tree will do for the inflows, the prices and the rules.
        links = [streets.link(pipe) for pipe in shortest_paths(streets) if pipe >= 0]
        known = {fold(node.name) for node in assets.nodes}
        first = design_file.without("conduits", "tags", "crossings", "utilities", "terrain")
        if isinstance(nodes := first.content.get("nodes"), dict):
            kept = {name: table for name, table in nodes.items() if fold(str(name)) in known}
            first = replace(first, content=first.content | {"nodes": kept})
        model = model_from_tables(replace(assets, links=links), path, first)
        self._basis = basis = design_basis(model)
        model.loading.require_rain()
        index = {name: node for node, name in enumerate(model.network.nodes.name)}
        like = np.array([index[node.name] for node in assets.nodes])
        engine = Engine(model, workers)
        storms = design_storms(model.storms)
        found = engine.loads([storm.applied_to(model.tables.document) for storm in storms])
        loads = [replace(one, inflow=one.inflow[like]) for one in found]
        self.engine_runs, water = len(loads), Hydrographs(loads, streets.length)
        if not water.at_node.any():
            raise InputError(
                assets.nodes[0].problem(
                    "has no inflow, and nor has any other",
                    "Give the nodes inflows, areas or a population",
                )
            )

        self._ground = Ground(like, model.network.nodes.ground[like])
        self._roughness = np.repeat(
            [k.roughness or settings.friction.manning_n for k in assets.links], 2
        )
        length = np.array(streets.length)
        spans = Spans(
            np.array(streets.up), np.array(streets.down), length, self._roughness, length * 0
        )
        with design_file.formulas_traced():
            candidates = Candidates(basis, self._ground, spans, water.at_node.max(axis=1).sum())
            between = np.maximum(np.ceil(length / spacing_by_size(basis)[0] - 1e-9) - 1, 0)
        smallest = np.array(model.settings.criteria.diameters[:1])
        manhole = model.prices.manhole(smallest, smallest + settings.criteria.min_cover)
        self.tree = Tree(streets, candidates, water, (between * manhole).tolist())

    def best(self) -> Model:
        streets, tree = self.streets, self.tree
        usual = min(tree.start(grow(streets)).cost for grow in (shortest_paths, steepest_descent))
        self._workers.progress.begin("Choosing the streets")
        log.info("Choosing among %s", counted(len(tree.laid), "street"))
        tried = cheapest_layout(tree, self._basis.settings.layout.effort, self._time_used)
        used = sum(pipe >= 0 for pipe in tree.laid)
        note = f"The layout has a pipe in {used:,} of {counted(len(tree.laid), 'street')}"
        if tried and usual < math.inf:
            note += (
                f". Of {tried:,} tried, it is the cheapest on paper: "
                f"{1 - tree.score.cost / usual:.1%} "
                "below the better of the shortest-path and steepest-descent trees"
            )
        return self.model_of_the_tree([f"{note}."])

    def _time_used(self) -> float:
        return self._workers.time_used / _SHARE_OF_THE_TIME_LIMIT

    def manholes(self) -> tuple[dict[int, list[float]], float]:
        return ManholePlacing(self._basis, self.tree, self._ground, self._roughness).best()

    def model_of_the_tree(self, notes: Sequence[str] = ()) -> Model:
        streets, tree, plan = self.streets, self.tree, self.streets.assets
        has_choice = self._basis.settings.criteria.max_spacing or any(k.profile for k in plan.links)
        stations = self.manholes()[0] if has_choice else {}
        notes = [*plan.notes, *notes]
        if added := sum(map(len, stations.values())):
            notes.append(f"{counted(added, 'manhole')} placed along the streets.")
        assets = replace(plan, nodes=[replace(node) for node in plan.nodes], notes=notes)
        surveyor, links = Surveyor(assets), list[Link]()
        for pipe in (pipe for pipe in tree.laid if pipe >= 0):
            link, node = streets.link(pipe), assets.nodes[streets.up[pipe]]
            if pipe != tree.outlet[streets.up[pipe]]:
                x, y = surveyor.position_along(link, streets.length[pipe] * _HEAD_ON_THE_MAP)
                node = surveyor.add(
                    replace(node, name=f"{link.name}_head", whole=node.name, x=x, y=y)
                )
                link.from_node = node.name
            for key in _SHARED_LOADS:
                if whole := getattr(plan.nodes[streets.up[pipe]], key):
                    setattr(node, key, whole * tree.share(pipe))
            links += surveyor.cut(link, stations.get(pipe, []))
        return model_from_tables(replace(assets, links=links), self._path, self._design_file)
