"""Turning a street round, and cutting it at new manholes."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from converters.asset_tables.geometry import stations
from converters.asset_tables.records import AssetTables, Link, Node
from converters.inp.sections import fold, unused_name


def turned(street: Link) -> Link:
    profile = [((street.length or 0) - station, level) for station, level in street.profile]
    ends = {"from_node": street.to_node, "to_node": street.from_node, "piece": street.between(1, 0)}
    return replace(street, bends=street.bends[::-1], profile=profile[::-1], **ends)  # type: ignore[arg-type]


class Surveyor:
    """Adds the nodes that it makes to the asset tables."""

    def __init__(self, assets: AssetTables) -> None:
        self._assets, self.nodes = assets, {node.name: node for node in assets.nodes}
        self._node_names = {fold(node.name) for node in assets.nodes}
        self._link_names = {fold(link.name) for link in assets.links}

    def add(self, node: Node) -> Node:
        node.name = unused_name(node.name, self._node_names)
        self._assets.nodes.append(self.nodes.setdefault(node.name, node))
        return node

    def link_name(self, wanted: str) -> str:
        return unused_name(wanted, self._link_names)

    def ground_along(
        self, street: Link, at: Sequence[float] | NDArray[np.float64]
    ) -> NDArray[np.float64]:
        up, down = self.nodes[street.from_node].ground, self.nodes[street.to_node].ground
        known = [(0, up), *street.profile, (street.length, down)]
        return np.asarray(np.interp(at, *np.array([one for one in known if one[1] is not None]).T))

    def position_along(self, street: Link, station: float) -> tuple[float | None, float | None]:
        if not (points := self._line(street)):
            return None, None
        along = stations(points)
        x, y = (
            np.interp(station / (street.length or 1) * along[-1], along, axis)
            for axis in zip(*points, strict=True)
        )
        return round(float(x), 8), round(float(y), 8)

    def _line(self, street: Link) -> list[tuple[float, float]]:
        up, down = self.nodes[street.from_node], self.nodes[street.to_node]
        if up.x is None or up.y is None or down.x is None or down.y is None:
            return []
        return [(up.x, up.y), *street.bends, (down.x, down.y)]

    def cut(self, street: Link, at: Sequence[float]) -> list[Link]:
        """Cuts a link at these stations. The pieces share what enters along it."""
        if not at:
            return [street]
        length, along = street.length or 0, stations(self._line(street))
        bends = [
            (d / (along[-1] or 1) * length, bend)
            for d, bend in zip(along[1:], street.bends, strict=False)
        ]
        manholes = [
            self.add(
                Node(
                    street.place,
                    f"{street.name}_mh{k}",
                    "junction",
                    *self.position_along(street, station),
                    ground,
                )
            )
            for k, (station, ground) in enumerate(
                zip(at, self.ground_along(street, at).tolist(), strict=True), 1
            )
        ]
        names = [street.from_node, *(node.name for node in manholes), street.to_node]
        return [
            replace(
                street,
                name=self.link_name(f"{street.name}_{k + 1}"),
                from_node=names[k],
                to_node=names[k + 1],
                length=stop - start,
                piece=street.between(start / length, stop / length),
                bends=[bend for station, bend in bends if start < station < stop],
                profile=[(s - start, level) for s, level in street.profile if start < s < stop],
                street_area=(street.street_area or 0) * (stop - start) / length,
                street_inflow=(street.street_inflow or 0) * (stop - start) / length,
            )
            for k, (start, stop) in enumerate(pairwise([0, *at, length]))
        ]
