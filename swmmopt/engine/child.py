"""One run of the engine, on run.inp in the working folder.

wanted.json says whether to save series, how many points a hydrograph has, and the seconds at which
events end. results.json is in the model's units. Nothing of swmmopt is imported, to start quickly.
"""

import json
import os
import threading
from datetime import datetime
from pathlib import Path
from typing import Any

from pyswmm.swmm5 import PySWMM
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import (
    NodeResult,
    NodeType,
    ObjectType,
    SubcatchProperty,
    TimeProperty,
)

_NODE_STATISTICS = (
    "maxDepth", "timeSurcharged", "timeFlooded", "volFlooded", "maxInflow", "maxLatFlow",
    "totLatFlow",
)  # fmt: skip
_TIMES_FULL = ("timeFullUpstream", "timeFullDnstream", "timeFullFlow")
_LINK_STATISTICS = ("maxFlow", "maxDepth", "maxVeloc", *_TIMES_FULL)


def run(save_series: bool, points: int, event_ends: list[float]) -> dict[str, Any]:
    model = PySWMM("run.inp", "run.rpt", "run.out")
    try:
        model.swmm_open()
        # Statistics skip all before the report starts, which could hide the very storm.
        start = solver.simulation_get_datetime(TimeProperty.START_DATE)
        solver.simulation_set_datetime(TimeProperty.REPORT_DATE, *start)
        model.swmm_start(save_series)
        end = solver.simulation_get_datetime(TimeProperty.END_DATE)
        seconds = (datetime(*end) - datetime(*start)).total_seconds()
        results: dict[str, Any] = {"seconds": seconds}
        if save_series:
            while solver.swmm_step() > 0:
                pass
        else:
            events = _EventLog(event_ends)
            results["outfall_flow"], results["steps"] = _step_to_the_end(seconds, points, events)
            results |= {"events": events.troubled, **_statistics(), **_rain()}
        # Not from the mass balance after the end, which stays 0 if the report is switched off.
        results["continuity_error"] = solver.system_get_routing_totals().pctError
        model.swmm_end()
    finally:
        solver.swmm_close()  # also after an error, whose text reaches the report only now
    return results | {"version": solver.swmm_version_info()}


class _EventLog:
    """For each event, the objects whose time in trouble grew during it."""

    def __init__(self, ends: list[float]) -> None:
        self.troubled: list[list[list[int]]] = []
        self._ends = ends
        self._times: list[list[float]] = []

    def advance(self, now: float) -> None:
        while len(self.troubled) < len(self._ends) and now >= self._ends[len(self.troubled)]:
            found = _statistics()
            nodes, links = found["nodes"], found["links"]
            full = map(sum, zip(*(links[key] for key in _TIMES_FULL), strict=True))
            times: list[Any] = [nodes["timeFlooded"], nodes["timeSurcharged"], list(full)]
            before = self._times or [[0.0] * len(kind) for kind in times]
            self.troubled.append(
                [
                    [i for i, time in enumerate(new) if time > old[i]]
                    for new, old in zip(times, before, strict=True)
                ]
            )
            self._times = times


def _step_to_the_end(
    seconds: float, points: int, events: _EventLog
) -> tuple[list[list[float]], int]:
    """Returns the greatest flow at every outfall in many equal periods, and the number of steps."""
    nodes = range(solver.project_get_count(ObjectType.NODE))
    outfalls = [node for node in nodes if solver.node_get_type(node) == NodeType.OUTFALL]
    peaks: list[list[float]] = []
    flows, steps = [0.0] * len(outfalls), 1
    while (days := solver.swmm_step()) > 0:
        steps += 1
        flows = [solver.node_get_result(node, NodeResult.TOTAL_INFLOW) for node in outfalls]
        period = min(int(days * 86400 / seconds * points), points - 1)
        peaks += [flows] * (period + 1 - len(peaks))
        peaks[period] = list(map(max, peaks[period], flows))
        events.advance(days * 86400)
    events.advance(float("inf"))
    return peaks + [flows] * (points - len(peaks)), steps


def _statistics() -> dict[str, Any]:
    # By index: pyswmm's Nodes and Links take quadratic time, and fail on legacy encodings.
    nodes = [solver.node_get_stats(i) for i in range(solver.project_get_count(ObjectType.NODE))]
    links = [solver.link_get_stats(i) for i in range(solver.project_get_count(ObjectType.LINK))]
    return {
        "nodes": {key: [getattr(node, key) for node in nodes] for key in _NODE_STATISTICS}
        | {"totInflow": [solver.node_get_total_inflow(i) for i in range(len(nodes))]},
        "links": {key: [getattr(link, key) for link in links] for key in _LINK_STATISTICS},
        "direction": [solver.link_get_direction(i) for i in range(len(links))],
    }


def _rain() -> dict[str, list[float]]:
    """The depth of rain on each subcatchment."""
    indices = range(solver.project_get_count(ObjectType.SUBCATCH))
    areas = [solver.subcatch_get_parameter(i, SubcatchProperty.AREA) for i in indices]
    depths = [solver.subcatch_get_stats(i).precip if areas[i] > 0 else 0.0 for i in indices]
    return {"areas": areas, "rain": depths}


def _end_with_the_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    outcome = run(*json.loads(Path("wanted.json").read_bytes()))
    Path("results.json").write_text(json.dumps(outcome), encoding="ascii")
    os._exit(0)  # on Windows, a usual exit can wait for the thread that reads
