"""The trees that an engineer would draw first. Each gives, by node, the pipe that leaves it."""

import heapq
from collections.abc import Callable

from swmmopt.layouts.streets import Streets


def shortest_paths(streets: Streets) -> list[int]:
    return _grown(streets, lambda pipe, below: below + streets.length[pipe])[0]


def least_length(streets: Streets) -> list[int]:
    return _grown(streets, lambda pipe, _: streets.length[pipe])[0]


def steepest_descent(streets: Streets) -> list[int]:
    """A hollow drains over its lowest rim, as it would once full."""
    ground = streets.ground
    outlet, order = _grown(streets, lambda pipe, _: ground[streets.up[pipe]])
    drained = {node for node, pipe in enumerate(outlet) if pipe < 0}
    for node in order:
        ways = [pipe for pipe in streets.leaving[node] if streets.down[pipe] in drained]
        outlet[node] = max(
            ways,
            key=lambda pipe: (ground[node] - ground[streets.down[pipe]]) / streets.length[pipe],
        )
        drained.add(node)
    return outlet


def _grown(streets: Streets, rank: Callable[[int, float], float]) -> tuple[list[int], list[int]]:
    """Upstream from the outfalls, by the pipe of least rank. Also the nodes in that order."""
    outlet, order = [-1] * len(streets.is_outfall), []
    heap = [
        (rank(pipe, 0), pipe) for pipe, node in enumerate(streets.down) if streets.is_outfall[node]
    ]
    heapq.heapify(heap)
    while heap:
        value, pipe = heapq.heappop(heap)
        if outlet[node := streets.up[pipe]] < 0 and not streets.is_outfall[node]:
            outlet[node] = pipe
            order.append(node)
            for way_out in streets.leaving[node]:
                heapq.heappush(heap, (rank(way_out ^ 1, value), way_out ^ 1))
    return outlet, order
