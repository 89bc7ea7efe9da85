"""Design flows of sanitary sewers: each pipe's own peak, and infiltration that is never peaked."""

from collections import defaultdict
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter

from converters.asset_tables.records import AssetTables
from converters.problems import InputError


def add_infiltration(assets: AssetTables, rate: float, has_rain: bool) -> None:
    """Without rain, an area is only the land whose ground water leaks in."""
    for node in (one for one in assets.nodes if one.area):
        node.sewered_area = node.area or 0
        node.infiltration = leak = node.sewered_area * rate
        node.base_flow = (node.base_flow or 0) + leak
        node.inflow = node.inflow and node.inflow + leak
        node.area = node.area if has_rain else None
    assets.notes.append(
        f"Infiltration is {assets.units.show(rate, 'per area')}, and is not peaked."
    )


def peak_each_pipe(
    assets: AssetTables, per_person: float, factor: Callable[[float], float]
) -> None:
    """Gives each pipe the peak of the people above it, unless it has a design flow already."""
    leaving, order = (
        defaultdict(list),
        TopologicalSorter[str]({node.name: () for node in assets.nodes}),
    )
    for link in assets.links:
        leaving[link.from_node].append(link)
        order.add(link.to_node, link.from_node)
    people = {node.name: node.population or 0.0 for node in assets.nodes}
    other = {node.name: node.inflow or node.base_flow or 0.0 for node in assets.nodes}
    try:
        downhill = list(order.static_order())
    except CycleError as error:
        node = next(one for one in assets.nodes if one.name == error.args[1][0])
        raise InputError(node.problem("drains back to itself", 'Use peak_by = "network"')) from None
    for name in downhill:
        for link in leaving[name]:
            served, steady = (one[name] / len(leaving[name]) for one in (people, other))
            people[link.to_node] += served
            other[link.to_node] += steady
            if served and link.design_flow is None:
                link.design_flow = served * per_person * factor(served) + steady
    assets.notes.append(
        "Each pipe is designed for the peak factor of the people above it. Those peaks do not "
        "coincide, so the engine runs the factor of the whole network."
    )
