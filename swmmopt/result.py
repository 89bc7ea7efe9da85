"""What `optimize` and `check` return."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from converters.files import write_whole
from converters.inp.side_files import moved_to
from swmmopt.pipeline import Outcome
from swmmopt.report.as_json import as_json
from swmmopt.report.summary import summary, verdict
from swmmopt.report.tables import conduit_table, node_table, violation_table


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
    def violations(self) -> pd.DataFrame:
        return violation_table(self._outcome.after.violations, self._outcome.study.units)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` writes."""
        return as_json(self._outcome)

    def write(self, path: str | PathLike[str]) -> None:
        """Write the model as an .inp file."""
        write_whole({Path(path): model_bytes(self._outcome, Path(path))})

    def __str__(self) -> str:
        return summary(self._outcome)

    def __repr__(self) -> str:
        return f"<swmmopt.Result {verdict(self._outcome)} Cost {self.cost:,.0f}>"


def model_bytes(outcome: Outcome, path: Path) -> bytes:
    return moved_to(outcome.study.document_with(outcome.after.design), path.parent).to_bytes()
