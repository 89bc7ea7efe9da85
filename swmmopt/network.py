"""A drainage network and a design of it, as arrays in SI."""

from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Literal

import numpy as np

from converters.inp.sections import fold
from converters.inp.shapes import OPEN_SHAPES
from converters.inp.tables import Tables
from swmmopt.arrays import Flags, Floats, Ints, Texts, greatest_by, least_by
from swmmopt.forms import SIZABLE_SHAPES, Forms
from swmmopt.settings.schema import Settings
from swmmopt.works import Basin, Facility

# Levels closer than this are the same level: files round them, and so do engineers.
LEVEL_TOLERANCE = 1e-4
PLAUSIBLE_ROUGHNESS = (0.003, 0.2)


@dataclass(frozen=True)
class Design:
    """By link. `diameter` is the height, whatever the shape."""

    diameter: Floats
    invert_up: Floats
    invert_down: Floats
    forms: Forms
    works: tuple[Facility, ...] = ()

    @property
    def basins(self) -> dict[int, Basin]:
        return {
            one.node: Basin(one.flow, one.is_pumped, one.volume)
            for one in self.works
            if one.is_basin
        }

    @property
    def below_works(self) -> Flags:
        """The pipes that start afresh, below a basin or a pump."""
        return np.isin(np.arange(len(self.diameter)), [one.link for one in self.works])

    @property
    def crown_up(self) -> Floats:
        return self.invert_up + self.diameter

    @property
    def crown_down(self) -> Floats:
        return self.invert_down + self.diameter

    @property
    def area(self) -> Floats:
        return np.pi / 4 * self.diameter**2 * self.forms.area_ratio * self.forms.barrels

    def resized_from(self, other: "Design") -> Flags:
        return (np.abs(self.diameter - other.diameter) > 1e-6) | self.forms.differ_from(other.forms)

    def relaid_from(self, other: "Design") -> Flags:
        up, down = self.invert_up - other.invert_up, self.invert_down - other.invert_down
        return np.asarray(np.maximum(np.abs(up), np.abs(down)) > 1e-6)

    def differs_from(self, other: "Design") -> Flags:
        return self.resized_from(other) | self.relaid_from(other)

    def where(self, links: Flags, other: "Design") -> "Design":
        """This design, but the other for the given links."""
        works = [one for one in self.works if not links[one.link]]
        return Design(
            np.where(links, other.diameter, self.diameter),
            np.where(links, other.invert_up, self.invert_up),
            np.where(links, other.invert_down, self.invert_down),
            self.forms.where(links, other.forms),
            tuple(sorted(works + [one for one in other.works if links[one.link]])),
        )

    def key(self, links: Ints | None = None) -> bytes:
        """The same for designs that are the same in these links."""
        own = np.arange(len(self.diameter)) if links is None else links
        parts = (self.diameter, self.invert_up, self.invert_down, self.area)
        is_own = np.isin([one.link for one in self.works], own)
        works = sorted(compress(self.works, is_own))
        return b"".join(part[own].tobytes() for part in parts) + repr(works).encode()


@dataclass(frozen=True)
class Nodes:
    name: Texts
    kind: Texts
    floor: Floats
    initial_depth: Floats
    stage: Floats  # NaN unless an outfall's is fixed
    has_stage: Flags
    ground: Floats
    ground_is_assumed: Flags
    rim: Floats  # NaN where the file is to go on leaving it unset
    needs_cover: Flags
    ends_a_channel: Flags  # which drops into a pipe here
    fixed_crown: Floats  # NaN where free
    floor_is_open: Flags  # an outfall that is to lie where its pipe arrives

    def __len__(self) -> int:
        return len(self.name)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.name)}


@dataclass(frozen=True)
class Links:
    name: Texts
    kind: Texts
    shape: Texts
    up: Ints
    down: Ints
    length: Floats
    roughness: Floats
    sand_roughness: Floats  # NaN unless Colebrook-White holds
    is_pipe: Flags  # circular, or of another shape that the user wants sized
    entrance_loss: Floats
    minor_loss: Floats  # all the loss coefficients together
    max_flow: Floats  # 0 where unlimited
    ground_dip: Floats
    given_flow: Floats  # NaN unless the design file sets it

    def __len__(self) -> int:
        return len(self.name)

    @cached_property
    def is_conduit(self) -> Flags:
        return np.asarray(self.kind == "conduit")

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: link for link, name in enumerate(self.name)}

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
        up = np.where(self.covered_up, ground[links.up] - old.invert_up, np.inf)
        down = np.where(self.covered_down, ground[links.down] - old.invert_down, np.inf)
        return np.asarray(np.minimum(up, down))

    def above(self, nodes: Iterable[int], stop_at: Container[int] = ()) -> list[int]:
        """These nodes and all that drain to them, short of what lies above a stop."""
        stack = list(map(int, nodes))
        found = set(stack)
        while stack:
            if (node := stack.pop()) not in stop_at:
                stack += (new := set(self.links.up[self.arriving[node]].tolist()) - found)
                found |= new
        return sorted(found)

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


def build_network(tables: Tables, settings: Settings, open_floors: Collection[str] = ()) -> Network:
    node, link = (
        {column: frame[column].to_numpy() for column in frame}
        for frame in (tables.nodes, tables.links)
    )
    aspect = np.where(link["width"] > 0, link["width"] / np.maximum(link["height"], 1e-9), 0)
    forms = Forms(link["shape"], aspect, link["barrels"])
    original = Design(link["height"], link["invert_up"], link["invert_down"], forms)
    is_sizable = np.isin(link["shape"], SIZABLE_SHAPES) & ((aspect > 0) | (link["shape"] == "EGG"))
    is_pipe = (link["shape"] == "CIRCULAR") | (is_sizable & settings.search.other_shapes)
    is_pipe &= link["kind"] == "conduit"
    locked = {fold(name) for name, conduit in settings.conduits.items() if conduit.keep is True}
    by_colebrook = is_pipe & (settings.friction.law == "colebrook-white")
    by_colebrook &= np.array([fold(name) not in locked for name in link["name"]])
    links = Links(
        **{key: link[key] for key in Links.__dataclass_fields__ if key in link},
        is_pipe=is_pipe,
        sand_roughness=np.where(by_colebrook, settings.friction.roughness, np.nan),
        ground_dip=np.nan_to_num(by_name(link["name"], settings.conduits, "ground_dip")),
        given_flow=by_name(link["name"], settings.conduits, "design_flow"),
    )
    floor, kind, count = node["invert"], node["kind"], len(tables.nodes)
    ends = np.concatenate([links.up, links.down])
    inverts = np.concatenate([original.invert_up, original.invert_down])
    crowns = np.concatenate([original.crown_up, original.crown_down])
    is_open, is_conduit = np.tile(links.is_open, 2), np.tile(links.is_conduit, 2)

    # The engine lifts a rim to the highest crown, and takes a depth of 0 for no rim at all.
    top = np.maximum(floor, greatest_by(ends[is_conduit], crowns[is_conduit], count))
    has_rim = node["max_depth"] > 0
    rim = np.where(has_rim, np.maximum(floor + node["max_depth"], top), np.nan)
    ground = np.where(has_rim, rim, top + settings.criteria.min_cover)

    # A street or channel that runs above a pipe is that pipe's ground.
    is_closed = is_conduit & ~is_open
    lowest_crown = least_by(ends[is_closed], crowns[is_closed], count)
    overhead = is_open & (inverts >= lowest_crown[ends] - LEVEL_TOLERANCE)
    bed = least_by(ends[overhead], inverts[overhead], count)
    ground = np.where(np.isfinite(bed), bed, ground)
    # Where there is a channel, an unset rim follows its banks, and must go on doing so.
    rim = np.where(has_rim | np.isin(np.arange(count), ends[is_open]), rim, ground)

    ends_a_channel = np.isfinite(bed) & ~np.isin(np.arange(count), links.up[links.is_open])

    given = by_name(node["name"], settings.nodes, "ground")
    is_given = ~np.isnan(given)
    nodes = Nodes(
        name=node["name"],
        kind=kind,
        floor=floor,
        initial_depth=node["initial_depth"],
        stage=node["stage"],
        has_stage=node["has_stage"],
        ground=np.where(is_given, given, ground),
        ground_is_assumed=~(has_rim | np.isfinite(bed) | is_given),
        rim=np.where(is_given, given, rim),
        needs_cover=np.isin(kind, ("junction", "divider")) | is_given,
        ends_a_channel=ends_a_channel,
        fixed_crown=by_name(node["name"], settings.nodes, "crown"),
        floor_is_open=named(node["name"], set(map(fold, open_floors))),
    )
    opens_into_channel = (crowns > bed[ends] + LEVEL_TOLERANCE) | ends_a_channel[ends]
    opens_into_channel &= ~is_given[ends]
    covered_up, covered_down = np.split(nodes.needs_cover[ends] & ~opens_into_channel, 2)
    return Network(nodes, links, original, covered_up, covered_down)
