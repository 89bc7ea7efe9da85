"""What a pond has to do, whatever its size and its outlet."""

from dataclasses import dataclass
from typing import NamedTuple

from swmmopt.numerics.arrays import Floats


class Event(NamedTuple):
    """One storm at a pond."""

    inflow: Floats
    bypass: Floats  # that reaches the limit without passing the pond
    step: float
    limit: float  # on the two together; infinite if there is none
    stage: int  # of the outlet, that is sized for it
    highest_water: float
    stays_below_crown: bool  # of every pipe that arrives
    # These two are learnt from the engine's runs.
    flow_factor: float = 1.0  # on the limit
    spare_depth: float = 0.0


class Quality(NamedTuple):
    """The water-quality volume of a pond, and the times in which it must drain."""

    volume: float
    least_time: float
    most_time: float
    time_factor: float = 1.0  # the engine's drawdown over ours, as its runs have shown


@dataclass(frozen=True, eq=False)
class Duty:
    events: tuple[Event, ...]  # by storm
    outlet: int  # the node that has the limit
    share: float  # of that limit and of the bypass, where several ponds meet it together
    floor: float
    inlet_crown: float  # the least, to which the pipes above are laid
    quality: Quality | None = None  # which has the outlet's lowest stage to itself
