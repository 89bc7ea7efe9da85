"""What lies along each pipe, between its manholes: the ground, and other utilities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from converters.terrain.profiles import Profile


class Crossing(NamedTuple):
    name: str
    link: int
    along: float  # as a part of the link's length, from its upper end
    top: float
    bottom: float
    clearance: float
    side: Literal["either", "below", "above"]  # on which our pipe is to pass


@dataclass(frozen=True)
class Site:
    crossings: Sequence[Crossing] = ()
    ground: Mapping[int, Profile] = field(default_factory=dict)  # by link
    notes: Sequence[str] = ()
