"""What one run of the pipeline found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from converters.inp.document import Document
from converters.problems import Problem
from swmmopt.assets.asset import Asset, Change
from swmmopt.design.front.points import Front
from swmmopt.design.writer import document_with
from swmmopt.network.design import Design
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.final_design import FinalDesign


@dataclass(frozen=True, kw_only=True)
class Outcome(FinalDesign):
    assets: Sequence[Asset]
    warnings: list[Problem]
    engine_runs: int = 0
    pipes_alone: Assessment | None = None  # the best design without structures, if any were tried
    front: Front | None = None  # for `front`, and for a budget
    full_cost: float | None = None  # there, of the retrofit, if that meets every criterion
    stopped: Literal["time limit", "interrupt"] | None = None

    @property
    def document(self) -> Document:
        """The file to deliver, which is the one that the engine ran."""
        return document_with(self.model, self.assets, self.after.design, self.after.routing_step)

    @property
    def stopped_by(self) -> str | None:
        """As a summary begins to say it."""
        return {"interrupt": "By Ctrl-C", "time limit": "At the time limit"}.get(self.stopped or "")

    def changes(self, design: Design) -> list[Change]:
        return [one for asset in self.assets for one in asset.changes(self.basis, design)]

    def table(self, name: str) -> pd.DataFrame:
        """The table that has this name in the JSON."""
        parts = [one.table(self, name) for one in self.assets if name in one.table_names]
        return pd.concat([one for one in parts if len(one)] or parts[:1], ignore_index=True)
