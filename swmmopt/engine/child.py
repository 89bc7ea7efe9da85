"""One run of the engine, on run.inp in the working folder.

wanted.json holds the arguments of `run`. results.json is in the model's units, and the file
"progress" grows by a byte for each percent done. Nothing of swmmopt is imported, to start quickly.
"""

import json
import os
import threading
from collections.abc import Iterator
from datetime import datetime
from math import inf
from pathlib import Path
from typing import Any

from pyswmm.swmm5 import PySWMM
from swmm.toolkit import solver
from swmm.toolkit.shared_enum import (
    LinkType,
    NodeResult,
    NodeType,
    ObjectType,
    RainResult,
    SubcatchProperty,
    TimeProperty,
)

_NODE_STATISTICS = (
    "maxDepth", "timeSurcharged", "timeFlooded", "volFlooded", "maxInflow", "maxLatFlow",
    "totLatFlow",
)  # fmt: skip
_TIMES_FULL = ("timeFullUpstream", "timeFullDnstream", "timeFullFlow")
_LINK_STATISTICS = ("maxFlow", "maxDepth", "maxVeloc", *_TIMES_FULL)


# Of the period. Peaks that have not risen for this long, once the storm is over, have passed.
_QUIET = 0.015
_SAME_WHEN_QUIET, _SAME_AT_THE_END = 1.0005, 1.02
_LOOKS_FOR_SPILLS, _LONGEST_BETWEEN_SPILL_LOOKS = 600, 120.0  # s
_LOOKS_IN_A_PERIOD, _LONGEST_BETWEEN_LOOKS = 20, 15.0  # s


def run(
    save_series: bool,
    points: int,
    event_ends: list[float],
    cut: list[float] | None,
    ponds: dict[str, list[int]],
    overflows: list[Any] | None,
) -> dict[str, Any]:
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
            for _ in _steps(seconds):
                pass
        else:
            events, peaks = _EventLog(event_ends), _PeakWatch(seconds, *cut or ())
            series = _Hydrographs(seconds, points, ponds)
            spills = _SpillLog(seconds, *overflows) if overflows else None
            results["steps"] = _watched_run(seconds, series, events, peaks, spills)
            results["spills"] = spills and spills.results()
            results |= {**series.results(), **_statistics(), **_rain()}
            results |= {"events": events.troubled, "cut_at": peaks.cut_at}
            results["has_late_peaks"] = peaks.rose_again()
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

    @property
    def next_end(self) -> float:
        return self._ends[len(self.troubled)] if len(self.troubled) < len(self._ends) else inf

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


class _Hydrographs:
    """The greatest of some results in each of many equal periods, looked at every few seconds."""

    def __init__(self, seconds: float, points: int, ponds: dict[str, list[int]]) -> None:
        """`ponds` has the number of each, and that of the junction below its outlet."""
        nodes = range(solver.project_get_count(ObjectType.NODE))
        outfalls = [node for node in nodes if solver.node_get_type(node) == NodeType.OUTFALL]
        flow, self._outfall_count, self._ponds = NodeResult.TOTAL_INFLOW, len(outfalls), ponds
        self._wanted = [(node, flow) for node in outfalls]
        for pond, below in ponds.values():
            self._wanted += [(pond, NodeResult.DEPTH), (pond, flow), (below, flow)]
        self._period, self._points = seconds / points, points
        self._peaks: list[list[float]] = []
        self._latest = [0.0] * len(self._wanted)
        self.next_look = 0.0

    def look(self, now: float) -> None:
        self.next_look = now + min(self._period / _LOOKS_IN_A_PERIOD, _LONGEST_BETWEEN_LOOKS)
        self._latest = [solver.node_get_result(*one) for one in self._wanted]
        period = min(int(now / self._period), self._points - 1)
        self._peaks += [self._latest] * (period + 1 - len(self._peaks))
        self._peaks[period] = list(map(max, self._peaks[period], self._latest))

    def results(self) -> dict[str, Any]:
        """A pond's series ends where the run did."""
        whole = self._peaks + [self._latest] * (self._points - len(self._peaks))
        firsts = zip(self._ponds, range(self._outfall_count, len(self._wanted), 3), strict=True)
        return {
            "outfall_flow": [row[: self._outfall_count] for row in whole],
            "ponds": {name: [row[k : k + 3] for row in self._peaks] for name, k in firsts},
        }


class _SpillLog:
    """When each overflow discharged, and what each outfall received in wet weather.

    It reads the engine's running totals, so no spill can fall between two looks.
    """

    def __init__(
        self,
        seconds: float,
        overflows: dict[str, int],
        outfalls: dict[str, int],
        least_flow: float,
        wet_after_rain: float,
    ) -> None:
        self._overflows = [(node, name in outfalls) for name, node in overflows.items()]
        self._periods: dict[str, list[list[float]]] = {name: [] for name in overflows}
        self._outfalls, self._least_flow, self._after_rain = outfalls, least_flow, wet_after_rain
        self._gages = range(solver.project_get_count(ObjectType.GAGE))
        self._interval = min(seconds / _LOOKS_FOR_SPILLS, _LONGEST_BETWEEN_SPILL_LOOKS)
        self._totals, self._then, self.next_look = [0.0] * len(overflows), 0.0, 0.0
        self._wet_until, self._is_wet = -inf, False
        self._when_wet = dict.fromkeys(outfalls, 0.0)

    def look(self, now: float) -> None:
        totals = [
            solver.node_get_total_inflow(node)
            if is_outfall
            else solver.node_get_stats(node).volFlooded
            for node, is_outfall in self._overflows
        ]
        if totals != self._totals:
            least = self._least_flow * (now - self._then)
            for periods, new, old in zip(self._periods.values(), totals, self._totals, strict=True):
                if new - old > least and periods and periods[-1][1] == self._then:
                    periods[-1][1] = now
                elif new - old > least:
                    periods.append([self._then, now])
        self._totals, self._then, self.next_look = totals, now, now + self._interval
        for gage in self._gages:
            if solver.raingage_get_precipitation(gage, RainResult.TOTAL):
                self._wet_until = now + self._after_rain
                break
        if self._is_wet != (now <= self._wet_until):
            self._turn_the_weather()

    def _turn_the_weather(self) -> None:
        for name, node in self._outfalls.items():
            self._when_wet[name] += solver.node_get_total_inflow(node) * (1 if self._is_wet else -1)
        self._is_wet = not self._is_wet

    def results(self) -> dict[str, Any]:
        """If no rain has fallen, the whole run counts as wet."""
        self._is_wet |= self._wet_until < 0
        if self._is_wet:
            self._turn_the_weather()
        return {"periods": self._periods, "in_wet_weather": self._when_wet}


class _PeakWatch:
    """Ends a run that has flooded or surcharged, once its peaks have passed."""

    def __init__(
        self,
        seconds: float,
        storm_end: float = inf,
        full_by_design: float = 0,
        least_steps: float = 0,
    ) -> None:
        self._least_steps = least_steps
        self.cut_at: float | None = None
        self._seconds, self.next_look, self._full_by_design = seconds, storm_end, full_by_design
        self._peaks: list[list[float]] = []
        self._have_passed = False

    def ends_at(self, now: float, steps: int) -> bool:
        if now < self.next_look:
            return False
        if steps < self._least_steps:
            self.next_look = inf
            return False
        earlier, self._peaks = self._peaks, _peaks()
        self._have_passed = bool(earlier) and not _rose(earlier, self._peaks, _SAME_WHEN_QUIET)
        self.next_look = inf if self._have_passed else now + _QUIET * self._seconds
        *_, flooding, is_full = self._peaks
        has_failed = any(flooding) or sum(is_full) > self._full_by_design
        if self._have_passed and has_failed and now < 0.9 * self._seconds:
            self.cut_at = now
        return self.cut_at is not None

    def rose_again(self) -> bool:
        return self._have_passed and _rose(self._peaks, _peaks(), _SAME_AT_THE_END)


def _peaks() -> list[list[float]]:
    nodes = [solver.node_get_stats(i) for i in range(solver.project_get_count(ObjectType.NODE))]
    links = [solver.link_get_stats(i) for i in range(solver.project_get_count(ObjectType.LINK))]
    return [
        [link.maxFlow for link in links],
        [node.maxDepth for node in nodes],
        [node.volFlooded for node in nodes],
        [
            link.timeFullUpstream + link.timeFullDnstream + link.timeFullFlow > 0
            and solver.link_get_type(i) == LinkType.CONDUIT
            for i, link in enumerate(links)
        ],
    ]


def _rose(earlier: list[list[float]], later: list[list[float]], same: float) -> bool:
    for old, new in zip(earlier, later, strict=True):
        trifle = max(new, default=0) * (same - 1) / 100
        if any(now > then * same + trifle for then, now in zip(old, new, strict=True)):
            return True
    return False


def _steps(seconds: float) -> Iterator[float]:
    """Steps to the end, and yields the seconds simulated so far."""
    with Path("progress").open("wb", buffering=0) as progress:
        percent, next_dot, step = 0, 0.0, solver.swmm_step
        while (now := step() * 86400) > 0:
            if now >= next_dot:
                percent += progress.write(b"." * (int(100 * now / seconds) - percent))
                next_dot = (percent + 1) * seconds / 100
            yield now


def _watched_run(
    seconds: float,
    series: _Hydrographs,
    events: _EventLog,
    watch: _PeakWatch,
    spills: _SpillLog | None,
) -> int:
    """Returns the number of steps. On a small model, looking at each would double the time."""
    steps, next_look = 1, 0.0
    for now in _steps(seconds):
        steps += 1
        if now >= next_look:
            series.look(now)
            events.advance(now)
            if spills and now >= spills.next_look:
                spills.look(now)
            if watch.ends_at(now, steps):
                break
            next_look = min(series.next_look, events.next_end, watch.next_look)
    events.advance(inf)
    if spills:
        spills.look(watch.cut_at or seconds)
    return steps


def _statistics() -> dict[str, Any]:
    if not solver.project_get_count(ObjectType.LINK):  # the engine then keeps none, and would crash
        return {"nodes": {key: [] for key in _NODE_STATISTICS}}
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
    """The depth of rain on each subcatchment, and what became of it over them all."""
    indices = range(solver.project_get_count(ObjectType.SUBCATCH))
    areas = [solver.subcatch_get_parameter(i, SubcatchProperty.AREA) for i in indices]
    depths = [solver.subcatch_get_stats(i).precip if areas[i] > 0 else 0.0 for i in indices]
    totals = solver.system_get_runoff_totals()
    balance = [totals.rainfall, totals.evap, totals.infil, totals.runoff, totals.drains]
    balance.append(totals.finalStorage - totals.initStorage)
    return {"areas": areas, "rain": depths, "balance": balance}


def _end_with_the_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    outcome = run(*json.loads(Path("wanted.json").read_bytes()))
    Path("results.json").write_text(json.dumps(outcome), encoding="ascii")
    os._exit(0)  # on Windows, a usual exit can wait for the thread that reads
