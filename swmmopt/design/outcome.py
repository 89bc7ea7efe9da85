"""What one run of the pipeline found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import pandas as pd

from converters.inp.document import Document
from converters.inp.lid import Usage
from converters.inp.period import Window
from converters.problems import Problem
from swmmopt.assets.asset import Asset
from swmmopt.assets.works import Change
from swmmopt.design.front.points import Front
from swmmopt.design.judge import Judge
from swmmopt.design.stability import marked_as_final
from swmmopt.model.model import Model
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.final_design import FinalDesign
from swmmopt.verdict.governing import nothing_designed


class Written(NamedTuple):
    """A trial that was judged as a file of its own, and what it changes in the user's model."""

    outcome: "Outcome"
    changes: list[Change]


@dataclass(frozen=True, kw_only=True)
class Outcome(FinalDesign):
    """The findings on a file. Within the pipeline, the search's result has the same form."""

    assets: Sequence[Asset]
    judge: Judge
    warnings: list[Problem]
    search: "Outcome | None" = None  # that made the file, on the network that it worked on
    original: Model | None = None  # of a search: the user's model, before any pipe was cut
    engine_runs: int = 0
    pipes_alone: Assessment | None = None  # the best design without structures, if any were tried
    free: Assessment | None = None  # the design without --hold, to compare a held one with
    grey_alone: Assessment | None = None  # the best design without new LID, if LID was tried
    # Each plan of LID is a model of its own, with its own judge.
    judges: Mapping[tuple[Usage, ...], Judge] = field(default_factory=dict)
    written: Mapping[bytes, Written] = field(default_factory=dict)  # by the digest of each
    events: Sequence[Window] = ()  # of a long record
    front: Front | None = None  # for `front`, and for a budget
    full_cost: float | None = None  # there, of the retrofit, if that meets every criterion
    stopped: Literal["time limit", "interrupt"] | None = None

    @property
    def document(self) -> Document:
        """The file to deliver, which is the one that the engine ran."""
        is_last_word = (
            self.search
            and self.after is not self.before
            and not (self.stopped or self.search.front)
        )
        if is_last_word and self.after.violations:
            return marked_as_final(self.model, self.after)
        return self.model.tables.document

    @property
    def stopped_by(self) -> str | None:
        """The words with which a summary says why the job stopped early."""
        return {"interrupt": "By Ctrl-C", "time limit": "At the time limit"}.get(self.stopped or "")

    def with_the_model_of(self, trial: Assessment) -> "Outcome":
        """This outcome with the model that a trial was made on, which has that trial's LID."""
        if not (judge := self.judges.get(trial.basis.lid)):
            return self
        return replace(self, judge=judge, model=judge.writer.model, assets=judge.writer.assets)

    def changes(self, trial: Assessment) -> list[Change]:
        if written := self.written.get(trial.digest):
            return written.changes
        assets = self.with_the_model_of(trial).assets
        return [one for asset in assets for one in asset.changes(trial.basis, trial.design)]

    def table(self, name: str) -> pd.DataFrame:
        """The table that has this name in the JSON."""
        parts = [asset.table(self, name) for asset in self.assets if name in asset.table_names]
        return pd.concat([one for one in parts if len(one)] or parts[:1], ignore_index=True)


def checked_outcome(judge: Judge, found: Assessment, warnings: list[Problem]) -> Outcome:
    """The outcome of a model that is left as it stands."""
    return Outcome(
        model=judge.writer.model,
        assets=judge.writer.assets,
        judge=judge,
        is_design=False,
        before=found,
        after=found,
        rounds=[],
        design_flow=found.load,
        governing=nothing_designed(found),
        warnings=warnings,
        rational=judge.flows.governing_rational(found.design),
    )
