"""The greatest peak that an outfall may discharge, or that may leave another node: max_flow."""

from collections.abc import Iterator

import numpy as np

from converters.problems import Problem
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import Criterion, StormResult
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.engine.results import Simulation
from swmmopt.hydrology.storms import Peaks
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.network.network import Network, by_name, named
from swmmopt.numerics.arrays import Floats, only

_SLACK = 1.001
_STILL_RISING = 1.01  # over the last tenth of the run


class Discharge(Criterion):
    """The limits on peak flow. No pipe lowers a peak, so they bound only the search for storage."""

    def faults(self, model: Model) -> Iterator[Problem]:
        network = model.network
        limit = by_name(network.nodes.name, model.settings.nodes, "max_flow")
        for node in np.flatnonzero(~np.isnan(limit)).tolist():
            if len(network.leaving[node]) != 1 and network.nodes.kind[node] != "outfall":
                fault = f"{network.node_label(node)} has a max_flow, but no single link leaves it"
                key = ("nodes", network.nodes.name[node], "max_flow")
                yield model.design_file.problem(key, fault, "Put the limit on an outfall")

    def check_storm(
        self, basis: DesignBasis, design: Design, result: StormResult
    ) -> Iterator[Violation]:
        network, (storm, flow, run, _), storage = basis.network, result, basis.settings.storage
        names, peak = network.nodes.name, node_peaks(network, flow, run)
        is_first = network.nodes.receiving == np.arange(len(names))
        for node in np.flatnonzero(is_first & (peak > storm.max_flow * _SLACK)).tolist():
            cause, remedy = "only storage lowers it", "Name sites above it under [storage]"
            if (
                storage
                and named(names[network.above(network.with_copies(node))], storage.sites).any()
            ):
                cause = "that is the lowest peak that the rounds found with the permitted sites"
                remedy = "Permit more sites, or larger or deeper storage"
            what = (names[node], "max_flow", float(peak[node]), float(storm.max_flow[node]))
            yield Violation(Concern.DISCHARGE, "node", *what, "flow", cause, remedy, storm.name)
        if run and run.is_swmm and not storm.window:
            outfalls = np.flatnonzero(network.nodes.kind == "outfall").tolist()
            for node, flows in zip(outfalls, run.outfall_flow, strict=True):
                is_rising = flows[-1] >= flows.max() > _STILL_RISING * flows[len(flows) * 9 // 10]
                if is_rising and peak[node] <= storm.max_flow[node] * _SLACK:
                    cause = f"the flow at outfall {names[node]} still rises when the run ends"
                    words = (cause, "Let the simulation run past its peak", storm.name)
                    yield Violation(
                        Concern.EVIDENCE, "model", "model", "peak", 0, 0, "flow", *words
                    )


def node_peaks(network: Network, flow: Floats, run: Simulation | None) -> Floats:
    """By node, the peak that its max_flow applies to: the engine's, or else that of `flow`."""
    links, flow = network.links, run.peak_flow if run else flow
    leaving, arriving = (np.bincount(k, flow, len(network.nodes)) for k in (links.up, links.down))
    # Runoff may also enter at the outfall itself, without passing any link.
    arriving = np.maximum(arriving, run.peak_inflow if run else 0)
    outfalls, receiving = network.nodes.kind == "outfall", network.nodes.receiving
    together = np.bincount(receiving, arriving, len(receiving))
    for first in np.unique(receiving[receiving != np.arange(len(receiving))]) if run else ():
        assert run
        # The peaks of an outfall and its copies need not come at the same moment.
        flows = run.outfall_flow[receiving[outfalls] == first]
        together[first] *= flows.sum(axis=0).max() / max(flows.max(axis=1).sum(), 1e-12)
    return np.where(outfalls, together[receiving], leaving)


def link_flow_limits(basis: DesignBasis) -> Floats:
    """By link, the max_flow of the node that it leaves or of the outfall that it reaches."""
    return np.asarray(np.fmin(*_at_both_ends(basis.network, basis.max_flow)))


def against_limits(basis: DesignBasis, peaks: Peaks, inflows: Peaks | None = None) -> Floats:
    """By link, the worst storm's peak, scaled as if its limit were that of `link_flow_limits`.

    `inflows` are peaks by node. An outfall's limit is also for what enters it through no link.
    """
    greatest, down, scaled = link_flow_limits(basis), basis.network.links.down, []
    receiving = basis.network.nodes.receiving[down]
    for storm, peak in peaks.items():
        arriving = np.maximum(peak, inflows[storm][down]) if inflows else peak
        arriving = np.bincount(receiving, arriving)[receiving]
        above, below = np.nan_to_num(greatest / _at_both_ends(basis.network, storm.max_flow))
        worse = np.maximum(peak * above, arriving * below)
        scaled.append(np.where(np.isnan(greatest), peak, worse))
    return np.asarray(np.max(scaled, axis=0))


def _at_both_ends(network: Network, limit: Floats) -> Floats:
    at_outfalls = only(network.nodes.kind == "outfall", limit)
    return np.array([limit[network.links.up], at_outfalls[network.links.down]])
