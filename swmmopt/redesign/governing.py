"""What decided each pipe's size, and what decided its levels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swmmopt.arrays import Flags, Floats, Ints, Texts
from swmmopt.network import LEVEL_TOLERANCE, Design
from swmmopt.redesign.loop import Round
from swmmopt.storms import Storm
from swmmopt.verdict.assessment import Assessment, design_storms
from swmmopt.verdict.check import only
from swmmopt.verdict.flow_rules import CAPACITY_RULES, CLEANSING_RULES, misses
from swmmopt.verdict.level_rules import least_size


class Governing(NamedTuple):
    size: Texts
    levels: Texts
    storm: Texts


def nothing_designed(assessment: Assessment) -> Governing:
    kept = np.full(len(assessment.load), "kept", dtype=object)
    return Governing(kept, kept, fullest(assessment, design_storms(list(assessment.peaks))))


def fullest(assessment: Assessment, storms: list[Storm]) -> Texts:
    names = np.array([storm.name for storm in storms], dtype=object)
    peaks = np.array([assessment.peaks[storm] for storm in storms])
    # Rational flows are the same for every duration, and the engine then decides.
    runs = [run.peak_flow for storm in storms if (run := assessment.runs.get(storm))]
    return np.asarray(
        names[np.argmax((peaks == peaks.max(axis=0)) * (1 + np.array(runs or 0)), axis=0)]
    )


def what_governed(chosen: Round) -> Governing:
    """Asks which rule would break with the next smaller size, or with one step less fall."""
    study, design, demands = chosen.assessment.study, chosen.assessment.design, chosen.demands
    scope, network, criteria = study.scope, study.network, study.settings.criteria
    links, nodes = network.links, network.nodes
    is_retrofit = study.settings.search.retrofit
    step = criteria.level_step + LEVEL_TOLERANCE

    def missed(other: Design, *rules: str) -> Flags:
        found = [misses(study, other, flow) for flow in (demands.flow, demands.low_flow)]
        return np.asarray(
            np.any([at[rule] for at in found for rule in rules if rule in at], axis=0)
        )

    def too_small(other: Design) -> Flags:
        return missed(other, *CAPACITY_RULES)

    def too_slow(other: Design) -> Flags:
        return missed(other, *CLEANSING_RULES)

    sizes = np.array(criteria.diameters)
    place = np.searchsorted(sizes, design.diameter - 1e-6)
    smaller = replace(design, diameter=sizes[np.maximum(place - 1, 0)])
    flatter = replace(design, invert_down=np.minimum(design.invert_down + step, design.invert_up))
    steeper = replace(design, invert_up=design.invert_up + 3 * step)
    is_smallest = place == 0
    tighter = replace(
        smaller, invert_down=np.where(is_smallest, flatter.invert_down, design.invert_down)
    )
    for_capacity = too_small(tighter) & (scope.levels_free | ~is_smallest)
    for_tailwater = smaller.crown_down < demands.tailwater + step
    cramped = scope.may_grow & too_small(design) & (network.headroom < sizes[-1])
    size = _first_that_applies(
        ("kept", ~scope.size_free & ~design.resized_from(network.original)),
        ("kept", is_retrofit & ~design.differs_from(network.original)),
        ("capacity", is_retrofit & design.forms.differ_from(network.original.forms)),
        ("cover", cramped | design.forms.differ_from(network.original.forms)),
        ("engine feedback", for_capacity & chosen.raised_by_engine),
        ("capacity", for_capacity & missed(tighter, "capacity")),
        ("fill", for_capacity & missed(tighter, "max_fill")),
        ("risk", for_capacity),
        ("velocity", is_smallest & scope.levels_free & too_slow(flatter)),
        ("minimum size", is_smallest),
        ("pipe above", scope.size_free & (least_size(study, design) > smaller.diameter + 1e-6)),
        ("engine feedback", (smaller.diameter < demands.least_diameter) | for_tailwater),
        ("velocity", too_slow(smaller)),
        (
            "spacing",
            links.length
            > (criteria.max_spacing(D=smaller.diameter) if criteria.max_spacing else np.inf),
        ),
        ("freeboard", np.full(len(links), demands.pressure is not None)),
        ("risk", chosen.assessment.damage > 0),
        otherwise="cost",
    )

    cover = criteria.min_cover + criteria.wall_thickness(D=only(links.is_pipe, design.diameter))

    def at_cover(node: Ints, crown: Floats) -> Flags:
        return np.asarray(nodes.ground[node] - crown < cover + links.ground_dip + step)

    is_fixed = ~np.isnan(nodes.fixed_crown)
    is_fixed = is_fixed[links.up] | (is_fixed & (nodes.kind == "outfall"))[links.down]
    on_a_floor = design.invert_down < scope.lowest_end + step
    levels = _first_that_applies(
        ("kept", ~scope.levels_free | (is_retrofit & ~design.relaid_from(network.original))),
        ("capacity", too_small(flatter)),
        ("velocity", too_slow(flatter) | missed(steeper, "max_velocity")),
        ("fixed level", is_fixed | on_a_floor),
        ("cover", at_cover(links.down, design.crown_down) | at_cover(links.up, design.crown_up)),
        (
            "pipe above",
            study.joins.drops(design, study.joins.binds_least_drop)[0] < criteria.min_drop + step,
        ),
        ("fixed level", design.invert_up > scope.highest_start - step),
        ("freeboard", np.full(len(links), demands.pressure is not None)),
        ("risk", chosen.assessment.damage > 0),
        otherwise="cost",
    )
    storm = fullest(chosen.assessment, design_storms(study.storms))
    if pressing := [one for one in study.storms if one.allows_surcharge]:
        storm = np.where(size == "freeboard", fullest(chosen.assessment, pressing), storm)
    return Governing(size, levels, storm)


def _first_that_applies(*rules: tuple[str, Flags], otherwise: str) -> Texts:
    names, conditions = zip(*rules, strict=True)
    return np.array(np.select(conditions, names, otherwise), dtype=object)
