"""What the water asks of each link."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from swmmopt.arrays import Floats

SPARE_CAPACITY = 0.004  # over the engine's peak, which shifts a little with every redesign


@dataclass(frozen=True)
class Demands:
    load: Floats  # the peak that is expected
    flow: Floats  # the peak to carry, with any margin
    low_flow: Floats  # the least that the peak may turn out to be
    least_diameter: Floats
    tailwater: Floats  # a level for the downstream crown to clear

    @classmethod
    def for_flow(cls, flow: Floats) -> Self:
        return cls(flow, flow, flow, np.zeros(len(flow)), np.full(len(flow), -np.inf))
