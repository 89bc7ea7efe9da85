"""The points and projects of a front as tables, and as the JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from swmmopt.assets.schedule import in_model_units
from swmmopt.design.front.points import Front, curve, flooding_at, knee, thinned, worse_nodes
from swmmopt.design.outcome import Outcome
from swmmopt.numerics.arrays import Floats
from swmmopt.report.as_json import SCHEMA, records
from swmmopt.report.front.projects import (
    PROJECT_COLUMNS,
    YEAR_COLUMNS,
    NamedProject,
    named_projects,
    programme_by_year,
    years_of_work,
)
from swmmopt.report.overflows import overflow_table
from swmmopt.report.tables import with_nulls
from swmmopt.verdict.assessment import Assessment

POINT_COLUMNS = [
    "cost", "flood_volume", "flooded_nodes", "weighted_flood_volume", "expected_damage", "changes",
    "worse_nodes", "violations", "verified", "is_knee", "file", "measure", "overflow_volume",
    "works",
]  # fmt: skip


def front_of(outcome: Outcome) -> Front:
    assert outcome.front
    return outcome.front


def in_its_unit(outcome: Outcome, measured: Floats | float) -> Floats:
    """A figure of the front's measure, as it is shown."""
    return in_model_units(measured, front_of(outcome).measure.dimension, outcome.basis.units)


def shown(outcome: Outcome, point: Assessment) -> str:
    """A point's measure, with the decimals that a peak needs."""
    measure = front_of(outcome).measure
    today, own = (float(in_its_unit(outcome, measure(one))) for one in (outcome.before, point))
    decimals = int(np.clip(4 - np.log10(today or 1), 0, 5)) * (measure.kind == "peak")
    return f"{own:,.{decimals}f}"


def chosen_points(outcome: Outcome, is_nested: bool, most: int | None) -> list[Assessment]:
    front = front_of(outcome)
    points = front.phases if is_nested else front.points
    return thinned(front.measure, points, most or len(points))


class Nesting(NamedTuple):
    """What it loses that each point must hold the works of the one before."""

    most_extra_flooding: float  # of any phase over the free front at its cost, as a part of today's
    most_extra_cost: float  # of any phase over the free point that floods no more


@dataclass(frozen=True)
class Findings:
    outcome: Outcome
    is_nested: bool
    points: list[Assessment]  # that are delivered, each with the misses and the price of its file

    @property
    def front(self) -> Front:
        return front_of(self.outcome)

    @property
    def all_points(self) -> list[Assessment]:
        return chosen_points(self.outcome, self.is_nested, None)

    @cached_property
    def knee(self) -> int | None:
        return knee(self.front.measure, self.points)

    @cached_property
    def worse(self) -> list[list[str]]:
        """By point, the nodes that flood more than today."""
        return [worse_nodes(self.outcome.before, one) for one in self.points]

    @cached_property
    def named_projects(self) -> list[NamedProject]:
        return named_projects(self.outcome)

    @property
    def projects(self) -> pd.DataFrame:
        yearly, projects, rows = (
            self.outcome.basis.settings.search.yearly_budget,
            self.named_projects,
            [],
        )
        years = years_of_work(projects, yearly) if yearly else [(None, None)] * len(projects)
        for rank, (one, span) in enumerate(zip(projects, years, strict=True), 1):
            removes = float(in_its_unit(self.outcome, one.removes))
            worth = float(f"{one.removes / max(one.cost, 1e-9):.12g}") / self._unit
            works = (
                [change.name for change in one.changes],
                [change.described for change in one.changes],
            )
            figures = (round(one.cost, 2), removes, worth, one.is_measured)
            rows.append((rank, *figures, *works, one.name, one.phase, *span))
        return pd.DataFrame(rows, columns=PROJECT_COLUMNS)

    @property
    def _unit(self) -> float:
        return self.outcome.basis.units.in_si(self.front.measure.dimension)

    @property
    def programme(self) -> pd.DataFrame:
        if yearly := self.outcome.basis.settings.search.yearly_budget:
            return programme_by_year(self.named_projects, yearly, self._unit)
        return pd.DataFrame(columns=YEAR_COLUMNS)

    @property
    def overflows(self) -> pd.DataFrame:
        """What each overflow spills today, and at each point."""
        tables = [
            overflow_table(self.outcome.before, one).assign(point=k)
            for k, one in enumerate(self.points)
        ]
        return pd.concat(tables, ignore_index=True)

    @property
    def is_dry(self) -> bool:
        return not self.points[-1].flood_volume

    @cached_property
    def nesting(self) -> Nesting | None:
        """None where the phases are of LID, since no free front is then run beside them."""
        is_of_lid = self.front.phases[-1].basis.lid != self.outcome.before.basis.lid
        if is_of_lid and self.front.measure.kind != "overflow":
            return None
        measure, free = self.front.measure, self.front.points
        (cost, flooding), (free_cost, free_flooding) = (
            curve(measure, self.front.phases),
            curve(measure, free),
        )
        extra = (flooding - flooding_at(measure, free, cost)) / (flooding[0] or 1)
        places = np.minimum(np.searchsorted(-free_flooding, -flooding), len(free) - 1)
        return Nesting(max(float(extra.max()), 0), max(float((cost - free_cost[places]).max()), 0))

    def table(self, files: Sequence[str | None]) -> pd.DataFrame:
        outcome, measure, rows = self.outcome, self.front.measure, []
        for place, (one, file) in enumerate(zip(self.points, files, strict=True)):
            assert one.simulation
            measured = float(in_its_unit(outcome, measure(one)))
            flooding = one.by_original_node(one.simulation.flood_volume) @ measure.weights
            weighted = float(in_model_units(flooding, "volume", outcome.basis.units))
            rows.append(
                (
                    round(one.bill.total, 2),
                    float(in_model_units(one.flood_volume, "volume", outcome.basis.units)),
                    int(one.simulation.flooded.sum()),
                    np.nan if measure.is_damage else weighted,
                    measured if measure.is_damage else np.nan,
                    list(dict.fromkeys(change.name for change in outcome.changes(one))),
                    list(self.worse[place]),
                    len(one.violations),
                    one.is_verified,
                    place == self.knee,
                    file,
                    measured,
                    float(
                        in_model_units(
                            one.overflow_volume if one.spilled else np.nan,
                            "volume",
                            outcome.basis.units,
                        )
                    ),
                    list(dict.fromkeys(change.described for change in outcome.changes(one))),
                )
            )
        return pd.DataFrame(rows, columns=POINT_COLUMNS)

    def as_json(self, files: Sequence[str | None]) -> dict[str, Any]:
        outcome = self.outcome
        return {
            "schema": SCHEMA,
            "stopped": outcome.stopped,
            "engine_runs": outcome.engine_runs,
            "units": {key: outcome.basis.units.label(key) for key in ("volume", "flow")},
            "measure": self.front.measure.name,
            "nested": self.is_nested,
            "points": with_nulls(self.table(files)).to_dict("records"),
            "projects": self.projects.to_dict("records"),
            "programme": self.programme.to_dict("records"),
            "overflows": records(self.overflows),
            "nesting": self.nesting
            and {key: round(value, 6) for key, value in self.nesting._asdict().items()},
            "retrofit_cost": outcome.full_cost and round(outcome.full_cost, 2),
            "warnings": list(map(str, outcome.warnings)),
        }
