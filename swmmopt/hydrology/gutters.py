"""The runoff that enters the gutters, and what the street inlets pass from there to the pipes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from converters.inp.gutters import StreetInlet
from swmmopt.hydraulics.inlets import down_the_gutters
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.loading import Loading
from swmmopt.hydrology.rational import local_figures
from swmmopt.hydrology.storms import Storm
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats


def through_the_inlets(inlets: Sequence[StreetInlet], network: Network, loads: Loads) -> Loads:
    """Add to each node's inflow what its inlet captures, and any bypass that ends there."""
    if loads.gutters is None:
        return loads
    flows, captured = down_the_gutters(inlets, loads.gutters.astype(float))
    index = network.nodes.index
    inflow, has_an_inlet = loads.inflow.copy(), {inlet.node for inlet in inlets}
    for inlet, flow, taken in zip(inlets, flows, captured, strict=True):
        inflow[index[inlet.node]] += taken
        if inlet.bypass_to and inlet.bypass_to not in has_an_inlet:
            inflow[index[inlet.bypass_to]] += flow - taken
    return replace(loads, inflow=inflow)


def peak_runoff(
    inlets: Sequence[StreetInlet], network: Network, loading: Loading, loads: Mapping[Storm, Loads]
) -> dict[Storm, Floats]:
    """By storm and inlet, the peak of its own runoff: by the rational method where that applies."""
    nodes, found = [network.nodes.index[inlet.node] for inlet in inlets], {}
    for storm, own in loads.items():
        if own.gutters is None:
            continue
        found[storm] = own.gutters.max(axis=1).astype(float)
        if storm.rain and loading.is_rational(storm.rain):
            peaks = np.zeros(len(network.nodes))
            curve = storm.rain.curve.scaled(storm.scale)
            peaks[loading.catchments.node] = local_figures(loading, curve).flow
            base = own.gutters.min(axis=1)
            found[storm] = np.where(peaks[nodes] > 0, peaks[nodes] + base, found[storm])
    return found
