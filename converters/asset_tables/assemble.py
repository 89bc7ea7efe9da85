"""From rows to a network: names that SWMM accepts, nodes at the ends of lines, and lengths."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

from converters.asset_tables.from_sheets import Found, swmm_name
from converters.asset_tables.geometry import DEGREES, Line, look_like_degrees, stations, unit_of_crs
from converters.asset_tables.records import AssetTables, Link, Node
from converters.inp.map import Point
from converters.inp.sections import LINK_SECTIONS, fold, unused_name
from converters.problems import Problem, counted, raise_if_any, some_of, suggest
from converters.sheets.headings import squeezed

_SNAP = 0.25  # m, from the end of a line to its node
_MOST_SUGGESTIONS, _LONGEST_NAME = 20, 100
_NODE_KINDS = {
    "outfall": "outfall outlet out discharge headwall yes y true 1",
    "storage": "storage pond basin tank wetwell storageunit",
}
_AT_EITHER_END = ("headwall", "outlet", "out", "discharge")


def assemble(found: Found, crs: str) -> AssetTables:
    """Coordinates end in the map's own unit, since they go back to maps."""
    return _Assembly(found, crs).finish()


class _Assembly:
    def __init__(self, found: Found, crs: str) -> None:
        self.found, self.crs, self.notes = found, crs, found.notes
        self.nodes, self.links = found.nodes, [link for link, _ in found.links]
        self.problems: list[Problem] = []
        for node in self.nodes:
            if node.x is not None and node.y is not None:
                node.x, node.y = (round(value / found.map_unit, 9) for value in (node.x, node.y))
            else:
                node.x = node.y = None
        points = [point for node in self.nodes if (point := _position(node))]
        points += [point for _, line in found.links for point in line.points]
        unit = unit_of_crs(crs) if crs else None
        if unit is None:
            unit = DEGREES if points and look_like_degrees(points) else found.map_unit
        self.map_unit = unit

    def finish(self) -> AssetTables:
        self._legal_names()
        self._join_lines()
        by_name = self._by_name(self.nodes)
        self._decide_kinds()
        taken = {fold(link.name) for link in self.links}
        for link, line in self.found.links:
            link.kind = (
                link.kind.lower() if link.kind.lower() in LINK_SECTIONS.values() else "conduit"
            )
            ends = [
                self.nodes[by_name[fold(n)]].name if fold(n) in by_name else n
                for n in (link.from_node, link.to_node)
            ]
            link.name = link.name or unused_name("-".join(ends), taken)
            up = self._end(link, link.from_node, link.ground_up, by_name)
            down = self._end(link, link.to_node, link.ground_down, by_name)
            if up and down:
                self._measure(link, line, up, down)
        self._add_profiles(self._by_name(self.links))
        raise_if_any(self.problems)
        raise_if_any(self._levels())
        if not self.links:
            raise_if_any([self.nodes[0].problem("drains nowhere, like all", "Name the next nodes")])
        return AssetTables(
            self.nodes,
            self.links,
            self.found.units,
            self.crs,
            self.notes,
            self.map_unit,
            self.found.unread,
        )

    def _decide_kinds(self) -> None:
        """A headwall or an outlet may stand at either end of a pipe. At the top it is an inlet."""
        left = {fold(link.from_node) for link in self.links}
        reached = {fold(link.to_node) for link in self.links}
        words = [squeezed(node.kind) for node in self.nodes]
        for node, word in zip(self.nodes, words, strict=True):
            kinds = (kind for kind, known in _NODE_KINDS.items() if word in known.split())
            node.kind = next(kinds, "junction")
        outfalls = [node for node in self.nodes if node.kind == "outfall"]
        has_an_end = any(fold(node.name) not in left for node in outfalls)
        inlets = []
        for node, word in zip(self.nodes, words, strict=True):
            if node.kind != "outfall" or fold(node.name) not in left:
                continue
            is_loaded = (node.inflow or 0) > 0 or node.area or node.population or node.base_flow
            if word in _AT_EITHER_END and (
                is_loaded or (has_an_end and fold(node.name) in reached)
            ):
                node.kind = "junction"
                inlets.append(node.name)
            elif is_loaded:
                fault = "is an outfall, so its load would never enter the pipe that leaves it"
                remedy = "Make it a manhole, or turn that pipe round"
                self.found.unread.append(node.problem(fault, remedy))
        if inlets:
            self.notes.append(f"Taken as an inlet, since a pipe leaves it: {some_of(inlets)}.")

    def _legal_names(self) -> None:
        changed = {}
        records: list[Node | Link] = [*self.nodes, *self.links]
        for record, key in product(records, ("name", "from_node", "to_node", "crosses_to")):
            if (name := getattr(record, key, "")) != (legal := swmm_name(name)):
                setattr(record, key, legal)
                changed[legal] = True
            if len(name) > _LONGEST_NAME:
                fault = f"a name has {len(name)} characters"
                self.problems.append(record.place.problem(fault, f"Keep within {_LONGEST_NAME}"))
        if changed:
            self.notes.append(f"SWMM allows no spaces in names, hence {some_of(list(changed))}.")

    def _join_lines(self) -> None:
        """A line that names no nodes runs between the points at its ends, or makes them."""
        reach = _SNAP / (self.map_unit or 111_000)
        cells: defaultdict[tuple[int, ...], list[Node]] = defaultdict(list)
        taken, made = {fold(node.name) for node in self.nodes}, 0

        def register(node: Node) -> None:
            if point := _position(node):
                cells[int(point[0] // reach), int(point[1] // reach)].append(node)

        for node in self.nodes:
            register(node)
        for link, line in self.found.links:
            for key, end, ground in (
                ("from_node", 0, link.ground_up),
                ("to_node", -1, link.ground_down),
            ):
                if getattr(link, key) or not line.points:
                    continue
                x, y = point = line.points[end]
                around = product(*(range(int(v // reach) - 1, int(v // reach) + 2) for v in point))
                near = [
                    (math.dist(point, _position(n) or point), n) for at in around for n in cells[at]
                ]
                distance, node = min(
                    near, key=lambda one: one[0], default=(math.inf, Node(link.place))
                )
                if distance > reach:
                    self.nodes.append(node := Node(link.place, x=x, y=y))
                    register(node)
                node.name = node.name or unused_name(f"N{(made := made + 1)}", taken)
                if node.ground is None:
                    node.ground = line.levels[end] * self.found.map_unit if line.levels else ground
                setattr(link, key, node.name)
        if made:
            self.notes.append(f"{counted(made, 'node')} at the ends of lines got names from N1 on.")

    def _by_name(self, records: Sequence[Node | Link]) -> dict[str, int]:
        known: dict[str, int] = {}
        for index, record in enumerate(records):
            if not record.name:
                self.problems.append(record.place.problem("the name is missing", "Add it"))
            elif (first := known.setdefault(fold(record.name), index)) != index:
                where = records[first].place
                fault = f"repeats the name in {where.counted_in} {where.row}"
                self.problems.append(record.problem(fault, "Rename one; SWMM ignores letter case"))
        return known

    def _end(
        self, link: Link, name: str, ground: float | None, by_name: dict[str, int]
    ) -> Node | None:
        if name and fold(name) not in by_name and ground is not None:
            by_name[fold(name)] = len(self.nodes)
            self.nodes.append(Node(link.place, name, "junction", ground=ground))
        if fold(name) in by_name:
            return self.nodes[by_name[fold(name)]]
        names = (node.name for node in self.nodes) if len(self.problems) < _MOST_SUGGESTIONS else ()
        remedy = suggest(name, names, "Correct the name, or add the node")
        self.problems.append(link.problem(f"ends at {name or 'nothing'}, which is no node", remedy))
        return None

    def _measure(self, link: Link, line: Line, up: Node, down: Node) -> None:
        link.from_node, link.to_node = up.name, down.name
        if up is down:
            self.problems.append(link.problem(f"starts and ends at {up.name}", "Correct one end"))
        points, levels = list(line.points), list(line.levels)
        if (start := _position(up)) and (end := _position(down)):
            points = points or [start, end]
            if math.dist(points[0], end) + math.dist(points[-1], start) < (
                math.dist(points[0], start) + math.dist(points[-1], end)
            ):
                points, levels = points[::-1], levels[::-1]
        link.bends, along = points[1:-1], stations(points)
        if link.length is None and link.kind == "conduit":
            link.length = along[-1] * self.map_unit
            if link.length < 1e-3:
                fault, remedy = "has no length", "Give one, or x and y of both its nodes"
                if points and self.map_unit == DEGREES:
                    fault += (
                        f", and its coordinates are degrees ({points[0][0]:g}, {points[0][1]:g})"
                    )
                    remedy = "Add a column of lengths, or project the map to metres or feet"
                self.problems.append(link.problem(fault, remedy))
        if link.length and along[-1] and link.invert_up is None:
            link.profile = [
                (station / along[-1] * link.length, level * self.found.map_unit)
                for station, level in zip(along[1:-1], levels[1:-1], strict=False)
            ]

    def _add_profiles(self, by_name: dict[str, int]) -> None:
        for place, row in self.found.profiles:
            index = by_name.get(fold(swmm_name(row.get("name", ""))))
            if index is None or len(row) < 3:
                fault = "the row lacks a known pipe, a station or a ground level"
                self.problems.append(place.problem(fault, "Give all three"))
            elif row["station"] > (length := (link := self.links[index]).length or 0) + 0.5:
                fault = f"the station lies beyond the end of {link.name}"
                self.problems.append(place.problem(fault, f"Measure from {link.from_node}"))
            elif 0 < row["station"] < length:
                link.profile = sorted([*link.profile, (row["station"], row["ground"])])

    def _ground_beside(self, outfall: Node) -> float | None:
        ends = ({link.from_node, link.to_node} for link in self.links)
        beside = {name for pair in ends if outfall.name in pair for name in pair}
        self.notes.append(f"Outfall {outfall.name} has no level, and gets the ground beside it.")
        grounds = (node.ground for node in self.nodes if node.name in beside)
        return min((ground for ground in grounds if ground is not None), default=None)

    def _levels(self) -> Iterator[Problem]:
        show = self.found.units.show
        for node in self.nodes:
            if node.depth and node.ground is None and node.invert is not None:
                node.ground = node.invert + node.depth
            elif node.depth and node.invert is None and node.ground is not None:
                node.invert = node.ground - node.depth
            node.depth = None
            if node.ground is None and node.invert is None and node.kind == "outfall":
                node.ground = self._ground_beside(node)
            if node.ground is None and node.invert is None:
                yield node.problem("has no ground level", "Give it one, or an invert")
            elif node.ground is not None and node.invert is not None and node.ground < node.invert:
                fault = (
                    f"has its invert {show(node.invert - node.ground, 'length')} above the ground"
                )
                yield node.problem(fault, "Check both, and their units")


def _position(node: Node) -> Point | None:
    return None if node.x is None or node.y is None else (node.x, node.y)
