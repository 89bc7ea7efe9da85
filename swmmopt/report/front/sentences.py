"""What the summary says of a front, and of a budget."""

from collections.abc import Iterator

import numpy as np

from converters.problems import counted, some_of
from swmmopt.criteria.violation import Concern
from swmmopt.design.front.points import flooding_at, thinned, worse_nodes
from swmmopt.design.outcome import Outcome
from swmmopt.report.front.findings import Findings, front_of, in_its_unit, shown
from swmmopt.verdict.assessment import Assessment

_MOST_POINTS, _MOST_PROJECTS = 12, 4  # on a screen


def measure_heading(outcome: Outcome) -> str:
    measure = front_of(outcome).measure
    unit = f" ({outcome.basis.units.label(measure.dimension)})" * (not measure.is_damage)
    return f"{measure.name.capitalize()}{unit}"


def removed(outcome: Outcome, point: Assessment) -> float:
    """As a part of today's."""
    measure = front_of(outcome).measure
    return 1 - measure(point) / (measure(outcome.before) or np.inf)


def share(part: float) -> str:
    """Never 100% while something is left."""
    return "all" if part == 1 else f"{min(part, 0.999):.1%}"


def _works(outcome: Outcome, point: Assessment) -> str:
    return some_of([one.described for one in outcome.changes(point)], 3)


def headline(found: Findings) -> str:
    outcome, last, measure = found.outcome, found.points[-1], found.front.measure
    if len(found.points) == 1:
        if measure.kind == "flooding" and not (last.flood_volume or measure(last)):
            return "The model does not flood, so its front is one point."
        if not measure(last):
            return f"The {measure.name} is nothing, so the front is one point."
        if outcome.stopped:
            return (
                f"The search was stopped before it had found works that lower the {measure.name}."
            )
        return f"No works were found that lower the {measure.name}."
    designs = counted(len(found.points), "phase" if found.is_nested else "design")
    if measure.is_damage or measure.kind != "flooding" or not found.is_dry:
        end = f"{share(removed(outcome, last))} of the {measure.name} removed"
        return f"{designs}, from doing nothing to {end} for {last.bill.total:,.0f}."
    return f"{designs}, from doing nothing to dry for {last.bill.total:,.0f}."


def point_lines(found: Findings) -> Iterator[str]:
    outcome, measure = found.outcome, found.front.measure
    listed = thinned(measure, found.points, _MOST_POINTS)
    width = len(heading := measure_heading(outcome)) + 3
    yield f"Point{'Cost':>14}{heading:>{width}}   Removed   Flooded nodes   Worse nodes"
    for place, one in enumerate(found.points):
        if place == found.knee or any(one is other for other in listed):
            assert one.simulation
            figures = f"{one.bill.total:>14,.0f}{shown(outcome, one):>{width}}"
            counts = f"{one.simulation.flooded.sum():>16}{len(found.worse[place]):>14}"
            part = share(removed(outcome, one)) if place else ""
            yield f"{place:>5}{figures}{part:>10}{counts}{'   knee' * (place == found.knee)}"


def remarks(found: Findings) -> dict[str, list[str]]:
    outcome, last = found.outcome, found.points[-1]
    by = outcome.stopped_by
    worse = [name for names in found.worse for name in names]
    floods = [one for one in last.violations if one.rule == "flooding"]
    causes = dict.fromkeys(one.cause for one in sorted(floods, key=lambda one: -one.value))
    return {
        "Stopped": [f"{by}. These are the points that were finished."] * bool(by),
        "Doubt": list(_doubts(found)),
        "Worth": list(_worth(found)),
        "Projects": list(_projects(found)),
        "Years": list(_years(found)),
        "Nesting": list(_nesting(found)),
        "Worse": [
            f"At some point, more floods than today at {some_of(list(dict.fromkeys(worse)), 8)}."
        ]
        * bool(worse),
        "Left": [f"The last point still floods. Cause: {some_of(list(causes), 2)}."] * bool(floods),
        "Criteria": list(_criteria(outcome, last)),
    }


def _doubts(found: Findings) -> Iterator[str]:
    lacking = [
        miss for one in found.points for miss in one.violations if miss.concern is Concern.EVIDENCE
    ]
    for cause, remedy in dict.fromkeys((miss.cause, miss.remedy) for miss in lacking):
        yield f"These figures are NOT VERIFIED, since {cause}. {remedy}."


def _worth(found: Findings) -> Iterator[str]:
    measure, cost = found.front.measure, found.points[-1].bill.total
    if len(found.all_points) > 2:
        left, today = flooding_at(measure, found.all_points, np.array([cost / 2, 0]))
        yield f"Half of that cost removes {share(1 - left / today)} of the {measure.name}."


def _projects(found: Findings) -> Iterator[str]:
    today = in_its_unit(found.outcome, found.front.measure(found.outcome.before))
    for row in found.projects.head(_MOST_PROJECTS).to_dict("records"):
        part = f"{'' if row['measured'] else 'about '}{share(min(row['removes'] / today, 1))}"
        names = f"{row['name']} ({some_of(row['changes'], 6)})"
        yield f"{row['rank']}. For {row['cost']:,.0f}, removing {part}: {names}."
    if (more := len(found.projects) - _MOST_PROJECTS) > 0:
        yield f"And {more:,} more, listed in the report and the JSON."


def _years(found: Findings) -> Iterator[str]:
    if (yearly := found.outcome.basis.settings.search.yearly_budget) and found.named_projects:
        years = counted(int(found.projects["last_year"].max()), "year")
        yield f"At {yearly:,.0f} a year, the projects take {years}. The report lists each year."


def _nesting(found: Findings) -> Iterator[str]:
    if found.is_nested and found.nesting and len(found.points) > 1:
        flooding, cost = found.nesting
        yield (
            f"A phase costs up to {cost:,.0f} more than the best design that does as much. For "
            f"its cost, it leaves up to {flooding:.1%} more of today's {found.front.measure.name}."
        )


def _criteria(outcome: Outcome, last: Assessment) -> Iterator[str]:
    if missed := len(last.violations):
        cure = (
            ""
            if outcome.full_cost is None
            else f" To pass costs {outcome.full_cost:,.0f}: use optimize --retrofit."
        )
        rules = some_of(list(dict.fromkeys(one.rule for one in last.violations)))
        yield f"The last point has {counted(missed, 'violation')}, of {rules}.{cure}"


def of_the_budget(outcome: Outcome) -> Iterator[str]:
    """`outcome` is that of the search, which has the front."""
    if (budget := outcome.basis.settings.search.budget) is None or not (front := outcome.front):
        return
    after, name = outcome.after, front.measure.name
    dearer = front.dearer_than(budget)
    is_limit = dearer or (outcome.full_cost or 0) > budget
    if not after.bill.total and dearer:
        works, cost = _works(outcome, dearer[0]), dearer[0].bill.total
        yield f"The budget of {budget:,.0f} was the limit: it is too small for any useful work."
        yield (
            f"The cheapest useful project costs {cost:,.0f}, and removes "
            f"{share(removed(outcome, dearer[0]))} of the {name}: {works}."
        )
    else:
        limit = "was the limit" if is_limit else "was not the limit"
        gain = f", and removes {share(removed(outcome, after))} of the {name}" * (
            len(front.points) > 1
        )
        spent = after.bill.total
        yield f"The budget of {budget:,.0f} {limit}. The design spends {spent:,.0f}{gain}."
    if (
        dearer
        and not dearer[-1].flood_volume
        and after.flood_volume
        and front.measure.kind == "flooding"
    ):
        yield f"To end the flooding costs {dearer[-1].bill.total:,.0f}."
    if after.violations and outcome.full_cost is not None:
        yield f"To meet every criterion costs {outcome.full_cost:,.0f}."
    if worse := worse_nodes(outcome.before, after):
        yield f"More floods than before at {some_of(worse, 20)}."
