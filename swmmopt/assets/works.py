"""The works that an asset offers in an existing network, each with its sizes and their effects."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from converters.inp.offline_tank import OfflineTank
from converters.inp.relief import ReliefSewer
from swmmopt.network.design import Part
from swmmopt.numerics.arrays import Flags, Floats, Ints
from swmmopt.verdict.assessment import Assessment

_MOST_AMOUNTS = 60


class Change(NamedTuple):
    """One thing that a design builds or alters."""

    name: str
    words: str
    link: int
    node: int = -1  # if it stands there, and not along the link
    to: int = -1  # the node at which it ends, if it runs there from `node`
    cost: float | None = None  # if the bill does not show it at that link or node

    @property
    def described(self) -> str:
        return f"{self.name} ({self.words})"


class Survey(NamedTuple):
    """The network for which works are offered."""

    found: Assessment  # with the engine's runs
    pipes: Flags  # by link: those that may need to carry more
    zone: Ints  # by node. Works on the inflow of one zone are offered together


class Option(NamedTuple):
    """One size of a work. Every field but the first two is for certain kinds only."""

    cost: float = 0.0  # as the search counts it
    changes: tuple[Change, ...] = ()
    capacity: float = 1.0  # of its link or tank, over the present one; a route's full flow
    rise: float = 0.0  # of a weir's crest
    rung: int = 0  # of a part's ladder
    diameter: float = 0.0  # this and the next, of a pipe that is replaced or twinned in place
    barrels: int = 0
    sewer: ReliefSewer | None = None
    tank: OfflineTank | None = None
    # A work on the inflow: its kind, the part that it has of that kind's greatest effect in the
    # zone, and what its asset needs to write it.
    inflow_kind: str = ""
    inflow_share: float = 0.0
    amounts: tuple[Any, ...] = ()


class Work(NamedTuple):
    """One decision. Options that are alike stand side by side, and `present` changes nothing."""

    part: Part  # its link is -1 for a work that has none
    options: Sequence[Option]
    present: int = 0


class Step(NamedTuple):
    """One amount of a work on the inflow, at one place."""

    effect: float
    cost: float
    amount: Any
    change: Change


def in_turn(kind: str, places: Mapping[Any, Sequence[Step]]) -> Iterator[Option]:
    """Yield ever larger options that fill one place after another, the best buy first."""
    whole, done = sum(steps[-1].effect for steps in places.values()), list[Step]()
    order = sorted(places.values(), key=lambda steps: steps[-1].cost / max(steps[-1].effect, 1e-12))
    count = sum(map(len, order))
    wanted, number = set(np.linspace(1, count, _MOST_AMOUNTS).round().tolist()), 0
    for steps in order if whole > 0 else ():
        for step in steps:
            if (number := number + 1) in wanted:
                effects, costs, amounts, changes = zip(*done, step, strict=True)
                share = sum(effects) / whole
                yield Option(
                    sum(costs), changes, inflow_kind=kind, inflow_share=share, amounts=amounts
                )
        done.append(steps[-1])


def by_cost(part: Part, options: Sequence[Option]) -> Iterator[Work]:
    """The work that has these options and that of doing nothing, unless there are none."""
    if options:
        yield Work(part, [Option(), *sorted(options, key=lambda option: option.cost)])


def fine_steps(least: float, most: float) -> Floats:
    """Sizes about 1% apart, which is closer than the engine's results are sure."""
    if most <= least:
        return np.array([most])
    return np.geomspace(least, most, int(np.log(most / least) / 0.012) + 2)
