"""How heavily a run loaded each pipe, read from its flow and from the water at its two ends.

Manning's formula knows nothing of minor losses or drawdown. The engine's water levels include them.
"""

import numpy as np

from swmmopt.criteria.causes import Diagnosis
from swmmopt.engine.results import Simulation
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats

_FLOW_BY_DEPTH = 1.7  # the power of the depth with which a part-full pipe's flow grows
_DRAWDOWN = 0.2  # of the diameter: a pipe at its full flow is about 80% full at its outlet
_MOST_RISE = 3.0  # times its peak, that is provided for below a bottleneck


def fills(network: Network, design: Design, diagnosis: Diagnosis) -> tuple[Floats, Floats]:
    """By link, the water's depth at the inlet and at the outlet, in diameters."""
    links, level, diameter = network.links, diagnosis.water_level, np.maximum(design.diameter, 1e-9)
    return (
        (level[links.up] - design.invert_up) / diameter,
        (level[links.down] - design.invert_down) / diameter,
    )


def inlet_loading(network: Network, design: Design, diagnosis: Diagnosis) -> Floats:
    """By link, its peak as a multiple of the flow that would just fill its inlet.

    It is 0 where the water stands deeper at the outlet, since that depth is another link's doing.
    """
    inlet, outlet = fills(network, design, diagnosis)
    fall = np.maximum(design.invert_up - design.invert_down, 0) / np.maximum(design.diameter, 1e-9)
    # Under pressure, flow goes with the root of the head that is lost.
    surcharged = np.sqrt(1 + np.maximum(inlet - np.maximum(outlet, 1), 0) / (fall + _DRAWDOWN))
    loading = np.where(inlet > 1, surcharged, np.maximum(inlet, 0) ** _FLOW_BY_DEPTH)
    return np.where((inlet > outlet) & network.links.is_sewer, loading, 0.0)


def greatest_peaks(
    network: Network, design: Design, run: Simulation, diagnosis: Diagnosis
) -> Floats:
    """By link, the most that its peak is expected to reach once the bottlenecks are cured."""
    links, peak = network.links, run.peak_flow
    is_throttled: Flags = np.zeros(len(links), dtype=bool)
    is_throttled[[link for link, cause in diagnosis.of_link.items() if cause.is_curable]] = True
    rise = is_throttled * (np.clip(fills(network, design, diagnosis)[0], 1, _MOST_RISE) - 1)
    extra, arriving = peak * rise, np.zeros(len(network.nodes))
    for node in network.downhill if extra.any() else ():
        if leaving := network.leaving[node]:
            flows = peak[leaving] + 1e-12
            if run.flooded[node] and diagnosis.of_node[node].is_curable:
                arriving[node] += max(run.peak_inflow[node] - flows.sum(), 0)
            passed_on = arriving[node] * flows / flows.sum() * links.is_conduit[leaving]
            extra[leaving] = np.maximum(extra[leaving], passed_on)
            np.add.at(arriving, links.down[leaving], extra[leaving])
    return peak + extra
