"""The ways that a model may be permitted to pass. Each adds keys to the design file.

A new way is a subclass here, and a name in `WAYS_TO_LAY_PIPES` if the search alone can weigh it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from converters.problems import counted, some_of
from swmmopt.design.outcome import Outcome
from swmmopt.engine.results import envelope_of
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Flags
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.settings.kinds import STRUCTURE_KINDS, parse_kinds

Keys = dict[str, Any]


@dataclass(frozen=True)
class Way:
    @property
    def name(self) -> str:
        """Its words in a line of progress."""
        raise NotImplementedError

    def keys(self, model: Model) -> Keys:
        """The keys that permit it in this model; none if they would change nothing."""
        raise NotImplementedError

    def changes(self, outcome: Outcome) -> Iterator[str]:
        """Say what a design has made of it. Nothing is said if the design does not use it."""
        raise NotImplementedError

    def keys_used(self, model: Model, outcome: Outcome) -> Keys:
        """The keys that this design of the model needs."""
        return self.keys(model)


@dataclass(frozen=True)
class Resizing(Way):
    kinds: tuple[str, ...]

    @property
    def name(self) -> str:
        is_all = self.kinds == STRUCTURE_KINDS
        return f"resizing {'every kind' if is_all else ', '.join(self.kinds)}"

    def keys(self, model: Model) -> Keys:
        given = model.settings.search.resize
        kinds = parse_kinds([*given, *self.kinds])
        return {"search": {"resize": list(kinds)}} if kinds != given else {}

    def changes(self, outcome: Outcome) -> Iterator[str]:
        for asset in outcome.assets:
            if not asset.adds_structures:
                yield from (sentence.rstrip(".") for sentence in asset.built(outcome))


class PermittedSurcharge(Way):
    name = "permitted surcharge"

    def keys(self, model: Model) -> Keys:
        if all(storm.allows_surcharge for storm in model.storms):
            return {}
        keys: Keys = {"criteria": {"surcharge": "below-rim"}}
        if storms := model.design_file.content.get("storms"):
            keys["storms"] = [storm | {"surcharge": "below-rim"} for storm in storms]
        return keys

    def changes(self, outcome: Outcome) -> Iterator[str]:
        run = envelope_of(outcome.after.runs)
        links, freeboard = outcome.basis.network.links, outcome.basis.settings.criteria.freeboard
        full = links.name[run.surcharged_conduits & links.is_gravity_conduit].tolist()
        where = f" in {counted(len(full), 'conduit')} ({some_of(full)})" * bool(full)
        below = outcome.basis.units.show(freeboard, "length")
        yield f"Surcharge permitted{where}, to {below} below the ground"


class LiftStations(Way):
    name = "lift stations"

    def keys(self, model: Model) -> Keys:
        return {} if model.settings.lift_stations else {"lift_stations": {"sites": "all"}}

    def changes(self, outcome: Outcome) -> Iterator[str]:
        if sites := self._sites(outcome):
            yield f"{counted(len(sites), 'lift station')}, at {some_of(sites)}"

    def keys_used(self, model: Model, outcome: Outcome) -> Keys:
        return {"lift_stations": {"sites": self._sites(outcome)}}

    def _sites(self, outcome: Outcome) -> list[str]:
        basis = outcome.basis
        pumps = [one.node for one in basis.structures if not one.detains]
        return [basis.network.nodes.name[k] for k in pumps if basis.existing.is_newly_built[k]]


class _LowCover(Way):
    kind: str

    def keys(self, model: Model) -> Keys:
        search = model.settings.search
        is_no_news = search.retrofit or self.kind in search.low_cover
        return {} if is_no_news else {"search": {"low_cover": [*search.low_cover, self.kind]}}

    def _named(self, outcome: Outcome, links: Flags, what: str) -> Iterator[str]:
        if names := outcome.basis.network.links.name[links & outcome.basis.scope.designed].tolist():
            yield f"{counted(len(names), 'pipe')} {what} ({some_of(names)})"


class MoreBarrels(_LowCover):
    name, kind = "more barrels", "barrels"

    def changes(self, outcome: Outcome) -> Iterator[str]:
        new, old = outcome.after.design.sections, outcome.basis.existing.design.sections
        return self._named(outcome, new.barrels > old.barrels, "with more barrels")


class LowSections(_LowCover):
    name, kind = "low-cover sections", "box"

    def changes(self, outcome: Outcome) -> Iterator[str]:
        links = outcome.basis.network.links
        is_box = (links.shape != outcome.basis.existing.design.sections.shape) & links.is_pipe
        return self._named(outcome, is_box, "built as a low box")


@dataclass(frozen=True)
class LowerOutfalls(Way):
    depth: float  # by which each free outfall may be lowered

    @property
    def name(self) -> str:
        return "a lower outfall"

    def keys(self, model: Model) -> Keys:
        nodes, metres = model.network.nodes, model.units.in_si("length")
        is_free = (nodes.kind == "outfall") & ~nodes.has_stage & ~nodes.floor_is_open
        is_free &= nodes.lowest_floor == nodes.floor
        levels = np.floor((nodes.floor - self.depth) / metres * 100) / 100
        free = zip(nodes.name[is_free], levels[is_free].tolist(), strict=True)
        return {"nodes": {name: {"lowest_invert": z} for name, z in free}} if is_free.any() else {}

    def changes(self, outcome: Outcome) -> Iterator[str]:
        show = outcome.basis.units.show
        lowered = [
            f"{name} by {show(old - new, 'length')} to {show(new, 'length')}"
            for name, old, new in self._lowered(outcome)
        ]
        if lowered:
            yield f"{counted(len(lowered), 'outfall')} lowered: {some_of(lowered)}"

    def keys_used(self, model: Model, outcome: Outcome) -> Keys:
        metres = model.units.in_si("length")
        return {
            "nodes": {
                name: {"lowest_invert": float(np.floor(new / metres * 1000) / 1000)}
                for name, _, new in self._lowered(outcome)
            }
        }

    def _lowered(self, outcome: Outcome) -> Iterator[tuple[str, float, float]]:
        new, old = outcome.basis.network.nodes, outcome.before.basis.network.nodes
        for node in np.flatnonzero(old.kind == "outfall").tolist():
            floor = new.floor[new.index[old.name[node]]]
            if floor < old.floor[node] - LEVEL_TOLERANCE:
                yield old.name[node], old.floor[node], floor


# Each way in its degrees, the mildest first. The depths run from a foot to the default max_depth.
WAYS_TO_LAY_PIPES: tuple[tuple[Way, ...], ...] = (
    tuple(map(LowerOutfalls, (0.3, 0.6, 1.2, 2.4, 4.8, 9.0))),
    (MoreBarrels(),),
    (LowSections(),),
    (LiftStations(),),
)
