"""Parts of a network that are hydraulically separate, and large enough to be run apart."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from converters.inp.districts import connected_nodes
from converters.inp.sections import fold
from converters.inp.tables import Tables
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Flags, Floats, Ints

LEAST_NODES = 300  # in a smaller model, starting the engine takes much of a run
# Running apart adds a run of the whole, which only pays if no district is most of it.
_LARGEST_SHARE = 0.6


@dataclass(frozen=True)
class Districts:
    network: Network
    of_node: Ints

    @classmethod
    def one(cls, network: Network) -> Self:
        return cls(network, np.zeros(len(network.nodes), dtype=np.int64))

    @classmethod
    def of(cls, tables: Tables, network: Network) -> Self:
        if len(network.nodes) < 2 * LEAST_NODES:
            return cls.one(network)
        outfalls = set(map(fold, network.nodes.name[network.nodes.kind == "outfall"]))
        groups: list[list[str]] = []
        stranded: list[str] = []
        for part in sorted(connected_nodes(tables.document), key=len):
            if outfalls.isdisjoint(part):
                stranded += part
            elif groups and len(groups[-1]) < LEAST_NODES:
                groups[-1] += part
            else:
                groups.append(part)
        # The engine runs no model without an outfall, so such parts join a district that has one.
        groups = groups or [[]]
        groups[0] += stranded
        if max(map(len, groups)) > _LARGEST_SHARE * len(network.nodes):
            return cls.one(network)
        # The largest first, so that no core is left waiting for it at the end.
        numbers = {name: k for k, group in enumerate(reversed(groups)) for name in group}
        return cls(network, np.array([numbers[fold(name)] for name in network.nodes.name]))

    def __len__(self) -> int:
        return self._count

    @cached_property
    def _count(self) -> int:
        return int(self.of_node.max()) + 1

    @cached_property
    def of_link(self) -> Ints:
        return self.of_node[self.network.links.up]

    @cached_property
    def by_name(self) -> dict[str, int]:
        """The district of each node, by the node's folded name."""
        return dict(zip(map(fold, self.network.nodes.name), self.of_node.tolist(), strict=True))

    @cached_property
    def links(self) -> list[Ints]:
        ends = np.cumsum(np.bincount(self.of_link, minlength=len(self)))
        return np.split(np.argsort(self.of_link, kind="stable"), ends[:-1])

    def holding(self, kind: str, name: str) -> Iterable[int]:
        """The district of a node or a conduit, or every one for the model itself."""
        if kind == "model" or len(self) == 1:
            return range(len(self))
        return [self.by_name[fold(name)] if kind == "node" else self._by_link_name[name]]

    @cached_property
    def _by_link_name(self) -> dict[str, int]:
        return dict(zip(self.network.links.name, self.of_link.tolist(), strict=True))

    def total(self, by_node: Floats | Flags) -> Floats:
        return np.asarray(np.bincount(self.of_node, by_node, len(self)), dtype=float)
