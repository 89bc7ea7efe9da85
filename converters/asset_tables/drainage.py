"""Where the pipes of asset tables drain to, and levels to start from where they have none."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from converters.asset_tables.records import AssetTables, Link, Node
from converters.inp.sections import fold, unused_name
from converters.problems import InputError, Problem, raise_if_any, some_of

_STARTING_SLOPE = 0.002
_MOST_NAMED = 5


class Defaults(NamedTuple):
    """The values to use for what a table leaves out."""

    cover: float
    max_depth: float
    diameter: float
    roughness: float


def mark_outfalls(assets: AssetTables, is_directed: bool) -> None:
    """If no kind says so: by a negative inflow, by name, or as the one node that nothing leaves."""
    nodes, left = assets.nodes, {link.from_node for link in assets.links}
    ends = [node for node in nodes if not is_directed or node.name not in left]
    reached = {link.to_node for link in assets.links}
    lone = [node for node in ends if node.name in reached] * is_directed
    outfalls = (
        [node for node in nodes if node.kind == "outfall"]
        or [node for node in ends if (node.inflow or 0) < 0]
        or [node for node in ends if re.match(r"(?i)out(fall|let)?[\W_\d]*$", node.name)]
        or lone * (len(lone) == 1)
    )
    if not outfalls:
        fault = "no node is marked as the outfall"
        if lone:
            fault += f", and {some_of([node.name for node in lone])} all drain nowhere"
        remedy = (
            "Write outfall in a column headed kind, and give every other node a way out. "
            "Or name the outfalls in the design file"
        )
        paste = ("[source]", f"outfalls = {json.dumps([one.name for one in lone or nodes[:1]])}")
        raise InputError(replace((lone or nodes)[0].place.problem(fault, remedy), paste=paste))
    for node in outfalls:
        node.kind, node.inflow = "outfall", node.inflow if (node.inflow or 0) > 0 else None


def cut_off(assets: AssetTables, either_way: Iterable[Link]) -> Iterator[Problem]:
    """The nodes that reach no outfall; of a branch, only the one where it stops."""
    above = defaultdict(list)
    for link in assets.links:
        above[link.to_node].append(link.from_node)
    for link in either_way:
        above[link.from_node].append(link.to_node)
    stack = [node.name for node in assets.nodes if node.kind == "outfall"]
    drained = set(stack)
    while stack:
        stack += (new := set(above[stack.pop()]) - drained)
        drained |= new
    left = {name for names in above.values() for name in names}
    stranded = [node for node in assets.nodes if node.name not in drained]
    for node in [node for node in stranded if node.name not in left] or stranded[:_MOST_NAMED]:
        yield node.problem(
            "cannot reach an outfall", "Add or correct the pipe that leaves it, or mark an outfall"
        )


def hand_over_loads(link: Link, nodes: list[Node]) -> None:
    """What enters along a link goes to these nodes, in equal parts."""
    for node in nodes:
        if link.street_area:
            node.area = (node.area or 0) + link.street_area / len(nodes)
        if link.street_inflow:
            node.inflow = (node.inflow or 0) + link.street_inflow / len(nodes)
    link.street_area = link.street_inflow = None


def with_a_dry_pipe(assets: AssetTables) -> AssetTables:
    """Make a model of a site that has no pipe: its nodes are outfalls, and one gets a dry pipe."""
    nodes = [replace(node, kind="outfall") for node in assets.nodes]
    first, name = nodes[0], unused_name("Dry", {fold(node.name) for node in nodes})
    level = max(first.invert or -1e9, first.ground or -1e9, first.stage or -1e9, 0)
    above = Node(first.place, name, "junction", ground=level + 5, invert=level + 2)
    pipe = Link(first.place, name, "conduit", name, first.name, length=100.0)
    return replace(assets, nodes=[*nodes, above], links=[pipe])


def ready_to_build(assets: AssetTables, defaults: Defaults) -> AssetTables:
    """A copy in which every link has its size and levels, and every node its invert."""
    nodes, links = [replace(n) for n in assets.nodes], [replace(k) for k in assets.links]
    assets = replace(assets, nodes=nodes, links=links, notes=list(assets.notes))
    mark_outfalls(assets, is_directed=True)
    by_name = {node.name: node for node in nodes}
    for link in links:
        hand_over_loads(link, [by_name[link.from_node]])
        if link.invert_up is None:
            link.invert_up = by_name[link.from_node].invert
        if link.invert_down is None and link.invert_up is not None:
            link.invert_down = by_name[link.to_node].invert
    laid = [link for link in links if link.invert_up is not None and link.invert_down is not None]
    stranded = list(cut_off(assets, laid))
    if len(laid) < len(links):
        raise_if_any(stranded)
    assets.notes += map(str, stranded[:_MOST_NAMED])  # an existing network is what it is
    raise_if_any(
        node.problem("has a negative inflow", "Only an outfall may; correct it, or mark it as one")
        for node in nodes
        if (node.inflow or 0) < 0
    )

    conduits = [link for link in links if link.kind == "conduit"]
    if unsized := [link for link in conduits if not link.diameter and fold(link.shape) != "DUMMY"]:
        size = assets.units.show(defaults.diameter, "diameter")
        assets.notes.append(f"Pipes without a size start as {size}.")
    for link in unsized:
        link.diameter = defaults.diameter
    if any(link.roughness is None for link in conduits):
        assets.notes.append(f"Pipes without a roughness have n = {defaults.roughness:g}.")
    for link in conduits:
        link.roughness = link.roughness or defaults.roughness
    _starting_levels(assets, by_name, defaults)
    _one_pipe_per_outfall(assets)
    return assets


def _starting_levels(assets: AssetTables, by_name: dict[str, Node], defaults: Defaults) -> None:
    """Gives pipes without levels the highest ones that have cover and still fall."""
    leaving: defaultdict[str, list[Link]] = defaultdict(list)
    ends: defaultdict[str, list[float]] = defaultdict(list)
    order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(by_name, ()))
    for link in assets.links:
        leaving[link.from_node].append(link)
        if link.invert_up is None or link.invert_down is None:
            order.add(link.to_node, link.from_node)
    try:
        downhill = list(order.static_order())
    except CycleError as error:
        fault = f"drains back to itself, through {some_of(error.args[1][1:-1], 6)}"
        raise InputError(
            by_name[error.args[1][0]].problem(
                fault, "Turn one pipe round, or let swmmopt layout choose the directions"
            )
        ) from None

    def highest(node: Node, link: Link) -> float:
        if node.invert is not None:
            return node.invert
        assert node.ground is not None
        return node.ground - defaults.cover - (link.diameter or 0)

    for name in downhill:
        for link in leaving[name]:
            down = by_name[link.to_node]
            if link.invert_up is None:
                link.is_made_up = True
                link.invert_up = min([highest(by_name[name], link), *ends[name]])
            if link.invert_down is None:
                falling = link.invert_up - _STARTING_SLOPE * (link.length or 0)
                link.invert_down = (
                    min(highest(down, link), falling) if down.invert is None else down.invert
                )
            ends[name].append(link.invert_up)
            ends[down.name].append(link.invert_down)

    free = [n for n in assets.nodes if n.kind == "outfall" and n.invert is None]
    for node in free:
        node.floor_is_open = True
        ends[node.name].append((node.ground or 0) - defaults.max_depth)
    if free:
        names = some_of([node.name for node in free])
        assets.notes.append(f"With no invert given, a pipe may reach {names} down to max_depth.")
    for node in assets.nodes:
        given = [] if node.invert is None else [node.invert]
        node.invert = min([*given, *ends[node.name]], default=(node.ground or 0) - defaults.cover)


def _one_pipe_per_outfall(assets: AssetTables) -> None:
    outfalls = {node.name: node for node in assets.nodes if node.kind == "outfall"}
    taken, arrived = {fold(node.name) for node in assets.nodes}, Counter[str]()
    for link in assets.links:
        if (node := outfalls.get(link.to_node)) is not None:
            arrived[node.name] += 1
            if arrived[node.name] > 1:
                link.to_node, node.whole = unused_name(node.name, taken), node.name
                keys = ("whole", "x", "y", "ground", "invert", "stage", "floor_is_open")
                levels = {key: getattr(node, key) for key in keys}
                assets.nodes.append(Node(node.place, link.to_node, "outfall", **levels))
    if shared := [name for name, count in arrived.items() if count > 1]:
        assets.notes.append(f"A SWMM outfall takes one pipe, so {some_of(shared)} is repeated.")
