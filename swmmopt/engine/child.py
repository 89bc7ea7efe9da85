"""One run of the engine: child.py NAME statistics|series.

Runs NAME.inp in the working folder and leaves NAME.json, in the model's units. It imports nothing
of swmmopt, so that it starts quickly.
"""

import json
import sys
from pathlib import Path
from typing import Any

from pyswmm.swmm5 import PySWMM
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import ObjectType, TimeProperty

_NODE_STATISTICS = ("maxDepth", "timeSurcharged", "timeFlooded", "volFlooded")
_LINK_STATISTICS = ("maxFlow", "maxDepth", "timeFullUpstream", "timeFullDnstream", "timeFullFlow")


def run(name: str, save_series: bool) -> dict[str, Any]:
    model = PySWMM(f"{name}.inp", f"{name}.rpt", f"{name}.out")
    try:
        model.swmm_open()
        # Statistics skip all before the report starts, which could hide the very storm.
        start = solver.simulation_get_datetime(TimeProperty.START_DATE)
        solver.simulation_set_datetime(TimeProperty.REPORT_DATE, *start)
        model.swmm_start(save_series)
        while solver.swmm_step() > 0:
            pass
        results = {} if save_series else _statistics()
        model.swmm_end()
        results["continuity_error"] = solver.swmm_get_mass_balance()[1]
    finally:
        solver.swmm_close()  # also after an error, whose text reaches the report only now
    return results | {"version": solver.swmm_version_info()}


def _statistics() -> dict[str, Any]:
    # By index: pyswmm's Nodes and Links take quadratic time, and fail on legacy encodings.
    nodes = [solver.node_get_stats(i) for i in range(solver.project_get_count(ObjectType.NODE))]
    links = [solver.link_get_stats(i) for i in range(solver.project_get_count(ObjectType.LINK))]
    return {
        "nodes": {key: [getattr(node, key) for node in nodes] for key in _NODE_STATISTICS},
        "links": {key: [getattr(link, key) for link in links] for key in _LINK_STATISTICS},
        "direction": [solver.link_get_direction(i) for i in range(len(links))],
    }


if __name__ == "__main__":
    outcome = run(sys.argv[1], save_series=sys.argv[2] == "series")
    Path(f"{sys.argv[1]}.json").write_text(json.dumps(outcome), encoding="ascii")
