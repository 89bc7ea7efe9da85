"""From the nodes' inflows to each link's peak flow."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swmmopt.hydraulics.capacity import barrels_of, capacity
from swmmopt.hydraulics.routing.level_pool import Detentions, detentions_of
from swmmopt.hydraulics.routing.methods import ROUTERS
from swmmopt.hydraulics.routing.reach import Outflow, Reach
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats, greatest_by, least_by
from swmmopt.settings.schema import Routing

CHANNEL_VELOCITY = 1.0  # m/s, in conduits that are not circular
_MOST_OVER_THE_INFLOW = 3.0  # times the largest routed peak; a bottleneck's cure adds less
_MOST_STEPS = 120  # of a coarsened hydrograph


@dataclass(frozen=True)
class Loads:
    inflow: NDArray[np.float32]  # by node and time
    step: float
    observed: Floats | None = None  # each link's peak in a run of the whole model
    gutters: NDArray[np.float32] | None = None  # by street inlet and time: its own runoff


class _Passage(NamedTuple):
    """All about a link that its outflow depends on. It begins as a Reach does."""

    length: Any
    diameter: Any
    slope: Any
    full_area: Any
    full_flow: Any
    share: Any
    controlled_peak: Any  # negative unless it is controlled
    max_flow: Any


class Routed(NamedTuple):
    peaks: Floats  # by link
    held: dict[int, float]  # by detaining node: the volume that keeps it to its release


def peak_flows(network: Network, design: Design, loads: Loads, routing: Routing) -> Floats:
    return (
        NetworkRouter(network, routing).route(design, loads, detentions_of(design.structures)).peaks
    )


class NetworkRouter:
    """Routes one storm through design after design, each time only below what has changed."""

    def __init__(self, network: Network, routing: Routing) -> None:
        self._network, self._route = network, ROUTERS[routing]
        self._only_peaks = routing == "none"
        links = network.links
        self._controlled = _controlled(network)
        self._last = np.full((len(links), len(_Passage._fields)), np.nan)
        self._detentions: Detentions = {}
        self._held: dict[int, float] = {}
        self._peaks, self._remainder = [0.0] * len(links), [0.0] * len(links)
        self.passed_on: dict[int, NDArray[np.float32]] = {}  # by wet link: what reaches its end

    def route(self, design: Design, loads: Loads, detentions: Detentions) -> Routed:
        network, passages = self._network, self._passages(design, loads)
        is_stale = np.zeros(len(network.nodes), dtype=bool)
        is_stale[network.links.up[(passages != self._last).any(axis=1)]] = True
        for node in {*detentions, *self._detentions}:
            new, old = detentions.get(node), self._detentions.get(node)
            is_stale[node] |= not (new and old and new.outlet == old.outlet)
        self._last, self._detentions, stale = passages, dict(detentions), is_stale.tolist()
        down = network.links.down.tolist()
        for node in network.downhill:
            if not stale[node]:
                continue
            flow, remainder = self._gathered(node, loads)
            if detention := detentions.get(node):
                flow, self._held[node] = detention.routed(flow, loads.step)
            for link in network.leaving[node]:
                self._carry(link, _Passage(*passages[link].tolist()), flow, loads.step, remainder)
                stale[down[link]] = True
        return Routed(np.array(self._peaks), {node: self._held[node] for node in detentions})

    def inflow_at(self, node: int, loads: Loads) -> Floats:
        """All that reached this node, in the design that was last routed."""
        return self._gathered(node, loads)[0]

    def _passages(self, design: Design, loads: Loads) -> Floats:
        links, barrel = self._network.links, barrels_of(self._network, design)
        barrels = design.sections.barrels
        seen = -1.0 if loads.observed is None else loads.observed
        passages = _Passage(
            *(links.length, barrel.diameter, barrel.slope, design.area, barrel.full_flow * barrels),
            shares(self._network, design, loads),
            np.where(self._controlled, seen, -1.0),
            links.max_flow * barrels,
        )
        return np.asarray(np.nan_to_num(np.array(passages).T))

    def _gathered(self, node: int, loads: Loads) -> tuple[Floats, float]:
        """Shifts are whole steps, since interpolating would shave every peak a little at every
        pipe. The remainder travels on with the largest branch."""
        flow = np.maximum(loads.inflow[node], 0, dtype=float)
        if self._only_peaks:
            flow = flow.max(keepdims=True)
        largest = remainder = 0.0
        for link in self._network.feeding[node]:
            if link in self.passed_on:
                flow += self.passed_on[link]
                if self._peaks[link] > largest:
                    largest, remainder = self._peaks[link], self._remainder[link]
        return flow, remainder

    def _carry(self, link: int, way: _Passage, flow: Floats, step: float, remainder: float) -> None:
        series = flow if way.share == 1 else flow * way.share
        if way.controlled_peak >= 0 and series.any():
            series = series * (way.controlled_peak / series.max())
        if way.max_flow > 0:
            series = np.minimum(series, way.max_flow)
        self._peaks[link] = peak = float(series[series.argmax()])
        if peak == 0:
            self.passed_on.pop(link, None)
            return
        outflow = Outflow(series, way.length / CHANNEL_VELOCITY)
        if self._network.links.is_pipe[link]:
            outflow = self._route(series, step, Reach(*way[: len(Reach._fields)]))
        steps = max(round(travel := remainder + outflow.delay / step), 0)
        self._remainder[link] = travel - steps
        self.passed_on[link] = delayed(outflow.series, steps).astype(np.float32)


def delayed(series: Floats, steps: int) -> Floats:
    steps = min(steps, len(series) - 1)
    if steps == 0:
        return series
    delayed = np.concatenate([np.full(steps, series[0]), series[: len(series) - steps]])
    # A peak that would arrive after the end of the record still has to be carried.
    delayed[-1] = series[len(series) - steps - 1 :].max()
    return delayed


def coarsened(inflow: Floats, step: float) -> tuple[Floats, float]:
    """Means over longer steps, until the storm has passed and as long again for its travel."""
    total = inflow.sum(axis=0)
    wet = np.flatnonzero(total > total.min() + 0.02 * np.ptp(total))
    first, last = (wet[0], wet[-1]) if len(wet) else (0, len(total))
    inflow = inflow[:, max(first - 1, 0) : 3 * (last + 1) - 2 * first]
    width = -(-inflow.shape[1] // _MOST_STEPS)
    whole = inflow[:, : inflow.shape[1] // width * width]
    return whole.reshape(len(inflow), -1, width).mean(axis=2), step * width


def plausible_peak(routed: Floats) -> float:
    """The flow beyond which a peak in a surcharged run can only be a surge, in any link."""
    return _MOST_OVER_THE_INFLOW * float(routed.max())


def needs_observed_peaks(network: Network) -> bool:
    return network.has_splits or bool(_controlled(network).any())


def _controlled(network: Network) -> Flags:
    """A pump or an outlet of storage passes what the engine saw it pass, whatever arrives.

    What swmmopt has built is routed as it was designed.
    """
    links, nodes = network.links, network.nodes
    is_controlled = (links.kind == "pump") | (nodes.kind[links.up] == "storage")
    return np.asarray(is_controlled & ~nodes.is_built_storage[links.up])


def shares(network: Network, design: Design, loads: Loads) -> Floats:
    """Each link's part of its node's outflow: as the engine saw it, or else by capacity."""
    links, count = network.links, len(network.nodes)
    weight = np.nan_to_num(capacity(network, design))
    weight = np.where(links.is_pipe, weight, greatest_by(links.up, weight, count)[links.up]) + 1e-9
    if loads.observed is not None:
        weight = loads.observed + 1e-6 * weight
    elif (overflow := design.invert_up >= _lowest_crown(network, design)).any():
        # An outlet above another's crown stays dry while nothing is surcharged.
        weight = np.where(overflow, 1e-12, weight)
    return np.asarray(weight / np.bincount(links.up, weight, count)[links.up])


def _lowest_crown(network: Network, design: Design) -> Floats:
    links = network.links
    crown = np.where(links.is_pipe, design.crown_up, np.inf)
    return least_by(links.up, crown, len(network.nodes))[links.up]
