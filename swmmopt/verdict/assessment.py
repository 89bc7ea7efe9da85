"""A design with its cost and everything that it misses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from swmmopt.costs.bill import Bill
from swmmopt.costs.whole_life import pipe_per_year
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import Diagnosis
from swmmopt.criteria.overflows import Spilled
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.engine.results import Runs, Simulation, envelope_of
from swmmopt.hydrology.storms import Peaks, Storm, design_load
from swmmopt.network.design import Design, Structure
from swmmopt.network.districts import Districts
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.verdict.score import Score, first_among

# Of the flood volume as the model stands. Any change to a pipe moves the engine's figure a little.
_SAME_FLOODING = 1.01
_FLOODING_TO_SPREAD = 0.9  # likewise, for a design that floods at more nodes
TRIFLE = 1e-4  # likewise, for a flood that does not count as one more node
_MANY_BARRELS = 4  # times those that a conduit has; more than these only store water


class InPool(NamedTuple):
    depth: float
    flood_volume: float
    inflow: float
    outflow: float  # through its lowest outlet


@dataclass(frozen=True)
class Assessment:
    basis: DesignBasis
    design: Design
    peaks: Peaks  # that each link is judged by
    bill: Bill
    damage: Floats  # expected, by link
    runs: Runs
    diagnoses: dict[Storm, Diagnosis]
    exhausted: Flags  # the links for which the search has found no cure
    violations: list[Violation]
    advisories: list[Violation]
    # For a design that adds nodes: the same findings, by the nodes and links of its written file.
    as_written: "Assessment | None" = None
    is_oversized: bool = False  # on purpose, so that its run shows the peaks without bottlenecks

    @cached_property
    def load(self) -> Floats:
        return design_load(self.peaks)

    @cached_property
    def simulation(self) -> Simulation | None:
        """For each figure, the worst of all the storms' runs."""
        return envelope_of(self.runs) if self.runs else None

    @property
    def digest(self) -> bytes:
        """Of the file of its first run; empty if SWMM ran none."""
        return next((run.digest for run in self.runs.values()), b"")

    @property
    def own_run(self) -> Simulation | None:
        """The run under the model's own rain."""
        return next((run for storm, run in self.runs.items() if storm.is_as_given), None)

    @cached_property
    def spilled(self) -> Spilled | None:
        """What the overflows spill under that rain, if the design file names any."""
        return Spilled.of(self.basis, run) if (run := self.own_run) and run.spills else None

    @property
    def overflow_volume(self) -> float:
        return float(self.spilled.volume.sum()) if self.spilled else 0.0

    def by_original_node(self, values: Floats) -> Floats:
        """Add up a figure by the nodes of the original model. A new tank's goes to its manhole."""
        network, nodes = self.basis.network, self.basis.existing.nodes.copy()
        for node in np.flatnonzero(nodes < 0).tolist():
            nodes[node] = max(nodes[network.links.up[network.arriving[node]]].max(initial=0), 0)
        return np.bincount(nodes, values).astype(float)

    @property
    def cost(self) -> float:
        return self.bill.total + float(self.damage.sum())

    @cached_property
    def _objective_by_node(self) -> Floats:
        cost = self.bill.objective(self.basis.network, self.damage)
        return cost + self.basis.price_of_changes(self.design)

    @property
    def objective(self) -> float:
        return float(self._objective_by_node.sum())

    @property
    def annual_cost(self) -> float | None:
        life = self.basis.settings.whole_life
        cost = float(self.bill.objective(self.basis.network, self.damage).sum())
        return cost * pipe_per_year(life) if life else None

    @property
    def conserves_water(self) -> bool:
        return bool(self.runs) and all(missed.rule != "continuity" for missed in self.violations)

    @property
    def is_confirmed(self) -> bool:
        """Whether SWMM ran the whole file for the whole period, in every storm."""
        return all(run.is_confirmed for run in self.runs.values())

    @property
    def is_verified(self) -> bool:
        lacks_evidence = any(missed.concern is Concern.EVIDENCE for missed in self.violations)
        return bool(self.runs) and self.is_confirmed and not lacks_evidence

    @property
    def routing_step(self) -> float:
        """The step of SWMM's runs, and so of the file to deliver; 0 if SWMM was not asked."""
        return self.simulation.routing_step if self.simulation else 0.0

    @property
    def adds_pools(self) -> bool:
        """Whether the design has a basin, a pond or a lift station that the original lacks."""
        is_new = self.basis.existing.is_newly_built
        return bool(self.design.structures) or any(
            is_new[structure.node] for structure in self.basis.structures
        )

    def is_sound_at(self, step: float) -> bool:
        """Whether the run keeps its water, at a routing step no shorter than this."""
        return self.conserves_water and self.routing_step >= step

    def storm_named(self, name: str) -> Storm | None:
        return next((storm for storm in self.peaks if storm.name == name), None)

    def in_pool(self, pool: Structure, storm: Storm | None = None) -> InPool:
        """What the water did in a pool that the design adds, in this storm or at its worst."""
        written = self.as_written
        assert written and written.simulation
        own, network = storm and written.storm_named(storm.name), written.basis.network
        run = written.runs[own] if own else written.simulation
        node = network.nodes.index[self.basis.network.nodes.name[pool.node]]
        outflow = run.peak_flow[network.leaving[node][0]]
        return InPool(run.node_depth[node], run.flood_volume[node], run.peak_inflow[node], outflow)

    def is_worse_than(self, before: "Assessment") -> bool:
        """Whether this design spoils a sound run, floods more in some storm, or only spreads the
        floods.
        """
        if not (before.conserves_water and self.runs):
            return False
        for storm, run in self.runs.items():
            earlier = before.runs[before.storm_named(storm.name) or storm]
            now, then = run.flood_volume.sum(), earlier.flood_volume.sum()
            # Another time step alone can make a brimful manhole spill a few litres.
            gained = self._flooded(run, then * TRIFLE) - before._flooded(earlier)
            lost = before._flooded(earlier, then * TRIFLE) - self._flooded(run)
            spreads = len(gained) > len(lost)
            if now > then * (_FLOODING_TO_SPREAD if spreads else _SAME_FLOODING):
                return True
        return not self.conserves_water

    def _flooded(self, run: Simulation, least_volume: float = 0.0) -> set[str]:
        """Name the nodes that flood by this volume or more, or whose flood the engine holds in."""
        is_trifling = (run.flood_volume > 0) & (run.flood_volume < least_volume)
        return set(self.basis.network.nodes.name[run.flooded & ~is_trifling])

    @property
    def flood_volume(self) -> float:
        return float(self.simulation.flood_volume.sum()) if self.simulation else 0.0

    @property
    def _stores_floods(self) -> bool:
        """Whether oversized pipes or many barrels hold the water back.

        Such a design is acceptable only if it is dry.
        """
        old, new = self.basis.network.original.sections.barrels, self.design.sections.barrels
        most = max(_MANY_BARRELS, self.basis.settings.search.max_barrels)
        return self.is_oversized or bool((self.design.on_a_ladder & (new > most * old)).any())

    @property
    def score(self) -> Score:
        figures = (self.conserves_water, self.flood_volume, self.violations, self.objective)
        return Score(*figures, not (self.flood_volume and self._stores_floods))

    def score_against(self, before: "Assessment") -> Score:
        """Score this design, and rank it last if it is worse than the model as it stands."""
        return (
            self.score._replace(is_acceptable=False) if self.is_worse_than(before) else self.score
        )

    def scores(self, districts: Districts) -> list[Score]:
        """Score each district by itself."""
        if len(districts) == 1:
            return [self.score]
        assert self.simulation
        missed: list[list[Violation]] = [[] for _ in range(len(districts))]
        for miss in self.violations:
            for number in districts.holding(miss.kind, miss.name):
                missed[number].append(miss)
        flooding = districts.total(self.simulation.flood_volume)
        costs = districts.total(self._objective_by_node)
        acceptable = (flooding == 0) | (not self._stores_floods)
        return list(map(Score, repeat(self.conserves_water), flooding, missed, costs, acceptable))

    def water_level(self, storm: Storm) -> Floats:
        if storm in self.diagnoses:
            return self.diagnoses[storm].water_level
        return self._grade_line(storm)

    def grade_line(self) -> Floats:
        """By node, the highest steady grade line of any storm."""
        return np.asarray(np.fmax.reduce(list(map(self._grade_line, self.peaks))))

    def _grade_line(self, storm: Storm) -> Floats:
        return self.basis.grade_line(self.design, self.peaks[storm], storm)


def best_of(assessments: Sequence[Assessment]) -> Assessment:
    return assessments[first_among([one.score for one in assessments])]
