"""A design with its cost and everything that it misses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from swmmopt.arrays import Flags, Floats
from swmmopt.costs.bill import Bill
from swmmopt.engine.results import Simulation
from swmmopt.network import Design, Network
from swmmopt.study import Study
from swmmopt.verdict.causes import Diagnosis, diagnose
from swmmopt.verdict.rules import judge_rules
from swmmopt.verdict.violation import Violation

_SAME_FLOODING = 1.1  # volumes within this ratio


@dataclass(frozen=True)
class Assessment:
    study: Study
    design: Design
    load: Floats  # the peak that each link is judged by
    bill: Bill
    damage: Floats  # expected, by link
    simulation: Simulation | None
    diagnosis: Diagnosis | None
    violations: list[Violation]
    advisories: list[Violation]

    @property
    def cost(self) -> float:
        return self.bill.total + float(self.damage.sum())

    @property
    def is_verified(self) -> bool:
        return self.simulation is not None and _conserves_water(self.study, self.simulation)

    @property
    def flood_volume(self) -> float:
        return float(self.simulation.flood_volume.sum()) if self.simulation else 0.0

    @property
    def trouble_count(self) -> int:
        return self.simulation.trouble_count if self.simulation else 0


def best_of(assessments: Sequence[Assessment]) -> Assessment:
    """Verified first; then the least flooding, surcharge, missed rules and cost, in that order."""
    verified = [one for one in assessments if one.is_verified] or assessments
    least = min(one.flood_volume for one in verified)
    driest = [one for one in verified if one.flood_volume <= least * _SAME_FLOODING]
    return min(driest, key=lambda one: (one.trouble_count, len(one.violations), one.cost))


def assess(
    study: Study,
    design: Design,
    load: Floats,
    simulation: Simulation | None,
    exhausted: Flags | None = None,
) -> Assessment:
    scope, network = study.scope, study.network
    violations: list[Violation] = []
    diagnosis = None
    if simulation:
        if exhausted is None:
            exhausted = np.zeros(len(network.links), dtype=bool)
        diagnosis = diagnose(scope, design, simulation, exhausted)
        violations += _continuity(study, simulation)
        violations += _flooding_and_surcharge(network, simulation, diagnosis)
    by_engine = ~study.flow_is_prescribed & (simulation is not None)
    missed, advisories = judge_rules(study, design, load, by_engine)
    bill, damage = study.bill(design), study.damage(design, load)
    return Assessment(
        study, design, load, bill, damage, simulation, diagnosis, violations + missed, advisories
    )


def _conserves_water(study: Study, simulation: Simulation) -> bool:
    return abs(simulation.continuity_error) <= study.settings.engine.max_continuity_error


def _continuity(study: Study, simulation: Simulation) -> Iterator[Violation]:
    if not _conserves_water(study, simulation):
        figures = (simulation.continuity_error, study.settings.engine.max_continuity_error)
        cause = "the run gains or loses too much water to verify anything; shorten ROUTING_STEP"
        yield Violation("model", "model", "continuity", *figures, "percent", cause)


def _flooding_and_surcharge(
    network: Network, simulation: Simulation, diagnosis: Diagnosis
) -> Iterator[Violation]:
    for node in np.flatnonzero(simulation.flooded | simulation.surcharged_nodes).tolist():
        name, cause = network.nodes.name[node], diagnosis.of_node[node].text
        if simulation.node_flooded_for[node] > 0:
            volume = float(simulation.flood_volume[node])
            yield Violation("node", name, "flooding", volume, 0.0, "volume", cause)
        if duration := float(simulation.node_surcharged_for[node]):
            yield Violation("node", name, "surcharge", duration, 0.0, "duration", cause)
    seconds = simulation.conduit_surcharged_for
    for link, (cause, _) in sorted(diagnosis.of_link.items()):
        duration = float(seconds[link])
        yield Violation(
            "conduit", network.links.name[link], "surcharge", duration, 0.0, "duration", cause
        )
