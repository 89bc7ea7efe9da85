"""What decided each pipe's size, and what decided its levels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.cover import required_covers
from swmmopt.criteria.criterion import Check
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.drops import spare_drop
from swmmopt.criteria.families import flow_checks, geometry_checks
from swmmopt.criteria.fixed_values import size_range
from swmmopt.criteria.sizes import least_size
from swmmopt.hydrology.storms import Storm, design_storms
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags, Floats, Ints, Texts
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.verdict.assessment import Assessment


class Governing(NamedTuple):
    size: Texts
    levels: Texts
    storm: Texts
    parts: Mapping[tuple[str, str], str] = {}  # of resized structures, by their kind and name


def nothing_designed(assessment: Assessment) -> Governing:
    kept = np.full(len(assessment.load), "kept", dtype=object)
    return Governing(kept, kept, fullest(assessment, design_storms(list(assessment.peaks))))


def fullest(assessment: Assessment, storms: list[Storm]) -> Texts:
    """By link, the name of the storm with the greatest peak."""
    names = np.array([storm.name for storm in storms], dtype=object)
    peaks = np.array([assessment.peaks[storm] for storm in storms])
    # Rational flows are the same for every duration, and the engine then decides.
    runs = [run.peak_flow for storm in storms if (run := assessment.runs.get(storm))]
    return np.asarray(
        names[np.argmax((peaks == peaks.max(axis=0)) * (1 + np.array(runs or 0)), axis=0)]
    )


def what_governed(assessment: Assessment, demands: Demands, raised_by_engine: Flags) -> Governing:
    """Asks which rule would break with the next smaller size, or with one step less fall."""
    basis, design = assessment.basis, assessment.design
    scope, network, criteria = basis.scope, basis.network, basis.settings.criteria
    links, nodes = network.links, network.nodes
    is_retrofit, is_held = basis.settings.search.retrofit, basis.settings.search.hold
    step = criteria.level_step + LEVEL_TOLERANCE

    def checks(other: Design, needs: str) -> list[Check]:
        found = (flow_checks(basis, other, flow) for flow in (demands.flow, demands.low_flow))
        return [one for both in zip(*found, strict=True) for one in both if one.rule.needs == needs]

    def lacks(other: Design, needs: str) -> Flags:
        return np.asarray(np.any([check.is_missed for check in checks(other, needs)], axis=0))

    def by_rule(other: Design, needs: str, among: Flags | bool = True) -> list[tuple[str, Flags]]:
        return [(check.rule.governs, among & check.is_missed) for check in checks(other, needs)]

    sizes, smaller = (
        np.array(criteria.diameters),
        replace(design, diameter=next_smaller(basis, design)),
    )
    higher = replace(
        design, invert_up=design.invert_up + step, invert_down=design.invert_down + step
    )
    flatter = replace(
        design, invert_down=np.minimum(design.invert_down + fall_steps(basis), design.invert_up)
    )
    steeper = replace(design, invert_up=design.invert_up + 3 * step)
    is_smallest = smaller.diameter > design.diameter - 1e-6
    tighter = replace(
        smaller, invert_down=np.where(is_smallest, flatter.invert_down, design.invert_down)
    )
    for_capacity = lacks(tighter, "capacity") & (scope.levels_free | ~is_smallest)
    for_tailwater = smaller.crown_down < demands.tailwater + step
    cramped = scope.may_grow & lacks(design, "capacity") & (network.headroom < sizes[-1])
    longest = criteria.max_spacing(D=smaller.diameter) if criteria.max_spacing else np.inf
    size = _first_that_applies(
        ("engine feedback", design.on_a_ladder & design.resized_from(network.original)),
        ("kept", ~scope.size_free & ~design.resized_from(network.original)),
        ("kept", (is_retrofit | is_held) & ~design.differs_from(network.original)),
        ("fixed", size_range(basis)[0] > np.where(is_smallest, 0, smaller.diameter + 1e-6)),
        ("capacity", is_retrofit & design.sections.differ_from(network.original.sections)),
        ("cover", cramped | design.sections.differ_from(network.original.sections)),
        ("engine feedback", for_capacity & raised_by_engine),
        *(
            (check.rule.governs, for_capacity & check.is_missed)
            for check in checks(tighter, "capacity")
        ),
        *by_rule(flatter, "more fall", is_smallest & scope.levels_free),
        ("minimum size", is_smallest),
        ("pipe above", scope.size_free & (least_size(basis, design) > smaller.diameter + 1e-6)),
        ("engine feedback", (smaller.diameter < demands.least_diameter) | for_tailwater),
        *by_rule(smaller, "more fall"),
        ("spacing", links.length > longest),
        ("freeboard", np.full(len(links), demands.pressure is not None)),
        ("risk", assessment.damage > 0),
        otherwise="cost",
    )

    cover = required_covers(basis, design)
    # What lies along a pipe, and what is fixed for it, stops it from rising as a whole.
    held = [
        (check.rule.governs or "cover", check.is_missed)
        for check in geometry_checks(basis, higher)
        if check.where or check.rule.name.startswith("invert")
    ]
    has_slope = ~np.isnan(basis.fixed.slope) if basis.fixed else np.zeros(len(links), dtype=bool)

    def at_cover(node: Ints, crown: Floats) -> Flags:
        return np.asarray(nodes.ground[node] - crown < cover + links.ground_dip + step)

    is_fixed = ~np.isnan(nodes.fixed_crown)
    is_fixed = is_fixed[links.up] | (is_fixed & (nodes.kind == "outfall"))[links.down]
    on_a_floor = design.invert_down < scope.lowest_end + step
    levels = _first_that_applies(
        (
            "kept",
            ~scope.levels_free | ((is_retrofit | is_held) & ~design.relaid_from(network.original)),
        ),
        ("fixed", has_slope),
        *held,
        ("capacity", lacks(flatter, "capacity")),
        *by_rule(flatter, "more fall"),
        *by_rule(steeper, "less fall"),
        ("fixed level", is_fixed | on_a_floor),
        ("cover", at_cover(links.down, design.crown_down) | at_cover(links.up, design.crown_up)),
        ("pipe above", spare_drop(basis, design) < step),
        ("fixed level", design.invert_up > scope.highest_start - step),
        ("freeboard", np.full(len(links), demands.pressure is not None)),
        ("risk", assessment.damage > 0),
        otherwise="cost",
    )
    storm = fullest(assessment, design_storms(basis.storms))
    if pressing := [one for one in basis.storms if one.allows_surcharge]:
        storm = np.where(size == "freeboard", fullest(assessment, pressing), storm)
    return Governing(size, levels, storm)


def next_smaller(basis: DesignBasis, design: Design) -> Floats:
    """By link, the listed size below its own, or the smallest that it may have."""

    def among(own: DesignBasis) -> Floats:
        sizes = np.array(own.settings.criteria.diameters)
        return np.asarray(sizes[np.maximum(np.searchsorted(sizes, design.diameter - 1e-6) - 1, 0)])

    return np.asarray(basis.by_link(among))


def fall_steps(basis: DesignBasis) -> Floats:
    """By link, the least by which its fall can change."""
    length, step = basis.network.links.length, basis.settings.criteria.level_step + LEVEL_TOLERANCE
    return np.asarray(
        np.maximum(
            basis.by_link(lambda own: (own.settings.criteria.slope_step or 0) * length), step
        )
    )


def _first_that_applies(*rules: tuple[str, Flags], otherwise: str) -> Texts:
    names, conditions = zip(*rules, strict=True)
    return np.array(np.select(conditions, names, otherwise), dtype=object)
