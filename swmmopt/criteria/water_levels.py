"""The water stays down: no flooding, and either no surcharge or the freeboard."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from converters.inp.sections import fold
from converters.problems import Problem
from converters.units import Dimension
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import Cause, Diagnosis
from swmmopt.criteria.cover import cover_excused
from swmmopt.criteria.criterion import Criterion, StormResult
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.engine.results import Simulation
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.network.network import Network, by_name
from swmmopt.numerics.arrays import Floats, least_by
from swmmopt.numerics.tolerances import CLEARANCE
from swmmopt.search.limits import Limits

_SLACK = 1e-3  # m, on a water level
_DIMENSIONS: dict[str, Dimension] = {
    "flooding": "volume", "surcharge": "duration", "freeboard": "length"
}  # fmt: skip
_FROM_THE_CAUSE = ("pool", "is_as_given", "is_curable", "limiting", "at", "resize", "figures")
# The cause of each kind of advisory, and the summary's words for it.
_FORCE_MAIN = ("a force main runs full by design", "Full by design, on a force main")
_CULVERT = ("max_headwater applies to it instead", "Full at a culvert, and judged by max_headwater")
_OVERFLOW = (
    "the water must rise for the overflow to work",
    "Full by design, at the throttle of an overflow or in its backwater",
)
_NO_PIPE = (
    "no pipe meets there, and SWMM then reports any water level as surcharge",
    "Listed by SWMM as surcharged, though no pipe meets there",
)


class WaterLevels(Criterion):
    """The rules on flooding, surcharge and freeboard. pressure.py bounds the search for heads."""

    def faults(self, model: Model) -> Iterator[Problem]:
        nodes = model.network.nodes
        given = {fold(name): name for name in model.settings.nodes}
        freeboard = by_name(nodes.name, model.settings.nodes, "freeboard")
        sealed_for = np.where(np.isinf(nodes.spill_level), 0, nodes.spill_level - nodes.ground)
        for node in np.flatnonzero(-freeboard > np.maximum(sealed_for, 0) + _SLACK).tolist():
            key = ("nodes", given[fold(nodes.name[node])], "freeboard")
            shown = model.units.show(freeboard[node], "length")
            fault = f"a freeboard of {shown} would let {model.network.node_label(node)} flood"
            remedy = "Give 0 or more, or seal it with a surcharge depth in the model"
            yield model.design_file.problem(key, fault, remedy)

    def bound(self, basis: DesignBasis, demands: Demands, kept: Design, limits: Limits) -> None:
        """Keep crowns clear of standing water, and below the crown of any kept conduit that drains
        in.
        """
        scope, links, nodes = basis.scope, basis.network.links, basis.network.nodes
        rows, ups, downs = limits.links, limits.ups, limits.downs
        initial = np.where(nodes.initial_depth > 0, nodes.floor + nodes.initial_depth, -np.inf)
        stages = [storm.stage for storm in basis.storms if not storm.allows_surcharge]
        water = np.fmax.reduce([initial, *stages]) if stages else np.full(len(nodes), -np.inf)
        ups["water"] = water[links.up[rows]] + CLEARANCE
        downs["water"] = np.maximum(water[links.down], demands.tailwater)[rows] + CLEARANCE
        excused = cover_excused(basis)[rows]
        for ends in (ups, downs):
            # No crown with cover clears such a level, so nothing is spent on trying.
            hopeless = ends["water"] > np.minimum(ends["cover_line"], ups["cover_line"]) + excused
            ends["water"][hopeless] = -np.inf

        inlets = ~scope.designed & links.is_conduit & ~links.is_open & (kept.diameter > 0)
        crown = least_by(links.down[inlets], kept.crown_down[inlets], len(nodes))[links.up]
        crown = np.where(scope.levels_free & basis.must_carry, crown, np.inf)
        ups["inlet_crown"] = np.minimum(crown, demands.highest_start)[rows]
        for ends, head in zip((ups, downs), demands.heads or (), strict=False):
            ends["inlet_crown"] = np.minimum(ends["inlet_crown"], head[rows])

    def check_storm(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterator[Violation]:
        network, (storm, flow, run, diagnosis) = basis.network, result
        if run and diagnosis:
            planned = _planned_backwater(basis, diagnosis)
            for found in _in_the_run(network, storm, run, diagnosis):
                if by_design := _full_by_design(basis, found):
                    found = found._replace(
                        cause=by_design[0], remedy="", figures="", excuse=by_design[1]
                    )
                elif found.rule == "surcharge" and found.pool in planned:
                    found = found._replace(remedy="", excuse="Backed up by storage, as planned")
                yield found
        elif storm.allows_surcharge:
            cause = Cause("the steady grade line is that high", "Let the engine verify the design")
            level = basis.grade_line(design, flow, storm)
            yield from _short_of_freeboard(network, storm, level, _SLACK, lambda _: cause)


def with_floods_held_in(network: Network, design: Design, run: Simulation) -> Simulation:
    """Counts as flooded each node where the engine let the water stand above the ground.

    The engine lifts a rim to the highest crown, and lets a sealed tank hold any head.
    """
    is_over = network.floors(design) + run.node_depth > network.nodes.spill_level + _SLACK
    return replace(run, node_flooded_for=np.maximum(run.node_flooded_for, is_over))


def _in_the_run(
    network: Network, storm: Storm, run: Simulation, diagnosis: Diagnosis
) -> Iterator[Violation]:
    flooded, surcharged, conduits = run.flooded, run.surcharged_nodes, run.surcharged_conduits
    if run.events:
        flooded, surcharged, conduits = (
            kind.sum(axis=0) > storm.exceedances for kind in run.events
        )
    names, causes = network.nodes.name, diagnosis.of_node
    head = np.where(run.flood_volume > 0, 0, diagnosis.water_level - network.nodes.spill_level)
    for node in np.flatnonzero(flooded | (head > _SLACK)).tolist():
        found = _miss(storm, causes[node], "node", names[node], "flooding", run.flood_volume[node])
        # The engine has lost no water there, so the height above the rim stands for the volume.
        yield (
            found._replace(value=float(head[node]), dimension="length")
            if head[node] > _SLACK
            else found
        )
    if storm.allows_surcharge:
        # Events are counted by flooding alone, so a record that may flood has no freeboard.
        slack, level = np.inf if storm.exceedances else 0.0, diagnosis.water_level
        yield from _short_of_freeboard(network, storm, level, slack, causes.__getitem__)
        return
    for node in np.flatnonzero(surcharged).tolist():
        seconds = run.node_surcharged_for[node]
        yield _miss(storm, causes[node], "node", names[node], "surcharge", seconds)
    names, causes, durations = network.links.name, diagnosis.of_link, run.conduit_surcharged_for
    for link in np.flatnonzero(conduits).tolist():
        yield _miss(storm, causes[link], "conduit", names[link], "surcharge", durations[link])


def _short_of_freeboard(
    network: Network, storm: Storm, level: Floats, slack: float, cause: Callable[[int], Cause]
) -> Iterator[Violation]:
    names, ground = network.nodes.name, network.nodes.ground
    for node in np.flatnonzero(level > storm.highest_water + slack).tolist():
        found = _miss(
            storm, cause(node), "node", names[node], "freeboard", ground[node] - level[node]
        )
        yield found._replace(limit=float(ground[node] - storm.highest_water[node]))


def _miss(
    storm: Storm, cause: Cause, kind: Literal["node", "conduit"], name: str, rule: str, value: float
) -> Violation:
    words = (_DIMENSIONS[rule], cause.text, cause.remedy, storm.name)
    found = Violation(Concern.WATER, kind, name, rule, float(value), 0.0, *words)
    return found._replace(**{key: getattr(cause, key) for key in _FROM_THE_CAUSE})


def _full_by_design(basis: DesignBasis, found: Violation) -> tuple[str, str] | None:
    """Why this surcharge is no fault, or None if it is one. Flooding always is."""
    if found.rule == "flooding":
        return None
    network, has_limit = basis.network, basis.settings.criteria.max_headwater is not None
    if found.rule == "surcharge" and _is_held_by_an_overflow(network, found):
        return _OVERFLOW
    if found.kind == "conduit":
        if has_limit & network.links.is_culvert[link := network.links.index[found.name]]:
            return _CULVERT
        return _FORCE_MAIN if network.links.is_force_main[link] else None
    node = network.nodes.index[found.name]
    if (
        has_limit
        and found.rule == "surcharge"
        and network.links.is_culvert[network.leaving[node]].any()
    ):
        return _CULVERT
    links = [*network.arriving[node], *network.leaving[node]]
    if network.links.is_gravity_conduit[links].any():
        return None
    if network.links.is_force_main[links].any():
        return _FORCE_MAIN
    return _NO_PIPE if found.rule == "surcharge" else None


def _is_held_by_an_overflow(network: Network, found: Violation) -> bool:
    """Whether a surcharge is traced to the level in an overflow's chamber, or lies there."""
    is_chamber = network.overflow_chambers
    if found.kind == "node" and is_chamber[network.nodes.index[found.name]]:
        return True
    if (link := found.limiting) < 0:
        return False
    return bool(network.throttles[link] or (found.at >= 0 and is_chamber[network.links.up[link]]))


def _planned_backwater(basis: DesignBasis, diagnosis: Diagnosis) -> set[int]:
    """The nodes of the storage that surcharges some conduit, and is allowed to."""
    planned = {structure.node for structure in basis.structures if structure.backs_up}
    if basis.allows_backwater:
        planned.update(np.flatnonzero(basis.network.nodes.kind == "storage").tolist())
        planned -= {structure.node for structure in basis.structures if not structure.detains}
    return planned & {cause.pool for cause in diagnosis.of_link.values()}
