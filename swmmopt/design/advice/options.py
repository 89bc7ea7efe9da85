"""From a design that nearly passes to an option: a design file under which `check` passes it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from converters.problems import InputError
from swmmopt.criteria.violation import Violation
from swmmopt.design import pipeline
from swmmopt.design.advice.departures import (
    can_be_departed_from,
    departures_for,
    too_shallow_for_freeboard,
)
from swmmopt.design.advice.ways import PermittedSurcharge, Resizing, Way
from swmmopt.design.outcome import Outcome
from swmmopt.engine.workers import Workers
from swmmopt.model.baseline import limited_by
from swmmopt.model.model import Model, load_model
from swmmopt.settings.design_file import DesignFile
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.departures import departures

_MOST_CHECKS = 4  # permitting surcharge brings the freeboard, and each set of departures one more


class Option(NamedTuple):
    ways: frozenset[Way]  # that its design uses
    changes: list[str]
    design_file: DesignFile
    outcome: Outcome  # of the check of its model under that design file

    @property
    def departure_count(self) -> int:
        return len(departures(self.outcome))

    @property
    def cost(self) -> float:
        return self.outcome.after.cost

    def makes_needless(self, other: "Option") -> bool:
        """Whether this option gives up no more than the other, and less or for less money."""
        kinds, other_kinds = ({type(way) for way in one.ways} for one in (self, other))
        if not (kinds <= other_kinds and self.departure_count <= other.departure_count):
            return False
        return (len(kinds), self.departure_count, self.cost) < (
            len(other_kinds),
            other.departure_count,
            other.cost,
        )


def keys_of(way: Way, model: Model) -> dict[str, object]:
    """The keys that permit a way, with any departures that it cannot be set without."""
    keys = way.keys(model)
    if keys and isinstance(way, PermittedSurcharge):
        keys |= too_shallow_for_freeboard(model)
    return keys


def can_be_permitted(miss: Violation) -> bool:
    return miss.rule == "surcharge" or can_be_departed_from(miss)


def as_an_option(
    given: Model, ways: Sequence[Way], designed: Outcome, workers: Workers
) -> Option | list[Violation]:
    """Permit just what a design of the given model needs, and check its file under those keys.

    Returns the misses that nothing can permit, if there are any.
    """
    used = [way for way in ways if not isinstance(way, PermittedSurcharge)]
    design_file = given.design_file
    for way in used:
        # A file records the kinds that it is priced with, whether or not any of them has grown.
        if any(way.changes(designed)) or isinstance(way, Resizing):
            design_file = design_file.merged(way.keys_used(given, designed))
    used = [way for way in used if any(way.changes(designed))]
    missed = designed.after.violations
    if hard := [miss for miss in missed if not can_be_permitted(miss)]:
        return hard
    for _ in range(_MOST_CHECKS):
        try:
            checked = _checked(designed, design_file, workers)
        except InputError:  # a departure lies beyond what its key accepts
            return missed
        if not (missed := checked.after.violations):
            changes = [change for way in used for change in way.changes(checked)]
            return Option(frozenset(used), changes, design_file, checked)
        if hard := [miss for miss in missed if not can_be_permitted(miss)]:
            return hard
        if any(miss.rule == "surcharge" for miss in missed):
            used.append(PermittedSurcharge())
            design_file = design_file.merged(keys_of(used[-1], checked.model))
        else:
            design_file = design_file.merged(departures_for(_with_reasons(checked, designed)))
    return missed


def _checked(designed: Outcome, design_file: DesignFile, workers: Workers) -> Outcome:
    """Check a design's file as the user would, and keep the design's comparison with the model."""
    original = designed.model.original
    assert original
    document, peaks = designed.model.tables.document, designed.model.baseline_peaks
    with_original = replace(designed.model, design_file=design_file).read_back(document, original)
    checked = pipeline.run(limited_by(with_original, peaks), False, workers)
    if not (checked.after.violations or checked.basis.settings.search.retrofit):
        alone = pipeline.run(limited_by(load_model(document, design_file), peaks), False, workers)
        checked = alone if alone.after.violations else checked
    return replace(designed, model=checked.model, after=checked.after, assets=checked.assets)


def _with_reasons(checked: Outcome, designed: Outcome) -> Assessment:
    """The check's findings, with the search's cause for each miss that the search knew of."""
    known = {miss[1:4]: miss for miss in designed.after.violations}
    told = [(miss, known.get(miss[1:4], miss)) for miss in checked.after.violations]
    missed = [miss._replace(cause=same.cause, figures=same.figures) for miss, same in told]
    return replace(checked.after, violations=missed)
