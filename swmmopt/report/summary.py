"""The verdict and what lies behind it, on one screen."""

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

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


class Figure(NamedTuple):
    label: str
    values: list[str]  # before and after; in a check, only the one
    change: str = ""


def summary(outcome: Outcome) -> str:
    lines = [verdict(outcome), verification(outcome), ""]
    if outcome.is_design:
        lines.append(f"{'Before':>39}{'After':>15}")
    for label, values, change in (*costs(outcome), *trouble(outcome)):
        lines.append(f"{label:<24}{''.join(v.rjust(15) for v in values)}   {change}".rstrip())
    lines.append("")
    notes = {"Assumed": assumptions(outcome), "Note": file_notes(outcome)}
    for heading, entries in {**remarks(outcome), **notes}.items():
        for i, entry in enumerate(entries):
            lines += textwrap.wrap(
                entry,
                _WIDTH,
                initial_indent=("" if i else heading).ljust(_MARGIN),
                subsequent_indent=" " * (_MARGIN + 2),
                break_on_hyphens=False,
            )
    return "\n".join(lines)


def remarks(outcome: Outcome) -> dict[str, list[str]]:
    return {
        "Missed": _at_most(_missed(outcome.after.violations, outcome.study.units)),
        "Warning": _at_most(list(map(str, outcome.warnings)), 2),
        "Changed": list(_changed(outcome)),
        "Kept": list(_kept(outcome)),
        "Advisory": list(_advisories(outcome.after.advisories)),
    }


def verdict(outcome: Outcome) -> str:
    subject = "design" if outcome.is_design else "model"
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


def costs(outcome: Outcome, in_parts: bool = False) -> list[Figure]:
    def cost(label: str, amount: Callable[[Assessment], float]) -> Figure:
        before, after = amount(outcome.before), amount(outcome.after)
        change = f"{after / before - 1:+.1%}" if outcome.is_design and before >= 1 else ""
        return _figure(outcome, label, amount)._replace(change=change)

    figures = [cost("Construction cost", lambda one: one.bill.total)]
    if in_parts:
        figures[:0] = [
            cost("Pipes", lambda one: one.bill.pipes.sum()),
            cost("Manholes", lambda one: one.bill.manholes.sum()),
        ]
    if outcome.study.exposure and outcome.study.exposure.damage.any():
        figures.append(cost("Expected damage", lambda one: one.damage.sum()))
        figures.append(cost("Total", lambda one: one.cost))
    return figures


def trouble(outcome: Outcome) -> list[Figure]:
    def count(label: str, flags: Callable[[Simulation], Flags]) -> Figure:
        return _figure(
            outcome, label, lambda one: flags(one.simulation).sum() if one.simulation else 0
        )

    def others(one: Assessment) -> int:
        return sum(missed.rule not in _SEEN_BY_THE_ENGINE for missed in one.violations)

    figures, units = [], outcome.study.units
    if outcome.after.simulation:
        figures.append(count("Flooded nodes", lambda run: run.flooded))
        if outcome.before.flood_volume or outcome.after.flood_volume:
            label, unit = f"Flood volume ({units.label('volume')})", units.in_si("volume")
            figures.append(_figure(outcome, label, lambda one: one.flood_volume / unit))
        figures.append(count("Surcharged nodes", lambda run: run.surcharged_nodes))
        figures.append(count("Surcharged conduits", lambda run: run.surcharged_conduits))
    if exposure := outcome.study.exposure:

        def greatest(one: Assessment) -> float:
            return float(np.nanmax([0, *exposure.risk(one.design, one.load)]))

        figures.append(_figure(outcome, "Greatest risk", greatest, ".3g"))
    return [*figures, _figure(outcome, "Other criteria missed", others)]


def _figure(
    outcome: Outcome, label: str, value: Callable[[Assessment], float], style: str = ",.0f"
) -> Figure:
    shown = [outcome.before, outcome.after] if outcome.is_design else [outcome.after]
    return Figure(label, [format(value(one), style) for one in shown])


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
    if not outcome.is_design:
        return
    links, old = outcome.study.network.links, outcome.study.network.original
    design = outcome.after.design
    changed, resized = design.differs_from(old), design.resized_from(old)
    if not changed.any():
        why = "no design was found that is better than the model as it stands"
        yield f"Nothing: {why if outcome.rounds else 'the model passes as it stands'}."
        return
    reformed = design.forms.differ_from(old.forms)
    counts = {
        "larger": resized & ~reformed & (design.diameter > old.diameter),
        "smaller": resized & ~reformed & (design.diameter < old.diameter),
        "with more barrels": design.forms.barrels > old.forms.barrels,
        "now a box": design.forms.shape != old.forms.shape,
        "at new levels": design.relaid_from(old),
    }
    parts = ", ".join(f"{flags.sum():,} {how}" for how, flags in counts.items() if flags.any())
    yield f"{changed.sum():,} of {counted(int(links.is_conduit.sum()), 'conduit')}: {parts}."
    if rules := Counter(rule for rule in outcome.governing.size if rule != "kept"):
        yield f"Governed by {', '.join(f'{rule} ({n:,})' for rule, n in rules.most_common())}."


def _kept(outcome: Outcome) -> Iterator[str]:
    scope, links = outcome.study.scope, outcome.study.network.links
    if outcome.is_design:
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
        yield f"Pipes that stay on their existing levels are excused from {rules}: {names}."


def _at_most(entries: list[str], most: int = _MOST_ENTRIES) -> list[str]:
    if len(entries) <= most + 1:
        return entries
    return [
        *entries[:most],
        f"And {len(entries) - most:,} more, listed in the report and the JSON.",
    ]
