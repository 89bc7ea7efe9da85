"""The advice on one screen, as JSON and as a report."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from converters.problems import counted, without_repeats
from swmmopt.assets.schedule import Schedule
from swmmopt.design.advice.exploration import Advice
from swmmopt.design.advice.options import Option
from swmmopt.report.as_json import SCHEMA, records
from swmmopt.report.conflicts import conflicts
from swmmopt.report.departures import departure_schedule, departure_sentences, departure_table
from swmmopt.report.html import page_of_tables
from swmmopt.report.misses import missed
from swmmopt.report.summary import paragraph

_MOST_ON_SCREEN = 3  # of one option's sentences on departures, and of the conflicts
_BEYOND_REASON = 10  # times the cost of the design without advice


def option_table(advice: Advice, stems: Sequence[str | None]) -> pd.DataFrame:
    rows = [
        {
            "cost": round(option.cost, 2),
            "passed": not option.outcome.after.violations,
            "changes": " ".join(_sentences(option)),
            "departures": option.departure_count,
            "config": stem and f"{stem}.toml",
            "file": stem and f"{stem}.inp",
        }
        for option, stem in zip(advice.options, stems, strict=True)
    ]
    return pd.DataFrame(rows, columns=["cost", "passed", "changes", "departures", "config", "file"])


def advice_json(
    advice: Advice, stems: Sequence[str | None], runs: int, stopped: str | None
) -> dict[str, Any]:
    options = records(option_table(advice, stems))
    for row, option in zip(options, advice.options, strict=True):
        row["departed"] = records(departure_table(option.outcome))
    return {
        "schema": SCHEMA,
        "passed": bool(options) or not advice.plain.after.violations,
        "stopped": stopped,
        "engine_runs": runs,
        "options": options,
        "conflicts": [] if options or stopped else list(conflicts(advice)),
    }


def advice_lines(
    advice: Advice, runs: int, stopped: str | None, in_full: bool = False
) -> list[str]:
    model, plain, options = advice.given, advice.plain, advice.options
    if not plain.after.violations:
        how = "as it stands" if plain.after is plain.before else "once it is designed"
        command = model.command("optimize", *["--retrofit"] * model.settings.search.retrofit)
        return [
            f"No advice is needed: the model passes {how}, with nothing given up.",
            f"To write that design: {command}",
        ]
    headline = (
        f"{counted(len(options), 'way')} to pass." if options else "No way to pass was found."
    )
    lines = [
        headline,
        f"Without advice the design has {counted(len(plain.after.violations), 'violation')}, and "
        f"costs {plain.after.cost:,.0f}. SWMM made {counted(runs, 'run')} in all.",
        "",
    ]
    most = None if in_full else _MOST_ON_SCREEN
    for number, option in enumerate(options, 1):
        departed = list(departure_sentences(option.outcome))
        entries = [f"Costs {option.cost:,.0f}. {' '.join(_sentences(option))}", *departed[:most]]
        lines += paragraph(f"Option {number}", entries)
    found = [] if options else list(conflicts(advice))
    more = len(found[most:]) if most else 0
    remarks = {
        # What is left when the search is cut short has not been shown to be a conflict.
        "So far" if stopped else "Conflict": [
            *found[:most],
            *[f"And {more:,} more, in the report."] * bool(more),
        ],
        "In vain": list(_in_vain(advice)),
        "Stopped": [f"By the {stopped}. More time may find other ways."] * bool(stopped),
        "Note": list(_notes(advice)),
        "Warning": without_repeats(plain.warnings)[:1],
    }
    return lines + [line for item in remarks.items() for line in paragraph(*item)]


def advice_html(advice: Advice, runs: int, stopped: str | None) -> str:
    tables: dict[str, Schedule] = {
        f"Departures of option {number}": departure_schedule(option.outcome)
        for number, option in enumerate(advice.options, 1)
        if option.departure_count
    }
    title = advice.given.settings.project.name or advice.given.tables.document.path.name
    return page_of_tables("Ways to pass", title, advice_lines(advice, runs, stopped, True), tables)


def design_file_heading(option: Option) -> str:
    lines = paragraph("", ["Written by swmmopt advise.", *_sentences(option)])
    return "".join(f"# {line.strip()}\n" for line in lines) + "\n"


def _sentences(option: Option) -> list[str]:
    departed = [counted(option.departure_count, "departure")] * bool(option.departure_count)
    return [f"{one}." for one in [*option.changes, *departed] or ["Nothing is given up"]]


def _in_vain(advice: Advice) -> Iterator[str]:
    if names := [one.name for one in advice.tries if one.ways and not one.option]:
        yield f"Tried, and did not pass: {'; '.join(dict.fromkeys(names))}."


def _notes(advice: Advice) -> Iterator[str]:
    options, plain = advice.options, advice.plain.after
    if options and plain.cost * _BEYOND_REASON < options[0].cost:
        (cause, *_) = missed(plain.violations, plain.basis.units, 1)
        yield f"Every option is so dear that the model itself may be wrong. Check this: {cause}"
    if len({option.outcome.model.priced for option in options}) > 1:
        yield "An option that resizes a kind of structure has all of that kind in its cost."
