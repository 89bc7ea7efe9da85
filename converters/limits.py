"""The largest inputs that are accepted. Each is well above real use; see docs/limits.md."""

from pathlib import Path

from converters.problems import InputError, Problem

MOST_BYTES = 1 << 30
MOST_TABLE_BYTES = 200 << 20
MOST_ARCHIVE_BYTES, MOST_ARCHIVE_FILES = 500 << 20, 1000
MOST_DESIGN_FILE_BYTES = 20 << 20
MOST_GRID_CELLS = 400_000_000
MOST_LINES = 10_000_000
MOST_OBJECTS = 500_000  # nodes, and links again; or rows of one table


def require_within(most: int, count: int, what: str, source: Path | str) -> None:
    if count > most:
        fault = f"has {count:,} {what}, and the limit is {most:,}"
        raise InputError(Problem(source, None, fault, "Split the network at its outfalls"))
