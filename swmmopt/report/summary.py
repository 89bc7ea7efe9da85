"""The verdict and what lies behind it, on one screen."""

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from converters.units import Units
from swmmopt.arrays import Flags
from swmmopt.engine.results import Simulation
from swmmopt.pipeline import Outcome
from swmmopt.report.assumptions import assumptions, counted, file_notes, some_of
from swmmopt.report.tables import in_model_units
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.rules import AS_GIVEN
from swmmopt.verdict.violation import Violation

_WIDTH, _MARGIN = 99, 10
_MOST_ENTRIES = 5
_SEEN_BY_THE_ENGINE = ("flooding", "surcharge")


def summary(outcome: Outcome) -> str:
    after = outcome.after
    lines = [verdict(outcome), verification(outcome), "", *_figures(outcome), ""]
    for heading, entries in (
        ("Missed", _at_most(_missed(after.violations, outcome.study.units))),
        ("Warning", _at_most(list(map(str, outcome.warnings)), 2)),
        ("Changed", _changed(outcome)),
        ("Kept", _kept(outcome)),
        ("Advisory", _advisories(outcome.after.advisories)),
        ("Assumed", assumptions(outcome)),
        ("Note", file_notes(outcome)),
    ):
        for i, entry in enumerate(entries):
            first = ("" if i else heading).ljust(_MARGIN)
            indent = " " * (_MARGIN + 2)
            lines += textwrap.wrap(
                entry,
                _WIDTH,
                initial_indent=first,
                subsequent_indent=indent,
                break_on_hyphens=False,
            )
    return "\n".join(lines)


def verdict(outcome: Outcome) -> str:
    subject = "design" if outcome.rounds else "model"
    if violations := outcome.after.violations:
        return f"NOT PASSED: the {subject} has {counted(len(violations), 'violation')}."
    if not outcome.after.is_verified:
        return f"NOT VERIFIED: the {subject} meets the criteria on paper."
    return f"PASSED: the {subject} meets every criterion."


def verification(outcome: Outcome) -> str:
    if (run := outcome.after.simulation) is None:
        return "The engine did not check it, so nothing is verified about flooding or surcharge."
    opening = "Run" if outcome.after.violations else "Verified"
    if not outcome.after.is_verified:
        opening = "Not verified, though run"
    return (
        f"{opening} with SWMM {run.version}, dynamic wave: continuity error "
        f"{run.continuity_error:.2f}%, {counted(outcome.engine_runs, 'engine run')} in all."
    )


def _figures(outcome: Outcome) -> Iterator[str]:
    before, after, units = outcome.before, outcome.after, outcome.study.units
    columns = [before, after] if outcome.rounds else [after]

    def row(label: str, figure: Callable[[Assessment], float]) -> str:
        return f"{label:<24}" + "".join(f"{figure(column):>15,.0f}" for column in columns)

    def count(flags: Callable[[Simulation], Flags]) -> Callable[[Assessment], float]:
        return lambda one: flags(one.simulation).sum() if one.simulation else np.nan

    def cost_row(label: str, figure: Callable[[Assessment], float]) -> str:
        is_comparable = outcome.rounds and figure(before) >= 1
        return row(label, figure) + (
            f"   {figure(after) / figure(before) - 1:+.1%}" if is_comparable else ""
        )

    if outcome.rounds:
        yield f"{'Before':>39}{'After':>15}"
    yield cost_row("Construction cost", lambda one: one.bill.total)
    if exposure := outcome.study.exposure:
        if exposure.damage.any():
            yield row("Expected damage", lambda one: one.damage.sum())
            yield cost_row("Total", lambda one: one.cost)
        risks = (np.nanmax([0, *exposure.risk(one.design, one.load)]) for one in columns)
        yield f"{'Greatest risk':<24}" + "".join(f"{risk:>15.3g}" for risk in risks)
    if after.simulation:
        yield row("Flooded nodes", count(lambda run: run.flooded))
        if any(column.flood_volume for column in columns):
            label = f"Flood volume ({units.label('volume')})"
            yield row(label, lambda one: one.flood_volume / units.in_si("volume"))
        yield row("Surcharged nodes", count(lambda run: run.surcharged_nodes))
        yield row("Surcharged conduits", count(lambda run: run.surcharged_conduits))
    yield row(
        "Other criteria missed",
        lambda one: sum(missed.rule not in _SEEN_BY_THE_ENGINE for missed in one.violations),
    )


def _missed(violations: list[Violation], units: Units) -> list[str]:
    groups: defaultdict[tuple[str, str], list[Violation]] = defaultdict(list)
    for violation in violations:
        is_hydraulic = violation.rule in _SEEN_BY_THE_ENGINE
        groups["" if is_hydraulic else violation.rule, violation.cause].append(violation)

    water, rules = [], []
    for (rule, cause), group in sorted(groups.items(), key=lambda item: -len(item[1])):
        names = some_of(list(dict.fromkeys(violation.name for violation in group)))
        if not rule:
            what = " and ".join(sorted({violation.rule for violation in group})).capitalize()
            water.append(f"{what} at {names}. Cause: {cause}.")
            continue
        worst = max(group, key=lambda violation: abs(violation.value - violation.limit))
        value, limit = (float(in_model_units(x, worst.dimension, units)) for x in worst[3:5])
        figures = f"{value:.5g} against {limit:.5g} {units.label(worst.dimension)}".strip()
        why = "" if cause == AS_GIVEN else f": {cause}"
        rules.append(f"{rule} at {names} ({'at worst ' * (len(group) > 1)}{figures}){why}.")
    # Both kinds show, however many there are of the first.
    shown = max(_MOST_ENTRIES - len(rules), 3)
    return [*water[:shown], *rules, *water[shown:]]


def _changed(outcome: Outcome) -> Iterator[str]:
    if not outcome.rounds:
        return
    links, old = outcome.study.network.links, outcome.study.network.original
    design = outcome.after.design
    changed, resized = design.differs_from(old), design.resized_from(old)
    if not changed.any():
        yield "Nothing: no design was found that is better than the model as it stands."
        return
    counts = {
        "larger": resized & (design.diameter > old.diameter),
        "smaller": resized & (design.diameter < old.diameter),
        "at new levels": design.relaid_from(old),
    }
    parts = ", ".join(f"{flags.sum():,} {how}" for how, flags in counts.items() if flags.any())
    yield f"{changed.sum():,} of {counted(int(links.is_conduit.sum()), 'conduit')}: {parts}."
    if rules := Counter(rule for rule in outcome.governing.size if rule != "kept"):
        yield f"Governed by {', '.join(f'{rule} ({n:,})' for rule, n in rules.most_common())}."


def _kept(outcome: Outcome) -> Iterator[str]:
    scope, links = outcome.study.scope, outcome.study.network.links
    if outcome.rounds:
        entries = []
        for reason, _ in Counter(scope.reason[scope.reason != ""]).most_common():
            these = scope.reason == reason
            part = "The levels of " if (scope.can_change & ~scope.levels_free)[these].all() else ""
            why = re.sub(r"\bit\b", "each", reason) if these.sum() > 1 else reason
            entries.append(f"{part}{some_of(links.name[these].tolist())}: {why}.")
        yield from _at_most(entries, 4)


def _advisories(advisories: list[Violation]) -> Iterator[str]:
    if advisories:
        names = some_of(list(dict.fromkeys(advisory.name for advisory in advisories)))
        rules = ", ".join(dict.fromkeys(advisory.rule for advisory in advisories))
        yield f"Pipes that are not designed already miss {rules}: {names}."


def _at_most(entries: list[str], most: int = _MOST_ENTRIES) -> Iterable[str]:
    if len(entries) <= most + 1:
        return entries
    return [*entries[:most], f"And {len(entries) - most:,} more, which --json lists."]
