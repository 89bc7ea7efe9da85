"""From a street plan to a study of its cheapest layout, which is then designed like any other."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from converters.inp.sections import fold
from converters.inventory.cutting import Surveyor
from converters.inventory.records import Inventory, Link
from converters.problems import InputError, counted
from swmmopt.engine.runner import Engine
from swmmopt.engine.workers import Workers
from swmmopt.layout.annealing import cheapest_layout
from swmmopt.layout.candidates import Candidates, Ground, Spans
from swmmopt.layout.manholes import ManholePlacing, spacing_by_size
from swmmopt.layout.simple_trees import shortest_paths, steepest_descent
from swmmopt.layout.streets import streets_of
from swmmopt.layout.tree import Hydrographs, Tree
from swmmopt.settings.design_file import DesignFile
from swmmopt.sources import build_study, general_settings
from swmmopt.study import Study
from swmmopt.verdict.assessment import design_storms

log = logging.getLogger("swmmopt")

_SHARED_LOADS = ("area", "inflow", "base_flow", "population")
_SHARE_OF_THE_TIME_LIMIT = 0.5
_HEAD_ON_THE_MAP = 0.08  # of its street's length from the node


class Planning:
    def __init__(
        self, inventory: Inventory, path: Path, design_file: DesignFile, workers: Workers
    ) -> None:
        self._path, self._design_file, self._workers = path, design_file, workers
        settings = general_settings(inventory, design_file)
        if settings.search.retrofit or settings.search.keep_levels or settings.record:
            fault = "a layout is new, so it has no retrofit, levels to keep, or [record]"
            raise InputError(design_file.problem(("search",), fault, "Leave these out"))
        self.streets = streets = streets_of(inventory, settings.layout)

        # Any tree will do for the inflows, the prices and the rules.
        links = [streets.link(pipe) for pipe in shortest_paths(streets) if pipe >= 0]
        known = {fold(node.name) for node in inventory.nodes}
        first = design_file.without("conduits")
        if isinstance(nodes := first.content.get("nodes"), dict):
            kept = {name: table for name, table in nodes.items() if fold(str(name)) in known}
            first = replace(first, content=first.content | {"nodes": kept})
        self._study = study = build_study(replace(inventory, links=links), path, first)
        study.loading.require_rain()
        index = {name: node for node, name in enumerate(study.network.nodes.name)}
        like = np.array([index[node.name] for node in inventory.nodes])
        engine = Engine(study.tables, study.source, settings.engine.timeout, workers)
        storms = design_storms(study.storms)
        found = engine.loads([storm.applied_to(study.tables.document) for storm in storms])
        loads = [replace(one, inflow=one.inflow[like]) for one in found]
        self.engine_runs, water = len(loads), Hydrographs(loads, streets.length)
        if not water.at_node.any():
            raise InputError(
                inventory.nodes[0].problem(
                    "has no inflow, and nor has any other",
                    "Give the nodes inflows, areas or a population",
                )
            )

        self._ground = Ground(like, study.network.nodes.ground[like])
        self._roughness = np.repeat(
            [k.roughness or settings.friction.manning_n for k in inventory.links], 2
        )
        length = np.array(streets.length)
        spans = Spans(
            np.array(streets.up), np.array(streets.down), length, self._roughness, length * 0
        )
        with design_file.formulas_traced():
            candidates = Candidates(study, self._ground, spans, water.at_node.max(axis=1).sum())
            between = np.maximum(np.ceil(length / spacing_by_size(study)[0] - 1e-9) - 1, 0)
        smallest = np.array(study.settings.criteria.diameters[:1])
        manhole = study.prices.manhole(smallest, smallest + settings.criteria.min_cover)
        self.tree = Tree(streets, candidates, water, (between * manhole).tolist())

    def best(self) -> Study:
        streets, tree = self.streets, self.tree
        usual = min(tree.start(grow(streets)).cost for grow in (shortest_paths, steepest_descent))
        log.info("Choosing among %s", counted(len(tree.laid), "street"))
        tried = cheapest_layout(tree, self._study.settings.layout.effort, self._time_used)
        used = sum(pipe >= 0 for pipe in tree.laid)
        note = f"The layout has a pipe in {used:,} of {counted(len(tree.laid), 'street')}"
        if tried and usual < math.inf:
            note += (
                f". Of {tried:,} tried, it is the cheapest on paper: "
                f"{1 - tree.score.cost / usual:.1%} "
                "below the better of the shortest-path and steepest-descent trees"
            )
        return self.study_of_the_tree([f"{note}."])

    def _time_used(self) -> float:
        return self._workers.time_used / _SHARE_OF_THE_TIME_LIMIT

    def manholes(self) -> tuple[dict[int, list[float]], float]:
        return ManholePlacing(self._study, self.tree, self._ground, self._roughness).best()

    def study_of_the_tree(self, notes: Sequence[str] = ()) -> Study:
        streets, tree, plan = self.streets, self.tree, self.streets.inventory
        has_choice = self._study.settings.criteria.max_spacing or any(k.profile for k in plan.links)
        stations = self.manholes()[0] if has_choice else {}
        notes = [*plan.notes, *notes]
        if added := sum(map(len, stations.values())):
            notes.append(f"{counted(added, 'manhole')} placed along the streets.")
        inventory = replace(plan, nodes=[replace(node) for node in plan.nodes], notes=notes)
        surveyor, links = Surveyor(inventory), list[Link]()
        for pipe in (pipe for pipe in tree.laid if pipe >= 0):
            link, node = streets.link(pipe), inventory.nodes[streets.up[pipe]]
            if pipe != tree.outlet[streets.up[pipe]]:
                x, y = surveyor.position_along(link, streets.length[pipe] * _HEAD_ON_THE_MAP)
                node = surveyor.add(replace(node, name=f"{link.name}_head", x=x, y=y))
                link.from_node = node.name
            for key in _SHARED_LOADS:
                if whole := getattr(plan.nodes[streets.up[pipe]], key):
                    setattr(node, key, whole * tree.share(pipe))
            links += surveyor.cut(link, stations.get(pipe, []))
        return build_study(replace(inventory, links=links), self._path, self._design_file)
