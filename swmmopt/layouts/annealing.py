"""The search among layouts: simulated annealing on exchanges of one pipe for another."""

import math
import random
from collections.abc import Callable
from itertools import islice

from swmmopt.layouts.simple_trees import least_length, shortest_paths, steepest_descent
from swmmopt.layouts.tree import Move, Tree

_TRIALS_PER_LOOP, _LEAST_TRIALS = 50, 1500
_FIRST_HEAT, _LAST_HEAT = 0.5, 0.02  # of the mean cost of a pipe
_ANOTHER_TURN = 0.45  # the chance that an exchange turns one more pipe round
_MOST_TURNS = 6


def cheapest_layout(tree: Tree, effort: float, time_used: Callable[[], float] = lambda: 0.0) -> int:
    """Leaves the tree in it, and returns the number of layouts tried.

    The search cools faster if `time_used` would otherwise reach 1 before it has ended.
    """
    starts = [grow(tree.streets) for grow in (shortest_paths, steepest_descent, least_length)]
    search = _Search(tree, effort, time_used)
    if tree.start(min(starts, key=tree.start)).cost == math.inf:
        tree.candidates.relax(True)
        tree.start(min(starts, key=tree.start))
        search.run()
        tree.candidates.relax(False)
        if tree.start(tree.outlet, tree.laid).cost == math.inf:
            tree.candidates.relax(True)
            tree.start(tree.outlet, tree.laid)
            return search.tried
    search.run()
    return search.tried


class _Search:
    def __init__(self, tree: Tree, effort: float, time_used: Callable[[], float]) -> None:
        self._time_used = time_used
        self.tree, self.tried, self._random = tree, 0, random.Random(0)
        self._pipes = [pipe for ways in tree.streets.leaving for pipe in ways]
        self._count = len(tree.outlet) - sum(tree.streets.is_outfall)
        loops = len(tree.laid) - self._count
        self._trials = int(effort * max(loops * _TRIALS_PER_LOOP, _LEAST_TRIALS * (loops > 0)))

    def run(self) -> None:
        tree = self.tree
        best, mean = (tree.score, list(tree.outlet), list(tree.laid)), tree.score.cost / self._count
        for trial in range(self._trials):
            if (progress := max(trial / self._trials, self._time_used())) >= 1:
                break
            heat = mean * _FIRST_HEAT * (_LAST_HEAT / _FIRST_HEAT) ** progress
            if (
                self._attempt(self._any_move(), heat * self._random.expovariate(1))
                and tree.score < best[0]
            ):
                best = (tree.score, list(tree.outlet), list(tree.laid))
        tree.start(*best[1:])
        while sum(
            any(self._attempt(move, -1e-9 * mean) for move in self._moves(pipe))
            for pipe in self._pipes
            if self._time_used() < 1
        ):
            pass

    def _moves(self, pipe: int) -> list[Move]:
        turn = self.tree.turn(pipe)
        return [*islice(self.tree.exchanges(pipe), _MOST_TURNS + 1), *([turn] if turn else [])]

    def _any_move(self) -> Move:
        while not (moves := self._moves(self._random.choice(self._pipes))):
            pass
        weights = [_ANOTHER_TURN ** max(len(move.outlets) - 1, 0) for move in moves]
        return self._random.choices(moves, weights)[0]

    def _attempt(self, move: Move, tolerance: float) -> bool:
        self.tried += 1
        before = self.tree.score
        if is_taken := self.tree.change(move) < before._replace(cost=before.cost + tolerance):
            return is_taken
        self.tree.undo()
        return False
