"""The one judge of a design, for `optimize` and `check` alike: every rule, on every object."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from swmmopt.assets.asset import Asset, price
from swmmopt.assets.kinds import assets_of
from swmmopt.criteria.basis import DesignBasis, design_basis
from swmmopt.criteria.causes import diagnose
from swmmopt.criteria.criterion import StormResult
from swmmopt.criteria.families import CRITERIA
from swmmopt.criteria.violation import Violation
from swmmopt.criteria.water_levels import with_floods_held_in
from swmmopt.design.flows import DesignFlows
from swmmopt.design.search_view import as_the_search_sees_it
from swmmopt.design.writer import Writer, same_storms
from swmmopt.engine.results import Runs, envelope_of
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.storms import Peaks, design_load, design_storms
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.network.existing import gathered
from swmmopt.numerics.arrays import Flags
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.evidence import missing_evidence
from swmmopt.verdict.rules import conduit_misses


def basis_of(model: Model, assets: Sequence[Asset]) -> DesignBasis:
    structures = [structure for asset in assets for structure in asset.standing]
    return replace(design_basis(model), structures=structures)


def assess(
    basis: DesignBasis,
    assets: Sequence[Asset],
    design: Design,
    peaks: Peaks,
    runs: Runs,
    exhausted: Flags | None = None,
) -> Assessment:
    """Judges a design that adds no node to the network of `basis`.

    `exhausted` marks the links for which the search has found no cure.
    """
    if exhausted is None:
        exhausted = np.zeros(len(basis.network.links), dtype=bool)
    runs = {storm: with_floods_held_in(basis.network, design, run) for storm, run in runs.items()}
    diagnoses = {
        storm: diagnose(basis, design, storm, run, exhausted) for storm, run in runs.items()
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


@dataclass(frozen=True)
class Judge:
    """Judges the designs of one model, by the engine's runs of their files."""

    writer: Writer
    flows: DesignFlows

    def trial(
        self, basis: DesignBasis, design: Design, runs: Runs, exhausted: Flags | None = None
    ) -> Assessment:
        """Judge a trial, and number the findings by the nodes and links of the search's own
        network.
        """
        assets = self.writer.assets
        if not design.structures:
            return assess(basis, assets, design, self.flows.judged(design, runs), runs, exhausted)
        step = envelope_of(runs).routing_step if runs else None
        model = self.writer.with_structures(design, step)
        if exhausted is None:
            exhausted = np.zeros(len(basis.network.links), dtype=bool)
        own = self.of_file(model, runs, is_trial=True)
        written = own.as_it_stands(gathered(exhausted, model.existing.links, False))
        seen = as_the_search_sees_it(written, basis, design, price(basis, assets, design))
        violations = seen.violations
        for asset in assets:
            violations = [
                asset.with_reason(basis, design, miss) if miss.rule == "max_flow" else miss
                for miss in violations
            ]
        return replace(seen, violations=violations, exhausted=exhausted)

    def as_it_stands(self, exhausted: Flags | None = None) -> Assessment:
        """Judges the model as its file has it. Every verdict that a user sees comes from here."""
        basis, runs = self.flows.basis, self.flows.baseline()
        return self.trial(basis, basis.network.original, runs, exhausted)

    def of_file(self, model: Model, runs: Runs, is_trial: bool = False) -> "Judge":
        """Build the judge of a design that was read back, whose inflows and runs are known."""
        known, assets = self.flows, assets_of(model)
        storms = dict(zip(known.basis.storms, same_storms(model, known.basis.storms), strict=True))
        basis = replace(
            basis_of(model, assets),
            storms=list(storms.values()),
            asked={storms[storm]: asked for storm, asked in known.basis.asked.items()},
            is_trial=is_trial,
        )
        # Runoff enters by name, so a node that the design adds has none.
        index = known.basis.network.nodes.index
        rows = np.array([index.get(name, -1) for name in model.network.nodes.name])
        loads = {
            storms[storm]: Loads(
                one.inflow[rows] * (rows >= 0)[:, None], one.step, None, one.gutters
            )
            for storm, one in known.loads.items()
        }
        own_runs = dict(zip(basis.storms, runs.values(), strict=False))
        return Judge(Writer(model, assets), DesignFlows.of(model, basis, loads, lambda: own_runs))
