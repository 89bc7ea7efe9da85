"""The JSON document. Fields may be added; none is ever removed or given another meaning."""

import math
from typing import Any

import pandas as pd

from converters.units import Dimension
from swmmopt.assets.schedule import in_model_units
from swmmopt.design.front.points import worse_nodes
from swmmopt.design.outcome import Outcome
from swmmopt.hydrology.storms import Storm
from swmmopt.report.assumptions import assumptions, file_notes
from swmmopt.report.crossings import crossing_table
from swmmopt.report.departures import departure_table
from swmmopt.report.evidence import engine_warnings, newly_flooded
from swmmopt.report.outfalls import outfall_table
from swmmopt.report.overflows import capture, overflow_table
from swmmopt.report.tables import violation_table, with_nulls
from swmmopt.verdict.assessment import Assessment

SCHEMA = 1


def as_json(outcome: Outcome) -> dict[str, Any]:
    tables = dict.fromkeys(name for asset in outcome.assets for name in asset.table_names)
    after, units = outcome.after, outcome.basis.units
    return {
        "schema": SCHEMA,
        "passed": not after.violations,
        "verified": after.is_verified,
        "stopped": outcome.stopped,
        "engine_runs": outcome.engine_runs,
        "engine_version": after.simulation.version if after.simulation else None,
        "routing_step": after.routing_step or outcome.basis.routing_step,
        "units": {
            dimension: units.label(dimension)
            for dimension in (
                "length",
                "diameter",
                "area",
                "velocity",
                "flow",
                "volume",
                "intensity",
                "rainfall",
            )
        },
        "cost": {
            "construction": round(after.bill.total, 2),
            "expected_damage": round(float(after.damage.sum()), 2),
            "total": round(after.cost, 2),
            "original": round(outcome.before.cost, 2),
            "annual": after.annual_cost and round(after.annual_cost, 2),
            "pipes_alone": outcome.pipes_alone and round(outcome.pipes_alone.cost, 2),
            "grey_alone": outcome.grey_alone and round(outcome.grey_alone.cost, 2),
            "free": outcome.free and round(outcome.free.cost, 2),
        },
        "budget": _budget(outcome.search or outcome),
        "before": findings(outcome.before),
        "after": findings(after),
        "rounds": [findings(assessment) for assessment in outcome.rounds],
        "storms": [_storm(after, storm) for storm in outcome.basis.storms],
        **{name: records(outcome.table(name)) for name in tables},
        "outfalls": records(outfall_table(outcome)),
        "overflows": records(overflow_table(outcome.before, after)),
        "crossings": records(crossing_table(outcome)),
        "violations": records(violation_table(after.violations, units)),
        "advisories": records(violation_table(after.advisories, units)),
        "departures": records(departure_table(outcome)),
        "newly_flooded": newly_flooded(outcome),
        "warnings": [*map(str, outcome.warnings), *engine_warnings(after)],
        "assumptions": [*assumptions(outcome), *file_notes(outcome)],
    }


def _budget(outcome: Outcome) -> dict[str, Any] | None:
    if not (front := outcome.front) or (limit := outcome.basis.settings.search.budget) is None:
        return None
    dearer = front.dearer_than(limit)
    return {
        "limit": limit,
        "next_cost": round(dearer[0].bill.total, 2) if dearer else None,
        "next_changes": [one.name for one in outcome.changes(dearer[0])] if dearer else [],
        "worse_nodes": worse_nodes(outcome.before, outcome.after),
    }


def findings(assessment: Assessment) -> dict[str, Any]:
    run = assessment.simulation
    volume = in_model_units(assessment.flood_volume, "volume", assessment.basis.units)
    return {
        "cost": round(assessment.cost, 2),
        "engine": run and ("swmm" if run.is_swmm else "native"),
        "whole_file": run and run.is_whole,
        "violations": len(assessment.violations),
        "flooded_nodes": run and int(run.flooded.sum()),
        "flood_volume": run and float(volume),
        "overflow_volume": assessment.spilled
        and float(in_model_units(assessment.overflow_volume, "volume", assessment.basis.units)),
        "capture": capture(assessment),
        "surcharged_nodes": run and int(run.surcharged_nodes.sum()),
        "surcharged_conduits": run and int(run.surcharged_conduits.sum()),
        "continuity_error": round(run.continuity_error, 3)
        if run and math.isfinite(run.continuity_error)
        else None,
        "routing_step": assessment.routing_step or None,
    }


def _storm(after: Assessment, storm: Storm) -> dict[str, Any]:
    missed = [violation for violation in after.violations if violation.storm == storm.name]
    run, asked = after.runs.get(storm), after.basis.asked.get(storm)
    run = run if run and run.is_swmm else None

    def shown(value: float | None, dimension: Dimension) -> float | None:
        return None if value is None else float(in_model_units(value, dimension, after.basis.units))

    return {
        "name": storm.name,
        "surcharge": "below-rim" if storm.allows_surcharge else "none",
        "passed": not missed,
        "rain_depth": shown(run.rain_depth if run else None, "rainfall"),
        "rain_depth_asked": shown(asked.rain_depth if asked else None, "rainfall"),
        "inflow_volume": shown(run.inflow_volume if run else None, "volume"),
        "inflow_volume_asked": shown(asked.inflow_volume if asked else None, "volume"),
    }


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return with_nulls(table).to_dict("records")
