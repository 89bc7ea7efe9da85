"""The verdict and what lies behind it, on one screen."""

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from converters.problems import counted, some_of, without_repeats
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.design.outcome import Outcome
from swmmopt.engine.results import Simulation, envelope
from swmmopt.hydrology.storms import Storm
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.report.assumptions import assumptions, file_notes, not_from_the_source
from swmmopt.report.crossings import crossing_table
from swmmopt.report.currency import currency_of, other_currency
from swmmopt.report.departures import departure_sentences
from swmmopt.report.durations import critical_at_an_end, ensembles
from swmmopt.report.evidence import (
    continuity,
    engine_warnings,
    newly_flooded,
    routing_steps,
    water_run,
)
from swmmopt.report.front.sentences import of_the_budget
from swmmopt.report.holding import of_the_hold
from swmmopt.report.misses import excused, missed
from swmmopt.report.next_steps import cure, rebuild, sanitary_preset
from swmmopt.report.outfalls import discharges, outfall_changes
from swmmopt.report.overflows import capture, of_the_overflows
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.departures import departures

_WIDTH, _MARGIN = 99, 10
_MOST_MISSES = 4
_SCREEN_LINES = 38
_RULES_FOR_NEW_PIPES = "These rules are for new pipes. A retrofit excuses the pipes that it leaves."
# On a full screen these give way, in this order, down to so many entries.
_CAN_BE_CUT = (("Kept", 1), ("Assumed", 2), ("Engine", 2), ("Advisory", 1), ("Assumed", 0))


class Figure(NamedTuple):
    label: str
    values: list[str]  # before and after; in a check, only the one
    change: str = ""


def summary(outcome: Outcome) -> str:
    lines = [verdict(outcome), verification(outcome), ""]
    figures = [*costs(outcome), *trouble(outcome)]
    width = max(24, *(len(figure.label) for figure in figures))
    if outcome.has_before:
        lines.append(f"{'':{width}}{'Before':>15}{'After':>15}")
    for label, values, change in figures:
        lines.append(f"{label:<{width}}{''.join(v.rjust(15) for v in values)}   {change}".rstrip())
    lines.append("")
    notes = {"Assumed": list(assumptions(outcome)), "Note": list(file_notes(outcome))}
    in_full = {**remarks(outcome, in_full=True), **notes}
    shown = {**remarks(outcome), **notes}

    def below() -> list[str]:
        return [line for item in shown.items() for line in paragraph(*item)]

    for heading, most in _CAN_BE_CUT:
        if len(lines) + len(below()) > _SCREEN_LINES:
            shown[heading] = _at_most(in_full[heading], most)
    return "\n".join(lines + below())


def paragraph(heading: str, entries: Iterable[str]) -> Iterator[str]:
    """Further lines of an entry are for the design file, and stand as they are."""
    for i, (entry, *to_paste) in enumerate(one.split("\n") for one in entries):
        yield from textwrap.wrap(
            entry,
            _WIDTH,
            initial_indent=("" if i else heading).ljust(_MARGIN),
            subsequent_indent=" " * (_MARGIN + 2),
            break_on_hyphens=False,
            break_long_words=False,
        )
        yield from (" " * _MARGIN + line for line in to_paste)


def remarks(outcome: Outcome, in_full: bool = False) -> dict[str, list[str]]:
    """The summary's sentences by heading. Unless `in_full`, long lists are cut short."""
    after, more = outcome.after, 10 if in_full else 1
    by = outcome.stopped_by
    search = outcome.search or outcome
    new = newly_flooded(outcome) if outcome.has_before and not search.front else []
    room, units = _MOST_MISSES * more, outcome.basis.units
    of_old_pipes = [one for one in after.violations if _is_of_an_old_pipe(outcome, one)]
    urgent = [one for one in after.violations if not _is_of_an_old_pipe(outcome, one)]
    return {
        "Stopped": [f"{by}. This is the best design so far; more time may improve it."] * bool(by),
        "Source": list(not_from_the_source(outcome)),
        "Budget": list(of_the_budget(search)),
        "Missed": _at_most(missed(urgent, units, room), room),
        "Old pipes": [_RULES_FOR_NEW_PIPES, *_at_most(missed(of_old_pipes, units, room), 2 * more)]
        * bool(of_old_pipes),
        "Cure": list(cure(outcome)),
        "Departed": _at_most(list(departure_sentences(outcome)), 3 * more),
        "Rebuild": list(rebuild(outcome)),
        "Worse": [f"Floods now, and did not before: {some_of(new, 20 * more)}."] * bool(new),
        "Warning": [
            *_at_most(without_repeats(outcome.warnings), 2),
            *sanitary_preset(outcome),
            *other_currency(outcome),
            *_at_most(list(critical_at_an_end(after)), 2 * more),
        ],
        "Ensemble": list(ensembles(after)),
        "Engine": [
            *routing_steps(outcome),
            *_at_most(list(water_run(after)), 2 * more),
            *_at_most(engine_warnings(after), 2 * more),
        ],
        "Changed": list(_changed(outcome)),
        "Held": list(of_the_hold(outcome)),
        "Built": list(_built(outcome)),
        "Overflows": _at_most(list(of_the_overflows(outcome)), 3 * more),
        "Released": _at_most(list(discharges(outcome)), 4 * more),
        "Outfalls": _at_most(list(outfall_changes(outcome)), 2 * more),
        "Crossings": list(_crossings(outcome)),
        "Kept": _at_most(list(_kept(outcome)), 3 * more),
        "Advisory": list(excused(after.advisories)),
    }


def _is_of_an_old_pipe(outcome: Outcome, miss: Violation) -> bool:
    """Whether a check has found a pipe that misses a geometric rule as it stands."""
    is_plain_check = not (outcome.is_design or outcome.model.original)
    return is_plain_check and miss.concern is Concern.CONDUIT and miss.dimension != "flow"


def verdict(outcome: Outcome) -> str:
    count = len(departures(outcome))
    return _verdict(outcome) + f", with {counted(count, 'departure')}" * bool(count) + "."


def _verdict(outcome: Outcome) -> str:
    subject = "design" if outcome.is_design else "model"
    if violations := outcome.after.violations:
        return f"NOT PASSED: the {subject} has {counted(len(violations), 'violation')}"
    if not outcome.after.is_verified:
        run = outcome.after.simulation
        where = "in each district" if run and not run.is_whole else "on paper"
        where = "until the peaks have passed" if run and run.is_cut_short else where
        return f"NOT VERIFIED: the {subject} meets the criteria {where}"
    is_excused = bool(outcome.after.advisories)
    return f"PASSED: the {subject} meets every criterion{', but for the advisories' * is_excused}"


def verification(outcome: Outcome) -> str:
    if (run := outcome.after.simulation) is None:
        return "The engine did not check it, so nothing is verified about flooding or surcharge."
    if not run.is_swmm:
        return f"Run with the native engine, not SWMM: {continuity(run)}."
    if run.is_cut_short:
        return f"Not verified: SWMM {run.version} ran it only until its peaks had passed."
    if not run.is_whole:
        return f"Not verified: SWMM {run.version} ran each district, but not the whole file."
    opening = "Run" if outcome.after.violations else "Verified"
    if not outcome.after.is_verified:
        opening = "Not verified, though run"
    return (
        f"{opening} with SWMM {run.version}, dynamic wave: {continuity(run)}, "
        f"{counted(outcome.engine_runs, 'engine run')} in all."
    )


def costs(outcome: Outcome, in_parts: bool = False) -> list[Figure]:
    def cost(label: str, amount: Callable[[Assessment], float]) -> Figure:
        before, after = amount(outcome.before), amount(outcome.after)
        # Pipes that are in the ground cost nothing, so a cheaper rebuild of them is no saving.
        is_a_change = outcome.has_before and before >= 1 and not any(rebuild(outcome))
        change = f"{after / before - 1:+.1%}" if is_a_change else ""
        return _figure(outcome, label, amount)._replace(change=change)

    def part(heading: str) -> Figure:
        return cost(heading, lambda one: one.bill.by_heading[heading])

    headings = (
        outcome.after.bill.by_heading if in_parts or len(outcome.after.bill.by_heading) > 2 else ()
    )
    currency = currency_of(outcome)
    total = f"Construction cost ({currency})" if currency else "Construction cost"
    figures = [*map(part, headings), cost(total, lambda one: one.bill.total)]
    if outcome.basis.flood_damage and outcome.basis.flood_damage.damage.any():
        figures.append(cost("Expected damage", lambda one: one.damage.sum()))
        figures.append(cost("Total", lambda one: one.cost))
    if outcome.basis.settings.whole_life:
        figures.append(cost("Annual cost", lambda one: one.annual_cost or 0))
    return figures


def trouble(outcome: Outcome) -> list[Figure]:
    def others(one: Assessment) -> int:
        return sum(found.concern is not Concern.WATER for found in one.violations)

    # The durations of one design storm count as one.
    sweeps: defaultdict[str, list[Storm]] = defaultdict(list)
    for storm in (storm for storm in outcome.basis.storms if not storm.drawdown):
        sweeps[storm.family].append(storm)
    figures = [
        figure
        for name, storms in sweeps.items()
        for figure in _in_storms(outcome, storms, f", {name}" * (len(sweeps) > 1))
    ]
    if outcome.basis.flood_damage:

        def greatest(one: Assessment) -> float:
            assert one.basis.flood_damage
            return float(np.nanmax([0, *one.basis.flood_damage.risk(one.design, one.load)]))

        figures.append(_figure(outcome, "Greatest risk", greatest, ".3g"))
    return [*figures, *_of_overflows(outcome), _figure(outcome, "Other criteria missed", others)]


def _of_overflows(outcome: Outcome) -> Iterator[Figure]:
    if not (spilled := outcome.after.spilled):
        return
    units, today = outcome.basis.units, outcome.before.overflow_volume
    label, cubic = f"Overflow volume ({units.label('volume')})", units.in_si("volume")
    change = f"{outcome.after.overflow_volume / today - 1:+.1%}" if today else ""
    volume = _figure(outcome, label, lambda one: one.overflow_volume / cubic)
    yield volume._replace(change=change * outcome.has_before)
    yield _figure(
        outcome,
        "Most spills a year" if spilled.years else "Most spills",
        lambda one: one.spilled.spills.max() / (spilled.years or 1) if one.spilled else np.nan,
        ".1f" if (spilled.years or 1) != 1 else ".0f",
    )
    if capture(outcome.after) is not None:
        yield _figure(outcome, "Captured (%)", lambda one: 100 * (capture(one) or 0), ".1f")


def _in_storms(outcome: Outcome, storms: list[Storm], suffix: str) -> Iterator[Figure]:
    units, storm = outcome.basis.units, storms[0]

    def own(one: Assessment) -> list[Storm]:
        """The original model has storms of its own, perhaps of other durations."""
        return [other for other in one.peaks if other.family == storm.family] or list(one.peaks)

    def worst(one: Assessment) -> Simulation:
        return envelope([one.runs[storm] for storm in own(one)])

    def of_run(label: str, value: Callable[[Simulation], Flags | Floats]) -> Figure:
        return _figure(outcome, label + suffix, lambda one: value(worst(one)).sum())

    def least_freeboard(one: Assessment) -> float:
        level = np.fmax.reduce(list(map(one.water_level, own(one))))
        freeboard = (one.basis.network.nodes.ground - level)[~np.isnan(own(one)[0].highest_water)]
        return float(np.fmin.reduce(freeboard, initial=np.inf)) / units.in_si("length")

    if outcome.after.runs:
        yield of_run("Flooded nodes", lambda run: run.flooded)
        if (outcome.has_before and worst(outcome.before).flooded.any()) or worst(
            outcome.after
        ).flooded.any():
            label, unit = f"Flood volume ({units.label('volume')})", units.in_si("volume")
            yield of_run(label, lambda run: run.flood_volume / unit)
    if storm.allows_surcharge:
        yield _figure(
            outcome, f"Least freeboard ({units.label('length')}){suffix}", least_freeboard, "z.2f"
        )
    elif outcome.after.runs:
        yield of_run("Surcharged nodes", lambda run: run.surcharged_nodes)
        yield of_run("Surcharged conduits", lambda run: run.surcharged_conduits)
    if outcome.basis.settings.record:

        def most_events(run: Simulation) -> Floats:
            assert run.events
            counted = run.events[:1] if storm.allows_surcharge else run.events
            return np.array(max(kind.sum(axis=0).max() for kind in counted))

        yield of_run(f"Most exceedances ({storm.exceedances} allowed)", most_events)


def _figure(
    outcome: Outcome, label: str, value: Callable[[Assessment], float], style: str = ",.0f"
) -> Figure:
    shown = [outcome.before, outcome.after] if outcome.has_before else [outcome.after]
    values = map(value, shown)
    return Figure(label, [format(one, style) if np.isfinite(one) else "-" for one in values])


def _changed(outcome: Outcome) -> Iterator[str]:
    if not outcome.model.original:
        return
    links = outcome.basis.network.links
    existing = outcome.basis.existing
    design = outcome.after.design
    old, changed = existing.design, existing.is_changed(design) & links.is_conduit
    resized = design.resized_from(old) & changed
    if not changed.any():
        search = outcome.search
        is_written = search and outcome.after.digest in search.written
        if outcome.basis.lid != outcome.model.former_lid or (
            is_written and outcome.after.bill.total
        ):
            yield "No conduit."
        elif search and search.after.design is search.basis.network.original:
            why = "no design was found that is better than the model as it stands"
            why = "no useful work is within the budget" if search.front else why
            yield f"Nothing: {why if outcome.rounds else 'the model passes as it stands'}."
        return
    reformed = (design.sections.barrels != old.sections.barrels) | (
        design.sections.shape != old.sections.shape
    )
    counts = {
        "larger": resized & ~reformed & (design.diameter >= old.diameter),
        "smaller": resized & ~reformed & (design.diameter < old.diameter),
        "with more barrels": design.sections.barrels > old.sections.barrels,
        "now a box": design.sections.shape != old.sections.shape,
        "at new levels": design.relaid_from(old) & changed,
        "new": changed & (existing.links < 0),
    }
    parts = ", ".join(f"{flags.sum():,} {how}" for how, flags in counts.items() if flags.any())
    how = f": {parts}" if outcome.has_before else " designed"
    yield f"{changed.sum():,} of {counted(int(links.is_conduit.sum()), 'conduit')}{how}."
    if rules := Counter(rule for rule in outcome.governing.size if rule != "kept"):
        yield f"Governed by {', '.join(f'{rule} ({n:,})' for rule, n in rules.most_common())}."


def _built(outcome: Outcome) -> Iterator[str]:
    after, optional = outcome.after, [one for one in outcome.assets if one.adds_structures]
    yield from (sentence for one in outcome.assets for sentence in one.built(outcome))
    if outcome.pipes_alone and after.adds_pools:
        yield _compared("Pipes alone cost", outcome.pipes_alone, after)
    if (grey := outcome.grey_alone) and grey.basis.lid != after.basis.lid:
        yield _compared("Grey alone, without new LID, costs", grey, after)
    elif grey:
        yield "No new LID: none was found that makes a better or a cheaper design."
    allowed = " or ".join(one.label for one in optional if one.is_allowed)
    if outcome.is_design and allowed and not after.adds_pools:
        yield f"No {allowed}: none was found that makes a better design."


def _compared(opening: str, other: Assessment, after: Assessment) -> str:
    price, ours = other.annual_cost or other.cost, after.annual_cost or after.cost
    missed = f", with {counted(len(other.violations), 'violation')}" * bool(other.violations)
    change = f" This design: {ours / price - 1:+.1%}." if price else ""
    return f"{opening} {price:,.0f}{' a year' * bool(other.annual_cost)}{missed}.{change}"


def _crossings(outcome: Outcome) -> Iterator[str]:
    if len(table := crossing_table(outcome)):
        sides = " and ".join(
            f"{side} at {counted(count, 'place')}"
            for side, count in table["passes"].value_counts().items()
        )
        least, unit = table["clearance"].min(), outcome.basis.units.label("length")
        yield f"Utilities are passed {sides}. The least clearance is {least:.2f} {unit}."


def _kept(outcome: Outcome) -> Iterator[str]:
    if (search := outcome.search) and outcome.after.digest not in search.written:
        scope, links = search.basis.scope, search.basis.network.links
        is_kept = (scope.reason != "") & ~search.after.design.on_a_ladder
        for reason, _ in Counter(scope.reason[is_kept]).most_common():
            these = is_kept & (scope.reason == reason)
            part = "The levels of " if (scope.can_change & ~scope.levels_free)[these].all() else ""
            why = re.sub(r"\bit\b", "each", reason) if these.sum() > 1 else reason
            yield f"{part}{some_of(links.name[these].tolist())}: {why}."


def _at_most(entries: list[str], most: int) -> list[str]:
    if len(entries) <= most + 1:
        return entries
    rest = f"And {len(entries) - most:,} more," if most else f"{len(entries):,} are"
    return [*entries[:most], f"{rest} listed in the report and the JSON."]
