"""The node at each end of each link: by its name, by its place on the map, or made anew."""

import math
from collections import defaultdict
from dataclasses import fields
from itertools import count, product

from converters.asset_tables.draft import Draft
from converters.asset_tables.names import make_unique, repeated_or_missing
from converters.asset_tables.records import Link, Node
from converters.asset_tables.repairs import Repair
from converters.inp.map import Point
from converters.inp.sections import fold, unused_name
from converters.problems import Problem, counted, raise_if_any, suggest

SNAP, SNAP_OF_A_DEAD_END = 0.25, 1.0  # m, from the end of a line to what it joins
_NOTABLE_GAP = 0.02  # m
_SOMEWHERE_ELSE = 30.0  # m, from a line's end to the point that it names
_MOST_SUGGESTIONS = 20
_ENDS = (("from_node", 0, "up"), ("to_node", -1, "down"))


class NodeFinder:
    """Finds the nodes within reach of a place on the ground."""

    def __init__(self, draft: Draft, reach: float) -> None:
        self._draft, self._reach = draft, reach
        self._cells: dict[tuple[int, int], list[tuple[Point, Node]]] = {}

    def add(self, node: Node) -> None:
        if at := self._draft.on_the_ground(node):
            self._cells.setdefault(
                (int(at[0] // self._reach), int(at[1] // self._reach)), []
            ).append((at, node))

    def near(self, at: Point) -> list[tuple[float, Node]]:
        column, row = int(at[0] // self._reach), int(at[1] // self._reach)
        cells = product(range(column - 1, column + 2), range(row - 1, row + 2))
        found = (
            (math.dist(at, there), node)
            for cell in cells
            for there, node in self._cells.get(cell, ())
        )
        return [one for one in found if one[0] <= self._reach]


def join(draft: Draft, snap: float | None) -> None:
    """Afterwards every link names two nodes, and its line runs from the first to the second."""
    _Joiner(draft, snap).join()


class _Joiner:
    def __init__(self, draft: Draft, snap: float | None) -> None:
        self._draft, self._snap, self._is_survey = draft, snap, draft.is_survey
        self._finder, self._problems = NodeFinder(draft, snap or SNAP), list[Problem]()
        self._ends: dict[tuple[int, str], Node] = {}
        self._made: set[int] = set()
        self._named: defaultdict[str, list[Node]] = defaultdict(list)
        self._referred = {fold(getattr(link, key)) for link in draft.links for key, *_ in _ENDS}

    def join(self) -> None:
        draft = self._draft
        self._merge_layers()
        for node in draft.nodes:
            self._finder.add(node)
            self._named[fold(node.name)].append(node)
        # The named ends come first, since the others may join the nodes that those make.
        for link in draft.links:
            self._orient(link)
            draft.extras[id(link)]["is_named"] = bool(link.from_node or link.to_node)
            self._join(link, by_name=True)
        for link in draft.links:
            self._join(link, by_name=False)
        if self._is_survey and self._snap is None:
            self._close_gaps()
        self._name_all()
        raise_if_any([*self._problems, *repeated_or_missing(draft.nodes)])
        for link, (key, *_) in product(draft.links, _ENDS):
            setattr(link, key, self._ends[id(link), key].name)

    def _merge_layers(self) -> None:
        """One node may have a row in two layers, as a manhole and as an outfall."""
        first, kept = dict[str, Node](), []
        for node in self._draft.nodes:
            twin = first.setdefault(fold(node.name), node) if node.name else node
            places = [self._draft.on_the_ground(one) for one in (node, twin)]
            is_apart = (
                places[0] and places[1] and math.dist(places[0], places[1]) > SNAP_OF_A_DEAD_END
            )
            if (
                twin is node
                or is_apart
                or (twin.place.source == node.place.source and not self._is_survey)
            ):
                kept.append(node)
            else:
                self._absorb(twin, node)
        self._draft.nodes = kept

    def _absorb(self, node: Node, other: Node) -> None:
        for key in (one.name for one in fields(Node)):
            if getattr(node, key) in (None, ""):
                setattr(node, key, getattr(other, key))
        node.kind = other.kind if other.kind in ("outfall", "storage") else node.kind
        self._draft.extras[id(node)] = self._draft.extras[id(other)] | self._draft.extras[id(node)]

    def _orient(self, link: Link) -> None:
        draft, line, as_drawn = self._draft, self._draft.lines[id(link)], 0.0
        for key, end, _ in _ENDS if line.points else ():
            named = self._named.get(fold(getattr(link, key)), []) if getattr(link, key) else []
            if len(named) == 1 and (at := draft.on_the_ground(named[0])):
                own, other = (
                    math.dist(at, draft.plane.metres(line.points[i])) for i in (end, -1 - end)
                )
                as_drawn += other - own
        if as_drawn < 0:
            draft.lines[id(link)] = line.turned()

    def _join(self, link: Link, by_name: bool) -> None:
        points = self._draft.lines[id(link)].points
        for key, end, side in _ENDS:
            name = getattr(link, key)
            if (id(link), key) in self._ends or (by_name and not name):
                continue
            point = points[end] if points else None
            if (
                node := self._by_name(link, name, point, side)
                if by_name
                else self._by_place(link, point)
            ):
                self._ends[id(link), key] = node

    def _by_name(self, link: Link, name: str, point: Point | None, side: str) -> Node | None:
        draft, named = self._draft, self._named.get(fold(name), [])
        at = point and draft.plane.metres(point)

        def distance(node: Node) -> float:
            return math.dist(at, there) if at and (there := draft.on_the_ground(node)) else 0.0

        node = min(named, key=distance, default=None)
        if node and not (self._is_survey and distance(node) > _SOMEWHERE_ELSE + (link.length or 0)):
            return node
        if node:
            draft.mended(
                link,
                "joined by the map and not by name",
                f"{name} is {draft.shown(distance(node))} away",
            )
            return None
        # The names at the ends may be of another series than those of the points.
        unclaimed = (
            [one for one in self._finder.near(at) if not self._is_claimed(one[1])] if at else []
        )
        if unclaimed and draft.is_published:
            node = self._best(unclaimed)
            node.name = node.name or name
        elif (point and draft.is_published) or self._may_make_node(link, side):
            node = self._new(link, point, name)
        else:
            known = (
                (one.name for one in draft.nodes) if len(self._problems) < _MOST_SUGGESTIONS else ()
            )
            remedy = suggest(name, known, "Correct the name, or add the node")
            link.name = link.name or f"{link.from_node}-{link.to_node}"
            self._problems.append(link.problem(f"ends at {name}, which is no node", remedy))
            return Node(link.place)
        self._named[fold(name)].append(node)
        return node

    def _is_claimed(self, node: Node) -> bool:
        return bool(node.name) and fold(node.name) in self._referred

    def _may_make_node(self, link: Link, side: str) -> bool:
        """Beside a typed table of nodes an unknown name is a slip, unless it comes with a rim."""
        is_alone = len(self._made) == len(self._draft.nodes)
        return getattr(link, f"ground_{side}") is not None or is_alone or self._is_survey

    def _by_place(self, link: Link, point: Point | None) -> Node | None:
        if point is None:
            self._problems.append(
                link.problem("ends at nothing, which is no node", "Name both its nodes")
            )
            return None
        other = self._ends.get((id(link), "from_node")) or self._ends.get((id(link), "to_node"))
        near = self._finder.near(self._draft.plane.metres(point))
        # The other end of a very short pipe is within reach too.
        if not (near := [one for one in near if one[1] is not other]):
            return self._new(link, point, "")
        node = self._best(near)
        gap = min(distance for distance, one in near if one is node)
        if gap > _NOTABLE_GAP and self._draft.is_published:
            self._list_move(link, gap)
        return node

    def _list_move(self, link: Link, gap: float) -> None:
        detail = f"by {self._draft.shown(gap)}"
        self._draft.repairs.append(
            Repair("end", "moved onto a node", link.name, link.place, detail)
        )

    def _best(self, near: list[tuple[float, Node]]) -> Node:
        """A manhole comes before an inlet that stands on it."""

        def rank(one: tuple[float, Node]) -> tuple[float, ...]:
            is_inlet = self._draft.extras[id(one[1])].get("layer") == "inlet"
            return (
                is_inlet,
                round(one[0], 1),
                not self._is_claimed(one[1]),
                one[1].kind != "outfall",
                one[0],
            )

        return min(near, key=rank)[1]

    def _new(self, link: Link, point: Point | None, name: str) -> Node:
        node = Node(link.place, name, "", *(point or (None, None)))
        self._draft.nodes.append(node)
        self._made.add(id(node))
        self._finder.add(node)
        return node

    def _close_gaps(self) -> None:
        """Joins a made node at which pipes only end, or only begin, to what is nearly there."""
        draft, finder = self._draft, NodeFinder(self._draft, SNAP_OF_A_DEAD_END)
        ends: defaultdict[int, list[tuple[Link, str]]] = defaultdict(list)
        for link, (key, *_) in product(draft.links, _ENDS):
            if node := self._ends.get((id(link), key)):
                ends[id(node)].append((link, key))
        for node in draft.nodes:
            finder.add(node)
        gone = set[int]()
        for node in draft.nodes:
            own, at = ends[id(node)], draft.on_the_ground(node)
            if (
                id(node) not in self._made
                or node.name
                or len({key for _, key in own}) != 1
                or not at
            ):
                continue
            beside = {id(self._ends.get((id(link), key))) for link, _ in own for key, *_ in _ENDS}
            near = [
                (gap, other)
                for gap, other in finder.near(at)
                if not (id(other) in beside or id(other) in gone)
                and (
                    id(other) not in self._made
                    or any(key != own[0][1] for _, key in ends[id(other)])
                )
                and (ends[id(other)] or draft.extras[id(other)].get("layer") != "inlet")
            ]
            if near:
                gap, other = min(near, key=lambda one: one[0])
                gone.add(id(node))
                ends[id(other)] += own
                for link, key in own:
                    self._ends[id(link), key] = other
                    self._list_move(link, gap)
        draft.nodes = [node for node in draft.nodes if id(node) not in gone]

    def _name_all(self) -> None:
        draft, used = self._draft, {id(node) for node in self._ends.values()}
        if self._is_survey:
            self._leave_out_strays(used)
            make_unique(draft, draft.nodes)
        taken, numbers = {fold(node.name) for node in draft.nodes}, count(1)
        nameless = [node for node in draft.nodes if not node.name and id(node) in used]
        # By their place, so that the order of the rows changes no name.
        for node in (
            sorted(nameless, key=lambda one: (one.x, one.y)) if self._is_survey else nameless
        ):
            node.name = unused_name(f"N{next(numbers)}", taken)
        if nameless:
            draft.notes.append(
                f"{counted(len(nameless), 'node')} at the ends of lines got names from N1 on."
            )
        for node in (one for one in draft.nodes if id(one) in self._made and self._is_survey):
            draft.mended(node, "made where a pipe ends at no point")

    def _leave_out_strays(self, used: set[int]) -> None:
        draft = self._draft
        for node in (one for one in draft.nodes if id(one) not in used):
            if node.inflow or node.area or node.population or node.base_flow:
                draft.unread.append(
                    node.problem("has a load, but no pipe", "Join it to one, or move the load")
                )
            draft.repairs.append(
                Repair("point", "left out for touching no pipe", node.name, node.place)
            )
        draft.nodes = [node for node in draft.nodes if id(node) in used]
