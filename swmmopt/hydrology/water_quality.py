"""The water-quality volume: how much of it each node brings, and how much each pond must hold."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from converters.inp.design_rain import loaded_nodes
from converters.inp.document import number_or
from converters.inp.gutters import gutter_heads
from converters.inp.sections import fold
from converters.inp.tables import Tables
from swmmopt.hydrology.runoff import Catchments
from swmmopt.network.network import Network
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.structures import WaterQuality

CASE = "water quality"  # the name of its run among the storms


def runoff_ratio(impervious: Floats | float) -> Floats | float:
    """Schueler's Rv, the part of a small storm's rain that runs off."""
    return 0.05 + 0.9 * impervious


class Shares(NamedTuple):
    held: dict[int, float]  # by the node of each pond that must hold some
    missed: Floats  # by node: what it brings that no pond holds


class QualityVolume(NamedTuple):
    keys: WaterQuality
    network: Network
    area: Floats  # by node, as are the next two
    impervious_area: Floats
    volume: Floats

    @classmethod
    def of(
        cls, tables: Tables, network: Network, catchments: Catchments, keys: WaterQuality
    ) -> "QualityVolume":
        area, paved = _of_the_subcatchments(tables, network)
        area[catchments.node] += catchments.area
        paved[catchments.node] += catchments.area * catchments.impervious
        runoff = area * runoff_ratio(paved / np.maximum(area, 1e-9))
        if keys.volume is None:
            return cls(keys, network, area, paved, runoff * (keys.depth or 0))
        weights = runoff if runoff.any() else (network.nodes.kind != "outfall") * 1.0
        return cls(keys, network, area, paved, weights / weights.sum() * keys.volume)

    def pond_below(self, ponds: Collection[int]) -> list[int]:
        """By node, the first of these ponds that its water reaches, or -1."""
        network, found = self.network, [-1] * len(self.volume)
        for node in reversed(network.downhill):
            below = [found[down] for down in network.links.down[network.leaving[node]]]
            found[node] = node if node in ponds else min(below, default=-1)
        return found

    def shared_among(self, ponds: Collection[int]) -> Shares:
        """Each pond holds what drains to it, and its share of the rest of a given volume."""
        below = np.array(self.pond_below(ponds))
        held = {pond: own for pond in ponds if (own := float(self.volume[below == pond].sum()))}
        missed = self.volume * (below < 0)
        if self.keys.volume is None:
            return Shares(held, missed)
        outfall = self.network.nodes.receiving[self.network.terminal]
        caught = np.bincount(outfall, self.volume - missed, len(outfall))
        whole = np.bincount(outfall, self.volume, len(outfall))
        held = {k: own * float(whole[outfall[k]] / caught[outfall[k]]) for k, own in held.items()}
        return Shares(held, missed * (caught[outfall] == 0))


def _of_the_subcatchments(tables: Tables, network: Network) -> Floats:
    """By node, the area and the impervious area of the model's own subcatchments."""
    document, index = tables.document, {fold(name): k for k, name in enumerate(network.nodes.name)}
    index |= {fold(head): index[node] for node, head in gutter_heads(document).items()}
    rows = {fold(row.fields[0]): row for row in document.rows("SUBCATCHMENTS")}
    found, ours = np.zeros((2, len(network.nodes))), set(loaded_nodes(document)[0].values())
    for name, row in rows.items():
        outlet, passed = fold(row.get(2)), {name}
        while outlet not in index and outlet in rows and outlet not in passed:
            passed.add(outlet)
            outlet = fold(rows[outlet].get(2))
        if outlet in index and name not in ours:
            area = number_or(row.get(3)) * tables.units.in_si("land")
            found[:, index[outlet]] += area, area * min(number_or(row.get(4)) / 100, 1)
    return found
