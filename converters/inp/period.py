"""How long a model's simulation lasts."""

import re
from datetime import datetime, timedelta

from converters.inp.document import Document

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_DEFAULT_DATE = "01/01/2004"  # the engine's


def duration(document: Document) -> float:
    """In seconds; an hour if the dates make no sense, for the engine to complain about."""
    try:
        start, end = (
            _date(document.option(f"{which}_DATE", _DEFAULT_DATE))
            + _time(document.option(f"{which}_TIME", "0"))
            for which in ("START", "END")
        )
    except (ValueError, OverflowError):
        return 3600.0
    return (end - start).total_seconds() if end > start else 3600.0


def _date(text: str) -> datetime:
    month, day, year = re.split("[-/]", text)
    number = int(month) if month.isdigit() else _MONTHS.split().index(month[:3]) + 1
    return datetime(int(year), number, int(day))


def _time(text: str) -> timedelta:
    parts = text.split(":")
    return timedelta(hours=sum(float(part) / 60**i for i, part in enumerate(parts)))
