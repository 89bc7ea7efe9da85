"""Sizes for pipes that may run under pressure: the same programme, with the head as its level.

A label's level is then the highest head that everything above can bear at that pipe's end. A pipe
lies no higher than its head, and otherwise as it would without the pressure storm.
"""

from dataclasses import replace

import numpy as np

from swmmopt.assets.pipe.in_place import price_in_place, sizes_in_place
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.pressure import lowest_heads
from swmmopt.hydraulics.capacity import capacity, friction_of
from swmmopt.hydraulics.grade_line import full_pipe_loss
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Floats
from swmmopt.search.kernel import unpack
from swmmopt.search.limits import Limits


def head_limits(
    basis: DesignBasis,
    limits: Limits,
    demands: Demands,
    least: Design,
    shallow: Design,
    price_unit: float,
) -> Limits:
    """Build the limits for a search on heads in place of crowns.

    `least` has the sizes that the other storms need, and `shallow` has the levels to price at.
    """
    assert demands.pressure
    flow, ceiling, tailwater = demands.pressure
    network, old, rows = basis.network, basis.network.original, limits.links
    links, column = network.links, limits.links[:, None]
    is_retrofit = basis.settings.search.retrofit
    copies = basis.settings.search.max_barrels if is_retrofit else 1
    sizes, options = np.repeat(limits.sizes, copies), np.repeat(limits.options, copies, axis=1)
    pipes, ups, downs = limits.pipes.copy(), limits.ups.copy(), limits.downs.copy()
    is_held = ~least.differs_from(old)[rows] & basis.settings.search.hold
    stays = pipes["pinned"] | is_retrofit | is_held
    options["change_price"] *= is_held[:, None] & (np.abs(sizes - old.diameter[column]) > 1e-8)

    barrels = least.sections.barrels[column] + np.zeros(len(sizes), dtype=np.int64)
    if is_retrofit:
        added = np.tile(np.arange(copies), len(limits.sizes))
        barrels = old.sections.barrels[column] + added
        may_twin = (np.abs(sizes - old.diameter[column]) < 1e-8) & basis.scope.size_free[column]
        options["allowed"] = sizes_in_place(basis, sizes, rows) & (
            (added == 0) | (may_twin & (barrels <= copies))
        )
        options["follows"] = len(sizes)
    friction = friction_of(network, least.sections).of(column)
    area = friction.area(sizes) * barrels
    velocity = flow[column] / area
    # What the other storms ask for is there already, and costs this one nothing more.
    is_enough = (area >= least.area[column] * 0.999) | least.relaid_from(old)[column] & is_retrofit
    is_enough &= velocity <= basis.settings.criteria.max_velocity(D=sizes, Q=flow[column] / barrels)
    is_enough &= options["allowed"]
    options["allowed"] = np.where(
        is_enough.any(axis=1, keepdims=True), is_enough, options["allowed"]
    )
    options["fall_for_flow"] = full_pipe_loss(
        friction, sizes, flow[column] / barrels, links.length[column], links.minor_loss[column]
    )
    options["least_fall"], options["most_fall"], options["wall"] = 0, np.inf, 0
    options["idle_height"], pipes["counts_misses"] = 0, False
    cost = np.rint(price_in_place(basis, sizes, barrels, rows) / price_unit)
    options["place_cost"], options["place_barrels"] = (
        np.where(stays[:, None], cost, np.inf),
        barrels,
    )

    # An orifice needs the pipe below it to stay out of surcharge.
    ceiling = ceiling.copy()
    for one in least.structures:
        if not one.is_pumped:
            ceiling[one.node] = min(ceiling[one.node], least.crown_up[one.link])
    arriving = demands.pressure.ceiling.copy()
    # The heads above a structure start from its own water level.
    tailwater, pools = tailwater.copy(), [structure.node for structure in least.structures]
    for one in least.structures:
        tailwater[one.node] = one.tailwater
        if one.pond:
            # Its inlets stay as high as they are, or it could hold less below their crowns.
            crown = least.crown_down[network.arriving[one.node]].min(initial=np.inf)
            tailwater[one.node] = max(one.tailwater, crown) if crown < np.inf else one.tailwater
            lowest = lowest_heads(basis, one.node, tailwater[one.node])
            arriving, lowest[one.node] = np.fmax(arriving, lowest), np.nan
            ceiling = np.fmax(ceiling, lowest)
    for ends, node, crown in (
        (ups, links.up, shallow.crown_up),
        (downs, links.down, shallow.crown_down),
    ):
        ends["cover_line"], ends["price_line"] = ceiling[node[rows]], crown[rows]
        ends["highest_invert"] = ends["inlet_crown"] = np.inf
        ends["highest_crown"] = np.where(
            np.isinf(ends["cover_line"]), np.inf, np.maximum(ends["ground"], crown[rows])
        )
        ends["drop_line"] = ends["outfall_line"] = np.inf
        ends["fixed_crown"], ends["water"], ends["least_drop_line"] = np.nan, -np.inf, -np.inf
    pipes["below"][into_pool := np.isin(links.down[rows], pools)] = -1
    pipes["may_lift"] = pipes["must_lift"] = False
    pipes["mark_count"] = pipes["fall_step"] = 0
    ups["fixed_invert"] = downs["fixed_invert"] = np.nan
    is_last = pipes["below"] < 0
    downs["cover_line"][into_pool] = arriving[links.down[rows]][into_pool]
    downs["water"][is_last] = np.fmax(tailwater[links.down[rows]], -np.inf)[is_last]
    # A pipe that stays where it is cannot follow the head down. It runs part full instead.
    downs["lowest_invert"] = np.where(stays, -np.inf, downs["lowest_invert"])
    for ends in (ups, downs):
        reachable = ends["old_invert"] + old.diameter[rows] <= ends["cover_line"]
        ends["depth_line"][stays] = np.where(reachable, ends["old_invert"], -np.inf)[stays]
    pipes["is_head"], pipes["pinned"], pipes["by_invert"], pipes["damage"] = True, False, False, 0
    return Limits(rows, sizes, limits.step, pipes, ups, downs, options)


def demands_of_heads(
    basis: DesignBasis, limits: Limits, chosen: Floats, demands: Demands
) -> Demands:
    """Demands for the sizes that were chosen, with crowns no higher than the chosen heads."""
    old, rows, count = basis.network.original, limits.links, len(demands.flow)
    size, start, end = unpack(chosen)
    option = limits.options[np.arange(len(rows)), size]
    diameter, barrels = demands.least_diameter.copy(), old.sections.barrels.copy()
    diameter[rows], barrels[rows] = (
        np.maximum(diameter[rows], limits.sizes[size]),
        option["place_barrels"],
    )
    highest_up, highest_down = np.full((2, count), np.inf)
    highest_up[rows], highest_down[rows] = start, end
    twinned = capacity(basis.network, replace(old, sections=old.sections.with_barrels(barrels)))
    is_twinned = (barrels > old.sections.barrels) & basis.settings.search.retrofit
    return replace(
        demands,
        least_diameter=diameter,
        least_capacity=np.where(is_twinned, twinned * 0.99, 0.0),
        heads=(highest_up, highest_down),
    )
