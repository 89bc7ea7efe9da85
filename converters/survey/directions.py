"""Pipes that are drawn against their flow, and the outfalls of each part of the network."""

from statistics import median

from converters.asset_tables.draft import Draft
from converters.asset_tables.records import Link, Node

_CLEAR_FALL, _CLEAR_MISMATCH = 0.02, 0.2  # m


def turn_backward_pipes(draft: Draft) -> None:
    """Only a pipe that names no nodes has its direction from the way it was drawn."""
    nodes, (leaving, arriving) = {node.name: node for node in draft.nodes}, draft.links_at()
    drawn = [
        k for k in draft.links if k.kind == "conduit" and not draft.extras[id(k)].get("is_named")
    ]

    def level_at(name: str, link: Link) -> float | None:
        others = [k.invert_up for k in leaving[name] if k is not link]
        others += [k.invert_down for k in arriving[name] if k is not link]
        known = [level for level in others if level is not None]
        return (
            nodes[name].invert
            if nodes[name].invert is not None
            else median(known)
            if known
            else None
        )

    def turn(link: Link, levels_go_along: bool) -> None:
        leaving[link.from_node].remove(link)
        arriving[link.to_node].remove(link)
        link.from_node, link.to_node = link.to_node, link.from_node
        leaving[link.from_node].append(link)
        arriving[link.to_node].append(link)
        draft.lines[id(link)], link.bends = draft.lines[id(link)].turned(), link.bends[::-1]
        link.profile = [((link.length or 0) - at, level) for at, level in link.profile[::-1]]
        link.piece = link.between(1, 0)
        if levels_go_along:
            link.invert_up, link.invert_down = link.invert_down, link.invert_up
        draft.mended(link, "turned round", f"it now runs from {link.from_node} to {link.to_node}")

    for link in drawn:
        start, end = (level_at(name, link) for name in (link.from_node, link.to_node))
        up, down = link.invert_up, link.invert_down
        is_labelled = not draft.extras[id(link)].get("has_drawn_levels")
        carries_on = arriving[link.from_node] and len(leaving[link.from_node]) == 1
        goes_on = leaving[link.to_node] or nodes[link.to_node].kind == "outfall"
        if up is not None and down is not None and is_labelled and up > down:
            # Its upper invert is the one that belongs at the end of the line.
            pairs = [
                (level, own, other)
                for level, own, other in ((start, up, down), (end, down, up))
                if level is not None
            ]
            gains = [abs(level - own) - abs(level - other) for level, own, other in pairs]
            if gains and min(gains) > _CLEAR_MISMATCH and not (carries_on and goes_on):
                turn(link, levels_go_along=False)
            continue
        up, down = (start if up is None else up), (end if down is None else down)
        is_uphill = up is not None and down is not None and up < down - _CLEAR_FALL
        if is_uphill and not (carries_on and goes_on) and nodes[link.to_node].kind != "outfall":
            turn(link, levels_go_along=True)

    # What still reaches no outfall is led to one, unless its levels fall the other way.
    may_turn = {id(link) for link in drawn}
    stack = [node.name for node in draft.nodes if node.kind == "outfall"]
    drained, edge = set(stack), list[str]()
    while stack or edge:
        if stack:
            edge.append(name := stack.pop())
            stack += (new := [k.from_node for k in arriving[name] if k.from_node not in drained])
            drained.update(new)
            continue
        name = edge.pop()
        for link in [k for k in leaving[name] if id(k) in may_turn and k.to_node not in drained]:
            up, down = link.invert_up, link.invert_down
            is_at_outfall = nodes[name].kind == "outfall" and not arriving[name]
            falls = (_level(up, nodes[name]) or 0) - (
                _level(down, nodes[link.to_node]) or 1e9
            ) > _CLEAR_FALL
            if not falls or (
                is_at_outfall
                and len(leaving[link.to_node]) == 0
                and len(arriving[link.to_node]) > 1
            ):
                stack.append(link.to_node)
                drained.add(link.to_node)
                turn(link, levels_go_along=not falls)


def _level(invert: float | None, node: Node) -> float | None:
    return node.invert if invert is None else invert


def mark_ends_as_outfalls(draft: Draft) -> None:
    """A published network is cut from a larger one, and water leaves it wherever its pipes end."""
    leaving, _ = draft.links_at()
    for node in draft.nodes:
        if node.kind == "outfall" and leaving[node.name]:
            node.kind = "junction"
            draft.mended(node, "taken as a manhole and not an outfall", "a pipe leaves it")
        elif node.kind == "junction" and not leaving[node.name]:
            node.kind = "outfall"
            draft.mended(node, "taken as an outfall", "no pipe leaves it")
