"""What a design costs, item by item."""

from collections import Counter
from typing import Literal, NamedTuple

import numpy as np

from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats


class Item(NamedTuple):
    heading: str
    of: Literal["link", "node", "structure"]
    amounts: Floats  # by link, or by node: a structure counts at the node where it stands
    weighted: Floats  # by node: what the search counts it as; see whole_life.py


class Bill(NamedTuple):
    items: list[Item]
    contingency: float = 0.0  # as a part of all the items together

    @property
    def total(self) -> float:
        return float(sum(item.amounts.sum() for item in self.items)) * (1 + self.contingency)

    @property
    def by_heading(self) -> Counter[str]:
        totals: Counter[str] = Counter()
        for item in self.items:
            totals.update({item.heading: item.amounts.sum()})
        if self.contingency:
            totals.update({"Contingency": totals.total() * self.contingency})
        return totals

    def amounts(self, of: str) -> Floats:
        return np.asarray(sum(item.amounts for item in self.items if item.of == of))

    def with_contingency(self, of: str) -> Floats:
        """The amounts by link or by node, each with its share of the contingency."""
        return self.amounts(of) * (1 + self.contingency)

    def objective(self, network: Network, damage: Floats) -> Floats:
        """By node, what the search makes least: the cost with the expected damage or, with
        [whole_life], a multiple of the annual cost."""
        at_nodes = np.bincount(network.links.up, damage, len(network.nodes))
        weighted = sum(item.weighted for item in self.items) * (1 + self.contingency)
        return np.asarray(at_nodes + weighted)
