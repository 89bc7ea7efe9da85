"""Which LID the design file permits in each subcatchment, and how a choice of it is laid out."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from converters.inp.design_rain import loaded_nodes
from converters.inp.document import Document
from converters.inp.gutters import gutter_heads
from converters.inp.lid import (
    Control,
    Subcatchment,
    Usage,
    controls_in,
    read_subcatchments,
    with_controls,
    with_lid,
)
from converters.inp.sections import fold, keyword
from converters.inp.tables import Tables
from converters.problems import Problem, suggest
from swmmopt.costs.lid import lid_price
from swmmopt.costs.structures import StructurePrices
from swmmopt.model.lid_kinds import KINDS, built_in_rows
from swmmopt.network.network import Network
from swmmopt.settings.design_file import DesignFile, Key
from swmmopt.settings.lid import Lid
from swmmopt.settings.schema import Settings


class Offer(NamedTuple):
    """One table of [[lid]], in one subcatchment."""

    keys: Lid
    one_unit: Usage
    space: float  # the greatest area

    @property
    def most_units(self) -> int:
        most = math.floor(self.space / self.one_unit.unit_area + 1e-6)
        return most if self.keys.max_units is None else min(most, self.keys.max_units)


class Greenspace:
    """A model's subcatchments, with the LID that they have and the LID that they may have."""

    def __init__(
        self, tables: Tables, network: Network, settings: Settings, design_file: DesignFile
    ) -> None:
        self._document = document = tables.document
        self.units, self._settings, self._problem = tables.units, settings, design_file.problem
        self.subcatchments = read_subcatchments(document, tables.units)
        self._index = {fold(name): node for node, name in enumerate(network.nodes.name)}
        self._index |= {fold(head): self._index[at] for at, head in gutter_heads(document).items()}
        own = controls_in(document.rows("LID_CONTROLS"), tables.units)
        self._new_rows = {
            fold(kind.name): built_in_rows(code, tables.units, settings.green.seepage)
            for code, kind in KINDS.items()
            if fold(kind.name) not in own
        }
        rows = (row for rows in self._new_rows.values() for row in rows)
        self._controls = controls_in(rows, tables.units) | own
        self.faults: list[Problem] = []
        self.offers = defaultdict[str, dict[Control, Offer]](dict)  # by folded subcatchment
        for number, keys in enumerate(settings.lid):
            self._offer(("lid", number), keys)

    @property
    def placed(self) -> tuple[Usage, ...]:
        """The LID that swmmopt has placed, in this job or in an earlier one."""
        every = (usage for one in self.subcatchments.values() for usage in one.lid)
        return tuple(usage._replace(position=None) for usage in every if usage.is_placed)

    def node_of(self, name: str) -> int:
        """The node that a subcatchment's runoff reaches in the end, or -1."""
        passed = set()
        while fold(name) in self.subcatchments and fold(name) not in passed:
            passed.add(fold(name))
            if fold(name := self.subcatchments[fold(name)].outlet) in self._index:
                return self._index[fold(name)]
        return -1

    def offer_for(self, usage: Usage) -> Offer | None:
        return self.offers[fold(usage.subcatchment)].get(usage.control)

    def price(self, prices: StructurePrices, usage: Usage) -> tuple[float, float]:
        offer = self.offer_for(usage)
        return lid_price(prices, usage, offer.keys.cost if offer else None)

    def room(self, name: str) -> dict[Control, int]:
        """By control, how many more units a subcatchment may get if it gets no other kind."""
        one, found = self.subcatchments[fold(name)], {}
        there = {usage.control: usage for usage in one.lid if usage.is_placed}
        for control, offer in self.offers[fold(name)].items():
            standing = there.get(control, offer.one_unit._replace(units=0))
            free = min(self._free_area(one, control.replaces_paving), offer.space - standing.area)
            most = int(free / standing.unit_area + 1e-6) if standing.unit_area else 0
            if (more := min(most, offer.most_units - standing.units)) > 0:
                found[control] = more
        return found

    def _free_area(self, one: Subcatchment, on_paving: bool) -> float:
        free = self._settings.green.max_share * one.area - one.lid_area
        return min(free, one.paved_area) if on_paving else free

    def with_more(self, name: str, added: Mapping[Control, int]) -> Subcatchment | None:
        """A subcatchment with these units more, or None if together they do not fit."""
        old, offers = self.subcatchments[fold(name)], self.offers[fold(name)]
        if not (added := {control: count for control, count in added.items() if count}):
            return old
        there = {usage.control for usage in old.lid if usage.is_placed}
        lid = [*old.lid, *(offers[k].one_unit._replace(units=0) for k in added if k not in there)]
        more = [added.get(usage.control, 0) * usage.is_placed for usage in lid]
        for on_paving in (False, True):
            taken = sum(
                count * usage.unit_area
                for count, usage in zip(more, lid, strict=True)
                if usage.control.replaces_paving or not on_paving
            )
            if taken > self._free_area(old, on_paving) + 1e-6:
                return None
        lid = [one._replace(units=one.units + n) for n, one in zip(more, lid, strict=True)]
        new = old.holding(lid, self._settings.green.adjust_subcatchments)
        return new._replace(lid=tuple(self._with_their_runoff(new)))

    def _with_their_runoff(self, one: Subcatchment) -> Iterator[Usage]:
        """Share out the impervious runoff that the user's own LID does not take."""
        wanted = {}
        for usage in one.lid:
            if usage.is_placed and (offer := self.offer_for(usage)):
                by_ratio = KINDS[usage.control.type].capture * usage.area / (one.paved_area or 1e9)
                wanted[usage] = min(by_ratio, 1) if offer.keys.treats is None else offer.keys.treats
        left = max(1 - sum(usage.treats for usage in one.lid if usage not in wanted), 0)
        factor = min(left / (sum(wanted.values()) or 1), 1)
        for usage in one.lid:
            treats = math.floor(wanted.get(usage, 0) * factor * 1e4 + 1e-6) / 1e4
            yield usage._replace(treats=treats) if usage in wanted else usage

    def with_controls(self, document: Document, used: Sequence[Subcatchment]) -> Document:
        """Add to a document the built-in controls that these subcatchments need."""
        names = dict.fromkeys(fold(usage.control.name) for one in used for usage in one.lid)
        return with_controls(document, [row for k in names for row in self._new_rows.get(k, ())])

    def written(self, changed: Sequence[Subcatchment]) -> Document:
        return self.with_controls(with_lid(self._document, self.units, changed), changed)

    def _offer(self, key: Key, keys: Lid) -> None:
        if not (control := self._controls.get(fold(keys.control))):
            names = [one.name for one in self._controls.values()]
            remedy = suggest(keys.control, names, f"The controls are {', '.join(names)}")
            fault = f"there is no LID control {keys.control}"
            return self.faults.append(self._problem((*key, "control"), fault, remedy))
        kind = KINDS[control.type]
        area, width = kind.unit(self.units)
        area = keys.unit_area or area
        width = width if keys.unit_width is None else keys.unit_width
        for one in self._named(key, keys):
            if control in self.offers[fold(one.name)]:
                fault = f"{control.name} is offered twice in {one.name}"
                return self.faults.append(self._problem(key, fault, "Name it in one table only"))
            covered = sum(usage.area for usage in one.lid if usage.control.replaces_paving)
            space = kind.space * (one.paved_area + covered if control.replaces_paving else one.area)
            if keys.max_share is not None or keys.max_units is not None:
                space = one.area * (1 if keys.max_share is None else keys.max_share)
            unit = Usage(one.name, control, 1, area, width, 0, kind.drains_to_pervious)
            self.offers[fold(one.name)][control] = Offer(keys, unit, space)
        return None

    def _named(self, key: Key, keys: Lid) -> list[Subcatchment]:
        """A subcatchment's own name comes first, then a tag, and then the node below it."""
        every = self.subcatchments
        if keys.subcatchments == "all" or not every:
            return list(every.values())
        tagged, draining = defaultdict(list), defaultdict(list)
        spelling = [one.name for one in every.values()]
        for row in self._document.rows("TAGS"):
            if keyword(row.fields[0], ["SUBCATCH"]) and fold(row.get(1)) in every:
                tagged[fold(row.get(2))].append(fold(row.get(1)))
                spelling.append(row.get(2))
        for name, one in every.items():
            draining[self._index.get(fold(one.outlet), -1)].append(name)
        spelling += [every[name].outlet for name in loaded_nodes(self._document)[0].values()]
        found: list[str] = []
        for word in keys.subcatchments:
            own = [fold(word)] * (fold(word) in every) or tagged[fold(word)]
            if not (own := own or draining[self._index.get(fold(word), -2)]):
                remedy = suggest(word, spelling, "Name a subcatchment, its tag, or its node")
                fault = f"there is no subcatchment {word}"
                self.faults.append(self._problem((*key, "subcatchments"), fault, remedy))
            found += own
        return [every[name] for name in dict.fromkeys(found)]
