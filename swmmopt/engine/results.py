"""What a run of the engine found, in SI."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from converters.inp.districts import District
from converters.inp.document import Document
from converters.inp.gutters import approaches, engine_numbers
from converters.inp.period import routing_step
from converters.inp.sections import fold, keyword
from converters.inp.tables import Tables
from converters.units import Units
from swmmopt.engine.job import Output
from swmmopt.engine.messages import EngineWarning, read_warnings
from swmmopt.hydrology.storms import Storm
from swmmopt.numerics.arrays import Flags, Floats

NATIVE = "native"  # in place of a version


class EventLog(NamedTuple):
    """Which objects were in trouble in each event of a record, by event and object."""

    flooded: Flags
    surcharged: Flags
    conduits: Flags


class PondSeries(NamedTuple):
    """The greatest in each of the periods that `outfall_flow` has, as far as the run went."""

    depth: Floats
    inflow: Floats
    outflow: Floats


class InletPeaks(NamedTuple):
    """By street inlet, the greatest that a run found."""

    flow: Floats
    captured: Floats
    depth: Floats  # at the curb
    spilled: Floats  # the volume that its gutters could not hold


class WaterBalance(NamedTuple):
    """Depths over all the subcatchments."""

    rain: float
    evaporation: float
    infiltration: float
    runoff: float
    drained: float  # from the underdrains of LID
    stored: float


class Spills(NamedTuple):
    """By folded name: when each overflow discharged, and each outfall's volume in wet weather."""

    periods: Mapping[str, list[list[float]]]  # each a start and an end, in seconds
    in_wet_weather: Mapping[str, float]


BY_NODE = (
    "node_imbalance", "node_depth", "node_surcharged_for", "node_flooded_for", "flood_volume",
    "peak_inflow", "volume_in", "overflow_volume",
)  # fmt: skip
BY_LINK = (
    "peak_flow", "peak_velocity", "peak_depth", "full_up_for", "full_down_for",
    "above_full_flow_for",
)  # fmt: skip


@dataclass(frozen=True)
class Simulation:
    """Peaks and durations (s) over every routing step."""

    version: str
    continuity_error: float  # percent; infinite if the engine's results are not numbers
    duration: float
    outfall_flow: Floats  # by outfall: the greatest in each of many equal periods
    node_imbalance: Flags  # among those that the report blames for the continuity error
    node_depth: Floats
    node_surcharged_for: Floats
    node_flooded_for: Floats
    flood_volume: Floats
    peak_inflow: Floats  # by node, from its links and from outside
    volume_in: Floats  # likewise
    overflow_volume: Floats  # by node. At an overflow, no flooding is counted as such
    peak_flow: Floats
    peak_velocity: Floats
    peak_depth: Floats
    full_up_for: Floats
    full_down_for: Floats
    above_full_flow_for: Floats
    routing_step: float = 0.0  # that the file gives; 0 for the native engine
    mean_step: float = 0.0  # that the engine took
    rain_depth: float | None = None  # the mean over the subcatchments, if there are any
    inflow_volume: float = 0.0  # of all that enters the nodes from outside
    inflow_peaks: float = 0.0  # the sum of each node's greatest
    warnings: tuple[EngineWarning, ...] = ()
    events: EventLog | None = None  # of a long record
    digest: bytes = b""  # of the file that was run
    ponds: Mapping[str, PondSeries] = field(default_factory=dict)  # by folded name
    inlets: InletPeaks | None = None
    balance: WaterBalance | None = None
    spills: Spills | None = None
    is_whole: bool = True  # or else joined from runs of its districts, or cut short
    is_cut_short: bool = False  # ended once its peaks had passed
    has_late_peaks: bool = False  # they seemed to have passed, and then rose again
    pattern_count: int = 1  # of the ensemble whose runs it stands for
    flooding_patterns: int = 0  # how many of those flood somewhere
    surcharging_patterns: int = 0  # and how many surcharge a conduit

    @property
    def flooded(self) -> Flags:
        return self.node_flooded_for > 0

    @property
    def surcharged_nodes(self) -> Flags:
        return self.node_surcharged_for > 0

    @property
    def conduit_surcharged_for(self) -> Floats:
        full_for = np.maximum(self.full_up_for, self.full_down_for)
        return np.maximum(full_for, self.above_full_flow_for)

    @property
    def surcharged_conduits(self) -> Flags:
        """The conduits that SWMM's report lists: either end full, or above full flow."""
        return self.conduit_surcharged_for > 0

    @property
    def is_swmm(self) -> bool:
        return self.version != NATIVE

    @property
    def is_confirmed(self) -> bool:
        """Whether SWMM ran the whole file for the whole period."""
        return self.is_swmm and self.is_whole


def envelope(runs: list[Simulation]) -> Simulation:
    """The worst of several storms, with the first one's hydrographs."""
    worst: dict[str, Any] = {
        one.name: np.max([getattr(run, one.name) for run in runs], axis=0)
        for one in fields(Simulation)
        if one.type in (Floats, Flags) and one.name != "outfall_flow"
    }
    error = max((run.continuity_error for run in runs), key=abs)
    warnings = tuple(dict.fromkeys(warning for run in runs for warning in run.warnings))
    worst["is_whole"] = all(run.is_whole for run in runs)
    worst["is_cut_short"] = any(run.is_cut_short for run in runs)
    return replace(runs[0], continuity_error=error, warnings=warnings, **worst)


Runs = dict[Storm, Simulation]  # empty where no engine was asked


def envelope_of(runs: Runs) -> Simulation:
    return envelope(list(runs.values()))


def digest_of(document: Document) -> bytes:
    return sha256(document.to_bytes()).digest()


def read_simulation(
    raw: dict[str, Any], report: str, tables: Tables, document: Document
) -> Simulation:
    """`document` is the file that was run, and has the nodes and links of `tables`."""
    lateral = np.nan_to_num([raw["nodes"][k] for k in ("totLatFlow", "maxLatFlow")])
    units, nodes, links = tables.units, tables.nodes, tables.links
    is_conduit = ((links["kind"] == "conduit") & (links["shape"] != "DUMMY")).to_numpy()
    is_outfall = (nodes["kind"] == "outfall").to_numpy()
    worst = re.findall(r"Highest Continuity Errors\s+\*+((?:\s+Node .*)+)", report)
    blamed = re.findall(r"Node (.+) \(", "".join(worst))
    node = {key: np.array(values) for key, values in raw["nodes"].items()}
    link = {key: np.array(values) for key, values in raw["links"].items()}
    # A NaN would pass every test for "too high", so such a run counts as having lost all its water.
    figures = [raw["continuity_error"], *node.values(), *link.values()]
    is_broken = not all(np.isfinite(figure).all() for figure in figures)
    for values in (*node.values(), *link.values()):
        values[~np.isfinite(values)] = 0
    area, inlets, direction = sum(raw["areas"]), None, np.array(raw["direction"])
    kept: list[Any] = [np.arange(len(node["maxDepth"])), np.arange(len(direction))]
    if len(kept[1]) > len(links):
        inlets, numbers = _at_the_inlets(document, units, node, link), engine_numbers(document)
        kept = [
            [own[fold(name)] for name in table["name"]]
            for own, table in zip(numbers, (nodes, links), strict=True)
        ]
        node = {key: values[kept[0]] for key, values in node.items()}
        link = {key: values[kept[1]] for key, values in link.items()}
    # Pumps count their running time in the same fields, and adverse conduits are turned round.
    up, down = link["timeFullUpstream"] * is_conduit, link["timeFullDnstream"] * is_conduit
    turned = (direction[kept[1]] < 0) ^ links["is_backward"].to_numpy()
    spills, cubic = raw["spills"], units.in_si("volume")
    is_overflow = nodes["name"].map(fold).isin(spills["periods"] if spills else ()).to_numpy()
    may_flood, tables_by_event = ~(is_outfall | is_overflow), []
    for kind, counts in enumerate((may_flood, ~is_outfall, is_conduit)):
        tables_by_event.append(table := np.zeros((len(raw["events"]), len(counts)), dtype=bool))
        for event, troubled in enumerate(raw["events"]):
            table[event] = counts & np.isin(kept[kind // 2], troubled[kind])
    return Simulation(
        events=EventLog(*tables_by_event) if raw["events"] else None,
        digest=digest_of(document),
        inlets=inlets,
        spills=spills
        and Spills(spills["periods"], {k: v * cubic for k, v in spills["in_wet_weather"].items()}),
        overflow_volume=np.where(is_outfall, node["totInflow"], node["volFlooded"])
        * is_overflow
        * cubic,
        balance=WaterBalance(*np.nan_to_num(raw["balance"]) * units.in_si("rainfall"))
        if area and raw["balance"]
        else None,
        ponds={
            name: PondSeries(*(np.nan_to_num(series) * scales).T)
            for name, series in raw["ponds"].items()
            for scales in [[units.in_si("length"), *[units.in_si("flow")] * 2]]
        },
        is_whole=raw.get("is_whole", not raw["cut_at"]),
        is_cut_short=bool(raw["cut_at"]),
        has_late_peaks=raw["has_late_peaks"],
        version=raw["version"],
        continuity_error=math.inf if is_broken else raw["continuity_error"],
        routing_step=routing_step(document),
        mean_step=(raw["cut_at"] or raw["seconds"]) / raw["steps"],
        rain_depth=np.dot(raw["areas"], raw["rain"]) / area * units.in_si("rainfall")
        if area
        else None,
        inflow_volume=lateral[0].sum() * units.in_si("volume"),
        inflow_peaks=np.abs(lateral[1]).sum() * units.in_si("flow"),
        warnings=read_warnings(report),
        duration=raw["seconds"],
        outfall_flow=np.nan_to_num(raw["outfall_flow"], posinf=0, neginf=0).T * units.in_si("flow"),
        node_imbalance=nodes["name"].isin(blamed).to_numpy(),
        node_depth=node["maxDepth"] * units.in_si("length"),
        node_surcharged_for=node["timeSurcharged"] * ~is_outfall * 3600,
        node_flooded_for=node["timeFlooded"] * may_flood * 3600,
        flood_volume=node["volFlooded"] * may_flood * cubic,
        peak_inflow=node["maxInflow"] * units.in_si("flow"),
        volume_in=node["totInflow"] * units.in_si("volume"),
        peak_flow=link["maxFlow"] * units.in_si("flow"),
        peak_velocity=link["maxVeloc"] * units.in_si("velocity"),
        peak_depth=link["maxDepth"] * units.in_si("length"),
        full_up_for=np.where(turned, down, up) * 3600,
        full_down_for=np.where(turned, up, down) * 3600,
        above_full_flow_for=link["timeFullFlow"] * is_conduit * 3600,
    )


def _at_the_inlets(
    document: Document, units: Units, node: dict[str, Floats], link: dict[str, Floats]
) -> InletPeaks:
    """Read the inlets' peaks from the statistics of all the engine's nodes and links."""
    (nodes, links), found = engine_numbers(document), []
    for usage, conduit in approaches(document):
        street, head, curb = (
            links[fold(conduit.get(0))],
            *(nodes[fold(conduit.get(k))] for k in (1, 2)),
        )
        ponding = node["maxDepth"][curb] * bool(keyword(usage.get(8), ["ON_SAG"]))
        # The engine books what an inlet captures as a negative inflow at the end of its gutter.
        flows = np.abs([link["maxFlow"][street], node["maxLatFlow"][curb]]) * units.in_si("flow")
        depth = max(link["maxDepth"][street], ponding) * units.in_si("length")
        found.append(
            (*flows, depth, node["volFlooded"][[head, curb]].sum() * units.in_si("volume"))
        )
    return InletPeaks(*np.transpose(found))


def joined(
    whole: Document, districts: list[District], outputs: list[Output]
) -> tuple[dict[str, Any], str]:
    """The results and reports of the districts, as if of one run."""
    parts = [output.results or {} for output in outputs]
    order = {
        kind: np.argsort(np.concatenate([getattr(district, kind) for district in districts]))
        for kind in ("nodes", "links")
    }
    raw = parts[0] | {
        "is_whole": False,
        "balance": None,
        "steps": max(part["steps"] for part in parts),
    }
    raw |= {key: [value for part in parts for value in part[key]] for key in ("areas", "rain")}
    raw["ponds"] = {name: series for part in parts for name, series in part["ponds"].items()}
    raw["spills"] = raw["spills"] and {
        key: {name: one for part in parts for name, one in part["spills"][key].items()}
        for key in Spills._fields
    }
    for kind in order:
        raw[kind] = {
            key: np.concatenate([part[kind][key] for part in parts])[order[kind]]
            for key in parts[0][kind]
        }
    raw["direction"] = np.concatenate([part["direction"] for part in parts])[order["links"]]
    place = {row.fields[0]: row.position for row in whole.rows("OUTFALLS")}
    outfalls = [place[row.fields[0]] for one in districts for row in one.document.rows("OUTFALLS")]
    flows = [np.array(part["outfall_flow"]) for part in parts]
    raw["outfall_flow"] = np.hstack(flows)[:, np.argsort(outfalls)]
    water = [flow.mean(axis=0).sum() + 1e-9 for flow in flows]
    raw["continuity_error"] = float(
        np.average([part["continuity_error"] for part in parts], weights=water)
    )
    return raw, b"".join(output.report for output in outputs).decode(whole.encoding, "replace")
