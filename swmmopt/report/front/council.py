"""The first page of a front's report: what each phase costs and buys, in plain words."""

from collections.abc import Iterator
from itertools import pairwise

from converters.problems import counted, some_of
from swmmopt.criteria.violation import Concern
from swmmopt.design.front.points import worse_nodes
from swmmopt.report.currency import currency_of
from swmmopt.report.front.findings import Findings, shown
from swmmopt.report.front.sentences import removed, share
from swmmopt.verdict.assessment import Assessment

_IN_PLAIN_WORDS = {
    "flooding": "the water that floods out of the sewers",
    "overflow": "the sewage that spills untreated",
    "peak": "the greatest flow from the outfalls",
    "volume": "the water that leaves by the outfalls",
}


def _subject(found: Findings) -> str:
    measure = found.front.measure
    return "the flood damage to be expected" if measure.is_damage else _IN_PLAIN_WORDS[measure.kind]


def _amount(found: Findings, point: Assessment) -> str:
    measure, units = found.front.measure, found.outcome.basis.units
    return f"{shown(found.outcome, point)} {units.label(measure.dimension)}".strip()


def _money(found: Findings, amount: float) -> str:
    """To three figures, which is more than an estimate is good for."""
    return f"{float(f'{amount:.3g}'):,.0f} {currency_of(found.outcome) or ''}".strip()


def _trouble(found: Findings, point: Assessment) -> str:
    if found.front.measure.kind == "overflow" and (spilled := point.spilled):
        if not spilled.spills.any():
            return "No overflow spills."
        worst = int(spilled.spills.argmax())
        times = spilled.spills[worst] / (spilled.years or 1)
        often = "once" if times == 1 else f"{times:.3g} times"
        period = "a year" if spilled.years else "in that rain"
        return f"The busiest overflow, {spilled.names[worst]}, spills {often} {period}."
    assert point.simulation
    count = int(point.simulation.flooded.sum())
    return f"Water comes out at {counted(count, 'manhole')}." if count else "No manhole floods."


def today(found: Findings) -> str:
    before = found.outcome.before
    amount = f"Today, in the rain that was modelled, {_subject(found)} is {_amount(found, before)}."
    return f"{amount} {_trouble(found, before)}"


def phases(found: Findings) -> Iterator[tuple[str, str]]:
    """For each phase, what it costs, and then what it builds and buys."""
    outcome = found.outcome
    for number, (then, now) in enumerate(pairwise(found.front.phases), 1):
        names = [one.name for one in found.named_projects if one.phase == number]
        builds = f"It completes {counted(len(names), 'project')}: {some_of(names, 4)}. " * bool(
            names
        )
        total = f", which makes {_money(found, now.bill.total)} in all" * (number > 1)
        buys = f"{_subject(found).capitalize()} falls to {_amount(found, now)}"
        part = share(removed(outcome, now))
        buys += f", which is {part} less than today. " if part != "all" else ". "
        worse = worse_nodes(outcome.before, now)
        caution = f" Flooding is then worse than today at {some_of(worse)}." * bool(worse)
        was_missed, is_missed = (
            any(miss.concern is Concern.OVERFLOW for miss in one.violations) for one in (then, now)
        )
        target = " That meets the targets for overflow." * (was_missed and not is_missed)
        cost = f"Phase {number} costs {_money(found, now.bill.total - then.bill.total)}{total}."
        yield cost, f"{builds}{buys}{_trouble(found, now)}{target}{caution}"


def duration(found: Findings) -> str | None:
    if not (yearly := found.outcome.basis.settings.search.yearly_budget) or found.projects.empty:
        return None
    years = counted(int(found.projects["last_year"].max()), "year")
    return f"At {_money(found, yearly)} a year, all of this takes {years}."
