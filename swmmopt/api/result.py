"""What the commands return."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from converters.files import write_whole
from converters.inp.side_files import moved_to
from swmmopt.design.outcome import Outcome
from swmmopt.report.as_json import as_json
from swmmopt.report.comparison import Comparison
from swmmopt.report.crossings import crossing_table
from swmmopt.report.departures import departure_table
from swmmopt.report.html import report_html
from swmmopt.report.outfalls import outfall_table
from swmmopt.report.overflows import overflow_table
from swmmopt.report.schedules import schedule_files
from swmmopt.report.summary import paragraph, summary, verdict
from swmmopt.report.tables import violation_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINKS_IN_A_NOTEBOOK = 2000


class Result:
    """A design and its verdict, in the model's units. `print` it for the summary."""

    def __init__(self, outcome: Outcome, files: Sequence[Path] = ()) -> None:
        self._outcome, self._files = outcome, files

    @property
    def files(self) -> list[Path]:
        """The files that the call wrote."""
        return list(self._files)

    @property
    def stopped(self) -> str | None:
        """Why the rounds ended early, if they did: "time limit" or "interrupt"."""
        return self._outcome.stopped

    @property
    def passed(self) -> bool:
        """Whether no criterion is missed. See `verified` for whether the engine was asked."""
        return not self._outcome.after.violations

    @property
    def verified(self) -> bool:
        """Whether the engine ran this very design, with an acceptable continuity error."""
        return self._outcome.after.is_verified

    @property
    def cost(self) -> float:
        """The total cost. `to_dict()["cost"]` has its parts, and the original's."""
        return self._outcome.after.cost

    @cached_property
    def conduits(self) -> pd.DataFrame:
        return self._outcome.table("conduits")

    @cached_property
    def nodes(self) -> pd.DataFrame:
        return self._outcome.table("nodes")

    @cached_property
    def inlets(self) -> pd.DataFrame:
        return self._outcome.table("inlets")

    @cached_property
    def lid(self) -> pd.DataFrame:
        return self._outcome.table("lid")

    @cached_property
    def basins(self) -> pd.DataFrame:
        return self._outcome.table("basins")

    @cached_property
    def pond_outlets(self) -> pd.DataFrame:
        return self._outcome.table("pond_outlets")

    @cached_property
    def pond_ratings(self) -> pd.DataFrame:
        return self._outcome.table("pond_ratings")

    @cached_property
    def lift_stations(self) -> pd.DataFrame:
        return self._outcome.table("lift_stations")

    @cached_property
    def structures(self) -> pd.DataFrame:
        return self._outcome.table("structures")

    @cached_property
    def culverts(self) -> pd.DataFrame:
        return self._outcome.table("culverts")

    @cached_property
    def outfalls(self) -> pd.DataFrame:
        return outfall_table(self._outcome)

    @cached_property
    def overflows(self) -> pd.DataFrame:
        return overflow_table(self._outcome.before, self._outcome.after)

    @cached_property
    def relief(self) -> pd.DataFrame:
        return self._outcome.table("relief")

    @cached_property
    def inflow_removal(self) -> pd.DataFrame:
        return self._outcome.table("inflow_removal")

    @cached_property
    def crossings(self) -> pd.DataFrame:
        return crossing_table(self._outcome)

    @cached_property
    def violations(self) -> pd.DataFrame:
        return violation_table(self._outcome.after.violations, self._outcome.model.units)

    @cached_property
    def departures(self) -> pd.DataFrame:
        return departure_table(self._outcome)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` writes."""
        return as_json(self._outcome)

    def write(self, path: str | PathLike[str], *, storm: str | None = None) -> None:
        """Write the model as an .inp file, with its own rain or that of a named storm."""
        storms = [one.name for one in self._outcome.model.storms]
        if storm is not None and storm not in storms:
            raise ValueError(f"There is no storm {storm}. The storms are {', '.join(storms)}.")
        write_whole({Path(path): model_bytes(self._outcome, Path(path), storm)})

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write the report as one HTML file."""
        write_whole({Path(path): report_html(self._outcome).encode()})

    def write_schedule(self, path: str | PathLike[str]) -> None:
        """Write the report's tables as .xlsx or .csv."""
        write_whole(schedule_files(self._outcome, Path(path)))

    def plot_profile(self, node: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """The long section from a node to its outfall; by default, the longest."""
        from swmmopt.report.plots import plot_profile

        return plot_profile(self._outcome, node, ax)

    def plot_plan(self, by: str = "diameter", *, ax: "Axes | None" = None) -> "Axes":
        """The plan, coloured by "diameter", "change", "fill", "surcharge" or "risk"."""
        from swmmopt.report.plots import plot_plan

        return plot_plan(self._outcome, by, ax)

    def _repr_html_(self) -> str:
        if len(self._outcome.model.network.links) > _MOST_LINKS_IN_A_NOTEBOOK:
            return f"<pre>{escape(str(self))}</pre>"
        # A frame keeps the report's style and scripts apart from the notebook's.
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 700px; border: 0"'
        return f'<div><iframe {frame} srcdoc="{escape(report_html(self._outcome))}"></iframe></div>'

    def __str__(self) -> str:
        return summary(self._outcome)

    def __repr__(self) -> str:
        return f"<swmmopt.Result {verdict(self._outcome)} Cost {self.cost:,.0f}>"


class FileResult:
    """What `convert` or `init` wrote. `print` it for what the command says."""

    def __init__(
        self, files: Iterable[Path], lines: Iterable[str], notes: Iterable[str] = ()
    ) -> None:
        self._files, self._text = list(files), "\n".join([*lines, *paragraph("Note", notes)])

    @property
    def files(self) -> list[Path]:
        """The files that the call wrote."""
        return list(self._files)

    def __str__(self) -> str:
        return self._text


class TableResult(FileResult):
    """What `storm`, `risk` or `sensitivity` found. `print` it for what the command says."""

    def __init__(
        self,
        table: pd.DataFrame,
        files: Iterable[Path],
        lines: Iterable[str],
        notes: Iterable[str] = (),
    ) -> None:
        super().__init__(files, lines, notes)
        self._table = table

    @property
    def table(self) -> pd.DataFrame:
        return self._table


class ComparisonResult(TableResult):
    """What `compare` found. Its table has the conduits that changed."""

    def __init__(self, found: Comparison, files: Iterable[Path], lines: Iterable[str]) -> None:
        super().__init__(found.conduits, files, lines)
        self._found = found

    @property
    def passed(self) -> bool:
        """Whether the new model misses no criterion."""
        return not self._found.new.after.violations

    def to_dict(self) -> dict[str, Any]:
        """What `--json` writes."""
        return self._found.as_json()


def wrote(files: Iterable[Path]) -> list[str]:
    """The line that names the written files, if there are any."""
    return [f"Wrote {names}"] if (names := ", ".join(map(str, files))) else []


def model_bytes(outcome: Outcome, path: Path, storm_name: str | None = None) -> bytes:
    document, storm = outcome.document, outcome.after.storm_named(storm_name or "")
    return moved_to(storm.applied_to(document) if storm else document, path.parent).to_bytes()
