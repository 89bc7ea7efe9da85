"""A drainage network as arrays in SI."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from converters.inp.sections import fold
from converters.inp.shapes import OPEN_SHAPES
from swmmopt.network.cross_sections import SIZABLE_SHAPES
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags, Floats, Ints, Texts, least_by
from swmmopt.numerics.tolerances import LEAST_FALL

PLAUSIBLE_ROUGHNESS = (0.003, 0.2)
PLAUSIBLE_DIAMETER = 10.0  # m
_NEARLY_AS_NARROW = 1.25  # one size up


@dataclass(frozen=True)
class Nodes:
    name: Texts
    kind: Texts
    built: Texts  # the kind of structure that an earlier design built here, or ""
    whole: Texts  # the name of the node that it is a copy of, or else its own
    floor: Floats
    initial_depth: Floats
    stage: Floats  # NaN unless an outfall's is fixed
    has_stage: Flags
    ground: Floats
    ground_is_assumed: Flags
    rim: Floats  # NaN where the file is to go on leaving it unset
    spill_level: Floats  # above which the water has flooded, whatever the engine reports
    is_overflow: Flags  # an outfall that the design file calls one, or a node whose flooding is one
    needs_cover: Flags
    ends_a_channel: Flags  # which drops into a pipe here
    fixed_crown: Floats  # NaN where free
    floor_is_open: Flags  # an outfall that is to lie where its pipe arrives
    lowest_floor: Floats  # to which the design file lets it be lowered; else its floor

    def __len__(self) -> int:
        return len(self.name)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.name)}

    @property
    def is_built_storage(self) -> Flags:
        """The basins, ponds and wet wells of an earlier design."""
        return np.asarray((self.kind == "storage") & (self.built != ""))

    @cached_property
    def receiving(self) -> Ints:
        """By node, the first outfall among itself and its copies, which share one flow limit."""
        first: dict[str, int] = {}
        nodes = enumerate(zip(self.whole, self.kind == "outfall", strict=True))
        return np.array(
            [first.setdefault(whole, k) if is_outfall else k for k, (whole, is_outfall) in nodes]
        )

    @property
    def has_ground(self) -> Flags:
        """Whether its ground is worth showing: it is given, or cover is kept under it."""
        return self.needs_cover | ~self.ground_is_assumed


@dataclass(frozen=True)
class Links:
    name: Texts
    kind: Texts
    shape: Texts
    up: Ints
    down: Ints
    built: Texts  # the kind of work that swmmopt built it as, or ""
    whole: Texts  # the name of the conduit or street that it is a piece of, or else its own
    station_up: Floats  # on that whole, from the first node that the user gave it
    station_down: Floats
    bank_height: Floats  # of a transect's lower bank or a street's curb; else 0
    length: Floats
    roughness: Floats
    sand_roughness: Floats  # NaN unless Colebrook-White holds
    is_pipe: Flags  # circular, or of another shape that the user wants sized
    is_culvert: Flags
    culvert_code: Ints  # the engine's, for the inlet; 0 if it has none
    entrance_loss: Floats
    exit_loss: Floats
    minor_loss: Floats  # all the loss coefficients together
    bearing_up: Floats  # in radians, in which it leaves its first node; NaN if it is on no map
    bearing_down: Floats  # in which it reaches its second
    max_flow: Floats  # 0 where unlimited
    ground_dip: Floats
    ground_rise: Floats  # of its mean ground, above the mean of that at its two nodes
    given_flow: Floats  # NaN unless the design file sets it

    def __len__(self) -> int:
        return len(self.name)

    @cached_property
    def is_conduit(self) -> Flags:
        return np.asarray(self.kind == "conduit")

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: link for link, name in enumerate(self.name)}

    def is_limited(self, peak: Floats) -> Flags:
        """The links whose MaxFlow is within reach. Some programs write a huge one for none."""
        return np.asarray((self.max_flow > 0) & (self.max_flow < 10 * peak))

    @cached_property
    def is_force_main(self) -> Flags:
        return np.asarray(self.is_conduit & (self.shape == "FORCE_MAIN"))

    @cached_property
    def is_gravity_conduit(self) -> Flags:
        return self.is_conduit & ~np.isin(self.shape, ("FORCE_MAIN", "DUMMY"))

    @cached_property
    def is_sewer(self) -> Flags:
        """A closed gravity conduit of any shape."""
        return self.is_gravity_conduit & ~self.is_open

    @cached_property
    def has_plausible_roughness(self) -> Flags:
        least, most = PLAUSIBLE_ROUGHNESS
        is_unused = ~np.isnan(self.sand_roughness)
        return is_unused | ((least <= self.roughness) & (self.roughness <= most))

    @cached_property
    def needs_other_shapes(self) -> Flags:
        """Conduits that would be sized if the design file set other_shapes."""
        return ~self.is_pipe & np.isin(self.shape, SIZABLE_SHAPES)

    @cached_property
    def is_open(self) -> Flags:
        return self.is_conduit & np.isin(self.shape, OPEN_SHAPES)


@dataclass(frozen=True)
class Network:
    nodes: Nodes
    links: Links
    original: Design
    covered_up: Flags  # whether the cover rule holds at this end of the link
    covered_down: Flags

    @cached_property
    def leaving(self) -> list[list[int]]:
        return _links_by_node(self.links.up, len(self.nodes))

    @cached_property
    def arriving(self) -> list[list[int]]:
        return _links_by_node(self.links.down, len(self.nodes))

    @property
    def has_splits(self) -> bool:
        return any(len(links) > 1 for links in self.leaving)

    @cached_property
    def downhill(self) -> list[int]:
        """Every node after all that drain to it, as far as cycles allow."""
        order: list[int] = []
        seen = [False] * len(self.nodes)
        up = self.links.up.tolist()
        # Outlets first, and by name, so that the file's order does not decide where a cycle is cut.
        starts = sorted(range(len(seen)), key=lambda n: (bool(self.leaving[n]), self.nodes.name[n]))
        stack = [(node, False) for node in reversed(starts)]
        while stack:
            node, expanded = stack.pop()
            if expanded:
                order.append(node)
            elif not seen[node]:
                seen[node] = True
                above = sorted((up[i] for i in self.arriving[node]), key=self.nodes.name.item)
                stack += [(node, True), *((other, False) for other in above)]
        return order

    @cached_property
    def feeding(self) -> list[list[int]]:
        """By node, the arriving links that close no cycle, in downhill order."""
        feeding: list[list[int]] = [[] for _ in range(len(self.nodes))]
        is_passed, down = [False] * len(feeding), self.links.down.tolist()
        for node in self.downhill:
            is_passed[node] = True
            for link in self.leaving[node]:
                if not is_passed[down[link]]:
                    feeding[down[link]].append(link)
        return feeding

    @cached_property
    def terminal(self) -> Ints:
        """By node, the last node that it drains to, or one of them."""
        terminal, up = list(range(len(self.nodes))), self.links.up.tolist()
        for node in reversed(self.downhill):
            for link in self.feeding[node]:
                terminal[up[link]] = terminal[node]
        return np.array(terminal)

    @cached_property
    def headroom(self) -> Floats:
        """From each link's original inverts up to the ground, at whichever end that is less."""
        links, ground, old = self.links, self.nodes.ground, self.original
        # A culvert needs no cover at its open ends, but must not lift a rim that the model gives.
        has_rim = self.nodes.needs_cover & ~self.nodes.ground_is_assumed
        is_bound_up = self.covered_up | (links.is_culvert & has_rim[links.up])
        is_bound_down = self.covered_down | (links.is_culvert & has_rim[links.down])
        up = np.where(is_bound_up, ground[links.up] - old.invert_up, np.inf)
        down = np.where(is_bound_down, ground[links.down] - old.invert_down, np.inf)
        return np.asarray(np.minimum(up, down))

    @cached_property
    def highest_crowns(self) -> tuple[Floats, Floats]:
        """By link, the level that no new crown may exceed, at its upper and at its lower end.

        That is the ground or, at an end that needs no cover, the rim that the model states. An old
        crown that stands higher already may stay where it is.
        """
        links, nodes, old = self.links, self.nodes, self.original
        has_rim = nodes.needs_cover & ~nodes.ground_is_assumed & ~np.isnan(nodes.rim)
        rim = np.where(has_rim, nodes.rim, np.inf)
        up = np.where(self.covered_up, nodes.ground[links.up], rim[links.up])
        down = np.where(self.covered_down, nodes.ground[links.down], rim[links.down])
        return np.maximum(up, old.crown_up), np.maximum(down, old.crown_down)

    @cached_property
    def tallest_in_place(self) -> Floats:
        """By link, the greatest height that stays in the ground on its original inverts."""
        (up, down), old = self.highest_crowns, self.original
        return np.asarray(np.minimum(up - old.invert_up, down - old.invert_down))

    @cached_property
    def overflow_branches(self) -> Flags:
        """The links that lead only to an overflow's outfall, from where the flow splits on."""
        nodes, up, is_branch = self.nodes, self.links.up, np.zeros(len(self.links), dtype=bool)
        stack = np.flatnonzero(nodes.is_overflow & (nodes.kind == "outfall")).tolist()
        while stack:
            for link in (link for link in self.arriving[stack.pop()] if not is_branch[link]):
                is_branch[link] = True
                stack += [up[link]] * bool(is_branch[self.leaving[up[link]]].all())
        return is_branch

    @cached_property
    def overflow_chambers(self) -> Flags:
        """The nodes at which the water rises until it overflows."""
        divides = self.nodes_above(self.overflow_branches) & self.nodes_above(
            ~self.overflow_branches
        )
        return np.asarray(divides | (self.nodes.is_overflow & (self.nodes.kind != "outfall")))

    @cached_property
    def throttles(self) -> Flags:
        """The links that pass the flow on from an overflow's chamber, towards treatment.

        A throttle pipe goes on through plain manholes for as long as it stays about as narrow.
        """
        links, height = self.links, self.original.diameter
        found = self.overflow_chambers[links.up] & ~self.overflow_branches
        for link in np.flatnonzero(found & links.is_conduit).tolist():
            widest = _NEARLY_AS_NARROW * height[link]
            while len(self.arriving[node := links.down[link]]) == len(self.leaving[node]) == 1:
                (link,) = self.leaving[node]
                if found[link] or not (links.is_conduit[link] and height[link] <= widest):
                    break
                found[link] = True
        return np.asarray(found)

    def above(self, nodes: Iterable[int], stop_at: Container[int] = ()) -> list[int]:
        """These nodes and all that drain to them, short of what lies above a stop."""
        stack = list(map(int, nodes))
        found = set(stack)
        while stack:
            if (node := stack.pop()) not in stop_at:
                stack += (new := set(self.links.up[self.arriving[node]].tolist()) - found)
                found |= new
        return sorted(found)

    def floors(self, design: Design) -> Floats:
        """The invert of each node under this design."""
        links, nodes = self.links, self.nodes
        starts_anew = np.abs(design.invert_up - self.original.invert_up) > 1e-6
        lowest = least_by(links.up, design.invert_up, len(nodes))
        floor = np.where(np.isin(np.arange(len(nodes)), links.up[starts_anew]), lowest, nodes.floor)
        # A depth of 0 would mean no rim at all.
        floor = np.fmin(floor, np.maximum(nodes.rim - LEAST_FALL, nodes.floor))
        if design is not self.original:
            arrives = links.is_conduit & nodes.floor_is_open[links.down]
            floor[links.down[arrives]] = design.invert_down[arrives]
            lowest_end = least_by(links.down, design.invert_down, len(nodes))
            lowered = np.minimum(nodes.floor, np.minimum(lowest, lowest_end))
            floor = np.where(
                (nodes.lowest_floor < nodes.floor) & ~nodes.floor_is_open, lowered, floor
            )
        return floor

    def with_copies(self, node: int) -> list[int]:
        """This node and, if it is an outfall, those that repeat it."""
        return list(np.flatnonzero(self.nodes.receiving == self.nodes.receiving[node]).tolist())

    def heights(self, design: Design) -> Floats:
        """By link, the height to its crown, to its lower bank or to its curb."""
        return np.where(self.links.bank_height > 0, self.links.bank_height, design.diameter)

    def nodes_above(self, links: Flags) -> Flags:
        """By node, whether one of these links leaves it."""
        return np.bincount(self.links.up[links], minlength=len(self.nodes)) > 0

    def slope(self, design: Design) -> Floats:
        return (design.invert_up - design.invert_down) / np.maximum(self.links.length, 1e-9)

    def label(self, link: int) -> str:
        return f"{self.links.kind[link]} {self.links.name[link]}"

    def node_label(self, node: int) -> str:
        return f"{self.nodes.kind[node]} {self.nodes.name[node]}"


def _links_by_node(ends: Ints, count: int) -> list[list[int]]:
    links: list[list[int]] = [[] for _ in range(count)]
    for link, node in enumerate(ends.tolist()):
        links[node].append(link)
    return links


def by_name(names: Texts, tables: Mapping[str, object], key: str) -> Floats:
    """One key of the design file's [nodes] or [conduits], with NaN where it is not given."""
    given = {fold(name): getattr(table, key) for name, table in tables.items()}
    return np.array([given.get(fold(name)) for name in names], dtype=float)


def named(names: Texts, chosen: Iterable[str] | Literal["all"]) -> Flags:
    if chosen == "all":
        return np.ones(len(names), dtype=bool)
    folded = set(map(fold, chosen))
    return np.array([fold(name) in folded for name in names], dtype=bool)
