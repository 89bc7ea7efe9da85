"""The one judge of a design, for `optimize` and `check` alike: every rule, on every object."""

from collections.abc import Sequence

import numpy as np

from swmmopt.assets.asset import Asset, price
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import diagnose
from swmmopt.criteria.criterion import StormResult
from swmmopt.criteria.families import CRITERIA
from swmmopt.criteria.violation import Violation
from swmmopt.engine.results import Runs, envelope_of
from swmmopt.hydrology.storms import Peaks, design_load, design_storms
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.evidence import missing_evidence
from swmmopt.verdict.rules import conduit_misses


def assess(
    basis: DesignBasis,
    assets: Sequence[Asset],
    design: Design,
    peaks: Peaks,
    runs: Runs,
    exhausted: Flags | None = None,
) -> Assessment:
    """`exhausted` marks the links for which the search has found no cure."""
    if exhausted is None:
        exhausted = np.zeros(len(basis.network.links), dtype=bool)
    diagnoses = {
        storm: diagnose(basis.scope, design, storm, run, exhausted) for storm, run in runs.items()
    }
    for asset in assets:
        diagnoses = {
            storm: asset.explained(basis, design, runs[storm], one)
            for storm, one in diagnoses.items()
        }
    found: list[Violation] = []
    for storm, flow in peaks.items():
        result = StormResult(storm, flow, runs.get(storm), diagnoses.get(storm))
        missed = list(missing_evidence(basis, storm, runs) if runs else ())
        missed += [one for family in CRITERIA for one in family.check_storm(basis, design, result)]
        missed += [one for asset in assets for one in asset.check_storm(basis, design, result)]
        for asset in assets:
            missed = [
                asset.with_reason(basis, design, one) if one.rule == "max_flow" else one
                for one in missed
            ]
        found += sorted(missed, key=lambda one: one.concern)
    found += [one for asset in assets for one in asset.check(basis, design)]
    load, carried = design_load(peaks), {one: runs[one] for one in design_storms(list(runs))}
    of_conduits = list(conduit_misses(basis, design, load, envelope_of(carried) if runs else None))
    return Assessment(
        basis=basis,
        design=design,
        peaks=peaks,
        bill=price(basis, assets, design),
        damage=basis.damage(design, load),
        runs=runs,
        diagnoses=diagnoses,
        exhausted=exhausted,
        violations=[one for one in found + of_conduits if not one.excuse],
        advisories=[one for one in of_conduits + found if one.excuse],
    )
