"""A design with its cost and everything that it misses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np

from swmmopt.arrays import Flags, Floats
from swmmopt.costs.bill import Bill
from swmmopt.districts import Districts
from swmmopt.engine.results import Simulation, envelope
from swmmopt.hydraulics.grade_line import grade_line
from swmmopt.network import Design
from swmmopt.storms import Storm
from swmmopt.study import Study
from swmmopt.verdict.causes import Diagnosis, diagnose
from swmmopt.verdict.evidence import EVIDENCE_RULES, missing_evidence
from swmmopt.verdict.rules import judge_rules
from swmmopt.verdict.standing import Standing, first_among
from swmmopt.verdict.violation import Violation
from swmmopt.verdict.water_rules import in_the_run, is_full_by_design, on_the_grade_line
from swmmopt.verdict.works_rules import (
    beyond_their_sites,
    over_discharge_limits,
    overfull_basins,
    planned_backwater,
)

# Of the flood volume as the model stands. Any change to a pipe moves the engine's figure a little.
_SAME_FLOODING = 1.01
_FLOODING_TO_SPREAD = 0.9  # likewise, for a design that floods at more nodes

Peaks = dict[Storm, Floats]
Runs = dict[Storm, Simulation]  # empty where no engine was asked


def design_storms(storms: Sequence[Storm]) -> list[Storm]:
    """Those that set the design flow: the ones that allow no surcharge, if there are any."""
    return [storm for storm in storms if not storm.allows_surcharge] or list(storms)


def design_load(peaks: Peaks) -> Floats:
    return np.asarray(np.max([peaks[storm] for storm in design_storms(list(peaks))], axis=0))


def pressure_load(peaks: Peaks) -> Floats:
    return np.asarray(np.max([p for storm, p in peaks.items() if storm.allows_surcharge], axis=0))


def envelope_of(runs: Runs) -> Simulation:
    return envelope(list(runs.values()))


@dataclass(frozen=True)
class Assessment:
    study: Study
    design: Design
    peaks: Peaks  # that each link is judged by
    bill: Bill
    damage: Floats  # expected, by link
    runs: Runs
    diagnoses: dict[Storm, Diagnosis]
    violations: list[Violation]
    advisories: list[Violation]

    @cached_property
    def load(self) -> Floats:
        return design_load(self.peaks)

    @cached_property
    def simulation(self) -> Simulation | None:
        """The worst of every storm."""
        return envelope_of(self.runs) if self.runs else None

    @property
    def cost(self) -> float:
        return self.bill.total + float(self.damage.sum())

    @cached_property
    def objective(self) -> float:
        return float(self.study.objective(self.design, self.bill, self.damage).sum())

    @property
    def annual_cost(self) -> float | None:
        if not self.study.settings.whole_life:
            return None
        return self.objective * self.study.weights.pipe_per_year

    @property
    def conserves_water(self) -> bool:
        return bool(self.runs) and all(missed.rule != "continuity" for missed in self.violations)

    @property
    def is_verified(self) -> bool:
        is_whole = all(run.is_swmm and run.is_whole for run in self.runs.values())
        lacks_evidence = any(missed.rule in EVIDENCE_RULES for missed in self.violations)
        return bool(self.runs) and is_whole and not lacks_evidence

    @property
    def routing_step(self) -> float:
        """That of SWMM's runs, and so of the file to deliver; 0 if SWMM was not asked."""
        return self.simulation.routing_step if self.simulation else 0.0

    def is_drier_than(self, other: "Assessment") -> bool:
        """It is no worse, and it floods clearly less or has fewer objects in trouble."""
        if self.is_worse_than(other) or not self.conserves_water:
            return False
        floods_less = self.flood_volume < other.flood_volume * _FLOODING_TO_SPREAD
        is_calmer = self.standing.trouble_count < other.standing.trouble_count
        return floods_less or is_calmer or not other.conserves_water

    def is_worse_than(self, before: "Assessment") -> bool:
        """It makes a sound run unsound, floods more in some storm, or only spreads the flooding."""
        if not (before.conserves_water and self.runs):
            return False
        for storm, run in self.runs.items():
            now, then = run.flood_volume.sum(), before.runs[storm].flood_volume.sum()
            spreads = run.flooded.sum() > before.runs[storm].flooded.sum()
            if now > then * (_FLOODING_TO_SPREAD if spreads else _SAME_FLOODING):
                return True
        return not self.conserves_water

    @property
    def flood_volume(self) -> float:
        return float(self.simulation.flood_volume.sum()) if self.simulation else 0.0

    @property
    def standing(self) -> Standing:
        return Standing(self.conserves_water, self.flood_volume, self.violations, self.objective)

    def standings(self, districts: Districts) -> list[Standing]:
        assert self.simulation
        missed: list[list[Violation]] = [[] for _ in range(len(districts))]
        for one in self.violations:
            for number in districts.holding(one.kind, one.name):
                missed[number].append(one)
        flooding = districts.total(self.simulation.flood_volume)
        costs = districts.total(self.study.objective(self.design, self.bill, self.damage))
        return list(map(Standing, repeat(self.conserves_water), flooding, missed, costs))

    def water_level(self, storm: Storm) -> Floats:
        if storm in self.diagnoses:
            return self.diagnoses[storm].water_level
        return _grade_line(self.study, self.design, storm, self.peaks[storm])

    def grade_line(self) -> Floats:
        """The highest of every storm."""
        lines = [_grade_line(self.study, self.design, *item) for item in self.peaks.items()]
        return np.asarray(np.fmax.reduce(lines))


def best_of(assessments: Sequence[Assessment]) -> Assessment:
    return assessments[first_among([one.standing for one in assessments])]


def assess(
    study: Study, design: Design, peaks: Peaks, runs: Runs, exhausted: Flags | None = None
) -> Assessment:
    network, load = study.network, design_load(peaks)
    if exhausted is None:
        exhausted = np.zeros(len(network.links), dtype=bool)
    diagnoses = {
        storm: diagnose(study.scope, design, storm, run, exhausted) for storm, run in runs.items()
    }
    violations: list[Violation] = []
    planned: list[Violation] = []
    for storm, flow in peaks.items():
        if run := runs.get(storm):
            violations += missing_evidence(study, storm, runs)
            excused = planned_backwater(study, design, diagnoses[storm])
            for found in in_the_run(network, storm, run, diagnoses[storm]):
                if reason := is_full_by_design(network, found):
                    planned.append(found._replace(cause=reason, remedy=""))
                elif found.rule == "surcharge" and found.cause in excused:
                    planned.append(found._replace(remedy=""))
                else:
                    violations.append(found)
            violations += overfull_basins(network, design, storm, run)
        elif storm.allows_surcharge:
            violations += on_the_grade_line(network, storm, _grade_line(study, design, storm, flow))
        violations += over_discharge_limits(study, storm, flow, run)
    violations += beyond_their_sites(study, design)
    carried = {storm: runs[storm] for storm in design_storms(list(runs))}
    missed, advisories = judge_rules(study, design, load, envelope_of(carried) if carried else None)
    bill, damage = study.bill(design), study.damage(design, load)
    return Assessment(
        study,
        design,
        peaks,
        bill,
        damage,
        runs,
        diagnoses,
        violations + missed,
        advisories + planned,
    )


def _grade_line(study: Study, design: Design, storm: Storm, flow: Floats) -> Floats:
    return grade_line(study.network, design, flow, storm.stage)
