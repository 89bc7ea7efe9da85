"""Conduits that are drawn against their flow, which the engine quietly turns round."""

from collections import defaultdict, deque
from typing import Any

Record = dict[str, Any]


def turn_backward_conduits(nodes: list[Record], links: list[Record]) -> None:
    """Swaps the ends of each one that is the only way out of a node, and falls that way."""
    arriving, leaving = defaultdict(list), defaultdict(list)
    for link in links:
        arriving[link["down"]].append(link)
        leaving[link["up"]].append(link)
    drains = {node["index"] for node in nodes if node["kind"] == "outfall"}
    drains |= {n["index"] for n in nodes if n["kind"] == "storage" and not leaving[n["index"]]}
    stack = sorted(drains)
    suspects: deque[Record] = deque()
    while stack or suspects:
        if stack:
            node = stack.pop()
            above = {link["up"] for link in arriving[node]} - drains
            drains |= above
            stack += sorted(above)
            suspects += leaving[node]
            continue
        link = suspects.popleft()
        rises = link["invert_down"] >= link["invert_up"]
        if link["kind"] == "conduit" and rises and link["down"] not in drains:
            for key in ("", "invert_", "station_"):
                link[f"{key}up"], link[f"{key}down"] = link[f"{key}down"], link[f"{key}up"]
            link["is_backward"] = True
            drains.add(link["up"])
            stack.append(link["up"])
