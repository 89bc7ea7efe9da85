"""What can be built in an existing network.

A choice is an array that gives each work its option, with 0 for leaving it as it is.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from swmmopt.assets.asset import Asset, price, sized
from swmmopt.criteria.basis import DesignBasis
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network.design import Design, Part
from swmmopt.numerics.arrays import Flags, Floats, Ints
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.governing import next_smaller
from swmmopt.verdict.rules import conduit_misses

PIPES = "pipes"
_WELL_USED = 0.6  # of its full flow; a pipe that carries less, and is never full, is left alone
_AMPLE = 2.0  # times the peak, beyond which no larger pipe is offered
_LEAST_GROWTH = 2.5  # times its capacity, that is offered for any pipe
_MOST_OPTIONS, _SMALLER_SIZES = 8, 2
_PART_SCALES = (1.25, 1.6, 2, 2.5, 3.15, 4, 6.3, 10)


class Option(NamedTuple):
    cost: float
    capacity: float  # over the present one, at the same loss of head
    diameter: float = 0.0  # this and the next two, of a pipe
    barrels: int = 0
    is_relaid: bool = False  # on the levels of the retrofit
    rung: int = 0  # of any other part


class Work(NamedTuple):
    part: Part
    options: tuple[Option, ...]  # the present one, and then ascending in capacity


class Works:
    def __init__(self, assets: Sequence[Asset], before: Assessment, retrofit: Design) -> None:
        self._basis, self._assets, self.network = before.basis, assets, before.basis.network
        # Below a pump or an orifice of its own, the retrofit's levels are of no use to the rest.
        self.relaid = self.network.original if retrofit.structures else retrofit
        place = np.argsort(self.network.downhill)
        found = [*_pipes(assets, before, self.relaid), *_parts(before.basis, assets, retrofit)]
        self.all = sorted(found, key=lambda one: (place[self._node_of(one.part)], one.part))
        self.link = np.array([one.part.link for one in self.all], dtype=np.int64)
        self.node = np.array([self._node_of(one.part) for one in self.all], dtype=np.int64)
        self.last = np.array([len(one.options) - 1 for one in self.all], dtype=np.int64)
        self.is_pipe: Flags = np.array([one.part.kind == PIPES for one in self.all], dtype=bool)
        self._costs, self._is_relaid = self.table("cost"), self.table("is_relaid") > 0
        self._needs = self._relaid_with()

    def __len__(self) -> int:
        return len(self.all)

    def _node_of(self, part: Part) -> int:
        return int(part.node if part.node >= 0 else self.network.links.up[part.link])

    def table(self, field: str) -> Floats:
        """By work and option. A work with fewer options repeats its last."""
        rows = [
            [getattr(one.options[min(k, last)], field) for k in range(_MOST_OPTIONS + 1)]
            for one, last in zip(self.all, self.last, strict=True)
        ]
        return np.array(rows, dtype=float).reshape(len(self), _MOST_OPTIONS + 1)

    @property
    def nothing(self) -> Ints:
        return np.zeros(len(self), dtype=np.int64)

    def costs(self, choice: Ints) -> Floats:
        """By work. The bill may be a little lower, where two pipes leave one manhole."""
        return np.asarray(self._costs[np.arange(len(self)), choice])

    def is_relaid(self, choice: Ints) -> Flags:
        return np.asarray(self._is_relaid[np.arange(len(self)), choice])

    def in_place(self, choice: Ints, step: int = 1) -> Ints:
        """Each relaid pipe takes its next option on the existing levels, up or else down."""
        for way in (step, -1):
            while (moves := self.is_relaid(choice) & (choice + way <= self.last)).any():
                choice = choice + way * moves
        return choice

    def _relaid_with(self) -> list[list[int]]:
        """By work, those that must be relaid if it is, so that no invert rises along the flow."""
        network, old, new = self.network, self.network.original, self.relaid
        relaid = np.flatnonzero(self._is_relaid.any(axis=1)).tolist()
        work_of, needs = {self.link[k]: k for k in relaid}, [list[int]() for _ in self.all]
        for link, work in work_of.items():
            below, above = (
                network.leaving[network.links.down[link]],
                network.arriving[self.node[work]],
            )
            others = [
                k for k in below if old.invert_up[k] > new.invert_down[link] + LEVEL_TOLERANCE
            ]
            others += [
                k for k in above if old.invert_down[k] < new.invert_up[link] - LEVEL_TOLERANCE
            ]
            needs[work] = [work_of[k] for k in others if k in work_of]
        return needs

    def completed(self, choice: Ints) -> Ints:
        """With whatever its relaid pipes need to have relaid too."""
        choice, is_relaid = choice.copy(), self.is_relaid(choice)
        waiting = np.flatnonzero(is_relaid).tolist()
        while waiting:
            for work in self._needs[waiting.pop()]:
                if not is_relaid[work]:
                    options = np.flatnonzero(self._is_relaid[work, : self.last[work] + 1])
                    choice[work] = options[np.searchsorted(options[:-1], choice[work])]
                    is_relaid[work] = True
                    waiting.append(work)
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
        """The works by which water leaves each node, or is held there."""
        found: list[list[int]] = [[] for _ in range(len(self.network.nodes))]
        for work, node in enumerate(self.node.tolist()):
            found[node].append(work)
        return found

    def above(self, work: int) -> Ints:
        """This work and all that drain to it."""
        nodes = self.network.above([int(self.node[work])])
        return np.array([one for node in nodes for one in self.at_node[node]], dtype=np.int64)


def _pipes(assets: Sequence[Asset], before: Assessment, relaid: Design) -> Iterator[Work]:
    """Each pipe's options that break no rule which it meets today."""
    basis, run = before.basis, before.simulation
    assert run
    network, links, old = basis.network, basis.network.links, basis.network.original
    load, had = np.max(list(before.peaks.values()), axis=0), capacity(network, old)
    is_used = (load > _WELL_USED * had) | run.surcharged_conduits | (before.damage > 0)
    is_used |= relaid.differs_from(old) & links.is_pipe
    # Cover may be short today, but a larger pipe may take only so much more of it.
    misses = conduit_misses(basis, old, before.load, None)
    known = {(one.name, one.rule) for one in misses if one.rule != "min_cover"}
    options: dict[int, list[Option]] = {link: [] for link in np.flatnonzero(is_used).tolist()}
    for design in (relaid, *_in_place(basis), *_smaller(basis, relaid)):
        if not (is_new := design.differs_from(old) & is_used & ~relaid.on_a_ladder).any():
            continue
        for miss in (
            conduit_misses(basis, design, before.load, None) if design is not relaid else ()
        ):
            if not miss.excuse and (miss.name, miss.rule) not in known:
                is_new[links.index[miss.name]] = False
        level = replace(design, invert_up=old.invert_up, invert_down=old.invert_down)
        bill, growth = price(basis, assets, design), capacity(network, level) / had
        cost, is_relaid = (
            bill.amounts("link") + bill.amounts("node")[links.up],
            design.relaid_from(old),
        )
        for link in np.flatnonzero(is_new).tolist():
            sizes = (
                design.diameter[link],
                int(design.sections.barrels[link]),
                bool(is_relaid[link]),
            )
            options[link].append(Option(float(cost[link]), float(growth[link]), *sizes))
    for link, found in options.items():
        present = Option(0.0, 1.0, old.diameter[link], int(old.sections.barrels[link]))
        enough = max(_AMPLE * load[link] / had[link], _LEAST_GROWTH)
        on_new_levels = {one for one in found if one.is_relaid}
        in_place = [present, *(one for one in found if not one.is_relaid)]
        kept = _worth_offering(in_place, enough, _MOST_OPTIONS - len(on_new_levels))
        if others := sorted([*kept[1:], *on_new_levels], key=lambda one: (one.capacity, one.cost)):
            yield Work(Part(PIPES, link), (present, *others))


def _in_place(basis: DesignBasis) -> Iterator[Design]:
    """Every pipe at each larger size that stays in the ground, and with each count of barrels."""
    network, old = basis.network, basis.network.original
    may_grow = (basis.scope.size_free | basis.scope.may_grow) & network.links.is_pipe
    listed = [(links, own.settings.criteria.diameters) for links, own in basis.by_rules]
    for size in sorted({size for _, sizes in listed for size in sizes}):
        fits = np.any([links for links, sizes in listed if size in sizes], axis=0) & may_grow
        fits &= (size > old.diameter + 1e-6) & (size <= network.headroom + LEVEL_TOLERANCE)
        yield replace(old, diameter=np.where(fits, size, old.diameter))
    for count in range(2, basis.settings.search.max_barrels + 1):
        barrels = np.where(may_grow, np.maximum(old.sections.barrels, count), old.sections.barrels)
        yield replace(old, sections=old.sections.with_barrels(barrels))


def _smaller(basis: DesignBasis, relaid: Design) -> Iterator[Design]:
    """The retrofit's relaid pipes are sized not to surcharge, and smaller ones may not flood."""
    old = basis.network.original
    may_shrink = relaid.relaid_from(old) & basis.scope.size_free
    for _ in range(_SMALLER_SIZES):
        smaller = np.maximum(next_smaller(basis, relaid), np.minimum(old.diameter, relaid.diameter))
        yield (relaid := replace(relaid, diameter=np.where(may_shrink, smaller, relaid.diameter)))


def _parts(basis: DesignBasis, assets: Sequence[Asset], retrofit: Design) -> Iterator[Work]:
    """The model's own structures, each at a few sizes and at that of the retrofit."""
    for asset in assets:
        ladders = {
            part: ladder
            for part, ladder in asset.ladders().items()
            if part.node >= 0 or not basis.scope.can_change[part.link]  # a pipe has its own options
        }
        if not ladders:
            continue
        sizes = [
            {part: one.rung_for(scale) for part, one in ladders.items()} for scale in _PART_SCALES
        ]
        sizes.append({part: retrofit.resized.get(part, 0) for part in ladders})
        bills = [
            price(basis, assets, sized(basis, assets, basis.network.original, one)) for one in sizes
        ]
        costs = [{of: bill.amounts(of) for of in ("link", "node")} for bill in bills]
        for part, ladder in ladders.items():
            of, place = ("node", part.node) if part.node >= 0 else ("link", part.link)
            *usual, of_the_retrofit = (
                Option(
                    float(cost[of][place]), float(ladder.capacity[rungs[part]]), rung=rungs[part]
                )
                for rungs, cost in zip(sizes, costs, strict=True)
            )
            kept = _worth_offering([Option(0.0, 1.0), *usual], np.inf, _MOST_OPTIONS - 1)
            by_rung = {one.rung: one for one in (of_the_retrofit, *kept)}
            if len(by_rung) > 1:
                yield Work(part, tuple(by_rung[rung] for rung in sorted(by_rung)))


def _worth_offering(options: list[Option], enough: float, most: int) -> tuple[Option, ...]:
    """Those that give more than any cheaper one, up to the first with enough capacity."""
    kept: list[Option] = []
    for one in sorted(options, key=lambda one: (one.capacity > 1, one.cost, -one.capacity)):
        if not kept or (one.capacity > kept[-1].capacity and kept[-1].capacity < enough):
            kept.append(one)
    places = np.linspace(0, len(kept) - 1, min(len(kept), most + 1)).round()
    return tuple(kept[int(place)] for place in places)
