"""The departures as a table, as a schedule and in the summary."""

from collections.abc import Iterator

import pandas as pd

from converters.problems import some_of
from swmmopt.assets.schedule import Schedule
from swmmopt.verdict.departures import Departure, departures
from swmmopt.verdict.final_design import FinalDesign


def departure_table(final: FinalDesign) -> pd.DataFrame:
    return pd.DataFrame(departures(final), columns=Departure._fields)


def departure_schedule(final: FinalDesign) -> Schedule:
    """The departures as a request for a variance lists them."""
    rows = [
        [
            *(one.object, one.kind, one.rule),
            *(_text(figure, one.unit) for figure in (one.standard, one.limit, one.value)),
            one.reason,
        ]
        for one in departures(final)
    ]
    headings = ["Object", "Kind", "Criterion", "Standard", "Requested", "As designed", "Reason"]
    return Schedule(pd.DataFrame(rows, columns=headings), [None] * len(headings))


def departure_sentences(final: FinalDesign) -> Iterator[str]:
    """A sentence for each criterion that is departed from."""
    found = departures(final)
    for rule in dict.fromkeys(one.rule for one in found):
        first, *_ = these = [one for one in found if one.rule == rule]
        places = [f"{one.object} ({_text(one.limit, one.unit)})" for one in these]
        standard = f", against {_text(first.standard, first.unit)}" * (first.standard is not None)
        yield f"{rule} at {some_of(places)}{standard}."


def _text(figure: float | str | None, unit: str) -> str:
    if figure is None:
        return "none"
    text = f"{figure:.4g}" if isinstance(figure, float) else figure
    return text if text.endswith(unit) else f"{text} {unit}"
