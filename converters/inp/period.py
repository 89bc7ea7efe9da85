"""How long a model's simulation lasts."""

import re
from datetime import datetime, timedelta
from typing import NamedTuple

from converters.inp.document import Document, Editor
from converters.inp.sections import fold

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_DEFAULT_DATE = "01/01/2004"  # the engine's


class Window(NamedTuple):
    """A part of the simulation, in seconds from its start."""

    start: float
    stop: float


def start_of(document: Document) -> datetime:
    return _moment(document, "START")


def duration(document: Document) -> float:
    """The simulated seconds; an hour if the dates make no sense, which the engine reports."""
    try:
        start, end = start_of(document), _moment(document, "END")
    except (ValueError, OverflowError):
        return 3600.0
    return (end - start).total_seconds() if end > start else 3600.0


def months(document: Document) -> set[int]:
    """Those that the simulation touches, from 1 for January; all, if its dates make no sense."""
    try:
        start = start_of(document)
        end = start + timedelta(seconds=duration(document) - 1)
    except (ValueError, OverflowError):
        return set(range(1, 13))
    count = 12 * (end.year - start.year) + end.month - start.month + 1
    return {(start.month + later - 1) % 12 + 1 for later in range(max(count, 1))}


def routing_step(document: Document) -> float:
    """ROUTING_STEP in seconds; 0 if it makes no sense."""
    text = document.option("ROUTING_STEP", "20")
    try:
        return parse_time(text).total_seconds() if ":" in text else float(text)
    except (ValueError, OverflowError):
        return 0.0


def with_routing_step(document: Document, seconds: float) -> Document:
    editor = Editor(document)
    editor.set_option("ROUTING_STEP", f"{seconds:g}")
    return editor.finish()


def wet_step(document: Document) -> int:
    """WET_STEP in seconds; 1 if it makes no sense."""
    try:
        return max(round(parse_time(document.option("WET_STEP", "0:05")).total_seconds()), 1)
    except (ValueError, OverflowError):
        return 1


def _moment(document: Document, which: str) -> datetime:
    day = parse_date(document.option(f"{which}_DATE", _DEFAULT_DATE))
    return day + parse_time(document.option(f"{which}_TIME", "0"))


def parse_date(text: str) -> datetime:
    month, day, year = re.split("[-/]", text)
    number = int(month) if month.isdigit() else _MONTHS.split().index(month[:3]) + 1
    return datetime(int(year), number, int(day))


def parse_time(text: str) -> timedelta:
    parts = text.split(":")
    return timedelta(hours=sum(float(part) / 60**i for i, part in enumerate(parts)))


def clock(span: timedelta) -> str:
    minutes, seconds = divmod(round(span.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def set_moment(editor: Editor, which: str, moment: datetime) -> None:
    editor.set_option(f"{which}_DATE", f"{moment:%m/%d}/{moment.year}")
    editor.set_option(f"{which}_TIME", f"{moment:%H:%M:%S}")


def within(document: Document, window: Window) -> Document:
    """The model cut down to a part of its period."""
    editor = Editor(document)
    for names, seconds in ((("START", "REPORT_START"), window.start), (("END",), window.stop)):
        moment = start_of(document) + timedelta(seconds=round(seconds))
        for name in names:
            set_moment(editor, name, moment)
    # Undated entries count from the start's date and time, and would move with them.
    start, is_dated = start_of(document), dict[str, bool]()
    time_of_day = start - start.replace(hour=0, minute=0, second=0)
    for position, (name, *fields) in document.rows("TIMESERIES"):
        day = [] if fold(name) in is_dated else [f"{start:%m/%d}/{start.year}"]
        for column in range(0, 0 if is_dated.setdefault(fold(name), False) else len(fields), 2):
            if not re.fullmatch(r"[\d:.]+", fields[column]):
                is_dated[fold(name)] = True
                break
            fields[column] = clock(parse_time(fields[column]) + time_of_day)
            editor.set_fields_from(position, 1, day + fields)
    return editor.finish()
