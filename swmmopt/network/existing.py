"""What stood before a design, found again among the objects of the designed network."""

import math
from collections import defaultdict
from dataclasses import astuple, dataclass, replace
from typing import Any, Self

import numpy as np

from converters.inp.sections import fold
from swmmopt.network.cross_sections import CrossSections
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats, Ints
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE

_SAME_LENGTH = 0.01  # as a fraction; a conduit that differs by more has taken another route


@dataclass(frozen=True)
class Existing:
    """Every array is by node or by link of the designed network."""

    nodes: Ints  # each one's index in the earlier network, or that of its whole; -1 if it is new
    links: Ints
    design: Design  # the earlier sizes and levels. A new link has its own here
    floor: Floats  # NaN at a new node
    is_newly_built: Flags  # by node: a structure that the earlier network does not have

    @classmethod
    def unchanged(cls, network: Network) -> Self:
        nodes, links = np.arange(len(network.nodes)), np.arange(len(network.links))
        return cls(nodes, links, network.original, network.nodes.floor, nodes < 0)

    @classmethod
    def of(cls, new: Network, old: Network) -> Self:
        nodes, links = _matches(new, old)
        own, was, is_new = new.original, old.original, links < 0
        # A piece lies where its whole did, at the same stations.
        start, end = old.links.station_up[links], old.links.station_down[links]
        is_piece = ~np.isclose(new.links.length, old.links.length[links], _SAME_LENGTH)
        span = np.where(end == start, 1, end - start)
        fall = (was.invert_down - was.invert_up)[links]
        up = np.where(is_piece, (new.links.station_up - start) / span, 0)
        down = np.where(is_piece, 1 + (new.links.station_down - end) / span, 1)

        def earlier(now: Floats, then: Floats) -> Floats:
            """Files round their figures, and that is no change."""
            return np.where(is_new | (np.abs(now - then) < LEVEL_TOLERANCE), now, then)

        sections = CrossSections(*(one[links] for one in astuple(was.sections)))
        sections = replace(sections, aspect=earlier(own.sections.aspect, sections.aspect))
        design = Design(
            earlier(own.diameter, was.diameter[links]),
            earlier(own.invert_up, was.invert_up[links] + up * fall),
            earlier(own.invert_down, was.invert_up[links] + down * fall),
            sections.where(is_new, own.sections),
        )
        is_built = (new.nodes.built != "") & (
            new.nodes.built != gathered(old.nodes.built, nodes, "")
        )
        return cls(nodes, links, design, gathered(old.nodes.floor, nodes), is_built)

    def is_relaid(self, design: Design) -> Flags:
        """By link, whether it is new or has new levels."""
        return np.asarray(design.relaid_from(self.design) | (self.links < 0))

    def is_changed(self, design: Design) -> Flags:
        """By link, whether it is new work of any kind."""
        return self.is_relaid(design) | design.resized_from(self.design)


def gathered(values: Any, places: Ints, missing: Any = np.nan) -> Any:
    """The values at these indices, with `missing` for an index of -1."""
    return np.append(values, missing)[places]


def _matches(new: Network, old: Network) -> tuple[Ints, Ints]:
    """Objects are known by name or, if they have been renamed, by what they join."""
    index = {fold(name): node for node, name in enumerate(old.nodes.name)}
    names = zip(new.nodes.name, new.nodes.whole, strict=True)
    nodes = np.array([index.get(fold(name), index.get(fold(whole), -1)) for name, whole in names])
    now, then, links = _pieces(new), _pieces(old), np.full(len(new.links), -1)
    gone = {whole: _ends(old, pieces) for whole, pieces in then.items() if whole not in now}
    first, last = np.sort([old.links.station_up, old.links.station_down], axis=0)
    start, end = np.sort([new.links.station_up, new.links.station_down], axis=0)
    for whole, pieces in now.items():
        if whole not in then:
            up, down = nodes[list(_ends(new, pieces))]
            alike = (
                name for name, (a, b) in gone.items() if (up, down) in ((a, b), (a, -1), (-1, b))
            )
            gone.pop(whole := next(alike, ""), None)
        if not (found := then.get(whole)) or old.links.kind[found[0]] != new.links.kind[pieces[0]]:
            continue
        if math.isclose(last[found].max(), end[pieces].max(), rel_tol=_SAME_LENGTH):
            for link, middle in zip(pieces, (start[pieces] + end[pieces]) / 2, strict=True):
                links[link] = next((k for k in found if first[k] <= middle <= last[k]), -1)
    for ends, old_ends in ((new.links.up, old.links.up), (new.links.down, old.links.down)):
        is_renamed = (
            (links >= 0) & (nodes[ends] < 0) & np.isclose(new.links.length, old.links.length[links])
        )
        nodes[ends[is_renamed]] = old_ends[links[is_renamed]]
    return nodes, links


def _pieces(network: Network) -> dict[str, list[int]]:
    """By folded name, the links that make up each whole."""
    pieces = defaultdict(list)
    for link, whole in enumerate(network.links.whole):
        pieces[fold(whole)].append(link)
    return dict(pieces)


def _ends(network: Network, pieces: list[int]) -> tuple[int, int]:
    ups, downs = set(network.links.up[pieces].tolist()), set(network.links.down[pieces].tolist())
    return min(ups - downs or ups), min(downs - ups or downs)
