"""Which ways to try, alone and together, so that few designs have to be run.

The water comes first, since only the engine can tell what ends a flood. The ways to lay the pipes
are weighed on paper, and only those that help there are run. Each try is a job of the one pipeline.
"""

import logging
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

from converters.problems import counted
from swmmopt.assets.kinds import assets_of
from swmmopt.assets.sizing import Search
from swmmopt.criteria.demands import Demands
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.design import pipeline
from swmmopt.design.advice.options import Option, as_an_option, keys_of
from swmmopt.design.advice.ways import (
    WAYS_TO_LAY_PIPES,
    PermittedSurcharge,
    Resizing,
    Way,
)
from swmmopt.design.judge import basis_of
from swmmopt.design.outcome import Outcome
from swmmopt.design.progress import quietly
from swmmopt.design.requirements import has_something_to_design
from swmmopt.engine.workers import Workers
from swmmopt.model.model import Model, load_model
from swmmopt.search import weights
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.kinds import RESIZE_KINDS, STRUCTURE_KINDS
from swmmopt.verdict.departures import departures

log = logging.getLogger("swmmopt")

_ROUNDS_OF_BLAME = 2  # what one kind lets through may show another kind to be too small
_EVERY_KIND = Resizing(STRUCTURE_KINDS)


class Try(NamedTuple):
    ways: tuple[Way, ...]
    designed: Outcome
    option: Option | None
    obstacles: list[Violation]  # that no key permits, if there is no option

    @property
    def name(self) -> str:
        return " with ".join(way.name for way in self.ways) or "the fewest departures"


@dataclass
class Advice:
    given: Model
    plain: Outcome  # what `optimize` makes of it
    tries: list[Try] = field(default_factory=list)

    @property
    def options(self) -> list[Option]:
        """The options that no other makes needless, cheapest first."""
        found = [one.option for one in self.tries if one.option]
        needed = (one for one in found if not any(other.makes_needless(one) for other in found))
        distinct = {(tuple(one.changes), one.departure_count, one.cost): one for one in needed}
        return sorted(distinct.values(), key=lambda one: one.cost)


def explore(open_with: Callable[[DesignFile], Model], given: Model, workers: Workers) -> Advice:
    """Find the ways to pass. `open_with` reads the user's model under another design file."""
    workers.remember_runs()
    advice = Advice(given, _designed_or_checked(given, workers))
    if advice.plain.after.violations:
        with workers.until_stopped():
            _Explorer(open_with, advice, workers).explore()
    return advice


def _designed_or_checked(model: Model, workers: Workers) -> Outcome:
    """Design a model or, if it has nothing to design, check it against itself."""
    if has_something_to_design(model, assets_of(model)):
        return pipeline.run(model, True, workers)
    return pipeline.run(replace(model, original=model), False, workers)


class _Explorer:
    def __init__(
        self, open_with: Callable[[DesignFile], Model], advice: Advice, workers: Workers
    ) -> None:
        self._open_with, self._advice, self._workers = open_with, advice, workers
        self._given = advice.given

    def explore(self) -> None:
        plain = self._judged((), self._advice.plain)
        if _has_water_trouble(plain.designed):
            self._cure_the_water(plain)
        if self._passing:
            self._lessen_the_departures(min(self._passing, key=_given_up))

    def _cure_the_water(self, plain: Try) -> None:
        """Permit more and more, until no water trouble is left or nothing more can be permitted."""
        latest = plain
        for _ in range(_ROUNDS_OF_BLAME):
            water = [miss for miss in latest.designed.after.violations if _is_of_water(miss)]
            if self._blamed(water, *latest.ways) not in ((), latest.ways):
                latest = self._try(self._blamed(latest.designed.after.violations, *latest.ways))
        if not _has_water_trouble(latest.designed):
            return
        for way, is_enough in self._helpful(latest, weights.BACKWATER).items():
            if is_enough:
                self._try((*latest.ways, way))
        if not self._passing:
            latest = tried if (tried := self._try((_EVERY_KIND,))).option else latest
        # A design for gravity flow may flood, or lack freeboard, where one for surcharge does not.
        if all(map(_lacks_freeboard, self._passing)):
            self._try((*latest.ways, PermittedSurcharge()))
        if not self._passing:
            self._try((_EVERY_KIND, PermittedSurcharge()))

    @property
    def _passing(self) -> list[Try]:
        return [one for one in self._advice.tries if one.option]

    def _lessen_the_departures(self, best: Try) -> None:
        """Try each way to lay the pipes that leaves no miss on paper, or else all that help."""
        if not any(miss.concern is Concern.CONDUIT for miss in best.designed.after.violations):
            return
        if best.designed is self._advice.plain:
            self._try(best.ways)
        ways = (*best.ways, *self._blamed(best.designed.after.violations, *best.ways))
        ways = tuple({type(way): way for way in ways}.values())
        helpful = self._helpful(best, weights.MISS)
        if ways != best.ways:
            self._try(ways)
        if enough := [way for way, is_enough in helpful.items() if is_enough]:
            for way in enough:
                self._try((*best.ways, way))
        elif helpful:
            self._try((*ways, *helpful))

    def _blamed(self, missed: Sequence[Violation], *ways: Way) -> tuple[Way, ...]:
        """The resizing of the kinds that these misses are traced to, and those of `ways`."""
        kinds = {kind for miss in missed for kind in miss.resize}
        kinds.update(*(way.kinds for way in ways if isinstance(way, Resizing)))
        kinds -= set(self._given.settings.search.resize)
        return (Resizing(tuple(one for one in RESIZE_KINDS if one in kinds)),) * bool(kinds)

    def _helpful(self, start: Try, weight: float) -> dict[Way, bool]:
        """Find the ways that end some breach of this weight on paper, and whether each ends all.

        Of a way that has degrees, the mildest is taken that does as much as the strongest.
        """
        if not (search := start.designed.search):
            return {}
        self._workers.progress.begin("Weighing the ways on paper")
        demands = Demands.for_flow(search.after.load)
        demands = replace(demands, flow=search.design_flow, pressure=None)

        @cache
        def breaches(*ways: Way) -> int:
            design_file = self._design_file((*start.ways, *ways))
            model = replace(
                load_model(search.model.tables.document, design_file), counts_misses=True
            )
            paper = Search(basis_of(model, assets := assets_of(model)), assets)
            paper.design(demands, quick=True)
            return int(paper.breach // weight)

        found = {}
        for degrees in WAYS_TO_LAY_PIPES:
            is_in_use = any(type(way) is type(degrees[0]) for way in start.ways)
            if is_in_use or not degrees[0].keys(self._given):
                continue
            if (least := breaches(degrees[-1])) < breaches():
                mildest = bisect_left(degrees, True, key=lambda way: breaches(way) <= least)
                found[degrees[mildest]] = least == 0
        return found

    def _design_file(self, ways: Sequence[Way]) -> DesignFile:
        design_file = self._given.design_file
        for way in ways:
            design_file = design_file.merged(keys_of(way, self._given))
        return design_file

    def _try(self, ways: tuple[Way, ...]) -> Try:
        earlier = (one for one in self._advice.tries[1:] if one.ways == ways)
        return next(earlier, None) or self._designed(ways)

    def _designed(self, ways: tuple[Way, ...]) -> Try:
        self._workers.require_time()
        log.info("Trying %s", " with ".join(way.name for way in ways) or "the fewest departures")
        model = replace(self._open_with(self._design_file(ways)), counts_misses=True)
        with quietly():
            designed = _designed_or_checked(model, self._workers)
        return self._judged(ways, designed)

    def _judged(self, ways: tuple[Way, ...], designed: Outcome) -> Try:
        with quietly():
            found = as_an_option(self._given, ways, designed, self._workers)
        option, obstacles = (found, []) if isinstance(found, Option) else (None, found)
        self._advice.tries.append(tried := Try(ways, designed, option, obstacles))
        if option:
            departed = counted(option.departure_count, "departure")
            log.info("  passes for %s, with %s", f"{option.cost:,.0f}", departed)
        else:
            log.info("  leaves %s that no key permits", counted(len(obstacles), "violation"))
        return tried


def _is_of_water(miss: Violation) -> bool:
    return miss.concern is not Concern.CONDUIT


def _has_water_trouble(designed: Outcome) -> bool:
    return any(map(_is_of_water, designed.after.violations))


def _lacks_freeboard(tried: Try) -> bool:
    assert tried.option
    return any(one.kind == "node" for one in departures(tried.option.outcome))


def _given_up(tried: Try) -> tuple[int, int]:
    """Rank a try that passes by how much surcharge and how many departures it needs."""
    assert tried.option
    return _has_water_trouble(tried.designed), tried.option.departure_count
