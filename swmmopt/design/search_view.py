"""The findings on a written file, renumbered for the search, whose network has no pools yet."""

from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from swmmopt.costs.bill import Bill
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.causes import Cause, Diagnosis
from swmmopt.criteria.violation import Violation
from swmmopt.engine.results import BY_LINK, BY_NODE, EventLog, Simulation
from swmmopt.network.design import Design
from swmmopt.verdict.assessment import Assessment

_Traced = TypeVar("_Traced", Cause, Violation)


def as_the_search_sees_it(
    written: Assessment, basis: DesignBasis, design: Design, bill: Bill
) -> Assessment:
    """Renumber the findings on a written file for the search's network.

    A junction with a pool has the levels of the manhole below it, and floods if either does.
    """
    network, existing = written.basis.network, written.basis.existing
    to_node, to_link = existing.nodes, existing.links
    nodes, links = np.zeros(len(basis.network.nodes), int), np.zeros(len(basis.network.links), int)
    pools = np.flatnonzero(existing.is_newly_built)
    manholes = np.flatnonzero(~existing.is_newly_built)
    nodes[to_node[manholes]], links[to_link[to_link >= 0]] = manholes, np.flatnonzero(to_link >= 0)
    storms = dict(zip(basis.storms, written.basis.storms, strict=True))

    def with_pools(by_node: Any) -> Any:
        """Add each pool's figures to those of its junction. The last axis is by node."""
        found = by_node[..., nodes]
        found[..., to_node[pools]] += by_node[..., pools]
        return found

    @cache
    def renumbered(one: _Traced) -> _Traced:
        places = {"pool": to_node, "at": to_node, "limiting": to_link, "link": to_link}
        new: dict[str, Any] = {
            key: int(to[at]) for key, to in places.items() if (at := getattr(one, key, -1)) >= 0
        }
        if isinstance(one, Violation) and one.kind == "node":
            new["name"] = basis.network.nodes.name[to_node[network.nodes.index[one.name]]]
        return one._replace(**new)

    def run_of(run: Simulation) -> Simulation:
        figures = {key: getattr(run, key)[nodes] for key in BY_NODE}
        figures |= {key: getattr(run, key)[links] for key in BY_LINK}
        figures |= {
            key: with_pools(getattr(run, key)) for key in ("flood_volume", "node_flooded_for")
        }
        if log := run.events:
            figures["events"] = EventLog(
                with_pools(log.flooded), log.surcharged[:, nodes], log.conduits[:, links]
            )
        return replace(run, **figures)

    def diagnosis_of(found: Diagnosis, run: Simulation) -> Diagnosis:
        blamed = [*manholes, *pools[run.flooded[pools]]]
        return Diagnosis(
            {int(to_link[link]): renumbered(cause) for link, cause in found.of_link.items()},
            {int(to_node[k]): renumbered(found.of_node[k]) for k in blamed if k in found.of_node},
            found.water_level[nodes],
            found.backed_up[links],
            found.undersized[links],
        )

    runs = {storm: written.runs[own] for storm, own in storms.items() if written.runs}
    return replace(
        written,
        basis=basis,
        design=design,
        peaks={storm: written.peaks[own][links] for storm, own in storms.items()},
        bill=bill,
        damage=written.damage[links],
        runs={storm: run_of(run) for storm, run in runs.items()},
        diagnoses={
            storm: diagnosis_of(written.diagnoses[storms[storm]], run)
            for storm, run in runs.items()
        },
        violations=list(map(renumbered, written.violations)),
        advisories=list(map(renumbered, written.advisories)),
        as_written=written,
    )
