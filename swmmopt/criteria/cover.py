"""A pipe lies within the ground: min_cover over its wall, max_depth, and any fixed crown."""

from collections.abc import Iterator

import numpy as np

from converters.inp.sections import fold
from converters.problems import Problem
from converters.units import Units
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import TOO_LITTLE_FALL, Check, Criterion, Rule, nominal_size
from swmmopt.criteria.demands import Demands
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.network.network import by_name
from swmmopt.numerics.arrays import Floats, least_by, only
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.search.limits import Limits
from swmmopt.settings.schema import Criteria

CROWN = Rule(
    "crown",
    "length",
    "the pipes above and below do not allow that level",
    "Change or free that crown",
)
MIN_COVER = Rule(
    "min_cover",
    "length",
    "a pipe with full cover would be too low to drain to the fixed level below",
    'Lower that level, raise the ground, or permit low_cover = ["barrels", "box"]',
)
MAX_DEPTH = Rule(
    "max_depth",
    "length",
    "the ground or a fixed level above leaves no shallower way to drain",
    "Raise max_depth, or permit [lift_stations]",
)
SLOPE = Rule("slope", "ratio", *TOO_LITTLE_FALL)


class Cover(Criterion):
    def faults(self, model: Model) -> Iterator[Problem]:
        nodes, show = model.network.nodes, model.units.show
        given = {fold(name): name for name in model.settings.nodes}
        lowest = by_name(nodes.name, model.settings.nodes, "lowest_invert")
        for node in np.flatnonzero(~np.isnan(lowest)).tolist():
            key = ("nodes", given[fold(nodes.name[node])], "lowest_invert")
            has = (
                f"{model.network.node_label(node)} has lowest_invert {show(lowest[node], 'length')}"
            )
            if nodes.kind[node] == "junction" and "storage" not in model.priced:
                fault = f"{has}, but a junction's floor follows its pipes"
                yield model.design_file.problem(key, fault, "Limit it with max_depth instead")
            elif (
                lowest[node] > nodes.floor[node] + LEVEL_TOLERANCE and not nodes.floor_is_open[node]
            ):
                fault = f"{has}, above its present invert of {show(nodes.floor[node], 'length')}"
                yield model.design_file.problem(key, fault, "Give a lower level, or remove the key")

    def described(self, criteria: Criteria, units: Units) -> Iterator[str]:
        yield f"cover {units.show(criteria.min_cover, 'length')}"
        yield f"depth to {units.show(criteria.max_depth, 'length')}"
        if criteria.wall_thickness.constant != 0:
            yield f"walls {criteria.wall_thickness}"

    def bound(self, basis: DesignBasis, demands: Demands, kept: Design, limits: Limits) -> None:
        network, criteria, rows = basis.network, basis.settings.criteria, limits.links
        links, nodes, highest = network.links, network.nodes, highest_crown(basis)
        at_outfall = only(nodes.kind == "outfall", nodes.fixed_crown)
        for ends, node, covered, fixed in (
            (limits.ups, links.up[rows], network.covered_up[rows], nodes.fixed_crown),
            (limits.downs, links.down[rows], network.covered_down[rows], at_outfall),
        ):
            ends["fixed_crown"], is_free = fixed[node], np.isnan(fixed[node])
            ends["anchor"] = np.where(is_free, highest[node], fixed[node])
            line = highest[node] - links.ground_dip[rows]
            ends["cover_line"] = np.where(covered & is_free, line, np.inf)
            line = nodes.ground[node] - criteria.max_depth
            ends["depth_line"] = np.where(nodes.needs_cover[node], line, -np.inf)
        limits.options["wall"] = criteria.wall_thickness(D=limits.sizes)

    def check_geometry(self, basis: DesignBasis, design: Design) -> Iterator[Check]:
        network, criteria = basis.network, basis.settings.criteria
        links, nodes, sewers = network.links, network.nodes, network.links.is_sewer
        fixed_up = nodes.fixed_crown[links.up]
        fixed_down = only(nodes.kind[links.down] == "outfall", nodes.fixed_crown[links.down])
        for crown, fixed in ((design.crown_up, fixed_up), (design.crown_down, fixed_down)):
            shortfall = np.abs(crown - fixed) - LEVEL_TOLERANCE
            yield Check(CROWN, sewers & ~np.isnan(fixed), crown, fixed, shortfall, binds=True)

        ground_up, ground_down = nodes.ground[links.up], nodes.ground[links.down]
        up = network.covered_up & np.isnan(fixed_up)
        down = network.covered_down & np.isnan(fixed_down)
        cover = np.fmin(
            only(up, ground_up - design.crown_up), only(down, ground_down - design.crown_down)
        )
        cover = cover - criteria.wall_thickness(D=nominal_size(basis, design)) - links.ground_dip
        least = -criteria.max_exposure or criteria.min_cover
        check = MIN_COVER.at_least(sewers & (up | down), cover, least, LEVEL_TOLERANCE)
        yield check._replace(allowance=cover_excused(basis))

        up, down = nodes.needs_cover[links.up], nodes.needs_cover[links.down]
        depth = np.fmax(
            only(up, ground_up - design.invert_up), only(down, ground_down - design.invert_down)
        )
        yield MAX_DEPTH.at_most(sewers & (up | down), depth, criteria.max_depth, LEVEL_TOLERANCE)
        yield SLOPE.at_least(sewers, network.slope(design), 0.0 - criteria.max_adverse_slope, -1e-9)


def highest_crown(basis: DesignBasis) -> Floats:
    """By node, the highest crown that has its cover, leaving the pipe's wall aside."""
    return basis.network.nodes.ground - basis.settings.criteria.min_cover


def required_cover(criteria: Criteria, size: Floats) -> Floats:
    """The depth needed from the ground to the inside crown of a pipe of this size."""
    return criteria.min_cover + criteria.wall_thickness(D=size)


def required_covers(basis: DesignBasis, design: Design) -> Floats:
    """List each link's required cover under its own criteria; NaN unless it is a pipe."""
    size = only(basis.network.links.is_pipe, design.diameter)
    return np.asarray(
        basis.by_link(lambda own: required_cover(own.settings.criteria, size)) + size * 0
    )


def cover_excused(basis: DesignBasis) -> Floats:
    """By link, how much cover a pipe on its existing inverts may lack.

    That is none, except in a retrofit. There it needs no more than the shallowest pipe at either
    of its manholes has.
    """
    network, least = basis.network, basis.settings.criteria.min_cover
    links, old = network.links, basis.existing.design
    if not basis.settings.search.retrofit:
        return np.zeros(len(links))
    ends, crowns = np.append(links.up, links.down), np.append(old.crown_up, old.crown_down)
    counts = np.append(network.covered_up, network.covered_down) & np.tile(links.is_pipe, 2)
    covers = (network.nodes.ground[ends] - crowns)[counts]
    at_node = least_by(ends[counts], covers, len(network.nodes))
    return np.asarray(least - np.clip(np.minimum(at_node[links.up], at_node[links.down]), 0, least))
