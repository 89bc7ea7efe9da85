"""The criteria and fixed values of single pipes, from [tags] and [conduits]."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from converters.inp.sections import fold
from converters.inp.tables import Tables
from converters.problems import InputError, Problem, raise_if_any
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.settings.design_file import DesignFile, Key
from swmmopt.settings.schema import Criteria, Settings, Tag

_SIZES = ("diameter", "min_diameter", "max_diameter")


class OwnRules(NamedTuple):
    links: Flags
    criteria: Criteria


class Fixed(NamedTuple):
    """By link; NaN where the design file gives none."""

    diameter: Floats
    min_diameter: Floats
    max_diameter: Floats
    slope: Floats
    invert_up: Floats
    invert_down: Floats


class PipeKeys:
    """A conduit's own keys override those of its tag, and those override [criteria]."""

    def __init__(
        self, tables: Tables, network: Network, settings: Settings, design_file: DesignFile
    ) -> None:
        self._settings, self._design_file, self._units = settings, design_file, tables.units
        self._count, tags = len(network.links), tables.links["tag"].tolist()
        raise_if_any(design_file.unknown_names("tags", set(filter(None, tags))))
        self._tables: dict[int, list[tuple[Key, Tag]]] = {}
        for kind, names in (("tags", tags), ("conduits", network.links.name)):
            given = {
                fold(name): ((kind, name), one) for name, one in getattr(settings, kind).items()
            }
            for link, name in enumerate(names if given else ()):
                if network.links.is_conduit[link] and fold(name) in given:
                    self._tables.setdefault(link, []).append(given[fold(name)])
        self.fixed = Fixed(*np.full((len(Fixed._fields), self._count), np.nan))
        for link, found in self._tables.items():
            for _, table in found:
                for key, values in self.fixed._asdict().items():
                    if (value := getattr(table, key)) is not None:
                        values[link] = value

    def problem(self, link: int, key: str, fault: str, remedy: str) -> Problem:
        """At the line that gives this link this key."""
        tables = self._tables.get(link, [])[::-1]
        at = next(
            (at for at, one in tables if getattr(one, key, one.own_criteria.get(key)) is not None),
            ("criteria",),
        )
        return self._design_file.problem((*at, key), fault, remedy)

    def own_rules(self) -> Iterator[OwnRules]:
        """Pipes with the same keys come together."""
        groups: dict[str, list[int]] = {}
        for link in self._tables:
            sizes = [getattr(self.fixed, key)[link] for key in _SIZES]
            if (own := self._own(link)) or not np.isnan(sizes).all():
                groups.setdefault(repr([own, sizes]), []).append(link)
        for links in groups.values():
            own, at = self._own(links[0]), self._tables[links[0]][-1][0]
            listed = {"diameters": [f"{size} m" for size in self._settings.criteria.diameters]}
            criteria = self._design_file.table_with(
                Criteria, "criteria", listed | own, at, self._units
            )
            update = {key: getattr(criteria, key) for key in own} | {
                "diameters": self._sizes(links[0], criteria)
            }
            yield OwnRules(
                np.isin(np.arange(self._count), links),
                self._settings.criteria.model_copy(update=update),
            )

    def reasons(self) -> Iterator[tuple[int, str, str]]:
        """List each departure of a pipe: the link, the key of [criteria], and the reason."""
        for link, tables in self._tables.items():
            by_key = {key: one.reason for _, one in tables for key in one.own_criteria}
            yield from ((link, key, reason) for key, reason in by_key.items() if reason)

    def _own(self, link: int) -> dict[str, Any]:
        return {
            key: value for _, one in self._tables[link] for key, value in one.own_criteria.items()
        }

    def _sizes(self, link: int, criteria: Criteria) -> tuple[float, ...]:
        size, least, most = (float(getattr(self.fixed, key)[link]) for key in _SIZES)
        listed = criteria.diameters if np.isnan(size) else (round(size, 9),)
        if within := tuple(one for one in listed if not (one < least - 1e-6 or one > most + 1e-6)):
            return within
        given = [
            (key, value)
            for key, value in zip(_SIZES, (size, least, most), strict=True)
            if value == value
        ]
        both = " and ".join(f"{key} {self._units.show(value, 'diameter')}" for key, value in given)
        fault = f"{self._tables[link][-1][0][1]} has {both}, which no listed size meets"
        raise InputError(self.problem(link, given[0][0], fault, "Change one, or add to diameters"))
