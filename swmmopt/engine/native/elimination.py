"""The steps of Gaussian elimination on a network's matrix, worked out once for all time steps.

Compiled code cannot call a sparse solver, and on a network that is nearly a tree it needs none.
"""

import heapq
from itertools import product
from typing import NamedTuple

import numpy as np

from swmmopt.numerics.arrays import Ints


class Elimination(NamedTuple):
    """The matrix is a flat array of slots, of which the first are its diagonal."""

    slot_count: int
    link_slots: Ints  # by link: (up, down) and (down, up)
    updates: Ints  # pivot, then the slots of (i, j), (i, pivot) and (pivot, j)
    couplings: Ints  # pivot, i, then the slots of (i, pivot) and (pivot, i)


def plan_elimination(count: int, up: Ints, down: Ints) -> Elimination:
    slots = {(node, node): node for node in range(count)}

    def slot(row: int, column: int) -> int:
        return slots.setdefault((row, column), len(slots))

    ends = list(zip(up.tolist(), down.tolist(), strict=True))
    link_slots = [(slot(a, b), slot(b, a)) for a, b in ends]
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for a, b in ends:
        if a != b:
            neighbours[a].add(b)
            neighbours[b].add(a)

    # Fewest neighbours first: a tree then fills no new slot.
    queue = sorted((len(others), node) for node, others in enumerate(neighbours))
    updates, couplings, done = [], [], set()
    while queue:
        degree, pivot = heapq.heappop(queue)
        if pivot in done or degree != len(neighbours[pivot]):
            continue
        done.add(pivot)
        others = sorted(neighbours[pivot])
        updates += [
            (pivot, slot(i, j), slot(i, pivot), slot(pivot, j)) for i, j in product(others, others)
        ]
        couplings += [(pivot, i, slot(i, pivot), slot(pivot, i)) for i in others]
        for i in others:
            neighbours[i] = (neighbours[i] | set(others)) - {i, pivot}
            heapq.heappush(queue, (len(neighbours[i]), i))
    arrays = (np.array(rows, dtype=np.int64).reshape(-1, 4) for rows in (updates, couplings))
    return Elimination(len(slots), np.array(link_slots, dtype=np.int64), *arrays)
