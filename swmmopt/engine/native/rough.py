"""The native model made quick and tolerant, for telling which designs deserve a run of the engine.

It takes long steps through the wet part of a storm. What it cannot simulate, such as a weir or a
natural channel, it replaces by a pipe that passes what the engine saw pass there.
"""

from typing import NamedTuple

import numpy as np

from swmmopt.engine.native import kernel
from swmmopt.engine.native.model import NativeModel
from swmmopt.engine.results import Simulation
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats

_STEPS = 60
_WET = 0.12  # of the range of the total inflow
_LEAST_HEIGHT = 0.1  # m
_UNKNOWN_AREA = 100.0  # m2, of a tank whose shape is not read
_USUAL_RESISTANCE = 0.02  # s2/m2 for each metre of length, at an area of 1 m2


class Growth(NamedTuple):
    """A design, as factors on the model as it stands, and its levels."""

    capacity: Floats  # by link, as are the next four
    height: Floats
    area: Floats
    invert_up: Floats
    invert_down: Floats
    storage: Floats  # by node


class RoughModel(NativeModel):
    def __init__(self, model: Model, storm: Storm, loads: Loads, seen: Simulation) -> None:
        """`seen` is the engine's run of the model as it stands."""
        super().__init__(model)
        network, old = model.network, model.network.original
        with np.errstate(all="ignore"):  # at the links that get a stand-in
            self._first_nodes, self._first_links = self._nodes(old, storm), self._links(old)
        level = network.nodes.floor + seen.node_depth
        varies = network.nodes.has_stage & np.isnan(storm.stage)
        self._first_nodes["head"][varies] = level[varies]
        for link in np.flatnonzero(~network.links.is_pipe).tolist():
            self._stand_in(link, level, seen)
        area = np.nan_to_num(self._volumes.area, nan=_UNKNOWN_AREA)
        self._area = np.hstack([area, area.cumsum(axis=1) - area])
        self._inflow, self._step = _wet_part(loads)
        self.scale = 1.0  # on the inflow

    def _stand_in(self, index: int, level: Floats, seen: Simulation) -> None:
        links, link = self._model.network.links, self._first_links[index]
        up, down, peak = link["up"], link["down"], seen.peak_flow[index]
        link["is_pump"] = links.kind[index] == "pump"
        if not links.is_conduit[index]:
            link["invert_down"] = link["invert_up"]
        depth = level[up] - link["invert_up"]
        height = depth / 3 if link["is_pump"] else link["height"] or depth * 1.5
        link["height"] = height = max(height, _LEAST_HEIGHT)
        area = max(height**2, peak / max(seen.peak_velocity[index], 0.5) * links.is_conduit[index])
        link["volume"], link["full_flow"] = area * links.length[index], peak
        link["resistance"], link["minor_resistance"] = 1.0, 0.0
        passes = kernel.flow_in(link, level[up], min(level[down], level[up] - 0.01))
        link["resistance"] = _USUAL_RESISTANCE * max(links.length[index], 10) / area**2
        if passes > 0 and peak > 0:
            link["resistance"] = (passes / peak) ** 2

    def flooding(self, growth: Growth) -> tuple[Floats, Floats]:
        """By node, the volume that floods, and the least freeboard."""
        nodes, links = self._first_nodes.copy(), self._first_links.copy()
        links["height"] *= growth.height
        links["volume"] *= growth.area
        for end in ("invert_up", "invert_down"):
            links[end] = np.where(
                self._model.network.links.is_pipe, getattr(growth, end), links[end]
            )
        np.minimum.at(nodes["floor"], links["up"], links["invert_up"])
        nodes["head"] += nodes["floor"] - self._first_nodes["floor"]
        links["full_flow"] *= growth.capacity
        links["resistance"] /= growth.capacity**2
        links["minor_resistance"] /= growth.area**2
        area = self._area * growth.storage[:, None] if growth.storage.max() > 1 else self._area
        kernel.simulate(nodes, links, area, self._plan, self._inflow * self.scale, self._step)
        return np.nan_to_num(nodes["flood_volume"]), nodes["rim"] - nodes["peak_head"]


def _wet_part(loads: Loads) -> tuple[Floats, float]:
    """Means over longer steps, without the dry spells but for some time to drain after each."""
    inflow = np.maximum(loads.inflow, 0, dtype=float)
    total = inflow.sum(axis=0)
    is_wet = total >= total.min() + _WET * np.ptp(total)
    after = max(int(is_wet.sum()) // 3, 1)
    wet_so_far = np.append(0, is_wet.cumsum())
    times = np.arange(len(total))
    later, earlier = np.minimum(times + after // 3 + 1, len(total)), np.maximum(times - after, 0)
    inflow = inflow[:, wet_so_far[later] > wet_so_far[earlier]]
    width = -(-inflow.shape[1] // _STEPS)
    whole = inflow[:, : inflow.shape[1] // width * width].reshape(len(inflow), -1, width)
    return np.ascontiguousarray(whole.mean(axis=2)), float(loads.step * width)
