"""The greatest peak that an outfall may discharge, or that may leave another node: max_flow."""

from collections.abc import Iterator

import numpy as np

from converters.problems import Problem
from swmmopt.criteria.basis import DesignBasis
from swmmopt.criteria.criterion import Criterion, StormResult
from swmmopt.criteria.violation import Concern, Violation
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.network.network import by_name, named
from swmmopt.numerics.arrays import Floats, only

_SLACK = 1.001


class Discharge(Criterion):
    """No pipe lowers a peak, so this bounds not their search but that of the storage above."""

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
        network, limit, run, storage = (
            basis.network,
            basis.max_flow,
            result.run,
            basis.settings.storage,
        )
        links, names, flow = (
            network.links,
            network.nodes.name,
            run.peak_flow if run else result.flow,
        )
        leaving, arriving = (np.bincount(end, flow, len(limit)) for end in (links.up, links.down))
        # Runoff may also enter at the outfall itself, without passing any link.
        arriving = np.maximum(arriving, run.peak_inflow if run else 0)
        peak = np.where(network.nodes.kind == "outfall", arriving, leaving)
        for node in np.flatnonzero(peak > limit * _SLACK).tolist():
            cause, remedy = "only storage lowers it", "Name sites above it under [storage]"
            if storage and named(names[network.above([node])], storage.sites).any():
                cause = "that is the lowest peak that the rounds found with the permitted sites"
                remedy = "Permit more sites, or larger or deeper storage"
            figures, words = (
                (float(peak[node]), float(limit[node])),
                (cause, remedy, result.storm.name),
            )
            yield Violation(
                Concern.DISCHARGE, "node", names[node], "max_flow", *figures, "flow", *words
            )


def link_flow_limits(basis: DesignBasis) -> Floats:
    """By link, the max_flow of the node that it leaves or of the outfall that it reaches."""
    links, at_outfall = basis.network.links, basis.network.nodes.kind == "outfall"
    return np.fmin(basis.max_flow[links.up], only(at_outfall, basis.max_flow)[links.down])
