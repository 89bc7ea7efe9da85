"""The inverts and rims that a survey lacks, from those round them. Each is marked as assumed."""

import heapq
from collections import defaultdict, deque
from statistics import median

from converters.asset_tables.draft import Draft
from converters.asset_tables.meanings import ends_of
from converters.asset_tables.records import Link, Node

_LEAST_SLOPE, _USUAL_SLOPE = 0.002, 0.005
_USUAL_COVER, _LEAST_COVER = 1.5, 0.3  # m
_DATUM = 100.0  # in the source's unit, for a network with no level at all


def fill_levels(draft: Draft) -> None:
    """Where every node has its ground and no pipe a level, there is only a design to make."""
    inner = [node for node in draft.nodes if node.kind != "outfall"]
    has_inverts = any(k.invert_up is not None or k.invert_down is not None for k in draft.links)
    if has_inverts or any(node.invert is not None or node.ground is None for node in inner):
        if not (has_inverts or any((n.ground, n.invert) != (None, None) for n in draft.nodes)):
            fault = "has no ground levels and no inverts, so every level in the model is assumed"
            draft.ask(fault, "Add them before any design")
        filler = _Filler(draft)
        filler.fill_inverts()
        filler.fill_rims()


class _Filler:
    def __init__(self, draft: Draft) -> None:
        self._draft, self._nodes = draft, {node.name: node for node in draft.nodes}
        self._leaving, self._arriving = draft.links_at()
        self._floor = {n.name: n.invert for n in draft.nodes if n.invert is not None}
        for link, side, node in ends_of(draft):
            # A lateral may enter a main at any height.
            says_nothing = node.invert is not None or draft.extras[id(node)].get("is_on_a_main")
            if (level := getattr(link, f"invert_{side}")) is not None and not says_nothing:
                self._floor[node.name] = min(self._floor.get(node.name, level), level)
        self._surveyed = set(self._floor)
        depths = [
            n.ground - self._floor[n.name]
            for n in draft.nodes
            if n.ground and n.name in self._floor
        ]
        self._depth = max(median(depths), 1.0) if depths else None

    def fill_inverts(self) -> None:
        draft, floor = self._draft, self._floor
        self._spread(sorted(floor), only_by_slope=True)
        self._interpolate()
        self._spread(sorted(floor), only_by_slope=False)
        # A part with no invert at all hangs from a rim or, failing that, stands on its outfall.
        datum = median(floor.values()) if floor else _DATUM * draft.units.in_si("length")
        for node in sorted(
            draft.nodes, key=lambda n: (n.ground is None, n.ground, n.kind != "outfall", n.name)
        ):
            if node.name not in floor:
                floor[node.name] = (
                    datum if node.ground is None else node.ground - self._usual_depth(node)
                )
                self._spread([node.name], only_by_slope=False)
        for link in draft.links:
            self._fill_link(link)
        for link, side, node in ends_of(draft):
            floor[node.name] = min(floor[node.name], getattr(link, f"invert_{side}"))
        for node in draft.nodes:
            if node.name not in self._surveyed:
                node.assumed += ("invert",)
            node.invert = floor[node.name]

    def _fill_link(self, link: Link) -> None:
        up, down = self._nodes[link.from_node], self._nodes[link.to_node]
        missing = [
            key
            for key, node in (("invert_up", up), ("invert_down", down))
            if getattr(link, key) is None and node.invert is None
        ]
        fall = link.slope and link.length and link.slope * link.length
        if fall and missing == ["invert_up"] and link.invert_down is not None:
            link.invert_up = max(link.invert_down + fall, self._floor[up.name] - _LEAST_COVER)
        elif fall and missing == ["invert_down"] and link.invert_up is not None:
            link.invert_down = max(link.invert_up - fall, self._floor[down.name] - _LEAST_COVER)
        if link.invert_up is None:
            link.invert_up = self._floor[up.name]
        if link.invert_down is None:
            link.invert_down = self._floor[down.name]
        if missing and link.kind == "conduit":
            link.assumed += tuple(missing)
            found = (
                f"{key.replace('_', ' ')} {self._draft.shown(getattr(link, key))}"
                for key in missing
            )
            self._draft.mended(link, "given an invert", ", ".join(found))

    def _usual_depth(self, node: Node) -> float:
        return max(
            self._depth or 0,
            self._height(node.name) + (_LEAST_COVER if self._depth else _USUAL_COVER),
        )

    def _height(self, name: str) -> float:
        return max(
            (link.diameter or 0 for link in (*self._leaving[name], *self._arriving[name])),
            default=0,
        )

    def _spread(self, known: list[str], only_by_slope: bool) -> None:
        """Carries levels along the pipes, up and down, to the nodes that have none."""
        queue, floor = deque(known), self._floor
        while queue:
            name = queue.popleft()
            ways = [(k, k.from_node, 1, k.invert_down) for k in self._arriving[name]]
            ways += [(k, k.to_node, -1, k.invert_up) for k in self._leaving[name]]
            for link, other, sign, here in ways:
                if other in floor or (only_by_slope and not link.slope):
                    continue
                node, start, run = (
                    self._nodes[other],
                    floor[name] if here is None else here,
                    sign * (link.length or 0),
                )
                if link.slope or node.ground is None:
                    floor[other] = start + run * (link.slope or _USUAL_SLOPE)
                else:
                    usual, falling = (
                        node.ground - self._usual_depth(node),
                        start + run * _LEAST_SLOPE,
                    )
                    floor[other] = max(usual, falling) if sign > 0 else min(usual, falling)
                queue.append(other)

    def _interpolate(self) -> None:
        above, below = self._nearest(downhill=True), self._nearest(downhill=False)
        for name in above.keys() & below.keys() - self._floor.keys():
            (to_high, high), (to_low, low) = above[name], below[name]
            if high >= low:
                self._floor[name] = low + (high - low) * to_low / ((to_low + to_high) or 1)

    def _nearest(self, downhill: bool) -> dict[str, tuple[float, float]]:
        """By node, the distance to the nearest known level above it or below it, and that level."""
        found: dict[str, tuple[float, float]] = {}
        heap = sorted((0.0, level, name) for name, level in self._floor.items())
        while heap:
            distance, level, name = heapq.heappop(heap)
            if name not in found:
                found[name] = (distance, level)
                for link in self._leaving[name] if downhill else self._arriving[name]:
                    if (other := link.to_node if downhill else link.from_node) not in self._floor:
                        heapq.heappush(heap, (distance + (link.length or 0), level, other))
        return found

    def fill_rims(self) -> None:
        """Between two rims the ground is straight. Beyond them a manhole is as deep as the last."""
        draft, crown = self._draft, defaultdict[str, float](lambda: -1e9)
        beside: defaultdict[str, list[tuple[Node, float]]] = defaultdict(list)
        for link, side, node in ends_of(draft):
            crown[node.name] = max(
                crown[node.name], getattr(link, f"invert_{side}") + (link.diameter or 0)
            )
            beside[node.name].append(
                (self._nodes[link.to_node if side == "up" else link.from_node], link.length or 1)
            )
        for node in draft.nodes:
            if node.ground is not None and node.ground <= (node.invert or 0):
                if node.ground < (node.invert or 0) and node.kind != "outfall":
                    draft.mended(
                        node,
                        "with a rim below the invert",
                        f"the rim is {draft.shown(node.ground)}",
                    )
                node.ground = None
        rims = {node.name: node.ground for node in draft.nodes if node.ground is not None}
        for node in draft.nodes:
            if node.ground is None and node.kind != "outfall":
                known = [
                    (other, rims[other.name], 1 / length)
                    for other, length in beside[node.name]
                    if other.name in rims
                ]
                if len(known) > 1:
                    ground = sum(rim * weight for _, rim, weight in known) / sum(
                        weight for *_, weight in known
                    )
                else:
                    depth = (
                        known[0][1] - (known[0][0].invert or 0)
                        if known
                        else self._usual_depth(node)
                    )
                    ground = (node.invert or 0) + depth
                node.ground, node.assumed = (
                    max(ground, crown[node.name] + _LEAST_COVER),
                    (*node.assumed, "ground"),
                )
            if "ground" in node.assumed:
                draft.mended(node, "given a rim", draft.shown(node.ground or 0))
