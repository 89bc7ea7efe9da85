"""What each pipe, pump or tank of an existing network may become, and at what cost."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swmmopt.assets.asset import Asset, price, sized
from swmmopt.criteria.basis import DesignBasis
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network.design import Design, Part
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.governing import next_smaller
from swmmopt.verdict.rules import breaks_a_new_rule

PIPES = "pipes"
_WELL_USED = 0.6  # of its full flow; a pipe that carries less, and is never full, is left alone
_AMPLE = 2.0  # times the peak, beyond which no larger pipe is offered
_LEAST_GROWTH = 2.5  # times its capacity, that is offered for any pipe
MOST_OPTIONS, _SMALLER_SIZES = 8, 2
_PART_SCALES = (1.25, 1.6, 2, 2.5, 3.15, 4, 6.3, 10)


class Option(NamedTuple):
    cost: float
    capacity: float  # over the present one, at the same loss of head
    diameter: float = 0.0  # this and the next two, of a pipe
    barrels: int = 0
    is_relaid: bool = False  # on the levels of the retrofit
    rung: int = 0  # of any other part


class Upgrade(NamedTuple):
    part: Part
    options: tuple[Option, ...]  # the present one, and then ascending in capacity


def pipe_upgrades(assets: Sequence[Asset], before: Assessment, relaid: Design) -> Iterator[Upgrade]:
    """List each pipe's options that break no rule which the pipe meets today."""
    basis, run = before.basis, before.simulation
    assert run
    network, links, old = basis.network, basis.network.links, basis.network.original
    load, had = np.max(list(before.peaks.values()), axis=0), capacity(network, old)
    is_used = (load > _WELL_USED * had) | run.surcharged_conduits | (before.damage > 0)
    is_used |= relaid.differs_from(old) & links.is_pipe
    options: dict[int, list[Option]] = {link: [] for link in np.flatnonzero(is_used).tolist()}
    in_place = (pair for asset in assets for pair in asset.in_place(before, is_used))
    smaller = ((one, ~breaks_a_new_rule(before, one)) for one in _smaller(basis, relaid))
    for design, is_permitted in ((relaid, is_used), *in_place, *smaller):
        is_new = design.differs_from(old) & is_used & is_permitted & ~relaid.on_a_ladder
        if not is_new.any():
            continue
        level = replace(design, invert_up=old.invert_up, invert_down=old.invert_down)
        bill, growth = price(basis, assets, design), capacity(network, level) / had
        cost, is_relaid = (
            bill.with_contingency("link") + bill.with_contingency("node")[links.up],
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
        on_old_levels = [present, *(one for one in found if not one.is_relaid)]
        kept = _worth_offering(on_old_levels, enough, MOST_OPTIONS - len(on_new_levels))
        if others := sorted([*kept[1:], *on_new_levels], key=lambda one: (one.capacity, one.cost)):
            yield Upgrade(Part(PIPES, link), (present, *others))


def _smaller(basis: DesignBasis, relaid: Design) -> Iterator[Design]:
    """Yield the retrofit with smaller relaid pipes, which may surcharge and still not flood."""
    old = basis.network.original
    may_shrink = relaid.relaid_from(old) & basis.scope.size_free
    for _ in range(_SMALLER_SIZES):
        smaller = np.maximum(next_smaller(basis, relaid), np.minimum(old.diameter, relaid.diameter))
        yield (relaid := replace(relaid, diameter=np.where(may_shrink, smaller, relaid.diameter)))


def other_upgrades(
    basis: DesignBasis, assets: Sequence[Asset], retrofit: Design
) -> Iterator[Upgrade]:
    """List the options of the model's own structures: a few sizes, and the retrofit's."""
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
        costs = [{of: bill.with_contingency(of) for of in ("link", "node")} for bill in bills]
        for part, ladder in ladders.items():
            of, place = ("node", part.node) if part.node >= 0 else ("link", part.link)
            *usual, of_the_retrofit = (
                Option(
                    float(cost[of][place]), float(ladder.capacity[rungs[part]]), rung=rungs[part]
                )
                for rungs, cost in zip(sizes, costs, strict=True)
            )
            kept = _worth_offering([Option(0.0, 1.0), *usual], np.inf, MOST_OPTIONS - 1)
            by_rung = {one.rung: one for one in (of_the_retrofit, *kept)}
            if len(by_rung) > 1:
                yield Upgrade(part, tuple(by_rung[rung] for rung in sorted(by_rung)))


def _worth_offering(options: list[Option], enough: float, most: int) -> tuple[Option, ...]:
    """Keep the options that carry more than any cheaper one, up to the first that is enough."""
    kept: list[Option] = []
    for one in sorted(options, key=lambda one: (one.capacity > 1, one.cost, -one.capacity)):
        if not kept or (one.capacity > kept[-1].capacity and kept[-1].capacity < enough):
            kept.append(one)
    places = np.linspace(0, len(kept) - 1, min(len(kept), most + 1)).round()
    return tuple(kept[int(place)] for place in places)
