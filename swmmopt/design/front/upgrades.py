"""What can be built in an existing network.

A choice is an array that gives each upgrade its option, with 0 for leaving it as it is.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from swmmopt.assets.asset import Asset, sized
from swmmopt.design.front.options import MOST_OPTIONS, PIPES, other_upgrades, pipe_upgrades
from swmmopt.network.design import Design, Part
from swmmopt.numerics.arrays import Flags, Floats, Ints
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.verdict.assessment import Assessment


class Upgrades:
    def __init__(self, assets: Sequence[Asset], before: Assessment, retrofit: Design) -> None:
        self._basis, self._assets, self.network = before.basis, assets, before.basis.network
        # Below a pump or an orifice of its own, the retrofit's levels are of no use to the rest.
        self.relaid = self.network.original if retrofit.structures else retrofit
        self.load: Floats = np.max(list(before.peaks.values()), axis=0)  # by link, in any storm
        place = np.argsort(self.network.downhill)
        found = [
            *pipe_upgrades(assets, before, self.relaid),
            *other_upgrades(before.basis, assets, retrofit),
        ]
        self.all = sorted(found, key=lambda one: (place[self._node_of(one.part)], one.part))
        self.link = np.array([upgrade.part.link for upgrade in self.all], dtype=np.int64)
        self.node = np.array([self._node_of(upgrade.part) for upgrade in self.all], dtype=np.int64)
        self.last = np.array([len(upgrade.options) - 1 for upgrade in self.all], dtype=np.int64)
        self.is_pipe: Flags = np.array(
            [upgrade.part.kind == PIPES for upgrade in self.all], dtype=bool
        )
        self._costs, self._is_relaid = self.table("cost"), self.table("is_relaid") > 0
        self._needs = self._relaid_with()

    def __len__(self) -> int:
        return len(self.all)

    def _node_of(self, part: Part) -> int:
        return int(part.node if part.node >= 0 else self.network.links.up[part.link])

    def table(self, field: str) -> Floats:
        """Tabulate one field by upgrade and option. One with fewer options repeats its last."""
        rows = [
            [getattr(one.options[min(k, last)], field) for k in range(MOST_OPTIONS + 1)]
            for one, last in zip(self.all, self.last, strict=True)
        ]
        return np.array(rows, dtype=float).reshape(len(self), MOST_OPTIONS + 1)

    @property
    def nothing(self) -> Ints:
        return np.zeros(len(self), dtype=np.int64)

    def costs(self, choice: Ints) -> Floats:
        """Price each upgrade of a choice. The bill is lower where two pipes share a manhole."""
        return np.asarray(self._costs[np.arange(len(self)), choice])

    def is_relaid(self, choice: Ints) -> Flags:
        return np.asarray(self._is_relaid[np.arange(len(self)), choice])

    def in_place(self, choice: Ints, step: int = 1) -> Ints:
        """Move each relaid pipe to its nearest option on the existing levels, larger or else
        smaller.
        """
        for way in (step, -1):
            while (moves := self.is_relaid(choice) & (choice + way <= self.last)).any():
                choice = choice + way * moves
        return choice

    def _relaid_with(self) -> list[list[int]]:
        """List, for each upgrade, the pipes that must be relaid with it so that no invert rises."""
        network, old, new = self.network, self.network.original, self.relaid
        relaid = np.flatnonzero(self._is_relaid.any(axis=1)).tolist()
        upgrade_of, needs = {self.link[k]: k for k in relaid}, [list[int]() for _ in self.all]
        for link, upgrade in upgrade_of.items():
            below, above = (
                network.leaving[network.links.down[link]],
                network.arriving[self.node[upgrade]],
            )
            others = [
                k for k in below if old.invert_up[k] > new.invert_down[link] + LEVEL_TOLERANCE
            ]
            others += [
                k for k in above if old.invert_down[k] < new.invert_up[link] - LEVEL_TOLERANCE
            ]
            needs[upgrade] = [upgrade_of[k] for k in others if k in upgrade_of]
        return needs

    def completed(self, choice: Ints) -> Ints:
        """Add the pipes above and below that must be relaid when this choice's pipes are."""
        choice, is_relaid = choice.copy(), self.is_relaid(choice)
        waiting = np.flatnonzero(is_relaid).tolist()
        while waiting:
            for upgrade in self._needs[waiting.pop()]:
                if not is_relaid[upgrade]:
                    options = np.flatnonzero(self._is_relaid[upgrade, : self.last[upgrade] + 1])
                    choice[upgrade] = options[np.searchsorted(options[:-1], choice[upgrade])]
                    is_relaid[upgrade] = True
                    waiting.append(upgrade)
        return choice

    def design(self, choice: Ints) -> Design:
        old, choice = self.network.original, self.completed(choice)
        if not choice.any():
            return old
        is_relaid = np.isin(np.arange(len(old.diameter)), self.link[self.is_relaid(choice)])
        pipes, rungs = old.where(is_relaid, replace(self.relaid, resized={})), {}
        for k in np.flatnonzero(choice).tolist():
            part, option = self.all[k].part, self.all[k].options[choice[k]]
            if part.kind == PIPES:
                pipes.diameter[part.link] = option.diameter
                pipes.sections.barrels[part.link] = option.barrels
            else:
                rungs[part] = option.rung
        return sized(self._basis, self._assets, pipes, rungs)

    def choice_of(self, design: Design) -> Ints | None:
        """The choice that gives this very design, if there is one."""
        is_relaid, choice = design.relaid_from(self.network.original), self.nothing
        for k, (part, options) in enumerate(self.all):
            sizes = (
                design.diameter[part.link],
                design.sections.barrels[part.link],
                is_relaid[part.link],
            )
            wanted = (
                (*sizes, 0) if part.kind == PIPES else (0, 0, False, design.resized.get(part, 0))
            )
            choice[k] = next((i for i, one in enumerate(options) if one[2:] == wanted), 0)
        return choice if self.design(choice).key() == design.key() else None

    @cached_property
    def at_node(self) -> list[list[int]]:
        """The upgrades by which water leaves each node, or is held there."""
        found: list[list[int]] = [[] for _ in range(len(self.network.nodes))]
        for upgrade, node in enumerate(self.node.tolist()):
            found[node].append(upgrade)
        return found

    def above(self, upgrade: int) -> Ints:
        """List this upgrade and all those that drain to it."""
        nodes = self.network.above([int(self.node[upgrade])])
        return np.array([one for node in nodes for one in self.at_node[node]], dtype=np.int64)
