"""What `optimize` and `check` return."""

from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from converters.files import write_whole
from converters.inp.side_files import moved_to
from swmmopt.pipeline import Outcome
from swmmopt.report.as_json import as_json
from swmmopt.report.html import report_html
from swmmopt.report.schedules import schedule_files
from swmmopt.report.summary import summary, verdict
from swmmopt.report.tables import conduit_table, node_table, violation_table
from swmmopt.report.works import basin_table, lift_table
from swmmopt.storms import Storm

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINKS_IN_A_NOTEBOOK = 2000


class Result:
    """A design and its verdict, in the model's units. `print` it for the summary."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def passed(self) -> bool:
        """No criterion is missed. See `verified` for whether the engine was asked."""
        return not self._outcome.after.violations

    @property
    def verified(self) -> bool:
        """The engine ran this very design, with an acceptable continuity error."""
        return self._outcome.after.is_verified

    @property
    def cost(self) -> float:
        """The total. `to_dict()["cost"]` has its parts, and the original's."""
        return self._outcome.after.cost

    @cached_property
    def conduits(self) -> pd.DataFrame:
        return conduit_table(self._outcome)

    @cached_property
    def nodes(self) -> pd.DataFrame:
        return node_table(self._outcome)

    @cached_property
    def basins(self) -> pd.DataFrame:
        return basin_table(self._outcome.after)

    @cached_property
    def lift_stations(self) -> pd.DataFrame:
        return lift_table(self._outcome.after)

    @cached_property
    def violations(self) -> pd.DataFrame:
        return violation_table(self._outcome.after.violations, self._outcome.study.units)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` writes."""
        return as_json(self._outcome)

    def write(self, path: str | PathLike[str], *, storm: str | None = None) -> None:
        """Write the model as an .inp file, with its own rain or that of a named storm."""
        storms = {one.name: one for one in self._outcome.study.storms}
        if storm is not None and storm not in storms:
            raise ValueError(f"There is no storm {storm}. The storms are {', '.join(storms)}.")
        write_whole({Path(path): model_bytes(self._outcome, Path(path), storms.get(storm or ""))})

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
        if len(self._outcome.study.network.links) > _MOST_LINKS_IN_A_NOTEBOOK:
            return f"<pre>{escape(str(self))}</pre>"
        # A frame keeps the report's style and scripts apart from the notebook's.
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 700px; border: 0"'
        return f'<div><iframe {frame} srcdoc="{escape(report_html(self._outcome))}"></iframe></div>'

    def __str__(self) -> str:
        return summary(self._outcome)

    def __repr__(self) -> str:
        return f"<swmmopt.Result {verdict(self._outcome)} Cost {self.cost:,.0f}>"


def model_bytes(outcome: Outcome, path: Path, storm: Storm | None = None) -> bytes:
    document = outcome.study.document_with(outcome.after.design, outcome.after.routing_step)
    return moved_to(storm.applied_to(document) if storm else document, path.parent).to_bytes()
