"""The streets of a plan as a graph, with the cross drains that could join parallel runs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from converters.asset_tables.cutting import Surveyor, turned
from converters.asset_tables.drainage import cut_off, hand_over_loads, mark_outfalls
from converters.asset_tables.records import AssetTables, Link
from converters.inp.sections import fold
from converters.problems import InputError, raise_if_any, suggest
from converters.sheets.headings import squeezed
from swmmopt.settings.schema import Layout

_YES = ("yes", "y", "true", "1", "x")
_LONGEST_STREET_KM = 20  # each station along it is tried as a manhole


@dataclass(frozen=True)
class Streets:
    """Street s can hold pipe 2s, as it is listed, or pipe 2s + 1, the other way round."""

    assets: AssetTables
    up: list[int]  # by pipe, as are the next two
    down: list[int]
    length: list[float]
    is_required: list[bool]  # by street

    @cached_property
    def is_outfall(self) -> list[bool]:
        return [node.kind == "outfall" for node in self.assets.nodes]

    @cached_property
    def ground(self) -> list[float]:
        return [
            (node.invert if node.ground is None else node.ground) or 0.0
            for node in self.assets.nodes
        ]

    @cached_property
    def leaving(self) -> list[list[int]]:
        pipes: list[list[int]] = [[] for _ in self.is_outfall]
        for pipe, node in enumerate(self.up):
            pipes[node] += [] if self.is_outfall[node] else [pipe]
        return pipes

    def link(self, pipe: int) -> Link:
        street = self.assets.links[pipe // 2]
        return turned(street) if pipe % 2 else replace(street)


def streets_of(assets: AssetTables, settings: Layout) -> Streets:
    """Changes the asset tables: they lose their sizes and levels, and gain the cross drains."""
    mark_outfalls(assets, is_directed=False)
    raise_if_any(
        link.problem("is no street", "Leave it out of the layout, and add it in SWMM afterwards")
        for link in assets.links
        if link.kind != "conduit"
    )
    raise_if_any(
        link.problem(
            f"is {km:,.0f} km long, and the limit is {_LONGEST_STREET_KM} km",
            "Check its length and the coordinates of its ends",
        )
        for link in assets.links
        if (km := (link.length or 0) / 1000) > _LONGEST_STREET_KM
    )
    manholes = [node for node in assets.nodes if node.kind != "outfall"]
    raise_if_any(
        n.problem("has no ground level", "Give it one") for n in manholes if n.ground is None
    )
    for node in manholes:
        node.invert, node.kind = None, "junction"
    surveyor = Surveyor(assets)
    assets.links = [
        replace(
            link,
            shape="",
            diameter=None,
            width=None,
            invert_up=None,
            invert_down=None,
            design_flow=None,
        )
        for link in _with_crossings(assets, surveyor, settings.crossing_step)
        if {surveyor.nodes[link.from_node].kind, surveyor.nodes[link.to_node].kind} != {"outfall"}
    ]
    raise_if_any(cut_off(assets, assets.links))
    if not assets.links:
        raise InputError(assets.nodes[0].problem("is an outfall, like all", "Add manholes"))
    index = {node.name: k for k, node in enumerate(assets.nodes)}
    up, length = [], []
    for link in assets.links:
        ends = [surveyor.nodes[link.from_node], surveyor.nodes[link.to_node]]
        hand_over_loads(link, [node for node in ends if node.kind != "outfall"])
        up += [index[node.name] for node in ends]
        length += [link.length or 0.0] * 2
    is_required = [
        squeezed(link.required) in _YES if link.required else settings.every_street
        for link in assets.links
    ]
    return Streets(assets, up, [up[pipe ^ 1] for pipe in range(len(up))], length, is_required)


def _with_crossings(assets: AssetTables, surveyor: Surveyor, step: float) -> Iterator[Link]:
    by_name = {fold(link.name): link for link in assets.links}
    partner: dict[str, str] = {}
    for one in (link for link in assets.links if link.crosses_to):
        if (other := by_name.get(fold(one.crosses_to), one)) is one:
            remedy = suggest(
                one.crosses_to, (k.name for k in assets.links), "Name the street beside it"
            )
            raise InputError(
                one.problem(f"crosses to {one.crosses_to}, which is no other street", remedy)
            )
        if partner.get(one.name) == other.name:
            continue
        if one.name in partner or other.name in partner:
            raise InputError(one.problem("is one of three parallel runs", "Pair only two of them"))
        partner |= {one.name: other.name, other.name: one.name}
        yield from _ladder(one, other, surveyor, step, assets.map_unit)
    yield from (link for link in assets.links if link.name not in partner)


def _ladder(
    one: Link, other: Link, surveyor: Surveyor, step: float, map_unit: float
) -> Iterator[Link]:
    def apart(first: str, second: str) -> float:
        a, b = surveyor.nodes[first], surveyor.nodes[second]
        if a.x is None or a.y is None or b.x is None or b.y is None:
            return 0.0
        return math.dist((a.x, a.y), (b.x, b.y))

    if apart(one.from_node, other.to_node) < apart(one.from_node, other.from_node):
        other = turned(other)
    count = math.ceil(max(one.length or 0, other.length or 0) / step - 1e-9)
    runs = [
        surveyor.cut(
            replace(run, required="yes"), [(run.length or 0) * k / count for k in range(1, count)]
        )
        for run in (one, other)
    ]
    yield from (piece for run in runs for piece in run)
    for k, (left, right) in enumerate(zip(runs[0][1:], runs[1][1:], strict=True), 1):
        ends = (left.from_node, right.from_node)
        if not (length := one.crossing_length or other.crossing_length or apart(*ends) * map_unit):
            raise InputError(
                one.problem("has cross drains of unknown length", "Give a crossing_length")
            )
        name = surveyor.link_name(f"{one.name}_cross{k}")
        yield Link(
            one.place, name, "conduit", *ends, length, roughness=one.roughness, required="no"
        )
