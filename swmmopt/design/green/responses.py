"""Each site's choices of LID and the runoff of each choice, from runs without links."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from converters.inp.lid import Control, Subcatchment, draining_together
from converters.inp.period import duration, wet_step
from swmmopt.design.flows import DesignFlows
from swmmopt.engine.runner import Engine
from swmmopt.engine.runoff import copies_of, retained_depths
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.storms import Storm
from swmmopt.hydrology.water_quality import NEARLY_ALL, unheld_runoff
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Flags, Floats

Plan = tuple[int, ...]  # by site, the number of its choice; 0 adds nothing

_RUNOFF_STEPS = 600_000  # of all the copies together, which take about a second
_FEWEST_AMOUNTS = 6
_MOST_APART = 4  # pairs of a subcatchment and a control, in one site, that are each tried alone


class Site(NamedTuple):
    """A subcatchment that drains to a node, with all that drain onto it."""

    node: int
    choices: list[list[Subcatchment]]
    cost: Floats  # by choice: what it adds
    weighted: Floats  # what the search counts that as
    is_permitted: Flags  # it meets the retention and the water quality, or comes nearest


@dataclass(frozen=True)
class Responses:
    model: Model
    flows: DesignFlows
    sites: list[Site]
    change: dict[Storm, list[NDArray[np.float32]]]  # of the runoff: by site, choice and time

    @classmethod
    def of(cls, model: Model, flows: DesignFlows, engine: Engine, most_amounts: int) -> "Responses":
        """`most_amounts` is the number of different amounts of one kind that are worth trying."""
        engine.workers.progress.begin("Trying LID")
        green, storms = model.green, [storm for storm in flows.loads if not storm.drawdown]
        documents = [storm.applied_to(model.tables.document) for storm in storms]
        groups = [
            group
            for group in draining_together(green.subcatchments)
            if green.node_of(group[0].name) >= 0 and any(green.room(one.name) for one in group)
        ]
        if not groups:
            return cls(model, flows, [], {})
        steps = sum(duration(one) / wet_step(one) for one in documents)
        copies = sum(len(group) * len(_mixes(model, group)) for group in groups)
        amounts = int(np.clip(_RUNOFF_STEPS / steps / copies, _FEWEST_AMOUNTS, most_amounts))
        choices = [list(_choices(model, group, amounts)) for group in groups]
        every, ends = [one for own in choices for one in own], np.cumsum(list(map(len, choices)))
        runoff = engine.runoff_like(documents, [copies_of(model, one, every) for one in documents])
        change = {
            storm: [own - own[0] for own in np.split(series, ends[:-1])]
            for storm, series in zip(storms, runoff, strict=True)
        }
        shortfalls = np.split(_shortfall(model, engine, every), ends[:-1])
        sites = [_site(model, *pair) for pair in zip(choices, shortfalls, strict=True)]
        return cls(model, flows, sites, change)

    def changed(self, plan: Plan) -> list[Subcatchment]:
        pairs = (
            pair
            for site, k in zip(self.sites, plan, strict=True)
            for pair in zip(site.choices[k], site.choices[0], strict=True)
        )
        return [new for new, old in pairs if new != old]

    def weighted(self, plan: Plan) -> float:
        return float(sum(site.weighted[k] for site, k in zip(self.sites, plan, strict=True)))

    def flows_with(self, plan: Plan) -> DesignFlows:
        """The design flows of the model if it had this LID."""
        loads: dict[Storm, Loads] = dict(self.flows.loads)
        for storm, changes in self.change.items():
            inflow = loads[storm].inflow.copy()
            for site, k, change in zip(self.sites, plan, changes, strict=True):
                inflow[site.node] += change[k]
            loads[storm] = replace(loads[storm], inflow=inflow)
        return replace(self.flows, loads=loads, _routers={})


def _mixes(model: Model, group: Sequence[Subcatchment]) -> list[dict[tuple[str, Control], int]]:
    """The most units of each mix that is tried: each kind alone, and all kinds together."""
    room = {(one.name, k): most for one in group for k, most in model.green.room(one.name).items()}
    by_kind = [[key for key in room if key[1] == k] for k in dict.fromkeys(k for _, k in room)]
    alone = [[key] for key in room if len(room) <= _MOST_APART]
    mixes = dict.fromkeys(map(tuple, [*by_kind, *alone, room]))
    return [{key: room[key] for key in mix} for mix in mixes]


def _choices(model: Model, group: list[Subcatchment], amounts: int) -> Iterator[list[Subcatchment]]:
    """The group as it is, and then with growing amounts of each mix, in closer steps at first."""
    seen = set()
    yield group
    for mix in _mixes(model, group):
        parts = np.arange(1, (count := min(amounts, max(mix.values()))) + 1) / count
        for part in parts ** (1 if count == max(mix.values()) else 1.5):
            units = {key: round(part * most) for key, most in mix.items()}
            found = [
                model.green.with_more(
                    one.name, {k: n for (name, k), n in units.items() if name == one.name}
                )
                for one in group
            ]
            if None not in found and found != group and tuple(found) not in seen:
                seen.add(tuple(found))
                yield list(filter(None, found))


def _shortfall(model: Model, engine: Engine, choices: Sequence[Sequence[Subcatchment]]) -> Floats:
    """By choice, the parts of the retention and of the water quality that it leaves unmet."""
    shortfall = np.zeros(len(choices))
    if model.retention:
        shortfall += np.maximum(
            NEARLY_ALL - retained_depths(model, engine, choices) / model.retention, 0
        )
    has_a_pond = model.settings.storage and "pond" in model.settings.storage.types
    if (quality := model.loading.quality) and not has_a_pond:
        unheld = [sum(unheld_runoff(one, quality.depth) for one in own) for own in choices]
        areas = [sum(one.area for one in own) for own in choices]
        shortfall += np.divide(unheld, np.multiply(areas, quality.depth))
    return shortfall


def _site(model: Model, choices: list[list[Subcatchment]], shortfall: Floats) -> Site:
    def price(choice: list[Subcatchment]) -> Floats:
        placed = (usage for one in choice for usage in one.lid if usage.is_placed)
        prices = [model.green.price(model.structure_prices, one) for one in placed]
        return np.asarray(np.reshape(prices, (-1, 2)).sum(axis=0))

    prices = np.array(list(map(price, choices)))
    least = shortfall.min()
    is_permitted = shortfall <= (least + 1 - NEARLY_ALL if least else 0)
    cost, weighted = (prices - prices[0]).T
    return Site(model.green.node_of(choices[0][0].name), choices, cost, weighted, is_permitted)
