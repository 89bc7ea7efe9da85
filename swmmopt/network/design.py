"""A design of a network."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np

from swmmopt.network.cross_sections import CrossSections
from swmmopt.network.pond import Pond
from swmmopt.numerics.arrays import Flags, Floats, Ints


class Structure(NamedTuple):
    """A pool with an orifice or a pump.

    In a `Design` it is still a proposal for a junction. In a file it is a storage node, and `link`
    is its lowest outlet.
    """

    node: int
    link: int  # the pipe that it discharges into
    label: str  # that of the asset which built it
    flow: float  # the release, or the pump's capacity
    volume: float  # up to the top water level
    floor: float
    top: float  # water level
    head: float  # that the orifice has, or that the pump lifts
    detains: bool = False  # it holds water back on purpose, to cut the peak
    kind: str = ""  # for an asset that is built in several ways
    opening: float = 0.0  # the lowest orifice's area; 0 for a pump
    backs_up: bool = False  # its top water level is above the crown of an inlet
    pond: Pond | None = None
    has_vortex: bool = False  # in place of a basin's orifice; `head` is then its design head

    @property
    def is_pumped(self) -> bool:
        return self.opening == 0

    @property
    def depth(self) -> float:
        return self.top - self.floor

    @property
    def tailwater(self) -> float:
        """The level that the pipes above meet when they carry their peak."""
        return (
            float(np.fmin(self.floor + self.pond.depth_at_peak_inflow, self.top))
            if self.pond
            else self.top
        )

    @property
    def area(self) -> float:
        return self.volume / self.depth


class Part(NamedTuple):
    """Something that the model has already, and that may be resized: a pump, a tank, a channel."""

    kind: str  # as in `resize`
    link: int  # itself or, for a tank, a link that meets it
    node: int = -1  # a tank's


Rungs = Mapping[Part, int]  # each part's place on its ladder of sizes; absent if it is unchanged


def rungs_where(links: Flags, own: Rungs, other: Rungs) -> Rungs:
    """The `own` rungs, but the other's for the parts at the given links."""
    kept = {part: rung for part, rung in own.items() if not links[part.link]}
    return kept | {part: rung for part, rung in other.items() if links[part.link]}


@dataclass(frozen=True)
class Design:
    """The size and the levels of every link, and the structures that are added or resized.

    `diameter` is the height, whatever the shape.
    """

    diameter: Floats
    invert_up: Floats
    invert_down: Floats
    sections: CrossSections
    structures: tuple[Structure, ...] = ()
    resized: Rungs = field(default_factory=dict)

    @property
    def below_structures(self) -> Flags:
        """The pipes that start afresh, below a structure."""
        return np.isin(np.arange(len(self.diameter)), [one.link for one in self.structures])

    @property
    def on_a_ladder(self) -> Flags:
        """The links that are resized as parts, and not by the search for pipes."""
        links = [part.link for part in self.resized if part.node < 0]
        return np.isin(np.arange(len(self.diameter)), links)

    @property
    def crown_up(self) -> Floats:
        return self.invert_up + self.diameter

    @property
    def crown_down(self) -> Floats:
        return self.invert_down + self.diameter

    @property
    def area(self) -> Floats:
        return np.pi / 4 * self.diameter**2 * self.sections.area_ratio * self.sections.barrels

    def resized_from(self, other: "Design") -> Flags:
        return (np.abs(self.diameter - other.diameter) > 1e-6) | self.sections.differ_from(
            other.sections
        )

    def relaid_from(self, other: "Design") -> Flags:
        up, down = self.invert_up - other.invert_up, self.invert_down - other.invert_down
        return np.asarray(np.maximum(np.abs(up), np.abs(down)) > 1e-6)

    def differs_from(self, other: "Design") -> Flags:
        return self.resized_from(other) | self.relaid_from(other)

    def where(self, links: Flags, other: "Design") -> "Design":
        """This design, but the other for the given links."""
        structures = [one for one in self.structures if not links[one.link]]
        return Design(
            np.where(links, other.diameter, self.diameter),
            np.where(links, other.invert_up, self.invert_up),
            np.where(links, other.invert_down, self.invert_down),
            self.sections.where(links, other.sections),
            tuple(sorted(structures + [one for one in other.structures if links[one.link]])),
            rungs_where(links, self.resized, other.resized),
        )

    def key(self, links: Ints | None = None) -> bytes:
        """Bytes that are equal for two designs exactly if they agree in these links."""
        own = np.arange(len(self.diameter)) if links is None else links
        parts = (self.diameter, self.invert_up, self.invert_down, self.area)
        is_own = np.isin([one.link for one in self.structures], own)
        structures = sorted(compress(self.structures, is_own))
        rungs = sorted(
            rungs_where(np.isin(np.arange(len(self.diameter)), own), {}, self.resized).items()
        )
        return b"".join(part[own].tobytes() for part in parts) + repr([structures, rungs]).encode()
