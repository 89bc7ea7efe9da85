"""What the design file says about a source, in [source] and [columns]. It overrides any guess."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from converters.problems import Problem


def _anywhere(key: tuple[str, ...], fault: str, remedy: str) -> Problem:
    return Problem("settings", None, fault, remedy)


@dataclass(frozen=True)
class SourceRules:
    crs: str = ""
    units: str | None = None  # of levels and lengths: "m" or "ft"
    layers: Sequence[str] = ()
    where: str | None = None
    unknown: Sequence[float] | None = None
    ignore: Sequence[str] = ()
    outfalls: Sequence[str] = ()
    z: str | None = None  # "ground", "invert" or "none"
    offsets: str | None = None  # "depth" or "elevation"
    # These two are as the user wrote them, since a bare number is in the source's own unit.
    snap: str | None = None
    catchment_distance: str | None = None
    catchments: Path | None = None
    # By table and key. Of several headings, the first that has a value in a row counts there.
    columns: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by key and code
    may_lack_pipes: bool = False  # as an undeveloped site does
    problem: Callable[[tuple[str, ...], str, str], Problem] = _anywhere  # at a key's line


def toml_line(key: str, value: str | Sequence[str]) -> str:
    """A line for the user to paste into the design file."""
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"
