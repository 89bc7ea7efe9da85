"""What the water asks of each link."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from swmmopt.hydraulics.routing.level_pool import Detentions
from swmmopt.network.design import Rungs, rungs_where
from swmmopt.numerics.arrays import Flags, Floats

SPARE_CAPACITY = 0.004  # over the engine's peak, which shifts a little with every redesign


class Pressure(NamedTuple):
    """What the storms that may surcharge the pipes ask of the heads."""

    flow: Floats
    ceiling: Floats  # by node: the highest head to plan for
    tailwater: Floats  # by node: a level that no designed pipe can lower, or NaN


@dataclass(frozen=True)
class Demands:
    """What the search must provide for. The arrays are by link."""

    load: Floats  # the peak that is expected
    flow: Floats  # the peak to carry, with any margin
    low_flow: Floats  # the least that the peak may turn out to be
    least_diameter: Floats
    tailwater: Floats  # a level for the downstream crown to clear
    highest_start: Floats  # of the upstream crown
    pressure: Pressure | None = None
    detentions: Detentions = field(default_factory=dict)
    resized: Rungs = field(default_factory=dict)
    held_diameter: Floats | float = 0.0  # a least size, so that a cure shrinks no other pipe
    # A pipe that is held changes only for what the engine's runs have shown, and for no margin.
    proven_flow: Floats | float = 0.0
    has_been_too_high: bool = False  # the water, in a storm that may surcharge
    # The search derives these two from the pressure.
    least_capacity: Floats | None = None
    heads: tuple[Floats, Floats] | None = None  # no new crown may be higher, at either end

    @classmethod
    def for_flow(cls, flow: Floats, pressure: Pressure | None = None) -> Self:
        unbounded = np.full(len(flow), np.inf)
        return cls(flow, flow, flow, np.zeros(len(flow)), -unbounded, unbounded, pressure)

    def where(self, nodes: Flags, links: Flags, other: "Demands") -> "Demands":
        """These demands, but the other's for the given nodes and links."""
        by_link = (
            "load",
            "flow",
            "low_flow",
            "least_diameter",
            "tailwater",
            "highest_start",
            "held_diameter",
            "proven_flow",
        )
        mixed: dict[str, Any] = {
            name: np.where(links, getattr(other, name), getattr(self, name)) for name in by_link
        }
        if self.pressure and other.pressure:
            parts = map(np.where, (links, nodes, nodes), other.pressure, self.pressure)
            mixed["pressure"] = Pressure(*parts)
        detentions = {
            node: detention for node, detention in self.detentions.items() if not nodes[node]
        }
        detentions |= {
            node: detention for node, detention in other.detentions.items() if nodes[node]
        }
        resized = rungs_where(links, self.resized, other.resized)
        mixed["has_been_too_high"] = self.has_been_too_high or other.has_been_too_high
        return Demands(**mixed, detentions=detentions, resized=resized)
